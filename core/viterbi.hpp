#pragma once

#include "graph.hpp"
#include "ngram.hpp"
#include "scorers.hpp"

namespace sonant {

struct SearchOptions {
    double beam;
    size_t max_active;
    // Trace every arc, and not only those into null states.
    bool trace_states;
    const NGram* ngram;
    double ngram_scale;
};

struct Path {
    std::vector<int32_t> arcs;
    // For each arc, the number of the segment's frames that are used once it has been passed.
    std::vector<int32_t> times;
    double score = kImpossible;
    // False where no token reached the final state, and this is the best token's path so far.
    bool complete = false;
};

// Token passing. With an n-gram model, a state holds one token for each history.
Path viterbi(const Graph& graph, Scorer& scorer, const Segment& segment, const SearchOptions& options);

}  // namespace sonant
