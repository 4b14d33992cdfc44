// What every processor of the architecture can run: SSE2 on x86-64, NEON on 64-bit Arm, plain floats with MSVC.
#ifdef __GNUC__
#define SONANT_LANES 4
#else
#define SONANT_LANES 1
#endif
#include "kernels_generic.hpp"

#ifdef __aarch64__
const sonant::Kernels sonant::kBaselineKernels = kernels_named("neon");
#else
const sonant::Kernels sonant::kBaselineKernels = kernels_named("portable");
#endif
