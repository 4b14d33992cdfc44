"""Kaldi's data folder: ``wav.scp``, ``text``, ``segments``, ``utt2spk`` and ``spk2gender``.

A command in ``wav.scp`` is never run. Those that only decode a file are read for the file's name and channel.
"""

from __future__ import annotations

import re
import shlex
from pathlib import Path, PurePath

from sonant.corpus import Utterance
from sonant.errors import InputError
from sonant.formats.layouts.reading import Reading, check_span, seconds
from sonant.formats.layouts.tree import Listing, absolute, is_audio

FILES = ("wav.scp", "text", "segments", "utt2spk")
_DECODERS = frozenset({"sph2pipe", "flac", "sox", "ffmpeg", "cat", "opusdec", "oggdec", "mpg123"})
_SOX_HARMLESS_EFFECTS = re.compile(r"(?:\s*(?:rate(?: -\w)* [\d.]+k?|channels 1|dither|remix (-|1,2|1-2|\d+)))*")
# Options that cut or alter the sound, so that the file as it lies would not match the transcript or the times.
_ALTERING = {
    "sph2pipe": ("-t", "-s"),
    "flac": ("--skip", "--until"),
    "ffmpeg": ("-ss", "-t", "-to", "-af", "-filter", "-filter:a", "-filter_complex", "-map", "-map_channel"),
}


def read_data_folder(reading: Reading, listing: Listing) -> None:
    reading.layouts.add("Kaldi")
    scp, text_path, segments, utt2spk = (listing.get(name) for name in FILES)
    recordings = reading.keyed_lines(scp)
    sources = _sources(reading, recordings, listing.folder, scp)
    texts = reading.keyed_lines(text_path, transcripts=True)
    speakers = {name: speaker for name, (_, speaker) in reading.keyed_lines(utt2spk).items()} or {
        name: speaker
        for speaker, (_, names) in reading.keyed_lines(listing.get("spk2utt")).items()
        for name in names.split()
    }
    genders = reading.keyed_lines(listing.get("spk2gender"))

    listed_in = segments or scp
    entries = reading.keyed_lines(segments) if segments else recordings
    for name, (number, entry) in entries.items():
        try:
            recording, start, end, channel = _segment(entry) if segments else (name, 0.0, None, None)
            if recording not in sources and segments:
                raise InputError(f'recording "{recording}" is not {"usable" if recording in recordings else "listed"}')
        except InputError as error:
            reading.problems.append(InputError(error.cause, listed_in, number))
            continue
        if recording in sources:
            audio, piped_channel = sources[recording]
            speaker = speakers.get(name) or None
            line, text = texts.get(name, (None, None))
            utterance = Utterance(
                name,
                audio,
                text,
                speaker,
                start,
                end,
                channel if piped_channel is None else piped_channel,
                metadata={"gender": genders[speaker][1]} if speaker in genders else {},
                text_path=text_path if line else None,
                text_line=line,
            )
            reading.add(utterance, None if line else InputError(f'"{name}" has no line in text', listed_in, number))
    for name, (number, _) in texts.items():
        if name not in entries and text_path:
            reading.text_problem(f'"{name}" is not in {"segments" if segments else "wav.scp"}', text_path, number)


def _sources(
    reading: Reading, recordings: dict[str, tuple[int, str]], folder: Path, scp: Path | None
) -> dict[str, tuple[Path, int | None]]:
    # Paths count from where the recipe runs, which is usually two folders up.
    bases = [folder, *absolute(folder).parents[:3], Path()]
    sources = {}
    for name, (number, entry) in recordings.items():
        try:
            written, channel = _file_and_channel(entry)
        except InputError as error:
            reading.problems.append(InputError(error.cause, scp, number))
        else:
            sources[name] = reading.tree.find_recording(written, bases) or folder / written, channel
    return sources


def _segment(entry: str) -> tuple[str, float, float | None, int | None]:
    fields = entry.split()
    if len(fields) not in (3, 4) or not all(re.fullmatch("[0-9]{1,3}", channel) for channel in fields[3:]):
        raise InputError("expected an utterance, a recording, a start and an end")
    start, end = seconds(fields[1]), None if fields[2] in ("-1", "-1.0", "-1.00") else seconds(fields[2])
    check_span(start, end)
    return fields[0], start, end, int(fields[3]) if fields[3:] else None


def _file_and_channel(entry: str) -> tuple[str, int | None]:
    if not entry or re.search(r"\.ark:\d+$", entry):
        raise InputError("expected the name of a recording; archives are not read")
    if not entry.endswith("|"):
        return entry, None
    refusal = InputError("commands are never run, and this one does more than decode a file; list the file it makes")
    files, channel = [], None
    for stage in entry[:-1].split("|"):
        try:
            command, *arguments = shlex.split(stage)
        except ValueError:
            raise refusal from None
        program = PurePath(command).name
        altering = _ALTERING.get(program, ())
        if program not in _DECODERS or any(argument.partition("=")[0] in altering for argument in arguments):
            raise refusal
        files += [argument for argument in arguments if is_audio(PurePath(argument))]
        picked = None
        if program == "sph2pipe":
            picked = re.search(r"(?:^| )-c ?([12])\b", " ".join(arguments))
        elif program == "sox":  # Its effects follow the output, which is the last "-" that no remix owns.
            effects = re.split(r"(?<!remix) -(?= |$)", " " + " ".join(arguments))[-1]
            if not _SOX_HARMLESS_EFFECTS.fullmatch(effects):
                raise refusal
            picked = re.search(r"remix ([1-9]\d?)(?= |$)", effects)
        if picked and channel is None:
            channel = int(picked[1]) - 1
    if len(files) != 1:
        raise refusal
    return files[0], channel
