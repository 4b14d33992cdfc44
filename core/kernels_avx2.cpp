#define SONANT_LANES 8
#include "kernels_generic.hpp"

const sonant::Kernels sonant::kAvx2Kernels = kernels_named("avx2");
