"""The options with which any command takes part of a corpus."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from sonant.errors import InputError

if TYPE_CHECKING:
    from sonant.corpus import Corpus

_PANEL = "Selection"

SpeakerOption = Annotated[
    list[str] | None,
    typer.Option("--speaker", metavar="NAME", help="Use only this speaker. May be repeated.", rich_help_panel=_PANEL),
]
ExcludeSpeakerOption = Annotated[
    list[str] | None,
    typer.Option(
        "--exclude-speaker", metavar="NAME", help="Leave this speaker out. May be repeated.", rich_help_panel=_PANEL
    ),
]
WhereOption = Annotated[
    list[str] | None,
    typer.Option(
        "--where",
        metavar="KEY=VALUE",
        help="Use only utterances with this metadata. Repeat a key to allow several values.",
        rich_help_panel=_PANEL,
    ),
]
NoNoiseOption = Annotated[
    bool,
    typer.Option("--no-noise", help="Leave out utterances whose transcript marks a noise.", rich_help_panel=_PANEL),
]


def apply_selection(
    corpus: Corpus,
    speaker: list[str] | None = None,
    exclude_speaker: list[str] | None = None,
    where: list[str] | None = None,
    no_noise: bool = False,
) -> Corpus:
    """Return what the four options leave of a corpus, which must be something."""
    conditions: dict[str, list[str]] = {}
    for condition in where or ():
        key, equals, value = condition.partition("=")
        if not (equals and key.strip()):
            raise InputError(f'--where takes KEY=VALUE, not "{condition}"')
        conditions.setdefault(key.strip(), []).append(value.strip())
    selected = corpus.select(
        speakers=speaker or None, exclude_speakers=exclude_speaker or (), where=conditions, noise=not no_noise
    )
    if corpus and not selected:
        raise InputError(f"the selection leaves none of the {len(corpus)} utterances")
    return selected
