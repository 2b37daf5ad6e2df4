"""Snapshots as hardware delivers them: errors in the sensors, and noise that is not white."""

import numpy as np
import pytest
from array_signals import complex_noise

from arraydoa import ULA, ArraydoaError, ArraydoaWarning, estimate
from arraydoa.estimation.steps.selecting import log_chance
from arraydoa.estimation.steps.weighing import signal_rank
from arraydoa.geometry.layouts import CircularArray, SparseLinearArray
from studies.hardware_scenes import ARRAYS, Scene, draw

LINE, DENSE = ULA(9, spacing_wavelengths=0.5), ULA(12, spacing_wavelengths=0.2)
RING = CircularArray(6, radius_wavelengths=0.4)
NESTED = SparseLinearArray("nested", 6, spacing_wavelengths=0.5)
SEA = np.sinc(2 * DENSE.distances) + 0.05 * np.eye(12)


def received(rng, array, truth_deg, snr_db, count, *, errors=0.0, noise=None, coherent=False):
    """`errors` is the RMS of the sensors' relative errors, and `noise` a covariance."""
    gains = np.exp(errors * complex_noise(rng, array.sensors, 1))
    signals = np.exp(2j * np.pi * rng.random((len(truth_deg), count)))
    signals = signals[:1] * signals[:, :1] if coherent else signals
    colour = np.eye(array.sensors) if noise is None else np.linalg.cholesky(noise)
    waves = gains * array.steering(truth_deg) * 10 ** (np.array(snr_db) / 20) @ signals
    return waves + colour @ complex_noise(rng, array.sensors, count)


@pytest.mark.filterwarnings("ignore:a strong signal fits no")  # the miscounts that are allowed
@pytest.mark.parametrize(
    ("array", "truth_deg", "snr_db", "count", "options"),
    [
        (LINE, [65, 115], [35, 8], 400, {"errors": 0.2}),
        (LINE, [50, 85, 125], 35, 1, {"errors": 0.05}),
        (LINE, [45, 80, 110, 140], 5, 100, {"coherent": True}),
        (LINE, [100], 40, 4, {"errors": 0.15}),
        (RING, [30, 150], 20, 500, {"errors": 0.1}),
        (RING, [30, 150], 20, 500, {"coherent": True}),
        (NESTED, [50, 80, 120], 20, 500, {"coherent": True}),
        (RING, [250], 0, 5000, {"noise": np.diag([1, 2, 0.5, 1, 8, 0.7])}),
        (DENSE, [60], 3, 300, {"noise": SEA}),
        (DENSE, [], 0, 300, {"noise": SEA}),
    ],
)
def test_the_count_is_right_and_the_intervals_cover(array, truth_deg, snr_db, count, options):
    rng, right, covered = np.random.default_rng(0), 0, []
    for _ in range(30):
        found = estimate(received(rng, array, truth_deg, snr_db, count, **options), array)
        if len(found) == len(truth_deg):
            order, right = np.argsort(found.azimuth_deg), right + 1
            covered += list(abs(found.azimuth_deg[order] - truth_deg) < 1.96 * found.std_deg[order])
            assert np.all(found.std_deg < 4)
    assert right >= 27 and sum(covered) >= 0.8 * len(covered)


@pytest.mark.parametrize(("copied", "named"), [(0, "4 are"), (1, "3, 4 are")])
def test_dead_and_copied_sensors_are_left_out(copied, named):
    data = received(np.random.default_rng(6), LINE, [60, 130], [20, 10], 500)
    data[3] = copied * data[2]
    with pytest.warns(ArraydoaWarning, match=named):
        assert estimate(data, LINE).azimuth_deg == pytest.approx([60, 130], abs=0.2)


def test_gains_that_act_on_the_noise_too_are_calibrated_by_it():
    data = received(np.random.default_rng(7), RING, [60, 130], [20, 15], 2000)
    found = estimate(data * np.array([[1, 0.2, 1, 2, 1, 0.7]]).T, RING)
    assert found.azimuth_deg == pytest.approx([60, 130], abs=0.3)


@pytest.mark.parametrize(("sensors", "sources", "count"), [(16, 7, 1), (16, 8, 3), (32, 12, 1)])
def test_a_crowd_in_few_snapshots_is_counted(sensors, sources, count):
    rng, array = np.random.default_rng(9), ULA(sensors, spacing_wavelengths=0.5)
    data = (received(rng, array, np.linspace(45, 135, sources), 25, count) for _ in range(10))
    assert sum(len(estimate(each, array)) == sources for each in data) >= 9


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [9, 17])
def test_noise_is_quietly_no_source_once_a_crowd_would_stand_out(count):
    rng = np.random.default_rng(10)
    assert not any(estimate(complex_noise(rng, 9, count), LINE).sources for _ in range(10))


def test_a_crowd_that_looks_like_noise_gets_a_warning():
    data = received(np.random.default_rng(10), LINE, np.linspace(30, 150, 8), 25, 1)
    with pytest.warns(ArraydoaWarning, match="gave up"):
        assert not estimate(data, LINE).sources


@pytest.mark.filterwarnings("ignore:a strong signal fits no")
def test_echoes_are_no_sources_and_leave_the_strongest_as_good_as_a_beam():
    rng, board, figures = np.random.default_rng(11), ARRAYS["board of 12"], []
    for _ in range(30):
        data, truth_deg = draw(rng, board, Scene(200, scatter_db=(-10, -5)))
        found = estimate(data, board), estimate(data, board, 1, method="bartlett")
        errors = [abs((each.azimuth_deg[0] - truth_deg[0] + 180) % 360 - 180) for each in found]
        figures.append([len(found[0]) == 1, *errors])
    counted, ours_deg, beam_deg = np.mean(figures, axis=0)
    assert counted >= 0.8 and ours_deg <= 1.1 * beam_deg


def test_removing_the_sensors_mean_does_not_pass_for_an_absence_of_noise():
    data = received(np.random.default_rng(8), LINE, [40], 10, 500)
    assert estimate(data - data.mean(axis=0), LINE).azimuth_deg[0] == pytest.approx(40, abs=0.3)


def test_oversampling_adds_no_sources_and_no_confidence():
    rng = np.random.default_rng(1)
    data = received(rng, RING, [200], 10, 64)
    dense = np.fft.ifft(np.fft.fft(data), 1024) * 16
    assert estimate(dense, RING).std_deg == pytest.approx(estimate(data, RING).std_deg, rel=0.2)


@pytest.mark.parametrize("method", ["pbpdn", "music"])
def test_a_take_of_the_noise_removes_a_jammer_and_keeps_the_power(method):
    rng, jammer = np.random.default_rng(2), LINE.steering(40)
    noise = 1000 * jammer @ jammer.conj().T + np.eye(9)
    data, take = (received(rng, LINE, at, 6, 500, noise=noise) for at in ([110], []))
    assert len(estimate(data, LINE)) == 2
    (source,) = estimate(data, LINE, noise=take, method=method).sources
    assert (source.azimuth_deg, source.power_db) == pytest.approx((110, 6), abs=0.3)


@pytest.mark.parametrize(
    ("noise", "cause"), [(np.ones((50, 9), complex), "transpose"), (np.zeros((9, 5)), "all zeros")]
)
def test_a_bad_take_of_the_noise_names_its_cause(noise, cause):
    with pytest.raises(ArraydoaError, match=cause):
        estimate(LINE.steering(70), LINE, noise=noise)


@pytest.mark.parametrize("sources", [None, 1])
def test_unaligned_phases_get_a_warning(sources):
    rng = np.random.default_rng(3)
    for _ in range(10):
        data = np.exp(2j * np.pi * rng.random((9, 1))) * received(rng, LINE, [70], 20, 200)
        with pytest.warns(ArraydoaWarning, match="phases"):
            estimate(data, LINE, sources)


@pytest.mark.parametrize(("size", "snapshots"), [(2, 4), (4, 5), (8, 100), (20, 60)])
def test_noise_rarely_has_a_rank(size, snapshots):
    noise = complex_noise(np.random.default_rng(4), 2000, size, snapshots)
    powers = np.linalg.svd(noise, compute_uv=False) ** 2
    assert sum(signal_rank(each, snapshots) > 0 for each in powers.tolist()) <= 8


def test_the_chance_of_the_best_beam_is_as_stated():
    beams = np.abs(np.fft.fft(complex_noise(np.random.default_rng(5), 20000, 8), 128)) ** 2
    share = np.quantile(beams.max(axis=1) / beams.mean(axis=1) / 8, 0.98)
    looks = 2 * np.pi * np.std(range(8)) / np.sqrt(np.pi)
    chance = np.exp(log_chance(7 * share / (1 - share), 1, 7, 1, 1, np.log(looks)))
    assert chance == pytest.approx(0.02, rel=0.2)
