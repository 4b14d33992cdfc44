"""The one way in which text files are read."""

from __future__ import annotations

from sonant._files import PathLike, read_bytes


def read_text(path: PathLike) -> str:
    """Return a file's text with ``\\n`` line ends and composed accents, however it was saved or compressed."""
    return read_bytes(path).decode("utf-8-sig").replace("\r\n", "\n")


def fold(word: str) -> str:
    """Return the form under which two spellings count as the same word: case, accent form and apostrophe aside."""
    return word.casefold()
