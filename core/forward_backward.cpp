// The forward pass runs in the log domain with a beam. The backward pass needs no beta: it hands each cell's posterior
// back to its predecessors in proportion to what they gave to its forward probability. That costs an exponential only
// where there is posterior to hand back, and agrees exactly with the pruning.
#include "forward_backward.hpp"

#include <cmath>

namespace sonant {
namespace {

constexpr double kNegligiblePosterior = 1e-16;

// A sum of probabilities, as the log of the largest and the others' share of it. A term then costs no logarithm.
struct LogSum {
    double peak = kImpossible, rest = 0;

    void add(double value) {
        const double gap = value - peak;
        if (gap > 0) {
            rest = gap < 36 ? (1 + rest) * std::exp(-gap) : 0;
            peak = value;
        } else if (gap > -36) {
            rest += std::exp(gap);
        }
    }
    double total() const { return rest > 0 ? peak + std::log(1 + rest) : peak; }
};

// Null states waiting their turn, so that each is visited after all that lead to it.
class NullQueue {
  public:
    explicit NullQueue(const Graph& graph) : levels_(graph.level_count()), lowest_(graph.level_count()) {}

    void push(int32_t level, int32_t state) {
        levels_[level].push_back(state);
        lowest_ = std::min(lowest_, level);
        highest_ = std::max(highest_, level);
    }

    // visit may push to higher levels.
    template <class Visit>
    void drain(Visit visit) {
        for (int32_t level = lowest_; level <= highest_; ++level) {
            for (int32_t state : levels_[level]) visit(state);
            levels_[level].clear();
        }
        lowest_ = int32_t(levels_.size());
        highest_ = -1;
    }

  private:
    std::vector<std::vector<int32_t>> levels_;
    int32_t lowest_, highest_ = -1;
};

class Trellis {
  public:
    Trellis(const Graph& graph, Scorer& scorer, size_t cell_limit)
        : graph_(graph),
          scores_(scorer),
          cell_limit_(cell_limit),
          nulls_(graph),
          pending_(graph.state_count()),
          shares_{std::vector<Share>(graph.state_count()), std::vector<Share>(graph.state_count())} {}

    double forward(const Segment& segment, double beam) {
        cells_.clear();
        steps_.assign(1, 0);
        reach_null(segment.start, 0);
        settle_nulls(kImpossible);
        for (int32_t frame = segment.begin; frame < segment.end; ++frame) {
            if (cells_.size() > cell_limit_) return std::nan("");
            const double cutoff = emit(frame, beam);
            settle_nulls(frame + 1 < segment.end ? cutoff : kImpossible);
        }
        for (size_t index = steps_[steps_.size() - 2]; index < cells_.size(); ++index)
            if (cells_[index].state == segment.final) return cells_[index].alpha;
        return kImpossible;
    }

    void backward(const Segment& segment, double threshold, Expectations& out) {
        const size_t last = steps_.size() - 2;
        const double negligible = std::max(kNegligiblePosterior, threshold * 1e-5);
        for (size_t step = last + 1; step-- > 0;) {
            std::vector<Share>&now = shares_[step % 2], &later = shares_[1 - step % 2];
            for (size_t index = steps_[step + 1]; index-- > steps_[step];) {
                const Cell& cell = cells_[index];
                const double posterior = (step == last && cell.state == segment.final) +
                                         collect(cell, graph_.arcs_to_null(cell.state), now, out) +
                                         collect(cell, graph_.arcs_to_emitting(cell.state), later, out);
                if (posterior < negligible) continue;
                now[cell.state] = {posterior, cell.alpha - cell.score};
                if (posterior > threshold && graph_.level(cell.state) == 0)
                    out.posteriors.add(segment.begin + int32_t(step) - 1, cell.state, posterior);
            }
            if (step < last) forget(step + 1);
        }
        forget(0);
    }

    Cells alphas(const Segment& segment) const {
        Cells out;
        for (size_t step = 1; step + 1 < steps_.size(); ++step)
            for (size_t index = steps_[step]; index < steps_[step + 1]; ++index)
                if (graph_.level(cells_[index].state) == 0)
                    out.add(segment.begin + int32_t(step) - 1, cells_[index].state, cells_[index].alpha);
        return out;
    }

  private:
    struct Cell {
        int32_t state;
        float score;
        double alpha;
    };
    struct Share {
        double posterior = 0;
        double arrival = 0;  // alpha before the state's own score
    };

    // Returns true for the first arrival at the state in this step.
    bool arrive(int32_t state, double alpha) {
        if (!(alpha > kImpossible)) return false;
        const bool first = pending_[state].peak == kImpossible;
        pending_[state].add(alpha);
        return first;
    }

    double take(int32_t state) {
        const double alpha = pending_[state].total();
        pending_[state] = {};
        return alpha;
    }

    void reach_null(int32_t state, double alpha) {
        if (arrive(state, alpha)) nulls_.push(graph_.level(state), state);
    }

    void keep(const Cell& cell) {
        cells_.push_back(cell);
        for (const auto& arc : graph_.arcs_to_null(cell.state)) reach_null(arc.target, cell.alpha + arc.weight);
    }

    double emit(int32_t frame, double beam) {
        entered_.clear();
        for (size_t index = steps_[steps_.size() - 2]; index < cells_.size(); ++index)
            for (const auto& arc : graph_.arcs_to_emitting(cells_[index].state))
                if (arrive(arc.target, cells_[index].alpha + arc.weight))
                    entered_.push_back({arc.target, scores_(arc.label, frame), 0});
        double best = kImpossible;
        for (Cell& cell : entered_) {
            cell.alpha = take(cell.state) + cell.score;
            best = std::max(best, cell.alpha);
        }
        for (const Cell& cell : entered_)
            if (cell.alpha > best - beam) keep(cell);
        return best - beam;
    }

    void settle_nulls(double cutoff) {
        nulls_.drain([&](int32_t state) {
            const double alpha = take(state);
            if (alpha > cutoff) keep({state, 0, alpha});
        });
        steps_.push_back(cells_.size());
    }

    double collect(const Cell& cell, View<Graph::Arc> arcs, const std::vector<Share>& shares, Expectations& out) const {
        double total = 0;
        for (const auto& arc : arcs) {
            const Share& share = shares[arc.target];
            const double gap = cell.alpha + arc.weight - share.arrival;
            if (!((share.posterior > 0) & (gap > -40))) continue;
            const double count = gap < -1e-12 ? share.posterior * std::exp(gap) : share.posterior;
            out.arc_counts[arc.id] += count;
            total += count;
        }
        return total;
    }

    void forget(size_t step) {
        for (size_t index = steps_[step]; index < steps_[step + 1]; ++index)
            shares_[step % 2][cells_[index].state].posterior = 0;
    }

    const Graph& graph_;
    ScoreCache scores_;
    size_t cell_limit_;
    NullQueue nulls_;
    // Step k has used k frames. Its cells start at steps_[k]: the emitting ones, then the null ones in level order.
    std::vector<Cell> cells_, entered_;
    std::vector<size_t> steps_;
    std::vector<LogSum> pending_;
    std::vector<Share> shares_[2];  // for even and odd steps
};

}  // namespace

Expectations forward_backward(const Graph& graph, Scorer& scorer, const std::vector<Segment>& segments,
                              const std::vector<double>& beams, double threshold, size_t cell_limit) {
    Expectations out;
    out.arc_counts.resize(graph.arc_count());
    Trellis trellis(graph, scorer, cell_limit);
    for (const Segment& segment : segments) {
        graph.check(segment, scorer.state_count, scorer.frame_count);
        double total = kImpossible;
        for (size_t attempt = 0; attempt < beams.size() && total == kImpossible; ++attempt)
            total = trellis.forward(segment, beams[attempt]);
        if (total > kImpossible) trellis.backward(segment, threshold, out);
        out.log_likelihoods.push_back(total);
    }
    return out;
}

Cells forward(const Graph& graph, Scorer& scorer, const Segment& segment) {
    graph.check(segment, scorer.state_count, scorer.frame_count);
    Trellis trellis(graph, scorer, SIZE_MAX);
    trellis.forward(segment, -kImpossible);
    return trellis.alphas(segment);
}

}  // namespace sonant
