"""The exceptions that Sonant raises on purpose. Each prints as one line."""

from __future__ import annotations

import os
from typing import Any

__all__ = ["InputError", "SonantError"]


class SonantError(Exception):
    """Something that the user can put right. The commands print it without a traceback."""


class InputError(SonantError, ValueError):
    """Bad input, shown as ``path:line: cause``. A batch collects these instead of stopping at the first."""

    def __init__(self, cause: str, path: str | os.PathLike[str] | None = None, line: int | None = None) -> None:
        self.cause = cause
        self.path = None if path is None else os.fspath(path)
        self.line = line
        place = ":".join(str(part) for part in (self.path, line) if part is not None)
        super().__init__(" ".join((f"{place}: {cause}" if place else cause).splitlines()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cause, self.path, self.line)
