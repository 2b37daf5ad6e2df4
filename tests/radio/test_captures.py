"""IQ captures: signals in their own bands and times, from receivers with faults of their own."""

from dataclasses import replace

import numpy as np
import pytest
from array_signals import complex_noise

import arraydoa
from arraydoa import ULA, ArraydoaError, ArraydoaWarning
from arraydoa.config.setup import NoiseTake
from arraydoa.estimation.captures import estimator
from arraydoa.frontend.iq.cells import Cells, grid_for
from arraydoa.frontend.iq.receiver import remove_images
from arraydoa.frontend.iq.scene import scene_of
from arraydoa.geometry.layouts import CircularArray

pytestmark = pytest.mark.filterwarnings("error::arraydoa.ArraydoaWarning")
RING, LINE = CircularArray(5, radius_wavelengths=0.35), ULA(4, spacing_wavelengths=0.5)
RATE_HZ, COUNT = 1e6, 2**15
TIME = np.arange(COUNT) / COUNT


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def banded(samples, offset, width):
    inside = abs(np.fft.fftfreq(samples.shape[-1]) - offset) <= width / 2
    return np.fft.ifft(np.fft.fft(samples) * inside) / np.sqrt(width)


def signal(rng, azimuth_deg, level_db, offset=0.0, width=1.0, array=RING, count=COUNT):
    wave = banded(complex_noise(rng, count), offset, width)
    return 10 ** (level_db / 20) * array.steering(azimuth_deg) * wave


def found(rng, samples, array=RING, **options):
    """In noise of power 1, and in the order of the azimuths."""
    noisy = samples + complex_noise(rng, *samples.shape)
    sources = arraydoa.analyze(noisy.T, array, rate_hz=RATE_HZ, **options).sources
    return sorted(sources, key=lambda source: source.azimuth_deg)


def azimuths(*arguments, **options):
    return [source.azimuth_deg for source in found(*arguments, **options)]


def test_cells_keep_the_power_and_find_the_offset(rng):
    tone = 3 * np.exp(2j * np.pi * 0.125 * np.arange(5000))[:, None] * np.ones(2)
    cells = Cells.of(tone, grid_for(5000, 2))
    by_bin = cells.sums_by_bin(slice(None))[:, 0, 0].real / cells.values[..., 0].size
    assert by_bin.sum() == pytest.approx(9, rel=1e-4)
    assert cells.grid.offsets[by_bin.argmax()] == 0.125


def test_cells_sum_alike_both_ways_and_lose_images_as_their_samples_do(rng):
    samples, gains = complex_noise(rng, 20001, 5), 0.05 * complex_noise(rng, 5)
    grid = grid_for(*samples.shape)
    cells, expected = Cells.of(samples, grid), Cells.of(samples - gains * samples.conj(), grid)
    remove_images(cells, gains)
    scale = (cells.unit_power / expected.unit_power) ** 0.5
    np.testing.assert_allclose(scale * cells.values, expected.values, atol=1e-5)
    bins = np.flatnonzero(rng.random(grid.bins) < 0.8)
    rows = expected.values[bins].reshape(-1, 5).astype(complex)
    for sums in (cells.sums_by_bin(bins), cells.sums_by_frame(bins)):
        total = sums.sum(axis=0) / expected.unit_power
        np.testing.assert_allclose(total, rows.T @ rows.conj(), atol=0.05)


def test_white_snapshots_give_the_plain_estimate(rng):
    samples = signal(rng, 60, 0, array=LINE) + signal(rng, 80, 0, array=LINE)
    samples += complex_noise(rng, 4, COUNT)
    plain = arraydoa.estimate(samples, LINE).sources
    for rate_hz in (None, RATE_HZ):
        sources = arraydoa.analyze(samples.T, LINE, rate_hz=rate_hz).sources
        for name in ("azimuth_deg", "std_deg", "power_db"):
            expected = [getattr(source, name) for source in plain]
            assert [getattr(source, name) for source in sources] == pytest.approx(expected)
        assert (sources[0].frequency_offset_hz is None) == (rate_hz is None)


@pytest.mark.parametrize("sources", [None, 8])
def test_signals_in_adjacent_bands_outnumber_the_antennas(rng, sources):
    truth, offsets = 10 + 45 * np.arange(8), -0.2 + 0.03 * np.arange(8)
    samples = sum(signal(rng, a, 0, o, 0.03) for a, o in zip(truth, offsets, strict=True))
    result = found(rng, samples, sources=sources)
    assert [s.azimuth_deg for s in result] == pytest.approx(truth, abs=0.5)
    assert [s.frequency_offset_hz for s in result] == pytest.approx(offsets * RATE_HZ, abs=2000)
    assert [s.power_db for s in result] == pytest.approx([0] * 8, abs=0.7)


def test_signals_that_take_turns_outnumber_the_antennas(rng):
    turns = (6 * TIME).astype(int)
    samples = sum(signal(rng, 10 + 60 * k, 5, 0.1, 0.05) * (turns == k) for k in range(6))
    assert azimuths(rng, samples) == pytest.approx(10 + 60 * np.arange(6), abs=1)


@pytest.mark.parametrize("strong", [(40, 0.1, 0.02), (10, 0, 1)])
def test_a_faint_narrow_signal_beside_or_under_a_strong_one(rng, strong):
    samples = signal(rng, 110, *strong) + signal(rng, 250, -15, 0.14, 0.002)
    assert azimuths(rng, samples) == pytest.approx([110, 250], abs=1.5)


def test_a_signal_30_db_under_another_in_its_band(rng):
    samples = signal(rng, 70, 30, 0.1, 0.05) + signal(rng, 190, 0, 0.1, 0.05)
    assert azimuths(rng, samples) == pytest.approx([70, 190], abs=1)


def test_the_edge_of_a_crowded_band_adds_no_source(rng):
    line, truth = ULA(16, spacing_wavelengths=0.5), np.linspace(68, 112, 8)
    samples = sum(signal(rng, each, 6, 0.1, 0.04, line, 4096) for each in truth)
    assert azimuths(rng, samples, line) == pytest.approx(truth, abs=0.5)


def test_sidelobes_are_not_solved_and_hide_no_faint_signal(rng, monkeypatch):
    symbols = np.exp(0.5j * np.pi * rng.integers(4, size=COUNT // 32)).repeat(32)
    samples = 3 * RING.steering(250) * symbols * np.exp(-1.5j * np.arange(COUNT))
    samples += signal(rng, 225, -15, 0.1, 0.002) + complex_noise(rng, 5, COUNT)
    solves, solve = [], estimator.solve_covariance
    monkeypatch.setattr(
        estimator, "solve_covariance", lambda *a, **k: solves.append(a) or solve(*a, **k)
    )
    strong, faint = arraydoa.analyze(samples.T, RING, rate_hz=RATE_HZ).sources
    assert (strong.azimuth_deg, strong.power_db) == pytest.approx((250, 9.54), abs=0.2)
    assert faint.azimuth_deg == pytest.approx(225, abs=2)
    assert len(solves) < len(scene_of(samples.T).regions()) / 2


def test_a_short_faint_burst(rng):
    samples = signal(rng, 70, -3, 0.2, 0.05) * (abs(TIME - 0.4) < 0.01)
    assert azimuths(rng, samples) == pytest.approx([70], abs=2)


def test_a_faint_burst_under_a_loud_signal(rng):
    burst = signal(rng, 160, -3, 0.1, 0.05) * (abs(TIME - 0.4) < 0.01)
    assert azimuths(rng, signal(rng, 60, 20, 0.1, 0.05) + burst) == pytest.approx([60, 160], abs=2)


@pytest.mark.parametrize("gain", [1, 1e-25, 1e25])
def test_single_precision_gives_what_double_does(rng, gain):
    samples = signal(rng, 60, 30, 0.1, 0.05) + signal(rng, 160, -10, -0.2, 0.01)
    samples += complex_noise(rng, 5, COUNT) + 3 * complex_noise(rng, 5, 1)
    single, double = (
        arraydoa.analyze((gain * samples.T).astype(kind), RING, rate_hz=RATE_HZ)
        for kind in (np.complex64, complex)
    )
    assert single.azimuth_deg == pytest.approx([60, 160], abs=1)
    assert single.azimuth_deg == pytest.approx(double.azimuth_deg, abs=1e-3)
    assert single.power_db == pytest.approx(double.power_db, abs=1e-3)


def test_a_tone_too_faint_for_most_blocks_is_in_the_summary(rng):
    tone = RING.steering(110) * np.exp(0.7j * np.arange(10 * COUNT)) * 10 ** (-28 / 20)
    samples = (tone + complex_noise(rng, *tone.shape)).T
    result = arraydoa.analyze(samples, RING, rate_hz=RATE_HZ, block_snapshots=COUNT // 4)
    assert np.mean([len(record.detections) for record in result.records]) < 0.2
    assert [source.azimuth_deg for source in result.sources] == pytest.approx([110], abs=3)


@pytest.mark.parametrize("conjugate", [False, True])
def test_a_band_selects_by_the_recorded_offset(rng, conjugate):
    array, sign = replace(RING, conjugate=conjugate), -1 if conjugate else 1
    samples = signal(rng, 40, 20, sign * 0.1, 0.01) + signal(rng, 200, 0, sign * -0.1, 0.01)
    (source,) = found(rng, samples.conj() if conjugate else samples, array, band_hz=(-11e4, -9e4))
    assert source.azimuth_deg == pytest.approx(200, abs=0.5)
    assert source.frequency_offset_hz == pytest.approx(-1e5, abs=1000)
    with pytest.raises(ArraydoaError, match="offsets from the carrier"):
        found(rng, samples, array, band_hz=(433e6, 434e6))


def test_each_band_has_its_own_wavelength(rng):
    array = ULA(6, spacing_m=0.05, frequency_hz=12000, speed_m_s=1500)
    steering = array.steering(40, array.carrier_wavenumber * 13600 / 12000)
    samples = steering * banded(complex_noise(rng, 8000), 0.4, 0.01) + complex_noise(rng, 6, 8000)
    (source,) = arraydoa.analyze(samples.T, array, rate_hz=4000).sources
    assert source.azimuth_deg == pytest.approx(40, abs=0.5)


def test_a_constant_that_fits_no_wave_is_removed(rng):
    dc, samples = 3 * complex_noise(rng, 5, 1), signal(rng, 110, 0, 0, 0.01)
    assert azimuths(rng, samples + dc, sources=1) == pytest.approx([110], abs=0.5)
    with pytest.warns(ArraydoaWarning, match="--dc keep"):
        assert azimuths(rng, 0 * samples + dc) == []


def test_a_constant_that_fits_a_wave_is_kept_and_flagged(rng):
    carrier = RING.steering(40) * np.ones(COUNT)
    with pytest.warns(ArraydoaWarning, match="--dc remove"):
        assert azimuths(rng, carrier) == pytest.approx([40], abs=0.5)
    assert azimuths(rng, carrier, dc="keep") == pytest.approx([40], abs=0.5)
    assert azimuths(rng, carrier, dc="remove") == []


def test_a_few_constant_snapshots_are_a_wave():
    samples = np.tile(LINE.steering(70).T * np.exp([0.1j, -0.2j, 0.2j, -0.1j]), (5, 1))
    assert arraydoa.analyze(samples, LINE).sources[0].azimuth_deg == pytest.approx(70, abs=2)


def test_oversampled_noise_is_worth_fewer_snapshots(rng):
    for _ in range(5):
        noise = banded(complex_noise(rng, 5, 8000), 0, 0.1).T
        assert [r.snapshots for r in scene_of(noise).regions()] == pytest.approx([800], rel=0.2)
        assert not any(r.detections for r in arraydoa.analyze(noise, RING, rate_hz=1e6).records)


def test_imperfect_receivers_make_no_second_source(rng):
    delays = np.exp(2j * np.pi * np.fft.fftfreq(COUNT) * 0.04 * rng.normal(size=(5, 1)))
    samples = np.fft.ifft(np.fft.fft(signal(rng, 70, 35, 0.2, 0.2)) * delays)
    samples *= np.exp(0.1 * complex_noise(rng, 5, 1))
    samples += 0.02 * complex_noise(rng, 5, 1) * samples.conj() + complex_noise(rng, 5, 1)
    samples += complex_noise(rng, 5, COUNT)
    result = arraydoa.analyze(samples.T, RING, rate_hz=RATE_HZ, block_snapshots=COUNT // 8)
    assert [source.azimuth_deg for source in result.sources] == pytest.approx([70], abs=5)
    assert {len(record.detections) for record in result.records} == {1}


def test_unaligned_phases_are_named(rng):
    phases = np.exp(1j * np.radians([[0], [140], [-100], [20], [200]]))
    with pytest.warns(ArraydoaWarning, match="calibrate"):
        found(rng, phases * signal(rng, 70, 10, 0.1, 0.01))


def test_known_noise_is_whitened_out_in_its_own_band(rng):
    def noise():
        return signal(rng, 300, 10, -0.2, 0.01) + complex_noise(rng, 5, COUNT)

    setup = arraydoa.Setup(RING, noise=NoiseTake(noise().T, RATE_HZ))
    samples = noise() + signal(rng, 295, 0, 0.3, 0.01)
    (source,) = arraydoa.analyze(samples.T, setup, rate_hz=RATE_HZ).sources
    assert source.azimuth_deg == pytest.approx(295, abs=0.5)
    with pytest.raises(ArraydoaError, match="record both alike"):
        arraydoa.analyze(samples.T, setup, rate_hz=2e6)


def test_a_source_that_moves_is_one_source(rng):
    wave = banded(complex_noise(rng, 8 * COUNT), 0.1, 0.01)
    (source,) = found(rng, RING.steering(np.linspace(60, 100, len(wave))) * wave)
    assert source.moving
    assert source.azimuth_deg == pytest.approx(100, abs=6)
