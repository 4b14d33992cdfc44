#include "mixtures.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace sonant {

// A Gaussian with less of a frame than this is not worth the additions.
constexpr float kNegligibleShare = 1e-6f;

Mixtures::Mixtures(Frames records, int dimension, bool full, View<int32_t> offsets, View<int32_t> members,
                   View<float> weights)
    : records_(records.data, records.data + records.count * records.width),
      stride_(records.width),
      dimension_(dimension),
      full_(full),
      offsets_(offsets.copy()),
      members_(members.copy()),
      weights_(weights.copy()) {
    const size_t d = dimension;
    require(dimension > 0 && stride_ == 1 + d + (full ? d * (d + 1) / 2 : d), "records do not fit the dimension");
    require(members.size == weights.size, "each member needs a weight");
    require_offsets(offsets, members.size);
    require_within(members, 0, records.count, "a member is not one of the Gaussians");
    for (float weight : weights) log_weights_.push_back(std::log(weight));
    tied_ = size() > 1;
    for (size_t mixture = 0; mixture < size(); ++mixture) {
        require(size_of(mixture) > 0, "a mixture is empty");
        largest_size_ = std::max(largest_size_, size_of(mixture));
        tied_ = tied_ && std::equal(members.data, members.data + offsets[1], members.data + offsets[mixture],
                                    members.data + offsets[mixture + 1]);
    }
}

void Mixtures::log_densities(int mixture, const float* window, float* out) const {
    const DensityKernel kernel = full_ ? kernels().full : kernels().diagonal;
    kernel({records_.data(), stride_, dimension_}, &members_[offsets_[mixture]], size_of(mixture), window, out);
}

void Mixtures::log_likelihoods(int mixture, const float* window, float* scratch, float* out) const {
    if (size_of(mixture) == 1 && *weights(mixture) == 1) return log_densities(mixture, window, out);
    float peak[kBlock], sum[kBlock];
    log_densities(mixture, window, scratch);
    kernels().exponentiate(scratch, &log_weights_[offsets_[mixture]], size_of(mixture), peak, sum);
    kernels().add_log(peak, sum, out);
}

void Mixtures::accumulate_block(int mixture, const float* const* frames, const double* weights, int count,
                                float* scratch, MixtureStatistics& statistics) const {
    float *window = scratch, *shares = scratch + size_t(dimension_) * kBlock;
    float peak[kBlock], sum[kBlock];
    if (size_of(mixture) == 1) {
        std::fill_n(shares, kBlock, 1.0f);
        std::fill_n(sum, kBlock, 1.0f);
    } else {
        for (int lane = 0; lane < count; ++lane)
            for (int d = 0; d < dimension_; ++d) window[d * kBlock + lane] = frames[lane][d];
        log_densities(mixture, window, shares);
        kernels().exponentiate(shares, &log_weights_[offsets_[mixture]], size_of(mixture), peak, sum);
    }
    const auto add_moments = full_ ? kernels().add_full_moments : kernels().add_diagonal_moments;
    const size_t square_size = full_ ? size_t(dimension_) * dimension_ : dimension_;
    for (int entry = offsets_[mixture]; entry < offsets_[mixture + 1]; ++entry, shares += kBlock) {
        const size_t gaussian = members_[entry];
        for (int lane = 0; lane < count; ++lane) {
            if (!(shares[lane] > kNegligibleShare)) continue;
            const double weight = weights[lane] * shares[lane] / sum[lane];
            statistics.counts[entry] += weight;
            add_moments(frames[lane], dimension_, weight, &statistics.sums[gaussian * dimension_],
                        &statistics.squares[gaussian * square_size]);
        }
    }
}

MixtureStatistics Mixtures::accumulate(Frames frames, const Assignments& assignments) const {
    const size_t total = assignments.frames.size, gaussians = records_.size() / stride_;
    require(frames.width == size_t(dimension_), "the frames do not have the Gaussians' dimension");
    require(assignments.mixtures.size == total && assignments.weights.size == total, "assignments differ in length");
    require_within(assignments.frames, 0, frames.count, "an assignment names a frame that is not there");
    require_within(assignments.mixtures, 0, size(), "an assignment names a mixture that is not there");

    // Sorting by mixture fills the blocks, and keeps one mixture's statistics in the cache.
    std::vector<size_t> starts(size() + 1), order(total);
    for (int32_t mixture : assignments.mixtures) ++starts[mixture + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    std::vector<size_t> next(starts);
    for (size_t index = 0; index < total; ++index) order[next[assignments.mixtures[index]]++] = index;

    MixtureStatistics statistics{std::vector<double>(members_.size()), std::vector<double>(gaussians * dimension_),
                                 std::vector<double>(gaussians * dimension_ * (full_ ? dimension_ : 1))};
    std::vector<float> scratch(size_t(dimension_ + largest_size_) * kBlock);
    for (size_t mixture = 0; mixture < size(); ++mixture) {
        for (size_t first = starts[mixture]; first < starts[mixture + 1]; first += kBlock) {
            const int count = int(std::min<size_t>(kBlock, starts[mixture + 1] - first));
            const float* rows[kBlock];
            double weights[kBlock];
            for (int lane = 0; lane < count; ++lane) {
                rows[lane] = frames[assignments.frames[order[first + lane]]];
                weights[lane] = assignments.weights[order[first + lane]];
            }
            accumulate_block(int(mixture), rows, weights, count, scratch.data(), statistics);
        }
    }
    return statistics;
}

}  // namespace sonant
