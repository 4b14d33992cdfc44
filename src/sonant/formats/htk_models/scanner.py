"""The tokens of a definition file. Text and binary may alternate: a keyword's form is that of the numbers after it."""

from __future__ import annotations

import re
from functools import cache
from typing import NoReturn

import numpy as np

from sonant._arrays import Floats
from sonant._files import PathLike
from sonant.errors import InputError

_CODES = {
    0: "BEGINHMM",
    2: "ENDHMM",
    3: "NUMMIXES",
    4: "NUMSTATES",
    5: "STREAMINFO",
    6: "VECSIZE",
    7: "NULLD",
    15: "STATE",
    17: "MIXTURE",
    18: "STREAM",
    19: "SWEIGHTS",
    20: "MEAN",
    21: "VARIANCE",
    22: "INVCOVAR",
    24: "GCONST",
    27: "TRANSP",
    119: "HMMSETID",
}
_SYMBOL = re.compile(rb"\s*(?:<(\w+)>|(~\w)|:(.)|\Z)", re.DOTALL)
_STRING = re.compile(rb'\s*(?:"((?:[^"\\\n]|\\.)*)"|([^\s<]+))')
_NUMBER = re.compile(rb"\s*([-+.\d][-+.\deE]*)")


@cache
def _plain_layout(width: int) -> np.dtype[np.void]:
    start = [("MIXTURE", "V2"), ("number", ">i2"), ("weight", ">f4")]
    vectors = [("MEAN", "V4"), ("mean", f"({width},)>f4"), ("VARIANCE", "V4"), ("variance", f"({width},)>f4")]
    return np.dtype([*start, *vectors, ("GCONST", "V2"), ("constant", ">f4")])


class Scanner:
    """``symbol`` is the next keyword in capitals, or a macro type such as ``~h``, or empty at the end."""

    def __init__(self, data: bytes, path: PathLike) -> None:
        self._data = data
        self._path = path
        self._position = 0
        self._binary = False
        self._next: re.Match[bytes] | None = None
        self._symbol = ""

    def fail(self, cause: str) -> NoReturn:
        if self._binary:
            raise InputError(f"at byte {self._position}: {cause}", self._path)
        rest = self._data[self._position :]
        raise InputError(cause, self._path, 1 + self._data.count(b"\n", 0, len(self._data) - len(rest.lstrip())))

    @property
    def symbol(self) -> str:
        if self._next is None:
            self._next = _SYMBOL.match(self._data, self._position) or self.fail("expected a keyword or a macro")
            keyword, macro, code = self._next.groups()
            if code is not None:
                self._symbol = _CODES.get(code[0]) or f"code {code[0]}"
            else:
                self._symbol = keyword.decode().upper() if keyword else (macro or b"").decode().lower()
        return self._symbol

    def accept(self, symbol: str) -> bool:
        """Step over the symbol if it comes next."""
        if self.symbol != symbol or self._next is None:
            return False
        self._binary, self._position, self._next = self._next[3] is not None, self._next.end(), None
        return True

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            self.fail(f"expected <{symbol}>, not {self.symbol or 'the end of the file'}")

    def string(self) -> str:
        match = _STRING.match(self._data, self._position) or self.fail("expected a name")
        self._position = match.end()
        return (match[1] or match[2] or b"").decode(errors="replace")

    def count(self) -> int:
        value = float(self._numbers(1, ">i2")[0])
        if not (value > 0 and value.is_integer()):
            self.fail(f"expected a whole number above zero, not {value:g}")
        return int(value)

    def plain_mixture(self, size: int, width: int) -> tuple[Floats, Floats, Floats] | None:
        """Read in one step the weights, means and variances of a binary mixture that shares nothing, if one is next."""
        layout = _plain_layout(width)
        if not self._binary or self._position + size * layout.itemsize > len(self._data):
            return None
        rows = np.frombuffer(self._data, layout, size, self._position)
        heads = {"MIXTURE": b":\x11", "MEAN": b":\x14%c%c" % divmod(width, 256), "GCONST": b":\x18"}
        heads["VARIANCE"] = b":\x15" + heads["MEAN"][2:]
        if any(rows[name].tobytes() != head * size for name, head in heads.items()):
            return None
        self._position, self._next = self._position + rows.nbytes, None
        return rows["weight"], rows["mean"], rows["variance"]

    def floats(self, count: int) -> Floats:
        return self._numbers(count, ">f4")

    def _numbers(self, count: int, binary_type: str) -> Floats:
        if self._binary:
            end = self._position + count * int(binary_type[-1])
            if end > len(self._data):
                self.fail("the file is cut off")
            values, self._position = np.frombuffer(self._data, binary_type, count, self._position), end
            return values
        numbers = []
        for _ in range(count):
            match = _NUMBER.match(self._data, self._position)
            try:
                numbers.append(float(match[1] if match else ""))
            except ValueError:
                self.fail("expected a number")
            self._position = match.end() if match else 0
        return np.array(numbers)
