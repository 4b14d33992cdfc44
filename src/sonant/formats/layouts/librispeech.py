"""LibriSpeech: ``PART/SPEAKER/CHAPTER`` folders, each with its recordings and one ``.trans.txt`` for all of them."""

from __future__ import annotations

from pathlib import Path

from sonant.corpus import Utterance
from sonant.formats.layouts.reading import Reading
from sonant.formats.layouts.tree import Listing, absolute

TRANSCRIPTS = ".trans.txt"


def read_chapter(reading: Reading, listing: Listing) -> None:
    reading.layouts.add("LibriSpeech")
    unlisted = {name: paths[0] for name, paths in listing.recordings.items()}
    for path in listing.ending(TRANSCRIPTS):
        for name, (line, text) in reading.keyed_lines(path, transcripts=True).items():
            audio = unlisted.pop(name, listing.folder / f"{name}.flac")
            speaker, metadata = _describe(name, listing.folder)
            reading.add(Utterance(name, audio, text, speaker, metadata=metadata, text_path=path, text_line=line))
    for name, audio in unlisted.items():
        speaker, metadata = _describe(name, listing.folder)
        reading.add(Utterance(name, audio, None, speaker, metadata=metadata))


def _describe(name: str, folder: Path) -> tuple[str, dict[str, str]]:
    fields = name.split("-")
    if len(fields) == 3:
        return fields[0], {"chapter": fields[1]}
    return absolute(folder).parent.name, {"chapter": absolute(folder).name}
