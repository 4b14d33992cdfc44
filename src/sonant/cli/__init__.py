"""The ``sonant`` command."""

from __future__ import annotations

import os
import sys

from sonant.errors import SonantError


def main() -> None:
    """Run a command. Results go to standard output, all else to standard error, and a user's mistake is one line."""
    # --jobs spreads the work. BLAS threads would only spin beside it, and they start when NumPy is imported.
    for name in "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS":
        os.environ.setdefault(name, "1")

    from sonant.cli.app import app
    from sonant.cli.console import set_up_streams

    set_up_streams()
    try:
        try:
            app(prog_name="sonant")
        finally:
            sys.stdout.flush()
    except SonantError as error:
        sys.exit(f"error: {error}")
    except MemoryError:
        sys.exit("error: out of memory")
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python would try to flush again as it exits.
        place = f"{error.filename}: " if error.filename else ""
        sys.exit(1 if isinstance(error, BrokenPipeError) else f"error: {place}{(error.strerror or str(error)).lower()}")
