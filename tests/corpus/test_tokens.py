import pytest
from hypothesis import given
from hypothesis import strategies as st

from sonant.corpus import is_noise, is_silence, is_unknown, tokenize


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("<s> Hello, World! </s>", "Hello|World"),
        ("<S>yes</S>", "yes"),
        ("“Don’t,” she said—'twice'...then;left", "Don’t|she|said|twice|then|left"),
        ("AND(2) A(12), (2) (so)", "AND|A|2|so"),
        ("well-known - wait--no", "well-known|wait|no"),
        ("¿Qué? « oui » 1,000.50 $5 10% R&D & co", "Qué|oui|1,000.50|$5|10%|R&D|&|co"),
        ("नमस्ते दुनिया। ọ̀rọ̀, ไม้ می\u200cروم؟", "नमस्ते|दुनिया|ọ̀rọ̀|ไม้|می\u200cروم"),
        ("你好，世界。", "你好|世界"),
        (
            "a[noise]b, [door  slam]. <cough> ++UM++(2) {breath} !SIL",
            "a|[noise]|b|[door slam]|<cough>|++UM++|{breath}|!SIL",
        ),
        ("x < y > z [open", "x|y|z|open"),
        ("cafe\u0301\xa0noir", "café|noir"),
    ],
)
def test_tokens(text, words):
    assert tokenize(text) == words.split("|")


def test_known_tokens_stay_as_written():
    known = {"A.M.", "'EM", "EM", "{", "}", "r\\", "@U", "a:", "<s>", "k{t", "b}"}
    assert tokenize('<s> ("A.M."), \'EM. { r\\ @U a: } k{t b}', known) == (
        ["A.M.", "'EM", "{", "r\\", "@U", "a:", "}", "k{t", "b}"]
    )


def test_compounds_split_only_into_known_parts():
    known = {"well", "known", "x-ray", "x", "ray", "l'", "eau", "3", "5"}
    assert tokenize("well-known, x-ray well-nigh l'eau 3.5", known) == (
        ["well", "known", "x-ray", "well-nigh", "l'", "eau", "3.5"]
    )


def test_kinds_of_mark():
    marks = ["<sil>", "[Silence]", "!SIL", "<UNK>", "[unintelligible]", "<SPOKEN_NOISE>", "++UM++", "[door slam]"]
    words = ["sil", "unknown", "{", "C++", "!silly"]
    assert [token for token in marks + words if is_noise(token)] == marks
    assert [token for token in marks + words if is_silence(token)] == marks[:3]
    assert [token for token in marks + words if is_unknown(token)] == marks[3:6]


@given(st.text("ab1é\u0303 '.,-!()[]<>+—\n", max_size=30))
def test_no_letter_is_lost_and_words_are_stable(text):
    tokens = tokenize(text)
    assert "".join(tokens).count("b") == text.count("b")
    assert all(tokenize(token) == [token] for token in tokens)
