#pragma once

#include "graph.hpp"
#include "scorers.hpp"

namespace sonant {

// A sparse matrix of frames by graph states.
struct Cells {
    std::vector<int32_t> frames, states;
    std::vector<double> values;

    void add(int32_t frame, int32_t state, double value) {
        frames.push_back(frame);
        states.push_back(state);
        values.push_back(value);
    }
};

struct Expectations {
    // For each segment: minus infinity where no path survived, NaN where the trellis outgrew cell_limit.
    std::vector<double> log_likelihoods;
    Cells posteriors;
    std::vector<double> arc_counts;
};

// Tries each beam in turn until a path reaches the final state. Posteriors of `threshold` or less are left out.
Expectations forward_backward(const Graph& graph, Scorer& scorer, const std::vector<Segment>& segments,
                              const std::vector<double>& beams, double threshold, size_t cell_limit);

// The log forward probabilities of the emitting states, unpruned.
Cells forward(const Graph& graph, Scorer& scorer, const Segment& segment);

}  // namespace sonant
