"""Every file of ../shared/formats, against another reader or against its documented content."""

import warnings
from contextlib import nullcontext

import numpy as np
import pytest
import scipy.io.wavfile
from array_signals import azimuths, read, run

from arraydoa import ArraydoaError, ArraydoaWarning

pytestmark = pytest.mark.filterwarnings("error::arraydoa.ArraydoaWarning")
HEADER_ONLY = ("no-data.wav", "incomplete-chunk.wav")
ARRAY_FILES = [
    "mat/synthetic_ula4_v5.mat",
    "mat/synthetic_ula4_v7.3.mat",
    "sigmf/synthetic_ula4.sigmf-collection",
    *(
        f"sigmf/synthetic_ula4_{t}.sigmf-{part}"
        for t in ("cf32", "ci16")
        for part in ("meta", "data")
    ),
]


def wav_by_scipy(path):
    if "ulaw" in path.name:
        codes = ~np.frombuffer(path.read_bytes().partition(b"data")[2][4:13], np.uint8)
        size = ((8 * (codes & 15).astype(int) + 132) << (codes >> 4 & 7)) - 132
        return 8000, np.where(codes & 128, -size, size) / 32768
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rate_hz, values = scipy.io.wavfile.read(str(path).replace("-inconsistent", ""))
    if values.dtype.kind == "f":
        return rate_hz, values
    return rate_hz, values / 2.0 ** (8 * values.itemsize - 1) - (values.dtype.kind == "u")


def test_wav(shared):
    paths = sorted((shared / "formats/wav").iterdir())
    assert len(paths) >= 21
    for path in paths:
        if path.name.endswith(HEADER_ONLY):
            with pytest.raises(ArraydoaError, match="holds no samples"):
                read(path)
            continue
        cut = "early-eof" in path.name
        with pytest.warns(ArraydoaWarning, match="cut off") if cut else nullcontext():
            found, info = read(path)
        rate_hz, expected = wav_by_scipy(path)
        assert info.rate_hz == rate_hz
        assert np.array_equal(found, expected.reshape(len(expected), -1)), path.name
        if info.channels == 1 and not cut:
            assert "one channel only" in run("analyze", path, "--spacing-m", 0.1).stderr


def test_mat(shared):
    folder = shared / "formats/mat"
    theta = np.pi / 4 * np.arange(9)
    seen = {path.name for path in folder.glob("synthetic*")}

    def values(name, **options):
        seen.add(name)
        return read(folder / name, **options)[0]

    for version in ("4.2c_SOL2", "6.1_SOL2", "7.4_GLNX86"):
        assert values(f"testcomplex_{version}.mat") == pytest.approx(np.exp(1j * theta)[None])
    for version in ("v6", "v7", "v7.3"):
        expected = [[1, -1, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j, 1j]]
        assert np.array_equal(values(f"matjl_{version}_complex.mat"), expected)
    for name, reason in [
        ("test3dmatrix_7.4_GLNX86.mat", "has 3 axes"),
        ("testhdf5_7.4_GLNX86.mat", "is real-valued"),
        ("matjl_v7.3_array.mat", "a2x2 .*choose one with --variable"),
    ]:
        with pytest.raises(ArraydoaError, match=reason):
            values(name)
    assert values("testhdf5_7.4_GLNX86.mat", rate_hz=1) == pytest.approx(theta[None])
    square = values("matjl_v7.3_array.mat", variable="a2x2", rate_hz=1, sensor_axis="columns")
    assert np.array_equal(square, [[1, 3], [4, 2]])
    assert seen == {path.name for path in folder.iterdir()}


def test_sigmf_and_the_synthetic_values(shared):
    folder = shared / "formats"
    expected = scipy.io.loadmat(folder / ARRAY_FILES[0])["X"].T
    for name in ARRAY_FILES:
        found, _ = read(folder / name, sensors=4)
        assert found * (4 if "ci16" in name else 1) == pytest.approx(expected, abs=2e-4)
    for part in ("meta", "data"):
        for channel in range(4):
            path = folder / f"sigmf/synthetic_ch{channel}.sigmf-{part}"
            assert read(path)[0][:, 0] == pytest.approx(expected[:, channel], abs=1e-6)
            assert "one channel only" in run("analyze", path, "--spacing-m", 0.1).stderr
        found, info = read(folder / f"sigmf/sigmf_logo.sigmf-{part}")
        assert (info.kind, info.rate_hz) == ("audio", 48000)
        raw = np.fromfile(folder / "sigmf/sigmf_logo.sigmf-data", "<i2")
        assert np.array_equal(found, raw.reshape(-1, 2) / 32768)


@pytest.mark.parametrize("name", ARRAY_FILES)
def test_synthetic_files_give_azimuth_70(shared, name):
    found = azimuths(shared / "formats" / name, "--spacing-wavelengths", 0.5)
    assert found == pytest.approx([70], abs=0.3)


def test_the_carrier_comes_from_the_file(shared):
    found = azimuths(shared / "formats" / ARRAY_FILES[2], "--spacing-m", 299792458 / 915e6 / 2)
    assert found == pytest.approx([70], abs=0.3)
    analyze = ("analyze", shared / "formats" / ARRAY_FILES[2], "--spacing-m")
    assert "lengths are in metres" in run(*analyze, 164).stderr
    assert "states a carrier of 9.15e+08" in run(*analyze, 0.164, "--frequency-hz", 4e8).stderr


def test_the_radar_row_equals_its_column(shared):
    folder = shared / "measured/radar86"
    row, column = (
        azimuths(folder / name, "-c", folder / "array.yaml", "--sources", 2)
        for name in ("realData_demo.mat", "snapshot.npy")
    )
    assert row == column
    assert len(row) == 2


def test_the_measured_square_meets_its_limit(shared):
    folder = shared / "measured/square4"
    found = [
        azimuths(path, "-c", folder / "array.yaml", "--sources", 1) for path in folder.glob("*.wav")
    ]
    assert np.shape(found) == (3, 1)
    assert np.abs(np.array(found) - 180).mean() <= 2
