"""Narrowband estimates against the bound, and on the paper's own scene."""

import numpy as np
import pytest
from array_signals import complex_noise, snapshots

from arraydoa import ULA, ArraydoaWarning, LinearArray, PlanarArray, estimate
from arraydoa.estimation.snapshots import problem as narrowband_problem
from studies.accuracy import SCENES, measure
from studies.comparison.scenes import Scene as ComparedScene
from studies.reproduction.scenes import doa_problem

LINE = ULA(8, spacing_wavelengths=0.5)


@pytest.mark.filterwarnings("ignore:the search gave up")  # in a few snapshots of noise alone
@pytest.mark.parametrize("scene", SCENES, ids=str)
def test_reaches_the_bound_counts_right_and_states_honest_errors(scene):
    outcome = measure(scene, trials=400)
    assert outcome.rmse_over_bound <= SCENES[scene]
    assert outcome.count_right >= 0.95
    assert 0.90 <= outcome.coverage <= 0.98
    assert outcome.false_alarms <= 0.01


@pytest.mark.parametrize(("refine", "limit"), [(False, 1e-6), (True, 1e-12)])
def test_the_papers_scene(refine, limit):
    rng, array, errors = np.random.default_rng(0), ULA(30, spacing_wavelengths=0.5), []
    for _ in range(1000):
        problem, theta = doa_problem(rng)
        found = estimate(problem.y, array, sources=2, refine=refine, grid_points=90)
        errors.append(np.sort(np.cos(np.radians(found.azimuth_deg))) - theta)
    assert np.mean(np.square(errors)) <= limit


def test_without_sparse_peaks_there_is_no_source(monkeypatch):
    """No second search stands behind P-BPDN."""
    solve = narrowband_problem.solve_in_noise
    monkeypatch.setattr(
        narrowband_problem, "solve_in_noise", lambda space, Y, *a, **k: solve(space, 0 * Y, *a, **k)
    )
    with pytest.warns(ArraydoaWarning, match="fits no plane wave"):
        assert not estimate(snapshots(np.random.default_rng(0), LINE, [70]), LINE, 1).sources


@pytest.mark.parametrize("count", [1, 100])
def test_a_source_40_db_down_is_found_and_the_powers_are_right(count):
    rng = np.random.default_rng(1)
    for _ in range(30):
        truth_deg = rng.uniform([50, 100], [70, 130])
        signals = np.exp(2j * np.pi * rng.random((2, count))) * [[1], [0.01]]
        data = LINE.steering(truth_deg, 2 * np.pi) @ signals + 1e-4 * complex_noise(rng, 8, count)
        found = estimate(data, LINE)
        np.testing.assert_allclose(found.azimuth_deg, truth_deg, atol=0.3)
        np.testing.assert_allclose(found.power_db, [0, -40], atol=0.2)


@pytest.mark.parametrize("truth_deg", [[70], [60, 110]])
def test_errors_of_the_array_do_not_pose_as_sources(truth_deg):
    rng, counts = np.random.default_rng(2), []
    for _ in range(100):
        gains = 1 + 0.1 * complex_noise(rng, 8)
        data = snapshots(rng, LINE, truth_deg, count=2000, snr_db=100, gains=gains)
        data += complex_noise(rng, 8, 2000) * 0.1 * 10 ** rng.normal(0, 1 / 20, (8, 1))
        counts.append(len(estimate(data, LINE).sources))
    assert counts.count(len(truth_deg)) >= 95


def circle(sensors, radius_wavelengths, **options):
    angles = np.arange(sensors) * 2 * np.pi / sensors
    points = radius_wavelengths * np.c_[np.cos(angles), np.sin(angles)]
    return PlanarArray(positions_wavelengths=points, **options)


@pytest.mark.parametrize(
    "array",
    [
        LinearArray(positions_wavelengths=[0, 0.5, 4, 20]),
        LinearArray(positions_wavelengths=[0, 0.5, 1, 1.5, 50, 50.5, 51, 51.5]),
        circle(8, 3),
    ],
)
def test_thinned_arrays_end_on_the_right_lobes(array):
    rng = np.random.default_rng(4)
    for _ in range(15):
        truth_deg = rng.uniform([30, 100], [80, 150])
        found = estimate(snapshots(rng, array, truth_deg, count=100), array, sources=2)
        np.testing.assert_allclose(np.sort(found.azimuth_deg), truth_deg, atol=0.2)


def test_a_planar_alias_is_flagged_unless_the_view_settles_it():
    points = [[x, y] for x in range(3) for y in range(3)]
    wide = PlanarArray(positions_wavelengths=points)
    data = snapshots(np.random.default_rng(5), wide, [40])
    assert estimate(data, wide).sources[0].ambiguous
    narrow = PlanarArray(positions_wavelengths=points, field_of_view_deg=(20, 70))
    assert estimate(data, narrow).azimuth_deg == pytest.approx([40], abs=0.2)


def test_a_raised_source_on_a_large_circle():
    large = circle(32, 10)
    data = large.steering([33], 2 * np.pi * np.cos(np.radians(55)))
    assert estimate(data, large, sources=1).azimuth_deg == pytest.approx([33])


def test_a_dozen_equal_sources_in_one_snapshot_do_not_hide_each_other():
    rng, array, truth_deg = (
        np.random.default_rng(6),
        ULA(64, spacing_wavelengths=0.5),
        np.linspace(30, 150, 12),
    )
    data = array.steering(truth_deg, 2 * np.pi) @ np.exp(2j * np.pi * rng.random(12))
    found = estimate(data + 0.1 * complex_noise(rng, 64), array)
    np.testing.assert_allclose(np.sort(found.azimuth_deg), truth_deg, atol=0.1)


@pytest.mark.filterwarnings("error")
def test_a_clean_pair_is_parted_at_a_fiftieth_of_a_beamwidth():
    rng, array = np.random.default_rng(0), ULA(8, spacing_wavelengths=0.5)
    data = array.steering([90, 90.3]) @ complex_noise(rng, 2, 100)
    found = estimate(data + 1e-4 * complex_noise(rng, 8, 100), array, 2)
    assert np.sort(found.azimuth_deg) == pytest.approx([90, 90.3], abs=0.02)


def test_a_mode_of_noise_does_not_draw_off_one_of_a_coherent_pair():
    scene = ComparedScene(snr_db=5, separation=0.5, correlation=1)
    for draw in map(scene.draw, (178, 429, 581, 1272)):  # noise has a loud mode in these
        found = estimate(draw.snapshots, ULA(8, spacing_wavelengths=0.5), 2)
        assert np.sort(found.azimuth_deg) == pytest.approx(draw.azimuth_deg, abs=2.5)


def test_waves_that_cancel_have_no_more_power_than_the_data():
    rng, array = np.random.default_rng(0), ULA(8, spacing_wavelengths=0.5)
    for _ in range(100):
        data = 10 * array.steering([70]) + complex_noise(rng, 8, 1)
        assert estimate(data, array, 3).power_db.max() < 22


def test_far_more_sources_than_the_data_hold_stay_finite():
    rng, array = np.random.default_rng(7), ULA(16, spacing_wavelengths=0.5)
    for _ in range(10):
        found = estimate(snapshots(rng, array, [50, 80, 120], 1, snr_db=300), array, sources=15)
        assert np.isfinite([found.azimuth_deg, found.std_deg, found.power_db]).all()


@pytest.mark.parametrize("elevation_deg", [0, 45])
@pytest.mark.parametrize("truth_deg", [[0.2], [359.8], [20.5, 200.1], [91, 170, 301]])
def test_a_circle_covers_all_azimuths_at_any_elevation(truth_deg, elevation_deg):
    array, rng = circle(8, 0.6), np.random.default_rng(3)
    steering = array.steering(truth_deg, 2 * np.pi * np.cos(np.radians(elevation_deg)))
    data = steering @ complex_noise(rng, len(truth_deg), 500) + 0.03 * complex_noise(rng, 8, 500)
    found = estimate(data, array)
    np.testing.assert_allclose(np.sort(found.azimuth_deg), truth_deg, atol=0.15)
    assert found.sources[0].broadside_deg is None
