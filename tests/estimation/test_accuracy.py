"""Narrowband estimates against the bound, and on the paper's own scene."""

import numpy as np
import pytest
from array_signals import complex_noise, snapshots

from arraydoa import ULA, PlanarArray, estimate
from arraydoa.estimation import narrowband_search
from tools.accuracy import SCENES, measure
from tools.reproduction.scenes import doa_problem

LINE = ULA(8, spacing_wavelengths=0.5)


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
    solve = narrowband_search.solve_sparse
    monkeypatch.setattr(
        narrowband_search, "solve_sparse", lambda space, Y, *a, **k: solve(space, 0 * Y, *a, **k)
    )
    assert not estimate(snapshots(np.random.default_rng(0), LINE, [70]), LINE, sources=1).sources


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


@pytest.mark.parametrize("elevation_deg", [0, 45])
@pytest.mark.parametrize("truth_deg", [[0.2], [359.8], [20.5, 200.1], [91, 170, 301]])
def test_a_circle_covers_all_azimuths_at_any_elevation(truth_deg, elevation_deg):
    angles = np.arange(8) * np.pi / 4
    circle = PlanarArray(positions_wavelengths=0.6 * np.c_[np.cos(angles), np.sin(angles)])
    rng = np.random.default_rng(3)
    steering = circle.steering(truth_deg, 2 * np.pi * np.cos(np.radians(elevation_deg)))
    data = steering @ complex_noise(rng, len(truth_deg), 500) + 0.03 * complex_noise(rng, 8, 500)
    found = estimate(data, circle)
    np.testing.assert_allclose(np.sort(found.azimuth_deg), truth_deg, atol=0.15)
    assert found.sources[0].broadside_deg is None
