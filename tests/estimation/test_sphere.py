"""Elevation, distance, and arrays in any pose."""

from dataclasses import replace

import numpy as np
import pytest
from array_signals import complex_noise

from arraydoa import ULA, PlanarArray, deterministic_crb_deg, estimate
from arraydoa.geometry.layouts import RectangularArray
from studies.accuracy_sphere import ARRAYS, measure

BOARD = np.array([(x / 2, 0, z / 2) for x in range(3) for z in range(3)])


@pytest.mark.parametrize("name", ARRAYS)
@pytest.mark.parametrize("sources", [1, 2])
def test_both_angles_reach_the_bound_and_are_covered(name, sources):
    outcome = measure(name, sources, trials=300)
    assert np.all(outcome.rmse_over_bound <= 1.15) and outcome.count_right >= 0.95
    assert np.all((outcome.coverage >= 0.90) & (outcome.coverage <= 0.98))


@pytest.mark.parametrize("method", ["pbpdn", "Bartlett", "Capon"])
def test_a_source_is_above_if_the_upper_sensor_hears_it_first(method):
    corner = PlanarArray(positions_m=0.1 * np.vstack([np.zeros(3), np.eye(3)]), frequency_hz=1000)
    leads_s = np.array([0, 0.0866, 0, 0.05])[:, None] / 343  # 10 cm times cos 30 and sin 30
    tone = np.exp(2j * np.pi * 1000 * (np.arange(64) / 8000 + leads_s))
    (source,) = estimate(tone, corner, 1, method=method).sources
    assert (np.sin(np.radians(source.azimuth_deg)), source.elevation_deg) == pytest.approx(
        (0, 30), abs=0.01
    )


@pytest.mark.parametrize(
    ("positions", "options", "truth"),
    [
        (BOARD, {}, (60, -25)),
        (BOARD, {"field_of_view_deg": (180, 360)}, (250, 40)),
        (BOARD[:, [0, 2, 1]], {"elevation_range_deg": (-90, 0)}, (310, -50)),
        (BOARD[:, [0, 2, 2]] * 0.7, {}, (290, 20)),
        (BOARD[:, [0, 2, 1]] + np.outer(np.arange(9) % 2, (0, 0, 0.03)), {}, (100, 15)),
        (np.outer(range(6), (0.3, 0.3, 0)), {}, (170, None)),
        (np.outer(range(6), (0, 0, 0.4)), {}, (90, -20)),
    ],
)
def test_any_pose_reports_in_the_users_frame(positions, options, truth):
    array = PlanarArray(positions_wavelengths=positions, **options)
    found = estimate(array.steering(truth[0], elevation_deg=truth[1] or 0), array)
    assert [(each.azimuth_deg, each.elevation_deg) for each in found.sources] == [
        pytest.approx(truth, abs=1e-3)
    ]
    assert found.spectrum.spatial.max() > 0.8 or array.geometry.upright


def test_a_source_at_the_pole_is_one_source_of_unknown_azimuth():
    rng, array = np.random.default_rng(0), RectangularArray(4, 4, spacing_wavelengths=0.5)
    (source,) = estimate(complex_noise(rng, 100) + 0.1 * complex_noise(rng, 16, 100), array).sources
    assert source.elevation_deg > 89.5 and source.std_deg > 20


def test_the_elevation_range_leaves_out_a_stronger_source_and_keeps_one_on_its_edge():
    rng, cube = np.random.default_rng(2), ARRAYS["cube, 0.4 wavelengths"][0]
    array = replace(cube, elevation_range_deg=(0, 40))
    waves = array.steering([50, 200], elevation_deg=[-30, 0]) * [3, 1]
    trials = [waves @ complex_noise(rng, 2, 99) + complex_noise(rng, 8, 99) / 9 for _ in range(20)]
    found = [source for data in trials for source in estimate(data, array).sources]
    assert 18 <= len(found) <= 20
    assert all(abs(each.azimuth_deg - 200) < 1 and 0 <= each.elevation_deg < 1 for each in found)


def test_a_wave_from_below_the_stations_crosses_them_faster():
    array = RectangularArray(3, 3, spacing_m=1000, frequency_hz=1, speed_m_s=3000)
    (source,) = estimate(array.steering(20, elevation_deg=60), array).sources
    assert source.apparent_speed_m_s == pytest.approx(6000)


@pytest.mark.parametrize("count", [1, 100])
@pytest.mark.parametrize("distance_m", [1.5, 6, 1e6])
def test_a_near_source_is_one_source_with_a_distance(count, distance_m):
    rng, array = np.random.default_rng(1), ULA(24, spacing_m=0.05, frequency_hz=3430)
    paths_m = np.linalg.norm(array.xyz - distance_m * array.geometry.direction(65), axis=1)
    wave = np.exp(-2j * np.pi * paths_m / 0.1) * distance_m / paths_m
    data = np.outer(wave, np.ones(count)) + 0.05 * complex_noise(rng, 24, count)
    (source,) = estimate(data, array).sources
    assert source.azimuth_deg == pytest.approx(65, abs=0.2)
    if distance_m > 1000:
        assert source.distance_m is None
    else:
        assert abs(source.distance_m - distance_m) < 3 * source.distance_std_m < 0.3 * distance_m


def test_the_bounds_of_a_square_follow_from_that_of_its_rows():
    square, row = RectangularArray(4, 4, spacing_wavelengths=0.5), ULA(4, spacing_wavelengths=0.5)
    cosine_deg = deterministic_crb_deg(row, 90, snapshots=400)[0]
    bounds_deg = deterministic_crb_deg(square, 33, elevation_deg=30, snapshots=100)
    assert bounds_deg[:, 0] == pytest.approx(cosine_deg / np.array([np.sqrt(0.75), 0.5]))
