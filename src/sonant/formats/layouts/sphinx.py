"""CMU Sphinx: ``etc/PART.fileids`` lists recordings under ``wav/``, and ``etc/PART.transcription`` their words."""

from __future__ import annotations

import os
import re
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePath

from sonant.corpus import Utterance
from sonant.errors import InputError
from sonant.formats.layouts.reading import Reading
from sonant.formats.layouts.tree import Listing, Tree, absolute, recording_name

SUFFIXES = (".fileids", ".transcription")
_LINE = re.compile(r"(|.*[\s>])\(([^()]+)\)")


def find_parts(tree: Tree, listing: Listing) -> list[Path]:
    """Return one file for each part that a folder or its ``etc`` describes, the list of recordings if there is one."""
    etc = listing.get("etc")
    files = listing.ending(*SUFFIXES) or (tree[etc].ending(*SUFFIXES) if etc else [])
    return sorted({path.stem: path for path in sorted(files, reverse=True)}.values())


def find_parts_above(tree: Tree, folder: Path) -> list[Path]:
    """Return the parts of the corpus in whose ``wav`` a folder lies."""
    folder = absolute(folder)
    wav = next((step for step in (folder, *folder.parents) if step.name.lower() == "wav"), None)
    return find_parts(tree, tree[wav.parent]) if wav else []


def read_parts(reading: Reading, parts: Sequence[Path], *, within: Path | None = None) -> None:
    """Read the preferred part, or only what it has in the folder ``within``, and recordings that are in no part."""
    readings = {path: Reading(reading.tree, None, reading.transcribed) for path in parts}
    for path, own in readings.items():
        read_part(own, path)
    listed = [utterance.audio for own in readings.values() for utterance, _ in own.found]
    if within:
        inside = absolute(within)
        for own in readings.values():
            own.found = [entry for entry in own.found if absolute(entry[0].audio).is_relative_to(inside)]
        parts = [path for path in parts if readings[path].found]
    reading.layouts.add("Sphinx")
    for path in reading.choose_part(parts):
        reading.found += readings[path].found
        reading.problems += readings[path].problems
    wav = _audio_folder(reading.tree, next(iter(readings)))
    reading.add_unlisted(reading.tree.recordings_under(absolute(within or wav)), listed, absolute(wav))


def read_part(reading: Reading, path: Path) -> None:
    """Read the part that either of its two files names."""
    reading.layouts.add("Sphinx")
    fileids, transcription = (reading.tree[path.parent].get(path.stem + suffix) for suffix in SUFFIXES)
    wav = _audio_folder(reading.tree, path)
    lines = [(number, *_split(line)) for number, line in reading.lines(transcription, transcripts=True)]
    if fileids:
        entries = [(number, line.replace("\\", "/")) for number, line in reading.lines(fileids)]
    else:
        paths = {recording_name(audio): audio.relative_to(wav) for audio in reading.tree.recordings_under(wav)}
        entries = [(number, str(paths.get(name, name))) for number, _, name in lines if name]

    # Lines are matched by the name in brackets; where names repeat or are absent, the order decides.
    waiting: defaultdict[str, deque[tuple[int, str]]] = defaultdict(deque)
    for place, (number, text, name) in enumerate(lines):
        name = name or (entries[place][1] if fileids and len(entries) == len(lines) else "")
        waiting[recording_name(PurePath(name))].append((number, text))
    for number, entry in entries:
        written = PurePath(entry)
        name = recording_name(written)
        audio = reading.tree.find_recording(entry, (wav, wav.parent)) or wav / written.parent / f"{name}.wav"
        utterance = Utterance(name, audio, speaker=written.parent.name or None)
        if waiting[name]:
            line, text = waiting[name].popleft()
            reading.add(replace(utterance, text=text, text_path=transcription, text_line=line))
        else:
            reading.add(utterance, InputError(f'"{name}" is not in {path.stem}.transcription', fileids, number))
    for name, left in waiting.items():
        for number, _ in left:
            cause = f'"{name}" is not in {path.stem}.fileids' if name else "the line does not end with a (name)"
            reading.text_problem(cause, transcription or path, number)


def _split(line: str) -> tuple[str, str]:
    match = _LINE.fullmatch(line)
    return (match[1].strip(), match[2].strip()) if match else (line, "")


def _audio_folder(tree: Tree, path: Path) -> Path:
    etc = path.parent
    if absolute(etc).name.lower() != "etc":
        return tree[etc].get("wav") or etc
    root = Path(os.path.normpath(etc / os.pardir))
    return tree[root].get("wav") or root
