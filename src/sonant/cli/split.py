"""``sonant split``."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from sonant._text import counted
from sonant.cli.options import JobsOption
from sonant.cli.selection import ExcludeSpeakerOption, NoNoiseOption, SpeakerOption, WhereOption, apply_selection
from sonant.errors import InputError


def split(
    paths: Annotated[list[Path], typer.Argument(metavar="CORPUS", help="Folders or manifests, in any layout.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the manifests.")],
    test: Annotated[float, typer.Option(help="The share of the utterances for test.tsv.")] = 0.1,
    dev: Annotated[float, typer.Option(help="The share of the utterances for dev.tsv.")] = 0.0,
    seed: Annotated[int, typer.Option(help="Another number draws other speakers.")] = 0,
    speaker: SpeakerOption = None,
    exclude_speaker: ExcludeSpeakerOption = None,
    where: WhereOption = None,
    no_noise: NoNoiseOption = False,
    jobs: JobsOption = None,
) -> None:
    """Split a corpus into train, dev and test manifests that share no speaker."""
    from sonant.corpus import Corpus
    from sonant.formats.layouts import read_corpus, write_manifest

    log = logging.getLogger("sonant")
    if not (test >= 0 and dev >= 0 and 0 < test + dev < 1):
        raise InputError("--test and --dev are shares, such as 0.1, whose sum lies between 0 and 1")
    shares = {"test": test, "dev": dev}
    for name, share in shares.items():
        if not share and (stale := output / f"{name}.tsv").exists():
            raise InputError("is from another split and would share speakers with this one; remove it first", stale)
    corpus = read_corpus(*paths)
    for problem in corpus.problems:
        log.warning("%s", problem)
    rest = corpus = apply_selection(corpus, speaker, exclude_speaker, where, no_noise)
    if nameless := sum(utterance.speaker is None for utterance in corpus):
        log.warning("%d utterances have no speaker, and each counts as a speaker of its own", nameless)

    parts: dict[str, Corpus] = {}
    for name, share in shares.items():
        if share:
            if parts and len(rest.speakers) + sum(utterance.speaker is None for utterance in rest) < 2:
                raise InputError("too few speakers are left for both train and dev; lower --test or leave out --dev")
            # Whole speakers may have made the test part larger than was asked.
            rest, parts[name] = rest.split(min(share * len(corpus) / max(len(rest), 1), 0.99), seed=seed)
    for name, part in {"train": rest, **parts}.items():
        write_manifest(output / f"{name}.tsv", part)
        typer.echo(f"{output / name}.tsv\t{counted(len(part), 'utterance')}\t{counted(len(part.speakers), 'speaker')}")
