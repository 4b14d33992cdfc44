// Whether a token survives, or beats its rival, is a toss-up that no processor predicts. So tokens move in bulk, level
// by level, through short loops that write first and then decide by arithmetic whether the write counts.
#include "viterbi.hpp"

#include <functional>

#include "token_index.hpp"

namespace sonant {
namespace {

// The cutoff that keeps all but the impossible.
constexpr double kAnything = std::numeric_limits<double>::lowest();

struct Token {
    double score;
    int32_t state, history;
    int32_t link;  // the last traced step of its path
    int32_t arc;   // the one that it came by
};

// A list with room to write past its end.
struct Tokens {
    std::vector<Token> store;
    size_t size = 0;

    Token* begin() { return store.data(); }
    Token* end() { return store.data() + size; }
    void make_room(size_t more) {
        if (store.size() < size + more) store.resize(2 * (size + more));
    }
    void push_if(bool wanted, const Token& token) {
        make_room(1);
        store[size] = token;
        size += wanted;
    }
};

// Remembers the latest look-ups, since a word's end is reached in many frames running.
class WordScores {
  public:
    WordScores(const NGram* ngram, double scale) : ngram_(ngram), scale_(scale), entries_(ngram ? 1 << kBits : 0) {}

    double advance(int32_t& history, int32_t word) {
        Entry& entry = entries_[(uint32_t(history) * 0x9e3779b1u + uint32_t(word) * 0x85ebca6bu) >> (32 - kBits)];
        if (entry.history != history || entry.word != word) {
            entry = {0, history, word, history};
            const double log_probability = ngram_->advance(entry.next, word);
            entry.score = log_probability > kImpossible ? scale_ * log_probability : kImpossible;
        }
        history = entry.next;
        return entry.score;
    }

  private:
    static constexpr int kBits = 12;
    struct Entry {
        double score = 0;
        int32_t history = -1, word = -1, next = 0;
    };

    const NGram* ngram_;
    double scale_;
    std::vector<Entry> entries_;
};

template <class Index>
class Search {
  public:
    Search(const Graph& graph, Scorer& scorer, const SearchOptions& options)
        : graph_(graph),
          options_(options),
          scores_(scorer),
          words_(options.ngram, options.ngram_scale),
          index_(graph.state_count()),
          arrivals_(graph.level_count()) {}

    Path run(const Segment& segment) {
        Token leader{0, segment.start, options_.ngram ? options_.ngram->start : 0, -1, -1};
        arrivals_[highest_level_ = graph_.level(segment.start)].push_if(true, leader);
        pass_nulls(segment, 0, kAnything, kAnything);
        for (int32_t frame = segment.begin; frame < segment.end; ++frame) {
            if (links_.size() > link_limit_) collect_links(leader);
            const double best = emit(frame);
            if (best == kImpossible) return trace(leader, false);
            const double floor = std::max(best - options_.beam, kAnything), cutoff = tighten(floor);
            const int32_t time = frame + 1 - segment.begin;
            leader = prune(cutoff, best, time);
            // After the last frame nothing is saved by pruning, and the way to the final state may be costly.
            const double null_cutoff = frame + 1 == segment.end ? kAnything : cutoff;
            send(active_, kAnything, null_cutoff);
            pass_nulls(segment, time, floor, null_cutoff);
        }
        return winner_.score > kImpossible ? trace(winner_, true) : trace(leader, false);
    }

  private:
    struct Link {
        int32_t previous, arc, time;
    };

    // Adds the arrivals to the tokens, keeping the best for each state and history. Each call is a round of the index.
    void merge(Tokens& arrivals, Tokens& tokens) {
        index_.begin_round(tokens.size + arrivals.size);
        tokens.make_room(arrivals.size + 2);
        Token* const store = tokens.begin();
        const int64_t first = first_token_;
        int64_t size = tokens.size;
        for (int64_t place = 0; place < size; ++place)
            index_.slot(store[place].state, store[place].history, first) = first + place;
        for (const Token& token : arrivals) {
            int64_t& slot = index_.slot(token.state, token.history, first);
            const int64_t fresh = slot < first, place = (slot - first) + (-fresh & (size - (slot - first)));
            slot = first + place;
            store[size].score = kImpossible;
            size += fresh;
            const int64_t loses = !(token.score > store[place].score);
            store[place + (-loses & (size - place))] = token;
        }
        first_token_ += tokens.size = size;
        arrivals.size = 0;
    }

    // Takes the self-loops and the arrivals into this frame, and returns the best score.
    double emit(int32_t frame) {
        for (Token& token : active_) {
            token.score += graph_[token.state].loop_weight;
            token.arc = graph_[token.state].loop_id;
        }
        merge(arrivals_[0], active_);
        double best = kImpossible;
        for (Token& token : active_) {
            token.score += scores_(graph_[token.state].emission, frame);
            best = std::max(best, token.score);
        }
        return best;
    }

    // Raises the cutoff until max_active tokens are left.
    double tighten(double cutoff) {
        if (active_.size <= options_.max_active) return cutoff;
        ranking_.resize(active_.size);
        size_t count = 0;
        for (const Token& token : active_) {
            ranking_[count] = token.score;
            count += token.score >= cutoff;
        }
        if (count <= options_.max_active) return cutoff;
        const auto worst = ranking_.begin() + (options_.max_active - 1);
        std::nth_element(ranking_.begin(), worst, ranking_.begin() + count, std::greater<>());
        return *worst;
    }

    // Drops the emitting tokens below the cutoff, and returns the best.
    Token prune(double cutoff, double best, int32_t time) {
        Token *kept = active_.begin(), *leader = kept;
        for (const Token token : active_) {
            if (token.score == best) leader = kept;
            *kept = token;
            kept += token.score >= cutoff;
        }
        active_.size = kept - active_.begin();
        if (options_.trace_states) record(active_, time);
        return *leader;
    }

    void record(Tokens& tokens, int32_t time) {
        size_t link = links_.size();
        links_.resize(link + tokens.size);
        for (Token& token : tokens) {
            links_[link] = {token.link, token.arc, time};
            token.link = int32_t(link++);
        }
    }

    // Sends each token along its arcs. It must make one cutoff to enter an emitting state, and another for a null one.
    void send(Tokens& tokens, double emitting_cutoff, double null_cutoff) {
        const double cutoffs[] = {emitting_cutoff, null_cutoff};
        int32_t highest = highest_level_;
        for (const Token token : tokens) {
            for (const Graph::Arc& arc : graph_.arcs_onward(token.state)) {
                double score = token.score + arc.weight;
                int32_t history = token.history;
                if (Index::kHasHistories && (-arc.level & ~arc.label) < 0)  // into a null state, with a word
                    score += words_.advance(history, arc.label);
                const bool wanted = score >= cutoffs[arc.level > 0];
                arrivals_[arc.level].push_if(wanted, {score, arc.target, history, token.link, arc.id});
                highest = std::max(highest, arc.level);
            }
        }
        highest_level_ = highest;
    }

    void pass_nulls(const Segment& segment, int32_t time, double emitting_cutoff, double null_cutoff) {
        for (int32_t level = 1; level <= highest_level_; ++level) {
            if (arrivals_[level].size == 0) continue;
            passing_.size = 0;
            merge(arrivals_[level], passing_);
            record(passing_, time);
            if (time == segment.end - segment.begin) find_winner(segment.final);
            send(passing_, emitting_cutoff, null_cutoff);
        }
        highest_level_ = 0;
    }

    void find_winner(int32_t final) {
        for (Token token : passing_) {
            if (token.state != final) continue;
            if (options_.ngram) token.score += words_.advance(token.history, options_.ngram->end_word);
            if (token.score > winner_.score) winner_ = token;
        }
    }

    // Drops the links that no token leads back to, so that memory follows the result and not the search.
    void collect_links(Token& leader) {
        std::vector<int32_t*> ends{&leader.link};
        for (Tokens* tokens : {&active_, &arrivals_[0]})
            for (Token& token : *tokens) ends.push_back(&token.link);
        std::vector<int32_t> moved(links_.size(), -1);
        for (const int32_t* end : ends)
            for (int32_t link = *end; link >= 0 && moved[link] < 0; link = links_[link].previous) moved[link] = 0;
        int32_t kept = 0;
        for (size_t link = 0; link < links_.size(); ++link) {
            if (moved[link] < 0) continue;
            Link survivor = links_[link];
            if (survivor.previous >= 0) survivor.previous = moved[survivor.previous];
            links_[moved[link] = kept++] = survivor;
        }
        links_.resize(kept);
        for (int32_t* end : ends)
            if (*end >= 0) *end = moved[*end];
        link_limit_ = std::max(link_limit_, 8 * links_.size());
    }

    Path trace(const Token& token, bool complete) const {
        Path path{{}, {}, token.score, complete};
        for (int32_t link = token.link; link >= 0 && links_[link].arc >= 0; link = links_[link].previous) {
            path.arcs.push_back(links_[link].arc);
            path.times.push_back(links_[link].time);
        }
        std::reverse(path.arcs.begin(), path.arcs.end());
        std::reverse(path.times.begin(), path.times.end());
        return path;
    }

    const Graph& graph_;
    const SearchOptions& options_;
    ScoreCache scores_;
    WordScores words_;
    Index index_;
    int64_t first_token_ = 0;
    Tokens active_, passing_;       // in emitting states, and in the null states of one level
    std::vector<Tokens> arrivals_;  // for each level; those of level 0 wait for the next frame
    int32_t highest_level_ = 0;
    Token winner_{kImpossible, 0, 0, -1, -1};
    std::vector<double> ranking_;
    std::vector<Link> links_;
    size_t link_limit_ = 1 << 15;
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
