// Finds the token that a state and history already have in this frame.
//
// Tokens are numbered through the whole search, so a slot that holds a number from an earlier frame is empty, and
// nothing has to be cleared between frames.
#pragma once

#include "common.hpp"

namespace sonant {

// For searches without histories.
class StateIndex {
  public:
    static constexpr bool kHasHistories = false;

    explicit StateIndex(size_t state_count) : slots_(state_count, -1) {}
    int64_t& slot(int32_t state, int32_t, int64_t) { return slots_[state]; }
    void make_room(size_t, int64_t) {}

  private:
    std::vector<int64_t> slots_;
};

// Open addressing with linear probing.
class HistoryIndex {
  public:
    static constexpr bool kHasHistories = true;

    explicit HistoryIndex(size_t) : entries_(size_t(1) << bits_) {}

    int64_t& slot(int32_t state, int32_t history, int64_t first_token) {
        return find(uint64_t(history) << 32 | uint32_t(state), first_token);
    }

    void make_room(size_t tokens, int64_t first_token) {
        if (4 * tokens < entries_.size()) return;
        std::vector<Entry> old(size_t(1) << ++bits_);
        old.swap(entries_);
        for (const Entry& entry : old)
            if (entry.token >= first_token) find(entry.key, first_token) = entry.token;
    }

  private:
    struct Entry {
        uint64_t key = 0;
        int64_t token = -1;
    };

    int64_t& find(uint64_t key, int64_t first_token) {
        size_t place = key * 0x9e3779b97f4a7c15u >> (64 - bits_);  // Fibonacci hashing
        while (entries_[place].token >= first_token && entries_[place].key != key)
            place = (place + 1) & (entries_.size() - 1);
        entries_[place].key = key;
        return entries_[place].token;
    }

    int bits_ = 8;
    std::vector<Entry> entries_;
};

}  // namespace sonant
