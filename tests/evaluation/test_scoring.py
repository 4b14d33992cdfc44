import csv
import math
from pathlib import Path

import pytest

import sonant
from sonant import InputError, Utterance, score

SAID = [
    Utterance("a", Path("a.wav"), "The cat [cough] sat.", "ana"),
    Utterance("b", Path("b.wav"), "on the mat", "ana"),
    Utterance("c", Path("c.wav"), "猫 =1 ok", "bob"),
]
HEARD = {"a": "THE CAT SAT", "b": "on a mat too", "c": "=1 okay"}


def test_totals_speakers_and_confusions():
    result = score(SAID, HEARD)
    figures = result.to_dict()
    assert [figures[key] for key in ("words", "hits", "substitutions", "deletions", "insertions")] == [9, 6, 2, 1, 1]
    assert (result.wer, result.correct, result.sentence_correct) == pytest.approx((400 / 9, 600 / 9, 100 / 3))
    assert {name: part["wer"] for name, part in figures["speakers"].items()} == pytest.approx(
        {"ana": 100 / 3, "bob": 200 / 3}
    )
    assert (result.confusions["the", "the"], result.confusions["the", "a"], result.confusions[None, "too"]) == (1, 1, 1)
    assert result.speaker_table().splitlines()[-1].split() == ["All", "3", "9", "6", "2", "1", "1", "44.4%"]
    assert str(result.utterances[2]) == "c\n  said  猫 =1 ok\n  heard ** =1 okay\n        D     S"


def test_equivalences_characters_and_verbatim():
    assert score(SAID, HEARD, equivalences={"OK": "okay", "too": "", "a": "the"}).errors == 1
    assert score({"x": "gonna go"}, {"x": "going to go"}, equivalences={"gonna": "going to"}).wer == 0
    assert score({"x": "ab cd"}, {"x": "abxd"}, characters=True).wer == 25
    assert score({"x": "? { E e"}, {"x": "? e e"}, verbatim=True).wer == 50


def test_the_matrix_is_safe_in_a_spreadsheet(tmp_path):
    score(SAID, HEARD).write_confusions(tmp_path / "matrix.csv")
    header, *rows = csv.reader((tmp_path / "matrix.csv").read_text("utf-8-sig").splitlines())
    cells = {(row[0], name): int(count) for row in rows for name, count in zip(header[1:], row[1:], strict=True)}
    assert (cells["'=1", "'=1"], cells["猫", "(deleted)"], cells["(inserted)", "too"], sum(cells.values())) == (
        1,
        1,
        1,
        10,
    )


def test_the_interval_is_that_of_a_binomial_where_utterances_are_single_words():
    result = score(dict.fromkeys(map(str, range(1000)), "a"), {str(at): "ab"[at < 200] for at in range(1000)})
    margin = 196 * math.sqrt(0.2 * 0.8 / 1000)
    assert result.interval == pytest.approx((20 - margin, 20 + margin), abs=0.25)


def test_utterances_on_one_side_only_are_reported(caplog):
    assert score(SAID, {"a": "the cat sat", "z": "what"}).deletions == 6
    assert caplog.messages == [
        "2 utterances without a hypothesis, counted as deleted: b c",
        "1 utterance without a reference, not scored: z",
    ]
    with pytest.raises(InputError, match=r'has ids such as "a\.wav", and the reference has ids such as "a"'):
        score(SAID, {"a.wav": "the cat"})


def test_htks_output_scores_as_hresults_says(data, htk):
    for reference in data / "an4", data / "an4/etc/an4_test.transcription", htk / "inputs/test.words.mlf":
        result = sonant.score(reference, htk / "expected/mix8.mlf")
        assert (result.hits, result.deletions, result.substitutions, result.insertions) == (688, 9, 76, 8)
    assert len(sonant.score(data / "an4", htk / "expected/test.aligned.mlf").speakers) == 10
    assert sonant.score(data / "an4", htk / "expected/test.aligned.mlf").wer == 0


def test_case_can_count_while_punctuation_and_marks_do_not():
    said, heard = {"x": "Él didn’t, [cough] Bill."}, {"x": "Él didn't bill"}
    assert (score(said, heard).errors, score(said, heard, case_sensitive=True).errors) == (0, 1)


@pytest.mark.parametrize("rules", [{"a": "b", "b": "c"}, {"b": "c", "a": "b"}, {"a": "b", "b": "c", "c": "a"}])
def test_equivalences_chain(rules):
    assert score({"x": "a b c d"}, {"x": "b c a a"}, equivalences=rules).hits == 3


def test_equivalences_that_drop_clash_or_cannot_apply(caplog):
    assert score({"x": "sil a"}, {"x": "a"}, equivalences={"sil": "???"}, verbatim=True).errors == 0
    with pytest.raises(InputError, match="two meanings"):
        score(SAID, HEARD, equivalences={"a": "b", "A": "c"})
    score(SAID, HEARD, equivalences={"[cough]": "ahem"})
    assert '"[cough]" cannot count as "ahem"' in caplog.text


def test_speakers_from_ids(caplog):
    said = {"1-ana": "a b", "2-ana": "a b", "1-bob": "a", "odd": "a"}
    result = score(said, said | {"2-ana": "a"}, speaker_pattern="-(.*)")
    assert {name: part.wer for name, part in result.speakers.items()} == {"ana": 25, "bob": 0}
    assert "finds no speaker: odd" in caplog.text
    with pytest.raises(InputError, match="not a regular expression"):
        score(said, said, speaker_pattern="(")


def test_a_manifest_needs_no_recordings(tmp_path):
    (tmp_path / "said.tsv").write_text("id\taudio\tspeaker\ttext\na\tgone.wav\tana\tx y\n")
    result = score(tmp_path / "said.tsv", {"a": "x y"})
    assert (result.hits, result.errors, list(result.speakers)) == (2, 0, ["ana"])


def test_scores_add_up_to_counts():
    assert (score(SAID, HEARD) + score(SAID, HEARD)).words == 18


def test_one_utterance_claims_no_interval():
    assert "interval" not in str(score({"x": "a b"}, {"x": "a"}))
    assert "resampling utterances" in str(score(SAID, HEARD))


def test_plain_lists_of_texts():
    assert score(["the cat", "sat"], ["a cat", "sat"]).wer == pytest.approx(100 / 3)
