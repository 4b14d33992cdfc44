import json

import pytest

from sonant import InputError, Phone, Transcript, Word, format_transcripts, read_transcripts, write_transcripts

HI = Transcript("u1", (Word("hi", 0.1, 0.35, (Phone("h", 0.1, 0.2), Phone("ay", 0.2, 0.35))),), 0.5, -12.5)


def spoken(name, *words):
    return Transcript(name, tuple(Word(word, at / 10, (at + 1) / 10) for at, word in enumerate(words)), 1.0)


@pytest.mark.parametrize(
    ("format", "phones", "text"),
    [
        ("text", False, "u1\thi\n"),
        ("trn", False, "hi (u1)\n"),
        ("ctm", False, "u1 1 0.100 0.250 hi\n"),
        ("ctm", True, "u1 1 0.100 0.100 h\nu1 1 0.200 0.150 ay\n"),
        ("mlf", False, '#!MLF!#\n"*/u1.rec"\n1000000 3500000 hi\n.\n'),
        ("mlf", True, '#!MLF!#\n"*/u1.rec"\n1000000 2000000 h hi\n2000000 3500000 ay\n.\n'),
    ],
)
def test_each_format(format, phones, text):
    assert "".join(format_transcripts([HI], format, phones=phones)) == text


def test_json_lines_nest_phones_in_words():
    record = json.loads("".join(format_transcripts([HI], "jsonl")))
    assert (record["id"], record["text"], record["score"], record["duration"]) == ("u1", "hi", -12.5, 0.5)
    assert record["words"][0]["phones"][1] == {"label": "ay", "start": 0.2, "end": 0.35}


@pytest.mark.parametrize("format", ["text", "jsonl", "ctm", "mlf", "trn"])
def test_awkward_ids_and_words_come_back(format, tmp_path):
    transcripts = [
        spoken("take (2) of 3", "'em", 'a"b', "1", "2.5", ".", "r\\", "été", "'n'"),
        spoken("empty"),
        spoken(';; "50%25".x', "100%"),
        spoken("会话", "猫"),
    ]
    write_transcripts(tmp_path / "heard", transcripts, format=format)
    assert read_transcripts(tmp_path / "heard") == {item.id: item.text for item in transcripts}


@pytest.mark.parametrize(
    "text",
    [
        "a x y\nb\n",
        "a\tx y\r\nb\t\r\n",
        "x y (a -123)\n(b -4)\n",
        ";; a comment\na A 0.5 0.1 y 0.9\na A 0.1 0.1 x 0.9\n;; nothing heard in b\n",
        '#!MLF!#\n"dir/a.lab"\n0 1 p -3.5 x\n1 2 q -1\n2 3 r -1e2 y\n///\nz\n.\n\n"*/b.lab"\n.\n',
    ],
)
def test_the_dialects_of_other_tools(text, tmp_path):
    (tmp_path / "heard").write_text(text)
    assert read_transcripts(tmp_path / "heard") == {"a": "x y", "b": ""}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("h", "a\tx\na\ty\n", 'h:2: the id "a" is there twice'),
        ("h", "a\tx\n\ty\n", "h:2: the line has no id"),
        ("h", "x (a)\ny (b)\nz\n", r"h:3: expected the words and then \(ID\)"),
        ("h", '{"id": "a", "text": ""}\n{"id": "b", "te', "h:2: not valid JSON"),
        ("h", '#!MLF!#\n"*/a.rec"\nx\n', "h:2: the file is cut off"),
        ("h.ctm", "a 1 0.1 0.1 x\na 1 0.2\n", "h.ctm:2: expected an id"),
    ],
)
def test_a_bad_line_is_named(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_transcripts(tmp_path / name)


def test_a_failure_leaves_the_old_file(tmp_path):
    def failing():
        yield HI
        raise KeyboardInterrupt

    write_transcripts(tmp_path / "heard.ctm", [HI])
    with pytest.raises(KeyboardInterrupt):
        write_transcripts(tmp_path / "heard.ctm", failing(), format="text")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["u1 1 0.100 0.250 hi\n"]
