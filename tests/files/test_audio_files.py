import io
import struct
import sys
import tracemalloc

import numpy as np
import pytest
import soundfile
from array_signals import read
from hypothesis import given, settings
from hypothesis import strategies as st

from arraydoa import ArraydoaError, ArraydoaWarning
from arraydoa.inputs.files import open_recording
from arraydoa.inputs.stdin import StdinStream

pytestmark = pytest.mark.filterwarnings("error")
# Every format holds multiples of 1/128 exactly.
SAMPLES = np.random.default_rng(1).integers(-127, 128, (40000, 3)) / 128


def written(path, samples=SAMPLES, rate_hz=16000, **options):
    soundfile.write(path, (samples * 32768).astype(np.int16), rate_hz, **options)
    return path


@pytest.mark.parametrize(
    ("container", "subtype", "rate_hz"),
    [
        *(("WAV", name, 8000) for name in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32")),
        *((name, "PCM_24", 192000) for name in ("WAVEX", "RF64", "W64", "FLAC", "AIFF", "CAF")),
        ("WAV", "FLOAT", 44100),
        ("WAVEX", "DOUBLE", 48000),
    ],
)
def test_integers_and_floats_scale_alike(tmp_path, container, subtype, rate_hz):
    samples = SAMPLES if subtype in ("FLOAT", "DOUBLE") else (SAMPLES * 32768).astype(np.int16)
    soundfile.write(tmp_path / "a.take", samples, rate_hz, subtype, format=container)
    found, info = read(tmp_path / "a.take")
    assert np.array_equal(found, SAMPLES)
    assert (info.kind, info.rate_hz, info.frames) == ("audio", rate_hz, len(SAMPLES))


@pytest.mark.parametrize("suffix", ["wav", "rf64", "w64", "aiff", "au", "flac"])
def test_a_cut_off_file_is_read_as_far_as_it_goes(tmp_path, suffix):
    path = written(tmp_path / f"a.{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4 + 1])
    with pytest.warns(ArraydoaWarning, match="cut off") as warned:
        found, _ = read(path)
    assert len(warned) == 1
    assert 0.7 * len(SAMPLES) < len(found) < 0.76 * len(SAMPLES)
    assert np.array_equal(found, SAMPLES[: len(found)])


@pytest.mark.parametrize("stated_bytes", [0, 600])
def test_a_wav_whose_header_was_never_updated(tmp_path, stated_bytes):
    content = bytearray(written(tmp_path / "a.wav").read_bytes())
    struct.pack_into("<I", content, 4, stated_bytes + 36)
    struct.pack_into("<I", content, 40, stated_bytes)
    (tmp_path / "a.wav").write_bytes(content)
    with pytest.warns(ArraydoaWarning, match="all the 40000 frames"):
        assert np.array_equal(read(tmp_path / "a.wav")[0], SAMPLES)


def test_a_flac_of_unknown_length(tmp_path):
    content = bytearray(written(tmp_path / "a.flac").read_bytes())
    content[22:26] = bytes(4)
    (tmp_path / "a.flac").write_bytes(content)
    found, info = read(tmp_path / "a.flac")
    assert np.array_equal(found, SAMPLES)
    assert info.frames is None


def test_a_tag_after_a_wav_is_not_sound(tmp_path):
    path = written(tmp_path / "a.wav")
    path.write_bytes(path.read_bytes() + b"TAG" + bytes(125))
    assert np.array_equal(read(path)[0], SAMPLES)


@pytest.mark.parametrize("suffix", ["wav", "flac"])
def test_seeking_back_and_forth(tmp_path, suffix):
    with open_recording([written(tmp_path / f"a.{suffix}")]) as stream:
        for start in (30000, 0, 123, 39999):
            block = next(stream.blocks(start))
            assert block.start_frame == start
            assert np.array_equal(block.samples, SAMPLES[start : start + 16384])


def test_mono_files_are_one_recording(tmp_path):
    paths = [
        written(tmp_path / f"m{i}.{s}", SAMPLES[:, i]) for i, s in enumerate(["wav", "flac", "w64"])
    ]
    assert np.array_equal(read(*paths)[0], SAMPLES)
    written(paths[1], SAMPLES[:20000, 1])
    with pytest.warns(ArraydoaWarning, match="using the first 20000"):
        assert np.array_equal(read(*paths)[0], SAMPLES[:20000])
    written(paths[1], SAMPLES[:, 1], rate_hz=8000)
    with pytest.raises(ArraydoaError, match="differ in rate"):
        read(*paths)
    written(paths[1])
    with pytest.raises(ArraydoaError, match="must have one each"):
        read(*paths)


def test_the_order_of_a_shell_pattern_is_questioned(tmp_path):
    paths = [written(tmp_path / f"mic{n}.wav", SAMPLES[:9, 0]) for n in (1, 10, 2)]
    with pytest.warns(ArraydoaWarning, match="not by number"):
        read(*paths)


@pytest.mark.parametrize("name", ["a.wav", "a.npy", "a.npz", "a.cf32"])
def test_memory_does_not_follow_the_length(tmp_path, name):
    path, zeros = tmp_path / name, np.zeros((4, 1_000_000), np.complex64)
    writers = {
        "a.wav": lambda: written(path, np.zeros((2_000_000, 4), np.float32)),
        "a.npy": lambda: np.save(path, zeros),
        "a.npz": lambda: np.savez_compressed(path, zeros),
        "a.cf32": lambda: zeros.tofile(path),
    }
    writers[name]()
    open_recording([path], sensors=4).close()
    tracemalloc.start()
    with open_recording([path], sensors=4) as stream:
        read_bytes = sum(block.samples.nbytes for block in stream.blocks())
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert read_bytes == zeros.nbytes > 8 * peak_bytes


class Pipe(io.RawIOBase):
    """Hands out its content in pieces of the given sizes."""

    def __init__(self, content, sizes):
        self._content, self._sizes = io.BytesIO(content), sizes

    def readable(self):
        return True

    def readinto(self, buffer):
        size = self._sizes[self._content.tell() % len(self._sizes)]
        return self._content.readinto(memoryview(buffer)[:size])


def piped(content, *arguments, sizes=(1000,)):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(Pipe(content, sizes))))
        stream = StdinStream(*arguments)
        blocks = list(stream.blocks())
    starts = np.cumsum([0, *(len(block.samples) for block in blocks)])
    assert [block.start_frame for block in blocks] == list(starts[:-1])
    return np.vstack([block.samples for block in blocks]), stream.info


def packed(samples, width, order, bits=None):
    numbers = (samples.ravel() * 2 ** ((bits or 8 * width) - 1)).astype(np.int64).tolist()
    return b"".join(number.to_bytes(width, order, signed=True) for number in numbers)


SHORT = SAMPLES[:50]
ENCODED = {
    "S16_LE": packed(SHORT, 2, "little"),
    "s16be": packed(SHORT, 2, "big"),
    "S24_3LE": packed(SHORT, 3, "little"),
    "s24le": packed(SHORT, 3, "little"),
    "S24_3BE": packed(SHORT, 3, "big"),
    "S24_LE": packed(SHORT, 4, "little", 24),
    "int32": packed(SHORT, 4, "little"),
    "U8": (SHORT * 128 + 128).astype("u1").tobytes(),
    "FLOAT_LE": SHORT.astype("<f4").tobytes(),
    "f64be": SHORT.astype(">f8").tobytes(),
}


@settings(derandomize=True, database=None, deadline=None)
@given(st.sampled_from(list(ENCODED)), st.lists(st.integers(1, 200), min_size=1))
def test_stdin_in_any_format_and_any_pieces(name, sizes):
    assert np.array_equal(piped(ENCODED[name], 3, 16000, name, sizes=sizes)[0], SHORT)


def test_stdin_takes_the_layout_from_a_wav_header(tmp_path):
    content = bytearray(written(tmp_path / "a.wav", SHORT, 48000, subtype="PCM_24").read_bytes())
    assert np.array_equal(piped(bytes(content) + b"LIST" + bytes(20))[0], SHORT)
    struct.pack_into("<I", content, 40, 0x80000000)  # as arecord does
    found, info = piped(bytes(content), 3, None, "s16_le", sizes=(5,))
    assert np.array_equal(found, SHORT)
    assert (info.channels, info.rate_hz, info.frames) == (3, 48000, None)


def test_stdin_that_ends_within_a_frame():
    with pytest.warns(ArraydoaWarning, match="cut off"):
        assert np.array_equal(piped(ENCODED["S16_LE"][:-1], 3, 16000)[0], SHORT[:-1])


@pytest.mark.parametrize(
    ("content", "arguments", "reason"),
    [
        (b"", (3, 16000), "before any sample"),
        (bytes(60), (3, None), "give --rate"),
        (bytes(60), (None, 16000), "number of channels"),
        (bytes(60), (3, 16000, "s24"), "3 or 4 bytes"),
        (bytes(60), (3, 16000, "mp3"), "no sample format"),
        (b"fLaC" + bytes(60), (3, 16000), "bare samples or WAV"),
    ],
)
def test_stdin_refusals(content, arguments, reason):
    with pytest.raises(ArraydoaError, match=reason):
        piped(content, *arguments)
