#include "ngram.hpp"

namespace sonant {

NGram::NGram(View<int32_t> offsets, View<int32_t> words, View<float> log_probabilities, View<int32_t> targets,
             View<float> backoff_weights, View<int32_t> backoff_states, int32_t start, int32_t end_word)
    : start(start),
      end_word(end_word),
      offsets_(offsets.copy()),
      words_(words.copy()),
      targets_(targets.copy()),
      backoff_states_(backoff_states.copy()),
      log_probabilities_(log_probabilities.copy()),
      backoff_weights_(backoff_weights.copy()) {
    require_offsets(offsets, words.size);
    const size_t histories = offsets.size - 1;
    require(log_probabilities.size == words.size && targets.size == words.size, "the arc arrays differ in length");
    require(backoff_weights.size == histories && backoff_states.size == histories, "each history needs a back-off");
    require(size_t(start) < histories, "the start is not a history");
    require(end_word >= 0 && end_word < word_count(), "the end word is not a word");
    require_within(targets, 0, histories, "an arc leads to a history that is not there");
    for (size_t state = 1; state < histories; ++state)
        require(size_t(backoff_states[state]) < state, "a history must back off to an earlier one");
}

}  // namespace sonant
