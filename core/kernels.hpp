// The arithmetic that depends on the instruction set.
//
// Vector lanes hold frames, not dimensions or Gaussians. Any dimension and any mixture size then fills the lanes,
// and the log-sum over a mixture needs no shuffling. A "block" is kBlock floats, one for each frame.
#pragma once

#include <cstddef>
#include <cstdint>

namespace sonant {

constexpr int kBlock = 16;

// A Gaussian's record is its log-normaliser c followed by an affine map z of the frame, so that its log-density is
// c - |z|^2. Diagonal: (scale, offset) for each dimension. Full: for each row r, its offset and r + 1 coefficients.
struct GaussianRecords {
    const float* data;
    size_t stride;
    int dimension;
};

// window: a block for each dimension. out: a block of log-densities for each of the `count` members.
using DensityKernel = void (*)(GaussianRecords, const int32_t* members, int count, const float* window, float* out);

struct Kernels {
    const char* name;
    DensityKernel diagonal;
    DensityKernel full;
    // Replaces each of `count` blocks x by exp(x + log_weight - peak), and gives the peak and the sum of each frame.
    void (*exponentiate)(float* blocks, const float* log_weights, int count, float* peak, float* sum);
    void (*weighted_sum)(const float* blocks, const float* weights, int count, float* sum);
    // out = peak + log(sum), for sums that are positive normal numbers.
    void (*add_log)(const float* peak, const float* sum, float* out);
    void (*add_diagonal_moments)(const float* frame, int dimension, double weight, double* sums, double* squares);
    void (*add_full_moments)(const float* frame, int dimension, double weight, double* sums, double* squares);
};

extern const Kernels kBaselineKernels, kAvx2Kernels, kAvx512Kernels;

}  // namespace sonant
