"""Files that can be read in a wrong way without any sign of it."""

import io
import json
import struct
import sys
import tarfile
from contextlib import nullcontext

import numpy as np
import pytest
import scipy.io
import soundfile
from array_signals import azimuths, complex_noise, read, run, snapshots

from arraydoa import ULA, ArraydoaError, ArraydoaWarning
from arraydoa.inputs.files import open_recording
from arraydoa.inputs.stdin import StdinStream

pytestmark = pytest.mark.filterwarnings("error::arraydoa.ArraydoaWarning")
X = complex_noise(np.random.default_rng(5), 60, 4).astype(np.complex64)
SOUND = np.random.default_rng(6).integers(-3000, 3000, (900, 3)) / 32768
LINE = ("--spacing-wavelengths", 0.5, "--sensors", 4)
CONTAINERS = ["WAV", "RF64", "W64", "CAF", "AIFF", "AU"]


def starts(path):
    with open_recording([path]) as stream:
        return [block.start_frame for block in stream.blocks()]


def kraken_frame(samples, number, *, kind=0, in_sync=1, carrier_hz=433_000_000):
    header = struct.pack(
        "II16sIIIQQQIQIIQIII32IIIII",
        *(0x2BF7B95A, kind, b"kraken5", 0, samples.shape[1], 0, carrier_hz, 2_400_000, 1_200_000),
        *(len(samples), 0, 0, number, 0, 3, 32, 0, *[0] * 32, in_sync, in_sync, 6, kind == 3),
    )
    return header.ljust(1024, b"\0") + samples.T.tobytes()


def test_kraken_frames_keep_their_time_and_lose_their_calibration(tmp_path):
    path = tmp_path / "a.iqf"
    path.write_bytes(kraken_frame(X[:30], 7) + bytes(2**18) + kraken_frame(X[30:], 8))
    found, info = read(path)
    assert np.array_equal(found, X)
    assert (info.rate_hz, info.carrier_hz) == (1.2e6, 433e6)
    frames = [kraken_frame(X, 1, in_sync=0), kraken_frame(X, 2), kraken_frame(X, 3, kind=3)]
    path.write_bytes(b"".join(frames) + kraken_frame(X, 5))
    with pytest.warns(ArraydoaWarning, match="2 of the 4 frames"):
        assert starts(path) == [0, 180]
    path.write_bytes(kraken_frame(X, 1) + kraken_frame(X, 2)[:-9])
    with pytest.warns(ArraydoaWarning, match="cut off"):
        assert np.array_equal(read(path)[0], X)
    path.write_bytes(kraken_frame(X, 1) + kraken_frame(X, 2, carrier_hz=10**9))
    with pytest.raises(ArraydoaError, match="retuned"):
        read(path)


def test_unsigned_iq_bytes_have_no_offset(tmp_path):
    values = np.tile(np.array([[127], [128]], np.uint8), (5, 8))
    values.tofile(tmp_path / "a.cu8")
    np.save(tmp_path / "a.npy", values)
    np.savez(tmp_path / "a.npz", I=values[:, :4], Q=values[:, 4:])
    for name in ("a.cu8", "a.npy", "a.npz"):
        assert read(tmp_path / name, sensors=4, iq_pairs=True)[0].mean() == 0


@pytest.mark.parametrize("names", ["I Q", "rx_re rx_im", "Xr Xi", "realPart imagPart"])
def test_i_and_q_as_two_variables(tmp_path, names):
    real, imaginary = names.split()
    variables = {imaginary: X.imag, real: X.real, "fs": 1e6}
    np.savez(tmp_path / "a.npz", **variables)
    scipy.io.savemat(tmp_path / "a.mat", variables)
    for name in ("a.npz", "a.mat"):
        assert np.array_equal(read(tmp_path / name, sensors=4)[0], X)


def test_parts_that_the_user_names(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"a": X.imag, "b": X.real})
    assert np.array_equal(read(tmp_path / "a.mat", sensors=4, variable="b,a")[0], X)
    parts = np.stack([X.real, X.imag], axis=-1)
    np.save(tmp_path / "a.npy", parts)
    soundfile.write(tmp_path / "a.wav", parts.reshape(-1, 8), 48000, "FLOAT")
    for name in ("a.npy", "a.wav"):
        assert np.array_equal(read(tmp_path / name, sensors=4, iq_pairs=True)[0], X)


@pytest.mark.parametrize("parts", ["I Q", "re_ im_", "Real Imag"])
@pytest.mark.parametrize("by_rows", [False, True])
def test_i_and_q_headings_in_any_order(tmp_path, parts, by_rows):
    names = [f"{part}{channel}" for part in parts.split() for channel in range(4)]
    cells = np.vstack([names, np.hstack([X.real, X.imag]).astype(float).astype(str)])
    for order in ([4, 0, 5, 1, 6, 2, 7, 3], range(8), [6, 3, 0, 7, 2, 4, 1, 5]):
        table = cells[:, order]
        np.savetxt(tmp_path / "a.csv", table.T if by_rows else table, "%s", ",")
        with pytest.warns(ArraydoaWarning, match="numbers") if order[0] == 6 else nullcontext():
            assert np.array_equal(read(tmp_path / "a.csv", sensors=4)[0], X)


def test_a_mat_file_with_objects(tmp_path):
    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    scipy.io.savemat(tmp_path / "a.mat", {"X": X})
    content = (tmp_path / "a.mat").read_bytes()
    names = b"".join(element(1, name) for name in (b"when", b"MCOS", b"datetime"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, b""))
    (tmp_path / "a.mat").write_bytes(content[:128] + opaque + content[128:] + opaque)
    assert np.array_equal(read(tmp_path / "a.mat", sensors=4)[0], X)


def test_one_iq_file_for_each_antenna_is_told_from_a_batch(tmp_path):
    rng, array = np.random.default_rng(1), ULA(4, spacing_wavelengths=0.5)
    paths = [tmp_path / f"{name}.cfile" for name in "abcd"]
    for path, channel in zip(paths, snapshots(rng, array, [70], 2000), strict=True):
        channel.astype(np.complex64).tofile(path)
    assert azimuths(*paths, *LINE) == pytest.approx([70], abs=0.2)
    for path in paths:
        snapshots(rng, array, [70], 500).T.astype(np.complex64).tofile(path)
    result = run("analyze", *paths, *LINE, "--json")
    assert len(result.stdout.splitlines()) == 4
    assert "mono" not in result.stderr


def test_one_antenna_is_not_quietly_taken_for_four(tmp_path):
    tone = np.exp(0.3j * np.arange(40000)) + complex_noise(np.random.default_rng(2), 40000) / 3
    tone.astype(np.complex64).tofile(tmp_path / "a.cf32")
    with pytest.warns(ArraydoaWarning, match="--mono-files"):
        read(tmp_path / "a.cf32", sensors=4)


def sigmf(folder, name, samples, captures=({},), **fields):
    samples.astype(np.complex64).tofile(folder / f"{name}.sigmf-data")
    core = {
        "core:datatype": "cf32_le",
        "core:sample_rate": 10,
        "core:num_channels": samples[0].size,
    }
    metadata = {"global": core | fields, "captures": list(captures)}
    (folder / f"{name}.sigmf-meta").write_text(json.dumps(metadata))
    return folder / f"{name}.sigmf-meta"


def archived(folder):
    members = list(folder.iterdir())
    with tarfile.open(folder / "all.sigmf", "w") as archive:
        for member in members:
            archive.add(member, f"{member.stem}/{member.name}")
    return folder / "all.sigmf"


def test_sigmf_elements_by_their_index_and_phase(tmp_path):
    for n in range(4):
        turned, capture = (
            X[:, n] * np.exp(1j * np.radians(50 * n)),
            {"spatial:phase_offset": 50 * n},
        )
        sigmf(tmp_path, f"c{n}", turned, [capture], **{"spatial:channel_index": n})
    streams = [{"name": f"c{n}"} for n in (2, 0, 3, 1)]
    collection = tmp_path / "a.sigmf-collection"
    collection.write_text(json.dumps({"collection": {"core:streams": streams}}))
    for path in (collection, archived(tmp_path)):
        assert read(path)[0] == pytest.approx(X, abs=1e-6)
    with pytest.warns(ArraydoaWarning, match="channel_index"):
        found, _ = read(*(tmp_path / f"c{n}.sigmf-meta" for n in (3, 2, 1, 0)))
    assert found == pytest.approx(X, abs=1e-6)


def test_an_archive_of_two_recordings_needs_a_choice(tmp_path):
    sigmf(tmp_path, "a", X)
    sigmf(tmp_path, "b", 2 * X)
    path = archived(tmp_path)
    with pytest.raises(ArraydoaError, match=r"2 recordings \(a, b\)"):
        read(path)
    assert np.array_equal(read(path, variable="b")[0], 2 * X)


@pytest.mark.parametrize(
    ("key", "values", "second_start"),
    [
        ("core:global_index", (1000, 1600), 600),
        ("core:datetime", ("2024-01-01T10:00:00Z", "2024-01-01T10:01:00Z"), 600),
        ("core:datetime", ("2024-01-01T10:00:00Z", "2024-01-01T10:00:03Z"), 25),
    ],
)
def test_sigmf_gaps_keep_time(tmp_path, key, values, second_start):
    captures = [{"core:sample_start": n, key: v} for n, v in zip((0, 25), values, strict=True)]
    path = sigmf(tmp_path, "a", X, captures)
    assert starts(path) == [0, second_start]
    assert np.array_equal(read(path)[0], X)


def test_samples_that_one_channel_lost_leave_the_others_in_step(tmp_path):
    whole = sigmf(tmp_path, "a", X[:, 0], [{"core:global_index": 0}])
    captures = [{"core:global_index": 0}, {"core:sample_start": 20, "core:global_index": 30}]
    kept = np.r_[:20, 30:60]
    assert np.array_equal(read(whole, sigmf(tmp_path, "b", X[kept, 1], captures))[0], X[kept, :2])


def test_sigmf_calibration_and_unknown_extensions(tmp_path):
    captures = [{"spatial:calibration": {"caltype": "tone"}}, {"core:sample_start": 20}]
    with pytest.warns(ArraydoaWarning, match="calibration"):
        assert np.array_equal(read(sigmf(tmp_path, "a", X, captures))[0], X[20:])
    needs = {"core:extensions": [{"name": "scrambled", "optional": False}]}
    with pytest.raises(ArraydoaError, match="scrambled"):
        read(sigmf(tmp_path, "a", X, **needs))
    needs["core:extensions"][0]["optional"] = True
    assert np.array_equal(read(sigmf(tmp_path, "a", X, **needs))[0], X)


def encoded(container, subtype, samples=SOUND):
    file = io.BytesIO()
    soundfile.write(file, samples, 22050, subtype, format=container)
    return file.getvalue()


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
def test_an_unfinished_file_gives_all_that_it_holds(tmp_path, container, subtype):
    whole, path = encoded(container, subtype), tmp_path / "a.snd"
    path.write_bytes(whole)
    assert np.array_equal(read(path)[0], SOUND)
    frame_bytes = (len(whole) - len(encoded(container, subtype, SOUND[:100]))) // 800
    header_bytes = len(whole) - 900 * frame_bytes
    for stated in (0, 100):
        stale = encoded(container, subtype, SOUND[:stated])[:header_bytes]
        path.write_bytes(stale + whole[header_bytes:])
        with pytest.warns(ArraydoaWarning, match="all the 900 frames"):
            found, info = read(path)
        assert np.array_equal(found, SOUND)
        assert info.rate_hz == 22050
    path.write_bytes(whole[: -400 * frame_bytes - 1])
    with pytest.warns(ArraydoaWarning, match="cut off"):
        assert np.array_equal(read(path)[0], SOUND[:499])


@pytest.mark.parametrize("container", CONTAINERS)
def test_headers_on_standard_input(monkeypatch, container):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(encoded(container, "PCM_24"))))
    stream = StdinStream()
    assert np.array_equal(np.vstack([block.samples for block in stream.blocks()]), SOUND)
    assert stream.info.rate_hz == 22050


@pytest.mark.parametrize("start", [b"\0\0\0 ftypM4A ", b"\x1aE\xdf\xa3", b"0.25,-0.5,1e-3"])
def test_other_formats_on_standard_input_are_no_samples(monkeypatch, start):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(start + bytes(99))))
    with pytest.raises(ArraydoaError, match="must be bare samples"):
        StdinStream(4, 16000)


@pytest.mark.parametrize("codec", ["VORBIS", "OPUS"])
def test_ogg_channels_go_back_only_if_the_encoder_moved_them(tmp_path, codec):
    def pitches(encoder, order):
        tones = np.sin(2 * np.pi * np.outer(np.arange(16000), 10 * np.array(order)) / 16000) / 4
        with soundfile.SoundFile(tmp_path / "a.ogg", "w", 16000, 6, codec) as file:
            if encoder:
                file.comment = f"encoder={encoder}"
            file.write(tones)
        spectra = abs(np.fft.rfft(read(tmp_path / "a.ogg")[0], 16000, axis=0))
        return list(spectra.argmax(axis=0) // 10)

    # In Opus, libsndfile does not give its name.
    with pytest.warns(ArraydoaWarning, match="as stored") if codec == "OPUS" else nullcontext():
        assert pitches(None, [4, 5, 6, 7, 8, 9]) == [4, 5, 6, 7, 8, 9]
    with pytest.warns(ArraydoaWarning, match="put back"):
        assert pitches("Lavc60", [4, 6, 5, 8, 9, 7]) == [4, 5, 6, 7, 8, 9]
