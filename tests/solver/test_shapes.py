"""Lines, planes and volumes in any pose."""

import itertools

import numpy as np
import pytest

from arraydoa.geometry.arrays import SpatialArray
from arraydoa.geometry.layouts import CircularArray, RectangularArray, sparse_line

CUBE = 0.1 * np.array(list(itertools.product((0, 1), repeat=3)))
SQUARE = CUBE[::2]
LINE = np.arange(4)[:, None] * 0.04


def geometry(positions, **options):
    return SpatialArray(positions_m=positions, **options).geometry


@pytest.mark.parametrize(
    ("positions", "options", "source", "reported"),
    [
        (CUBE, {}, (200, -40), (200, -40)),
        (SQUARE, {}, (200, -40), (200, 40)),
        (SQUARE + np.diag([0, 0, 0.002, 0])[:, :3], {}, (20, 5), (20, 5)),
        (SQUARE, {"elevation_range_deg": (-90, 0)}, (200, 40), (200, -40)),
        (SQUARE[:, [0, 2, 1]], {}, (300, -20), (60, -20)),
        (SQUARE[:, [0, 2, 1]], {"field_of_view_deg": (180, 360)}, (60, -20), (300, -20)),
        (SQUARE[:, [2, 0, 1]], {}, (150, 10), (30, 10)),
        (SQUARE[:, [0, 1, 1]], {"elevation_range_deg": (-5, 5)}, (70, 0), (70, 0)),
        (SQUARE[:, [0, 1, 1]], {"elevation_range_deg": (-5, 5)}, (290, 0), (290, 0)),
        (LINE * [1, 0, 0], {"field_of_view_deg": (180, 360)}, (60, 0), (300, None)),
        (LINE * [0, 1, 0], {}, (200, 0), (340, None)),
        (LINE * [1, 1, 0], {}, (100, 0), (100, None)),
        (LINE * [-1, 1, 0.5], {}, (100, 0), (100, None)),
        (LINE * [1, 0, 0] + np.diag([0, 0, 0.002, 0])[:, :3], {}, (70, 0), (70, None)),
        (LINE * [0, 0, 1], {}, (10, -25), (90, -25)),
    ],
)
def test_angles_are_in_the_users_frame_on_the_chosen_side(positions, options, source, reported):
    shape = geometry(positions, **options)
    angles = shape.angles(shape.direction(*source))
    assert (angles.azimuth_deg, angles.elevation_deg) == pytest.approx(reported)
    assert shape.sees(shape.direction(*source))
    np.testing.assert_allclose(shape.axes @ shape.axes.T, np.eye(3), atol=1e-12)


def test_the_view_and_the_elevation_range_leave_directions_out():
    shape = geometry(CUBE, field_of_view_deg=(-30, 30), elevation_range_deg=(0, 90))
    seen = [shape.sees(shape.direction(*at)) for at in [(350, 9), (40, 9), (0, -3), (180, 90)]]
    assert seen == [True, False, False, True]
    assert shape.sees(shape.direction(0, -3), margin_deg=4)


@pytest.mark.parametrize("positions", [LINE * [1, 2, 0], SQUARE[:, [0, 1, 1]], CUBE])
def test_no_direction_is_far_from_the_grid(positions):
    shape = geometry(positions)
    grid = shape.grid(0.2)
    anywhere = np.random.default_rng(0).normal(size=(2000, 1, 3))
    anywhere /= np.linalg.norm(anywhere, axis=2, keepdims=True)
    assert shape.distances(anywhere, grid).min(axis=1).max() < 0.16
    np.testing.assert_allclose(np.linalg.norm(grid, axis=1), 1)
    for steps in shape.tangents(grid):
        np.testing.assert_allclose(steps @ steps.T, np.eye(shape.unknowns), atol=1e-12)


@pytest.mark.parametrize("positions", [SQUARE, SQUARE[:, [0, 2, 1]], CUBE])
@pytest.mark.parametrize("source", [(40, 30), (2, 2), (100, 89.5)])
def test_intervals_cover_even_at_the_rim_and_the_pole(positions, source):
    shape = geometry(positions)
    noisy = shape.direction(*source) + np.random.default_rng(0).normal(0, 0.01, (400, 3))
    found = np.array([shape.angles(v, 1e-4 * np.eye(3)) for v in shape.complete(noisy)], float)
    assert np.mean(abs((found[:, 0] - source[0] + 180) % 360 - 180) < 1.96 * found[:, 1]) > 0.88
    assert np.mean(abs(found[:, 3] - source[1]) < 1.96 * found[:, 4]) > 0.88


def test_a_higher_sensor_leads_for_a_source_above():
    array = SpatialArray(positions_wavelengths=[[0, 0, 0], [0, 0, 0.5]])
    low, high = array.steering(0, elevation_deg=30)[:, 0]
    assert high / low == pytest.approx(1j)


def test_named_layouts():
    ring = CircularArray(4, radius_m=2, first_deg=90, clockwise=True)
    assert ring.positions == ((0, 2), (2, 0), (0, -2), (-2, 0))
    assert RectangularArray(3, 2, spacing_m=(1, 5)).positions[2:4] == ((2, 0), (0, 5))
    assert sparse_line("coprime", 6) == [0, 2, 3, 4, 6, 9]
    lengths = [sparse_line("minimum-redundancy", sensors)[-1] for sensors in range(2, 15)]
    assert lengths == [1, 3, 6, 9, 13, 17, 23, 29, 36, 43, 50, 58, 68]
    for layout, sensors in itertools.product(("nested", "MRA"), range(2, 20)):
        marks = sparse_line(layout, sensors)
        assert len(marks) == sensors
        assert {abs(a - b) for a in marks for b in marks} == set(range(marks[-1] + 1))
