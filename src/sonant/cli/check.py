"""``sonant check``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from sonant.cli.options import JobsOption


def check(
    paths: Annotated[list[Path], typer.Argument(metavar="CORPUS", help="Folders or manifests, in any layout.")],
    lexicon: Annotated[
        Path | None, typer.Option(metavar="FILE", help="List the words that this lexicon lacks.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
    jobs: JobsOption = None,
) -> None:
    """List every problem and unknown word of a corpus, without training. The exit status is 1 if there are problems."""
    from sonant.evaluation.check import check as check_corpus

    report = check_corpus(paths, lexicon=lexicon, jobs=jobs)
    text = json.dumps(report.to_dict(), ensure_ascii=False, indent=2) if as_json else str(report)
    typer.echo(text.encode(errors="backslashreplace"))  # A file's name need not be UTF-8.
    if report.problems:
        raise typer.Exit(1)
