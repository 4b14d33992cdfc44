"""HTK parameter files (HTK Book, "Storage of Parameter Files"): a 12-byte header, then big-endian vectors."""

from __future__ import annotations

import struct
from dataclasses import dataclass

import numpy as np

from sonant._arrays import Floats
from sonant._files import PathLike, atomic_write, read_bytes
from sonant.errors import InputError

__all__ = ["Parameters", "read_parameters", "write_parameters"]

_HEADER = struct.Struct(">iihH")
_BASES = (
    *("WAVEFORM", "LPC", "LPREFC", "LPCEPSTRA", "LPDELCEP", "IREFC"),
    *("MFCC", "FBANK", "MELSPEC", "USER", "DISCRETE", "PLP"),
)
_WHOLE_NUMBER_BASES = ("WAVEFORM", "DISCRETE")
_BASE_MASK, _COMPRESSED, _CHECKSUM = 0o77, 0o2000, 0o10000
_QUALIFIERS = {"E": 0o100, "D": 0o400, "N": 0o200, "A": 0o1000, "T": 0o100000, "Z": 0o4000, "0": 0o20000, "V": 0o40000}
_SHORT_MAX = 32767
_SCALE_ROWS = 4  # The header counts the two float vectors of a compressed file as four rows of shorts.
_TICKS = 10**7


@dataclass(frozen=True, eq=False)
class Parameters:
    """The content of a parameter file."""

    frames: Floats
    """Float32 [T, D]. WAVEFORM and DISCRETE files hold whole numbers."""
    frame_period: float
    """In seconds."""
    kind: str = "USER"
    """Such as ``MFCC_D_A_0``. How the file is stored (``_C`` and ``_K``) is no part of it."""


def read_parameters(path: PathLike) -> Parameters:
    """Read a plain or compressed file, and verify its checksum if it has one."""
    data = read_bytes(path)
    if len(data) < _HEADER.size:
        raise InputError(f"not an HTK parameter file: it has {len(data)} bytes, and the header alone takes 12", path)
    rows, ticks, row_size, code = _HEADER.unpack_from(data)
    base = _BASES[code & _BASE_MASK] if code & _BASE_MASK < len(_BASES) else None
    scaled = bool(code & _COMPRESSED) and base not in (*_WHOLE_NUMBER_BASES, "IREFC")
    item = np.dtype(">i2" if scaled or base in (*_WHOLE_NUMBER_BASES, "IREFC") else ">f4")
    if base is None or rows < scaled * _SCALE_ROWS or ticks < 0 or row_size <= 0 or row_size % item.itemsize:
        raise InputError("not an HTK parameter file: its first 12 bytes are not a valid header", path)
    end = _HEADER.size + rows * row_size
    size = end + (2 if code & _CHECKSUM else 0)
    if len(data) != size:
        cause = "cut off, or not an HTK parameter file" if len(data) < size else "not an HTK parameter file, or damaged"
        raise InputError(f"{cause}: it has {len(data)} bytes where its header calls for {size}", path)
    body, width = data[_HEADER.size : end], row_size // item.itemsize
    if code & _CHECKSUM and data[end:] != _checksum(body):
        raise InputError("the file is damaged: its checksum does not match", path)
    frames: Floats = np.frombuffer(body, item).reshape(rows, width).astype(np.float32)
    if scaled:
        scale, offset = np.frombuffer(body, ">f4", 2 * width).reshape(2, width)
        with np.errstate(all="ignore"):
            frames = (frames[_SCALE_ROWS:] + offset) / scale
    elif base == "IREFC":
        frames, base = frames / _SHORT_MAX, "LPREFC"
    _require_finite(frames, path)
    kind = "_".join([base, *(letter for letter, bit in _QUALIFIERS.items() if code & bit)])
    return Parameters(frames, ticks / _TICKS, kind)


def write_parameters(
    path: PathLike, parameters: Parameters, *, compressed: bool = False, checksum: bool = False
) -> None:
    """Write a file that HTK reads. Compression keeps 16 bits of each column's range."""
    base, *letters = parameters.kind.upper().split("_")
    if base not in _BASES or base == "IREFC" or not set(letters) <= _QUALIFIERS.keys():
        raise InputError(f'"{parameters.kind}" is not a parameter kind such as MFCC_0_D_A', path)
    code = _BASES.index(base) + sum(_QUALIFIERS[letter] for letter in set(letters))
    with np.errstate(over="ignore"):
        frames = np.asarray(parameters.frames, dtype=np.float32)
    if frames.ndim != 2 or not 1 <= frames.shape[1] <= _SHORT_MAX // 4:
        raise InputError(f"the frames must have shape [T, D] with D from 1 to 8191, not {list(frames.shape)}", path)
    if not 1 <= parameters.frame_period * _TICKS < 2**31 - 1:
        raise InputError(f"a frame period of {parameters.frame_period} s cannot be stored", path)
    _require_finite(frames, path)
    if base in _WHOLE_NUMBER_BASES:
        if not np.array_equal(frames, frames.round().clip(-_SHORT_MAX - 1, _SHORT_MAX)):
            raise InputError(f"a {base} file holds only 16-bit whole numbers", path)
        item_size, body = 2, frames.astype(">i2").tobytes()
    elif compressed and len(frames):
        item_size, body, code = 2, _compress(frames), code | _COMPRESSED
    else:
        item_size, body = 4, frames.astype(">f4").tobytes()
    checksum = checksum and base != "WAVEFORM"
    row_size, ticks = item_size * frames.shape[1], round(parameters.frame_period * _TICKS)
    with atomic_write(path) as stream:
        stream.write(_HEADER.pack(len(body) // row_size, ticks, row_size, code | checksum * _CHECKSUM))
        stream.write(body)
        if checksum:
            stream.write(_checksum(body))


def _compress(frames: Floats) -> bytes:
    low, high = frames.min(axis=0).astype(np.float64), frames.max(axis=0).astype(np.float64)
    # A constant column has no range to spread, and one far from zero has less precision than its range suggests.
    spread = np.maximum(high - low, 1e-4 * np.maximum(np.abs(high), 1e-20))
    scale = (2 * _SHORT_MAX / spread).astype(np.float32)
    offset = (scale * (high + low) / 2).astype(np.float32)
    shorts: Floats = (frames * scale.astype(np.float64) - offset).round().clip(-_SHORT_MAX, _SHORT_MAX)
    return np.array([scale, offset], ">f4").tobytes() + shorts.astype(">i2").tobytes()


def _checksum(body: bytes) -> bytes:
    """What HTK calls a CRC is the remainder of the body, read as one big-endian number."""
    return (int.from_bytes(body) % 36897).to_bytes(2)


def _require_finite(frames: Floats, path: PathLike) -> None:
    if not np.isfinite(frames).all():
        raise InputError(f"frame {np.isfinite(frames).all(axis=1).argmin()} holds NaN or infinity", path)
