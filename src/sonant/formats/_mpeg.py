"""The frames of MPEG audio, layers II and III.

libsndfile takes the length from a Xing frame, or else guesses it from the first bit rate, and drops whatever lies
beyond. Counting the frames gives the true length, and shows a file that is cut off.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

from sonant.errors import InputError
from sonant.formats._containers import Bytes, Stream, cut_off, skip_id3

_KILOBITS = {
    (1, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (1, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
}
_KILOBITS_AT_LOW_RATES = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_RATE_DIVISORS = {3: 1, 2: 2, 0: 4}  # By the version bits: MPEG-1, MPEG-2, MPEG-2.5.
_LEADING_JUNK = 1 << 14
_CONVINCING_RUN = 5


class _Frame(NamedTuple):
    size: int
    form: tuple[int, int, bool]
    """The layer, the sample rate and whether it is mono, which all frames of a stream share."""
    tag_offset: int


def survey_mpeg(data: Bytes, start: int) -> list[Stream]:
    """Return each run of frames, or nothing if this is not MPEG audio."""
    streams = []
    position = start if _stated_count(data, start) is not None else _find_run(data, start, start + _LEADING_JUNK)
    flaw = None
    while position is not None and (first := _frame(data[position : position + 4])):
        start, stated = position, _stated_count(data, position)
        sound = start if stated is None else start + first.size
        count, end = _walk(data, sound, first)
        after = skip_id3(data, end)
        position = _find_run(data, after, len(data))
        if stated and count < stated - 1 + (position is None and end > len(data)):  # Some count the Xing frame too.
            if position is None:
                raise cut_off(count, stated, "MP3 frames")
            raise InputError(f"the file is damaged: its MP3 frames break off at byte {end}")
        if end > len(data):
            raise InputError("the file is cut off: it ends inside an MP3 frame")
        if stated == count and start == skip_id3(data, 0) and end == len(data):
            streams.append(Stream(0, end))  # The whole file, which is the quickest to read.
        elif stated == count or first.form[0] == 2:
            streams.append(Stream(start, end, flaw=flaw))
        elif count:
            streams.append(Stream(sound, end, _xing_frame(data[start : start + 4], count), flaw=flaw))
        clean = position == after or data[after : after + 3] in (b"TAG", b"APE")
        flaw = None if clean else f"bytes {after} to {position} are not MP3 frames, so some sound may be missing"
    return streams


@lru_cache(maxsize=4096)
def _frame(header: bytes) -> _Frame | None:
    if len(header) < 4 or header[0] != 0xFF or header[1] < 0xE0:
        return None
    divisor, layer = _RATE_DIVISORS.get(header[1] >> 3 & 3), 4 - (header[1] >> 1 & 3)
    bit_rate, rate_index, padding = header[2] >> 4, header[2] >> 2 & 3, header[2] >> 1 & 1
    if divisor is None or layer not in (2, 3) or bit_rate in (0, 15) or rate_index == 3:
        return None
    rate, mono = (44100, 48000, 32000)[rate_index] // divisor, header[3] >> 6 == 3
    samples = 576 if layer == 3 and divisor > 1 else 1152
    kilobits = _KILOBITS.get((divisor, layer), _KILOBITS_AT_LOW_RATES)[bit_rate - 1]
    side_information = (17 if mono else 32) if divisor == 1 else (9 if mono else 17)
    return _Frame(samples * 125 * kilobits // rate + padding, (layer, rate, mono), 4 + side_information)


def _walk(data: Bytes, position: int, first: _Frame, limit: int = -1) -> tuple[int, int]:
    """Count the frames of one stream, and return where the last should end."""
    count = 0
    while count != limit and (frame := _frame(data[position : position + 4])) and frame.form == first.form:
        if count and data[position + frame.tag_offset : position + frame.tag_offset + 4] in (b"Xing", b"Info"):
            break
        position += frame.size
        count += 1
    return count, position


def _find_run(data: Bytes, position: int, stop: int) -> int | None:
    """Find the first place where enough frames follow one another not to be chance."""
    while (position := data.find(b"\xff", position, stop)) >= 0:
        if frame := _frame(data[position : position + 4]):
            count, end = _walk(data, position, frame, _CONVINCING_RUN)
            if count == _CONVINCING_RUN or (count > 1 and end == len(data)):
                return position
        position += 1
    return None


def _stated_count(data: Bytes, position: int) -> int | None:
    """Return the frame count in a Xing frame, zero if it gives none, or None if this is an ordinary frame."""
    frame = _frame(data[position : position + 4])
    tag = data[position + frame.tag_offset : position + frame.tag_offset + 12] if frame else b""
    if tag[:4] not in (b"Xing", b"Info"):
        return None
    return int.from_bytes(tag[8:]) if int.from_bytes(tag[4:8]) & 1 else 0


def _xing_frame(model: bytes, count: int) -> bytes:
    """Make a frame like ``model`` that holds no sound and states the number of frames after it."""
    header = bytes([0xFF, model[1] | 1, 0x90 | model[2] & 0x0C, model[3]])  # No checksum, and a roomy bit rate.
    size, _, tag_offset = _frame(header) or (0, None, 0)
    return (header.ljust(tag_offset, b"\0") + b"Xing" + (1).to_bytes(4) + count.to_bytes(4)).ljust(size, b"\0")
