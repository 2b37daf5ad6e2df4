"""Sensors and sources in three dimensions."""

import numpy as np
import pytest
from scene_making import CIRCLE, LINE, simulated

from arraydoa import ArraydoaError
from arraydoa.inputs.simulation.truth import read_truth, truth_path, write_truth

SPACE = {"positions_m": [[0, 0, 0], [0.1, 0, 0], [0, 0.1, 0], [0, 0, 0.1]]}
CLIMB = {"path": [[0, 350, -30, 0.5], [2, 390, 50, 2.5]]}


def test_a_climbing_tone_matches_the_closed_form():
    samples = simulated(CLIMB | {"frequency_hz": 900}, array=SPACE).read()
    at_centre = simulated({"azimuth_deg": 90, "frequency_hz": 900}).read()[:, 0]
    time_s = np.arange(32000) / 16000
    start = np.angle(at_centre @ np.exp(-2j * np.pi * 900 * time_s))
    azimuth, elevation = np.radians(350 + 20 * time_s), np.radians(-30 + 40 * time_s)
    distance_m = 0.5 + time_s[:, None]
    level = np.cos(elevation)
    place = distance_m * np.c_[level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)]
    reach = np.linalg.norm(place[:, None] - (np.array(SPACE["positions_m"]) - 0.025), axis=2)
    phase = 2 * np.pi * 900 * (time_s[:, None] + (distance_m - reach) / 343) + start
    expected = np.sqrt(2e-3) * distance_m / reach * np.cos(phase)
    np.testing.assert_allclose(samples, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("array", "azimuth_deg", "elevation_deg"),
    [
        (SPACE, 300, -60),
        (CIRCLE, 300, 60),
        (CIRCLE | {"elevation_range_deg": [-90, 0]}, 300, -60),
        ({"positions_m": [[0, 0, 0], [0.1, 0, 0], [0, 0, 0.1]]}, 60, -60),
        (LINE, np.degrees(np.arccos(0.25)), None),
    ],
)
def test_the_truth_is_what_the_array_can_tell(array, azimuth_deg, elevation_deg):
    (source,) = simulated({"azimuth_deg": 300, "elevation_deg": -60}, array=array).truth(1)
    assert (source.azimuth_deg, source.elevation_deg) == pytest.approx((azimuth_deg, elevation_deg))
    assert source.distance_m is None


def test_the_truth_file_holds_elevation_and_distance_and_may_lack_them(tmp_path):
    path = truth_path(tmp_path / "a.wav")
    write_truth(path, simulated(CLIMB, array=SPACE).scene)
    (source,) = read_truth(tmp_path / "a.wav")(0.55)
    assert (source.azimuth_deg, source.elevation_deg) == pytest.approx((1, -8))
    assert source.distance_m == pytest.approx(1.05)
    path.write_text("\n".join(",".join(row.split(",")[:7]) for row in path.read_text().split()))
    (source,) = read_truth(tmp_path / "a.wav")(0.55)
    assert (source.azimuth_deg, source.elevation_deg) == pytest.approx((1, None))


def test_a_source_that_comes_to_rest_in_a_room_has_the_early_echoes_of_that_place():
    pytest.importorskip("pyroomacoustics")
    room = {"size_m": [5, 4, 3], "rt60_s": 0.11}
    moved = {"path": [[0, 30, 10, 1.2], [0.2, 35, 20, 1.0]], "signal": "noise"}
    still = {"azimuth_deg": 35, "elevation_deg": 20, "distance_m": 1.0, "signal": "noise"}
    a, b = (simulated(s, array=SPACE, room=room, duration_s=1).read(8000) for s in (moved, still))
    dry = simulated(still, array=SPACE, duration_s=1).read(8000)
    assert np.std(a - b) < 0.05 * np.std(b - dry)


def test_a_channel_may_start_late():
    errors = {"delay_s": [0, 0.25]}
    samples = simulated({"azimuth_deg": 90}, array=LINE | {"sensors": 2}, sensor_errors=errors)
    np.testing.assert_allclose(samples.read()[4000:, 1], samples.read()[:-4000, 0], atol=1e-9)


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ({"path": [[0, 10, 5], [1, 20]]}, "all points or none"),
        ({"path": [[0, 10, 95]]}, "-90 to 90"),
        ({"path": [[0, 10, 5, 0]]}, "above 0"),
        ({"path": [[0, 10, 5, 0.05]]}, "nearer to its centre"),
        ({"path": [[0, 10, 5]], "elevation_deg": 3}, "keep one"),
        ({"path": [[0, 10, 5], [1, 10, 6]], "repeat_s": 2}, "place of its start"),
    ],
)
def test_a_bad_path_is_refused(source, reason):
    with pytest.raises(ArraydoaError, match=reason):
        simulated(source, array=SPACE)
