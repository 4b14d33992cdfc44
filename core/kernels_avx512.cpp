#define SONANT_LANES 16
#include "kernels_generic.hpp"

const sonant::Kernels sonant::kAvx512Kernels = kernels_named("avx512");
