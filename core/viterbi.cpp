#include "viterbi.hpp"

#include <functional>

#include "token_index.hpp"

namespace sonant {
namespace {

template <class Index>
class Search {
  public:
    Search(const Graph& graph, Scorer& scorer, const SearchOptions& options)
        : graph_(graph), options_(options), scores_(scorer), index_(graph.state_count()), nulls_(graph) {}

    Path run(const Segment& segment) {
        reach_null({0, segment.start, options_.ngram ? options_.ngram->start : 0, -1, -1});
        double cutoff = kImpossible;
        settle(0, cutoff, cutoff);
        for (int32_t frame = segment.begin; frame < segment.end; ++frame) {
            cutoff = emit(frame, cutoff);
            if (tokens_.empty()) return trace(best_of(previous_), false);
            // After the last frame nothing is saved by pruning, and the way to the final state may be costly.
            const bool last = frame + 1 == segment.end;
            settle(frame + 1 - segment.begin, cutoff, last ? kImpossible : cutoff);
            if (links_.size() > link_limit_) collect_links();
        }
        Token best{kImpossible, 0, 0, -1, -1};
        for (Token token : tokens_) {
            if (token.state != segment.final) continue;
            if (options_.ngram) token.score += word_score(token.history, options_.ngram->end_word);
            if (token.score > best.score) best = token;
        }
        return best.score > kImpossible ? trace(best, true) : trace(best_of(tokens_), false);
    }

  private:
    struct Token {
        double score;
        int32_t state, history;
        int32_t link;  // the last traced step of its path
        int32_t arc;   // the position of the arc that it came by
    };
    struct Link {
        int32_t previous, arc, time;
    };

    static Token best_of(const std::vector<Token>& tokens) {
        return *std::max_element(tokens.begin(), tokens.end(),
                                 [](const Token& a, const Token& b) { return a.score < b.score; });
    }

    double word_score(int32_t& history, int32_t word) const {
        const double log_probability = options_.ngram->advance(history, word);
        return log_probability > kImpossible ? options_.ngram_scale * log_probability : kImpossible;
    }

    // Keeps the better of the token and its rival. Returns true where it had none.
    bool offer(const Token& token) {
        int64_t& slot = index_.slot(token.state, token.history, first_token_);
        if (slot >= first_token_) {
            Token& rival = tokens_[slot - first_token_];
            if (token.score > rival.score) rival = token;
            return false;
        }
        slot = first_token_ + tokens_.size();
        tokens_.push_back(token);
        index_.make_room(tokens_.size(), first_token_);
        return true;
    }

    void reach_null(const Token& token) {
        if (offer(token)) nulls_.push(graph_.level(token.state), int32_t(tokens_.size() - 1));
    }

    // Passes the tokens above the cutoff into emitting states, and returns the next cutoff.
    double emit(int32_t frame, double cutoff) {
        first_token_ += tokens_.size();
        previous_.swap(tokens_);
        tokens_.clear();
        // The best token's successors give an early bound, so that hopeless tokens are never stored.
        double bound = kImpossible;
        const Token leader = best_of(previous_);
        for (const auto& arc : graph_.arcs_to_emitting(leader.state))
            bound = std::max(bound, leader.score + arc.weight + scores_(arc.label, frame) - options_.beam);
        for (const Token& token : previous_) {
            if (token.score < cutoff) continue;
            for (const auto& arc : graph_.arcs_to_emitting(token.state)) {
                const double score = token.score + arc.weight + scores_(arc.label, frame);
                if (!(score > bound)) continue;
                bound = std::max(bound, score - options_.beam);
                offer({score, arc.target, token.history, token.link, graph_.position(arc)});
            }
        }
        return tighten(bound);
    }

    // Raises the cutoff until max_active tokens are left.
    double tighten(double cutoff) {
        if (tokens_.size() <= options_.max_active) return cutoff;
        ranking_.clear();
        for (const Token& token : tokens_)
            if (token.score >= cutoff) ranking_.push_back(token.score);
        if (ranking_.size() <= options_.max_active) return cutoff;
        const auto worst = ranking_.begin() + (options_.max_active - 1);
        std::nth_element(ranking_.begin(), worst, ranking_.end(), std::greater<>());
        return *worst;
    }

    // Passes tokens through the null states, once the emitting ones are settled.
    void settle(int32_t time, double cutoff, double null_cutoff) {
        const size_t emitting = time ? tokens_.size() : 0;
        for (size_t index = 0; index < emitting; ++index)
            if (tokens_[index].score >= cutoff) leave(index, time, options_.trace_states, null_cutoff);
        nulls_.drain([&](int32_t index) { leave(index, time, tokens_[index].arc >= 0, null_cutoff); });
    }

    void leave(size_t index, int32_t time, bool traced, double cutoff) {
        if (traced) {
            links_.push_back({tokens_[index].link, tokens_[index].arc, time});
            tokens_[index].link = int32_t(links_.size() - 1);
        }
        const Token token = tokens_[index];
        for (const auto& arc : graph_.arcs_to_null(token.state)) {
            Token next{token.score + arc.weight, arc.target, token.history, token.link, graph_.position(arc)};
            if (Index::kHasHistories && arc.label >= 0) next.score += word_score(next.history, arc.label);
            if (next.score >= cutoff && next.score > kImpossible) reach_null(next);
        }
    }

    // Drops the links that no token leads back to, so that memory follows the result and not the search.
    void collect_links() {
        std::vector<int32_t> moved(links_.size(), -1);
        for (const Token& token : tokens_)
            for (int32_t link = token.link; link >= 0 && moved[link] < 0; link = links_[link].previous) moved[link] = 0;
        int32_t kept = 0;
        for (size_t link = 0; link < links_.size(); ++link) {
            if (moved[link] < 0) continue;
            Link survivor = links_[link];
            if (survivor.previous >= 0) survivor.previous = moved[survivor.previous];
            links_[moved[link] = kept++] = survivor;
        }
        links_.resize(kept);
        for (Token& token : tokens_)
            if (token.link >= 0) token.link = moved[token.link];
        link_limit_ = std::max(link_limit_, 4 * links_.size());
    }

    Path trace(const Token& token, bool complete) const {
        Path path{{}, {}, token.score, complete};
        for (int32_t link = token.link; link >= 0; link = links_[link].previous) {
            path.arcs.push_back(graph_.arc_id(links_[link].arc));
            path.times.push_back(links_[link].time);
        }
        std::reverse(path.arcs.begin(), path.arcs.end());
        std::reverse(path.times.begin(), path.times.end());
        return path;
    }

    const Graph& graph_;
    const SearchOptions& options_;
    ScoreCache scores_;
    Index index_;
    NullQueue nulls_;
    std::vector<Token> tokens_, previous_;
    int64_t first_token_ = 0;
    std::vector<double> ranking_;
    std::vector<Link> links_;
    size_t link_limit_ = 1 << 16;
};

}  // namespace

Path viterbi(const Graph& graph, Scorer& scorer, const Segment& segment, const SearchOptions& options) {
    graph.check(segment, scorer.state_count, scorer.frame_count);
    require(options.beam > 0 && options.max_active > 0, "the beam and max_active must be positive");
    if (!options.ngram) return Search<StateIndex>(graph, scorer, options).run(segment);
    require(graph.word_limit() <= options.ngram->word_count(), "the graph has a word that the n-gram model lacks");
    return Search<HistoryIndex>(graph, scorer, options).run(segment);
}

}  // namespace sonant
