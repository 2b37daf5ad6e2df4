import json
import pickle
import struct
import warnings

import h5py
import numpy as np
import pytest
import scipy.io
import sigmf
import soundfile
from array_signals import complex_noise, read
from hypothesis import given, settings
from hypothesis import strategies as st

from arraydoa import ArraydoaError, ArraydoaWarning
from arraydoa.inputs.files import companion_files, is_recording, open_recording

pytestmark = pytest.mark.filterwarnings("error::arraydoa.ArraydoaWarning")
X = complex_noise(np.random.default_rng(2), 4, 50).astype(np.complex64)
seeded = settings(derandomize=True, database=None, deadline=None)


def save_hdf5(path, **variables):
    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            file[name] = value


def save_mat73(path, X):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["X"] = np.rec.fromarrays([X.T.real, X.T.imag], names="real,imag")
        file["X"].attrs["MATLAB_class"] = np.bytes_("single")


def save_sigmf(path, samples, *, datatype="cf32_le", carriers_hz=(9e8,)):
    samples.tofile(path.with_suffix(".sigmf-data"))
    fields = {"datatype": datatype, "num_channels": samples.shape[1], "sample_rate": 1e6}
    metadata = {
        "global": {f"core:{key}": value for key, value in fields.items()},
        "captures": [
            {"core:sample_start": n, "core:frequency": f} for n, f in enumerate(carriers_hz)
        ],
        "annotations": [],
    }
    path.write_text(json.dumps(metadata))
    return path


WRITERS = {
    "c.npy": lambda path, x: np.save(path, np.ascontiguousarray(x)),
    "fortran.npy": lambda path, x: np.save(path, np.asfortranarray(x).astype(">c16")),
    "stored.npz": lambda path, x: np.savez(path, note="first", X=x),
    "deflated.npz": lambda path, x: np.savez_compressed(path, X=x),
    "v4.mat": lambda path, x: scipy.io.savemat(path, {"X": x}, format="4"),
    "v5.mat": lambda path, x: scipy.io.savemat(path, {"note": "first", "X": x}),
    "v7.mat": lambda path, x: scipy.io.savemat(path, {"X": x}, do_compression=True),
    "v73.mat": save_mat73,
    "plain.h5": lambda path, x: save_hdf5(path, **{"run/X": x, "note": "first"}),
    "numpy.csv": lambda path, x: np.savetxt(path, x, delimiter=","),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("snapshots")


@pytest.mark.parametrize("name", WRITERS)
@settings(seeded, max_examples=12)
@given(
    sensors=st.integers(2, 9), count=st.integers(1, 12), axis=st.sampled_from(["rows", "columns"])
)
def test_any_matrix_reads_back(folder, name, sensors, count, axis):
    matrix = complex_noise(np.random.default_rng(count), sensors, count).astype(np.complex64)
    WRITERS[name](folder / name, matrix if axis == "rows" else matrix.T)
    if sensors == count:
        with pytest.raises(ArraydoaError, match="square; say where the sensors are"):
            read(folder / name, sensors=sensors)
    else:
        assert np.array_equal(read(folder / name, sensors=sensors)[0], matrix.T)
    assert np.array_equal(read(folder / name, sensors=sensors, sensor_axis=axis)[0], matrix.T)


@pytest.mark.parametrize("name", ["c.npy", "fortran.npy", "deflated.npz", "v73.mat"])
def test_long_files_come_in_blocks_from_any_start(tmp_path, name):
    matrix = np.tile(X, 800) * np.arange(40000, dtype=np.float32)
    WRITERS[name](tmp_path / name, matrix)
    with open_recording([tmp_path / name]) as stream:
        blocks = list(stream.blocks(7))
    assert len(blocks) > 1
    assert np.array_equal(np.vstack([block.samples for block in blocks]), matrix.T[7:])


def test_the_variable_is_found_or_asked_for(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, X=X, t=np.arange(50.0), positions=np.arange(4.0), s=X[0], fs=2e6)
    found, info = read(path, sensors=4)
    assert np.array_equal(found, X.T)
    assert info.rate_hz == 2e6
    np.savez(path, X=X, noise=2 * X)
    with pytest.raises(ArraydoaError, match=r"X \(4 x 50, complex\), noise .*--variable"):
        read(path, sensors=4)
    assert np.array_equal(read(path, sensors=4, variable="noise")[0], 2 * X.T)
    with pytest.raises(ArraydoaError, match="no matrix named Y, only X"):
        read(path, sensors=4, variable="Y")


def test_a_steering_vector_does_not_stand_in_for_data_of_another_size(tmp_path):
    np.savez(tmp_path / "a.npz", X=np.tile(X, (2, 1)), steering=X[:, 0])
    with pytest.raises(ArraydoaError, match="--variable"):
        read(tmp_path / "a.npz", sensors=4)


@pytest.mark.parametrize(
    ("matrix", "sensors", "reason"),
    [
        (X, None, "give --sensors"),
        (X, 5, "no axis of length 5"),
        (X[0], 4, "one channel only"),
        (X.real, 4, "real-valued"),
        (X.reshape(4, 5, 10), 4, "3 axes"),
        (X[:, :0], 4, "no matrix of samples"),
        (X @ X.conj().T, 4, "looks like a covariance"),
        (np.array(["a", "b"]), 2, "no matrix of samples"),
    ],
)
def test_unclear_matrices_are_refused(tmp_path, matrix, sensors, reason):
    np.save(tmp_path / "a.npy", matrix)
    with pytest.raises(ArraydoaError, match=reason):
        read(tmp_path / "a.npy", sensors=sensors)


def test_real_matrices_are_audio_or_iq_pairs(tmp_path):
    whole = np.arange(-100, 100, dtype=np.int16).reshape(50, 4)
    np.save(tmp_path / "a.npy", whole)
    found, info = read(tmp_path / "a.npy", sensors=4, rate_hz=16000)
    assert info.kind == "audio"
    assert np.array_equal(found, whole / 32768)
    np.save(tmp_path / "a.npy", np.ascontiguousarray(X.T).view(np.float32))
    assert np.array_equal(read(tmp_path / "a.npy", sensors=4, iq_pairs=True)[0], X.T)


def test_an_acoular_recording_states_its_rate(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["time_data"] = X.real.T
        file["time_data"].attrs["sample_freq"] = 51200.0
    found, info = read(tmp_path / "a.h5", sensors=4)
    assert (info.kind, info.rate_hz) == ("audio", 51200)
    assert np.array_equal(found, X.real.T)


def test_one_vector_for_each_sensor(tmp_path):
    for sensor, row in enumerate(X):
        np.save(tmp_path / f"{sensor}.npy", row)
    assert np.array_equal(read(*sorted(tmp_path.iterdir()))[0], X.T)


def test_a_cut_off_npy(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, np.ascontiguousarray(X.T))
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.warns(ArraydoaWarning, match="cut off"):
        assert np.array_equal(read(path, sensors=4)[0], X.T[:48])
    np.save(path, X)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ArraydoaError, match="whole sensors are missing"):
        read(path, sensors=4)


class Marker:
    """Makes a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([Marker(tmp_path / "unpickled")] * 4)
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "a.npz", X=objects)
    for name in ("b.npy", "b.pkl"):
        (tmp_path / name).write_bytes(pickle.dumps(objects))
    for name in ("a.npy", "a.npz", "b.npy", "b.pkl"):
        with pytest.raises(ArraydoaError, match=r"pickle.*never loaded"):
            read(tmp_path / name, sensors=4)
    np.savez(tmp_path / "a.npz", X=X, settings=objects)
    assert np.array_equal(read(tmp_path / "a.npz", sensors=4)[0], X.T)
    assert not (tmp_path / "unpickled").exists()


def test_sizes_that_headers_declare_are_limited(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": (10**12, 4)}
        np.lib.format.write_array_header_1_0(file, header)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("X", (4, 10**11), complex, chunks=(4, 1000))
    scipy.io.savemat(tmp_path / "a.mat", {"X": X})
    content = (tmp_path / "a.mat").read_bytes()
    shapes = (struct.pack("<ii", 4, 50), struct.pack("<ii", 4, 2**30))
    (tmp_path / "a.mat").write_bytes(content.replace(*shapes))
    save_sigmf(tmp_path / "a.sigmf-meta", np.zeros((1, 5000), np.complex64))
    for name in ("a.npy", "a.h5", "a.mat", "a.sigmf-meta"):
        with pytest.raises(ArraydoaError, match=r"declares .* limit"):
            read(tmp_path / name, sensors=4)


@pytest.mark.parametrize("count", [1, 3, 4, 7, 50, 40001])
def test_a_covariance_becomes_snapshots_that_have_it(tmp_path, count):
    covariance = X[:, :count].astype(complex) @ X[:, :count].conj().T
    save_mat73(tmp_path / "r.mat", covariance)
    found, _ = read(tmp_path / "r.mat", covariance_snapshots=count)
    assert len(found) == count
    assert found.T @ found.conj() / count == pytest.approx(covariance, abs=1e-9)


@pytest.mark.parametrize(
    ("matrix", "reason"),
    [
        (X, "not square"),
        (X[:, :4], "not Hermitian"),
        (np.diag([1, -1]), "negative"),
        (np.eye(4), "rank"),
    ],
)
def test_what_is_no_covariance(tmp_path, matrix, reason):
    np.save(tmp_path / "r.npy", matrix)
    with pytest.raises(ArraydoaError, match=reason):
        read(tmp_path / "r.npy", covariance_snapshots=2)


@pytest.mark.parametrize(
    ("name", "sample_format", "dtype", "scale", "zero"),
    [
        ("a.cf32", None, "<f4", 1, 0),
        ("a.cs16", None, "<i2", 32768, 0),
        ("a.cu8", None, "u1", 128, 127.5),
        ("a.iq", "complex128", "<f8", 1, 0),
        ("a", "ci16_be", ">i2", 32768, 0),
    ],
)
def test_raw_iq(tmp_path, name, sample_format, dtype, scale, zero):
    parts = (np.arange(-120, 120).reshape(-1, 4, 2) + 0.5) / 128
    (parts * scale + zero).astype(dtype).tofile(tmp_path / name)
    found, _ = read(tmp_path / name, sensors=4, sample_format=sample_format)
    assert np.array_equal(found, parts[..., 0] + 1j * parts[..., 1])
    with pytest.warns(ArraydoaWarning, match="not 7 channels"):
        read(tmp_path / name, sensors=7, sample_format=sample_format)


def test_raw_files_are_not_guessed(tmp_path):
    X.tofile(tmp_path / "a.bin")
    for options, missing in [
        ({"sensors": 4}, "--sample-format"),
        ({"sample_format": "cf32"}, "--sensors"),
        ({"sensors": 4, "sample_format": "s16le"}, "--rate"),
    ]:
        with pytest.raises(ArraydoaError, match=f"give {missing}"):
            read(tmp_path / "a.bin", **options)


def test_sigmf_recording_and_archive(tmp_path):
    meta = save_sigmf(tmp_path / "a.b.sigmf-meta", X.T)
    data = meta.with_suffix(".sigmf-data")
    sigmf.fromfile(meta).archive(tmp_path / "packed.sigmf")
    for path in (meta, data, tmp_path / "packed.sigmf"):
        found, info = read(path)
        assert np.array_equal(found, X.T)
        assert (info.rate_hz, info.carrier_hz) == (1e6, 9e8)
    assert companion_files(meta) == [meta, data]
    data.write_bytes(data.read_bytes()[:-3])
    with pytest.warns(ArraydoaWarning, match="cut off"):
        assert np.array_equal(read(meta)[0], X.T[:-1])
    data.unlink()
    with pytest.raises(ArraydoaError, match="which is missing"):
        read(meta)
    with pytest.raises(ArraydoaError, match="retuned"):
        read(save_sigmf(meta, X.T, carriers_hz=(9e8, 1e9)))


def test_a_folder_counts_each_recording_once(tmp_path):
    members = [save_sigmf(tmp_path / f"ch{n}.sigmf-meta", X[n, :, None]) for n in range(4)]
    collection = sigmf.SigMFCollection([path.name for path in members], base_path=tmp_path)
    collection.tofile(tmp_path / "all")
    np.savetxt(tmp_path / "x.csv", X)
    (tmp_path / "x.csv.truth.csv").write_text("time_s,azimuth_deg\n0.1,70\n")
    (tmp_path / "._x.wav").write_text("left by a file manager")
    found = sorted(path for path in tmp_path.iterdir() if is_recording(path))
    assert [path.name for path in found] == ["all.sigmf-collection", "x.csv"]
    assert len(companion_files(found[0])) == 9
    assert np.array_equal(read(found[0])[0], X.T)


DAMAGEABLE = {
    **WRITERS,
    "a.wav": lambda path, x: soundfile.write(path, x.real.T / 9, 8000),
    "a.flac": lambda path, x: soundfile.write(path, x.real.T / 9, 8000),
    "a.sigmf-meta": lambda path, x: save_sigmf(path, x.T),
}


@pytest.mark.parametrize("name", DAMAGEABLE)
@settings(seeded, max_examples=40)
@given(
    edits=st.lists(st.tuples(st.integers(0, 400), st.integers(0, 255)), max_size=3),
    kept=st.sampled_from([1.0, 1.0, 0.9, 0.5, 0.1, 0.01]),
)
def test_a_damaged_file_is_read_or_refused_by_name(folder, name, edits, kept):
    DAMAGEABLE[name](folder / name, X[:, :6])
    content = bytearray((folder / name).read_bytes())
    for place, byte in edits:
        content[place % len(content)] = byte
    (folder / name).write_bytes(content[: round(kept * len(content))])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            with open_recording([folder / name], sensors=4) as stream:
                for block in stream.blocks():
                    assert block.samples.shape[1] == stream.info.channels
        except ArraydoaError as error:
            assert name.partition(".")[0] + "." in str(error)
