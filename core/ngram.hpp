#pragma once

#include <algorithm>

#include "common.hpp"

namespace sonant {

// A back-off n-gram model as an automaton over histories. History 0 is the empty one, with an arc for every word.
class NGram {
  public:
    NGram(View<int32_t> offsets, View<int32_t> words, View<float> log_probabilities, View<int32_t> targets,
          View<float> backoff_weights, View<int32_t> backoff_states, int32_t start, int32_t end_word);

    int32_t word_count() const { return offsets_[1]; }

    // Moves the history past the word, and returns the word's log-probability.
    double advance(int32_t& history, int32_t word) const {
        double total = 0;
        size_t arc = word;
        for (int32_t state = history; state != 0; state = backoff_states_[state]) {
            const auto last = words_.begin() + offsets_[state + 1];
            const auto found = std::lower_bound(words_.begin() + offsets_[state], last, word);
            if (found != last && *found == word) {
                arc = found - words_.begin();
                break;
            }
            total += backoff_weights_[state];
        }
        history = targets_[arc];
        return total + log_probabilities_[arc];
    }

    const int32_t start, end_word;

  private:
    std::vector<int32_t> offsets_, words_, targets_, backoff_states_;
    std::vector<float> log_probabilities_, backoff_weights_;
};

}  // namespace sonant
