// The one graph that every search runs on. Entering an emitting state uses up a frame; entering a null state does not.
#pragma once

#include <algorithm>

#include "common.hpp"

namespace sonant {

// One search: from a null start state to a null final state, over frames [begin, end) of the scorer.
struct Segment {
    int32_t start, final, begin, end;
};

class Graph {
  public:
    struct Arc {
        int32_t target;
        // Into an emitting state: the scorer's state. Into a null state: a word of the n-gram model, or -1.
        int32_t label;
        double weight;
    };

    // emissions gives each graph state's scorer state, or -1 for a null state. The rest describe the arcs.
    Graph(View<int32_t> emissions, View<int32_t> sources, View<int32_t> targets, View<double> weights,
          View<int32_t> words);

    size_t state_count() const { return levels_.size(); }
    size_t arc_count() const { return arcs_.size(); }
    int32_t word_limit() const { return word_limit_; }
    View<Arc> arcs_to_emitting(int32_t state) const { return arcs(2 * size_t(state)); }
    View<Arc> arcs_to_null(int32_t state) const { return arcs(2 * size_t(state) + 1); }
    int32_t position(const Arc& arc) const { return int32_t(&arc - arcs_.data()); }
    // The caller's number for the arc at a position.
    int32_t arc_id(int32_t position) const { return ids_[position]; }
    // Arcs between null states lead to higher levels. Emitting states have level -1.
    int32_t level(int32_t state) const { return levels_[state]; }
    int32_t level_count() const { return level_count_; }

    void check(const Segment& segment, size_t scorer_states, size_t scorer_frames) const;

  private:
    View<Arc> arcs(size_t group) const {
        return {arcs_.data() + offsets_[group], size_t(offsets_[group + 1] - offsets_[group])};
    }
    void assign_levels();

    std::vector<Arc> arcs_;
    std::vector<int32_t> offsets_, ids_, levels_;
    int32_t level_count_ = 1, emission_limit_ = 0, word_limit_ = 0;
};

// Null states waiting their turn, so that each is visited after all that lead to it.
class NullQueue {
  public:
    explicit NullQueue(const Graph& graph) : levels_(graph.level_count()), lowest_(graph.level_count()) {}

    void push(int32_t level, int32_t item) {
        levels_[level].push_back(item);
        lowest_ = std::min(lowest_, level);
        highest_ = std::max(highest_, level);
    }

    // visit may push to higher levels.
    template <class Visit>
    void drain(Visit visit) {
        for (int32_t level = lowest_; level <= highest_; ++level) {
            for (int32_t item : levels_[level]) visit(item);
            levels_[level].clear();
        }
        lowest_ = int32_t(levels_.size());
        highest_ = -1;
    }

  private:
    std::vector<std::vector<int32_t>> levels_;
    int32_t lowest_, highest_ = -1;
};

}  // namespace sonant
