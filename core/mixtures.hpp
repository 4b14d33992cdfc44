#pragma once

#include "common.hpp"
#include "dispatch.hpp"

namespace sonant {

// Frames and their weights, each assigned to one mixture.
struct Assignments {
    View<int32_t> frames;
    View<int32_t> mixtures;
    View<double> weights;
};

struct MixtureStatistics {
    std::vector<double> counts;   // for each entry
    std::vector<double> sums;     // Gaussians x dimension
    std::vector<double> squares;  // Gaussians x dimension, and x dimension again for full covariances
};

// Mixtures over a pool of Gaussians. An "entry" is one Gaussian's place, with its weight, in one mixture.
class Mixtures {
  public:
    // records has a row for each Gaussian: see GaussianRecords.
    Mixtures(Frames records, int dimension, bool full, View<int32_t> offsets, View<int32_t> members,
             View<float> weights);

    size_t size() const { return offsets_.size() - 1; }
    int dimension() const { return dimension_; }
    bool full() const { return full_; }
    int size_of(int mixture) const { return offsets_[mixture + 1] - offsets_[mixture]; }
    int largest_size() const { return largest_size_; }
    // True where several mixtures all weigh the same Gaussians.
    bool tied() const { return tied_; }
    const float* weights(int mixture) const { return weights_.data() + offsets_[mixture]; }

    // Writes a block of log-densities for each entry.
    void log_densities(int mixture, const float* window, float* out) const;
    // scratch has room for largest_size() blocks.
    void log_likelihoods(int mixture, const float* window, float* scratch, float* out) const;
    MixtureStatistics accumulate(Frames frames, const Assignments& assignments) const;

  private:
    void accumulate_block(int mixture, const float* const* frames, const double* weights, int count, float* scratch,
                          MixtureStatistics& statistics) const;

    std::vector<float> records_;
    size_t stride_;
    int dimension_;
    bool full_;
    std::vector<int32_t> offsets_, members_;
    std::vector<float> weights_, log_weights_;
    int largest_size_ = 0;
    bool tied_;
};

}  // namespace sonant
