"""Grammars in EBNF and JSGF. See docs/language.md."""

from __future__ import annotations

import os
import re

from sonant._files import PathLike
from sonant._text import normalise, read_text
from sonant.formats.grammar.ebnf import compile_ebnf
from sonant.formats.grammar.jsgf import compile_jsgf
from sonant.language import WordGraph

_JSGF = re.compile(r"^\s*(#\s*JSGF\b|grammar\s+[^\s;:=]+\s*;|public\s*<)", re.MULTILINE | re.IGNORECASE)


def read_grammar(path: PathLike, *, rule: str | None = None) -> WordGraph:
    """Read an EBNF or JSGF file. It starts at ``rule``, by default EBNF's last rule or any public rule of JSGF."""
    return _compile(read_text(path), os.fspath(path), rule)


def parse_grammar(text: str, *, rule: str | None = None) -> WordGraph:
    """Like ``read_grammar``, from the text itself.

    >>> parse_grammar("call ::= ('call' | 'dial') 'home' ['please']").accepts("dial home")
    True
    """
    return _compile(normalise(text), None, rule)


def _compile(text: str, path: str | None, rule: str | None) -> WordGraph:
    return (compile_jsgf if _JSGF.search(text) else compile_ebnf)(text, path, rule)
