import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sonant.errors import InputError
from sonant.formats.htk_parameters import Parameters, read_parameters, write_parameters

FRAMES = np.random.default_rng(0).normal(3, 10, (20, 6)).astype(np.float32)


@pytest.mark.parametrize(
    ("name", "kind", "checksum"),
    [("mfcc_defaults", "MFCC", True), ("plp_0_d_a_z", "PLP_D_A_Z_0", False), ("fbank_e", "FBANK_E", False)],
)
def test_htks_files_are_rewritten_byte_for_byte(name, kind, checksum, htk, tmp_path):
    original = htk / f"expected/features/{name}.htk"
    parameters = read_parameters(original)
    assert (parameters.kind, parameters.frame_period, len(parameters.frames)) == (kind, 0.01, 398)
    write_parameters(tmp_path / "copy", parameters, checksum=checksum)
    assert (tmp_path / "copy").read_bytes() == original.read_bytes()


def test_compression_loses_half_a_step_at_most(tmp_path):
    frames = np.column_stack([FRAMES, np.zeros(20), np.full(20, -7.3)])
    write_parameters(tmp_path / "a", Parameters(frames, 0.0125, "MFCC_0_D"), compressed=True, checksum=True)
    assert struct.unpack_from(">iihH", (tmp_path / "a").read_bytes()) == (24, 125000, 16, 0o32406)
    read = read_parameters(tmp_path / "a")
    assert (read.kind, read.frames.dtype) == ("MFCC_D_0", np.float32)
    assert_allclose(read.frames, frames, rtol=0, atol=0.51 * np.ptp(FRAMES) / 65534)


@pytest.mark.parametrize(
    ("kind", "frames"), [("DISCRETE", FRAMES.round()), ("USER_D_A_T", FRAMES[:1, :4]), ("USER", FRAMES[:0])]
)
def test_round_trips(kind, frames, tmp_path):
    write_parameters(tmp_path / "a", Parameters(frames, 0.01, kind), checksum=True)
    assert read_parameters(tmp_path / "a").kind == kind
    assert_array_equal(read_parameters(tmp_path / "a").frames, frames)


def test_integer_reflection_coefficients_are_scaled(tmp_path):
    (tmp_path / "a").write_bytes(struct.pack(">iihHhh", 1, 100000, 4, 5, 32767, -32767))
    read = read_parameters(tmp_path / "a")
    assert (read.kind, read.frames.tolist()) == ("LPREFC", [[1, -1]])


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: b"", "0 bytes"),
        (lambda data: data[:-9], "cut off"),
        (lambda data: data + b"more", "damaged"),
        (lambda data: b"\x7f" + data[1:], "cut off"),
        (lambda data: data[:50] + bytes([data[50] ^ 1]) + data[51:], "checksum"),
        (lambda data: b"just some words of text", "not an HTK"),
        (lambda data: struct.pack(">iihHff", 2, 100000, 4, 9, 0, np.nan), "frame 1 holds NaN"),
    ],
)
def test_a_damaged_file_is_refused(damage, cause, tmp_path):
    path = tmp_path / "a"
    write_parameters(path, Parameters(FRAMES, 0.01), checksum=True)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=cause):
        read_parameters(path)


@pytest.mark.parametrize(
    "parameters",
    [
        Parameters(FRAMES, 0.01, "MFCC_Q"),
        Parameters(FRAMES, 0.01, "DISCRETE"),
        Parameters(FRAMES, 0),
        Parameters(FRAMES[0], 0.01),
        Parameters(FRAMES * np.inf, 0.01),
    ],
)
def test_what_cannot_be_stored_leaves_no_file(parameters, tmp_path):
    with pytest.raises(InputError):
        write_parameters(tmp_path / "a", parameters)
    assert not list(tmp_path.iterdir())
