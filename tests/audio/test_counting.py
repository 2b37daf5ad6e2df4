"""How many sources audio holds, when their spectra differ or the array departs from its model."""

import numpy as np
import pytest
from scene_making import simulated

from arraydoa import analyze

SMALL_LINE = {"sensors": 4, "spacing_m": 0.035}
SQUARE = {"sensors": 4, "radius_m": 0.032}


def heard(*sources, array, count=None, **scene):
    """The azimuths of the whole recording, and those of the last block's tracks."""
    stream = simulated(*sources, array=array, duration_s=1.5, **scene)
    samples = np.vstack([block.samples for block in stream.blocks()])
    found = analyze(samples, stream.scene.setup, rate_hz=16000, sources=count)
    return [sorted(s.azimuth_deg for s in part.sources) for part in (found, found.records[-1])]


@pytest.mark.parametrize("signal", ["speech", "noise"])
@pytest.mark.parametrize(
    ("array", "gain_db"),
    [(SMALL_LINE, [-2, 1.5, 1.5, -1]), ({"sensors": 3, "spacing_m": 0.05}, [-1.5, 2, -1.5])],
)
def test_unequal_microphones_do_not_split_a_source(array, gain_db, signal):
    source = {"azimuth_deg": 104, "signal": signal}
    scene = {"sensor_errors": {"gain_db": gain_db}, "noise": {"white_db": -65}}
    for azimuths_deg in heard(source, array=array, **scene):
        assert azimuths_deg == pytest.approx([104], abs=0.5)


@pytest.mark.parametrize("signal", ["speech", "noise"])
@pytest.mark.parametrize(("sensors", "spacing_m"), [(8, 0.08), (16, 0.04)])
def test_a_near_source_before_a_long_line_is_one(sensors, spacing_m, signal):
    source = {"azimuth_deg": 75, "distance_m": 1.3, "signal": signal}
    for azimuths_deg in heard(source, array={"sensors": sensors, "spacing_m": spacing_m}):
        assert azimuths_deg == pytest.approx([75], abs=1)


@pytest.mark.parametrize("source", [{"frequency_hz": 3900}, {"band_hz": [3000, 7000]}])
def test_a_long_line_still_hears_a_high_sound(source):
    for azimuths_deg in heard(
        {"azimuth_deg": 75, **source},
        array={"sensors": 32, "spacing_m": 0.04},
        noise={"white_db": -30},
    ):
        assert azimuths_deg == pytest.approx([75], abs=0.3)


@pytest.mark.parametrize("array", [SMALL_LINE, {"sensors": 8, "spacing_m": 0.04}, SQUARE])
def test_a_source_that_leads_only_in_the_low_bands_is_counted(array):
    hiss = {"azimuth_deg": 125, "signal": "noise"}
    rumble = {"azimuth_deg": 55, "band_hz": [300, 1800]}
    whole, tracks = heard(hiss, rumble, array=array, noise={"white_db": -40})
    assert whole == pytest.approx([55, 125], abs=3)
    assert tracks == pytest.approx([55, 125], abs=3)


def test_two_loudspeakers_far_apart_with_one_signal_are_two():
    sources = [{"azimuth_deg": 60, "signal": "noise"}, {"azimuth_deg": 115, "copy_of": 1}]
    for azimuths_deg in heard(*sources, array={"sensors": 8, "spacing_m": 0.04}):
        assert azimuths_deg == pytest.approx([60, 115], abs=1)


@pytest.mark.parametrize("turn_deg", range(0, 90, 15))
def test_two_sources_on_a_square_are_not_taken_for_a_steep_one(turn_deg):
    high = {"azimuth_deg": 124 + turn_deg, "band_hz": [3200, 7000]}
    middle = {"azimuth_deg": 7 + turn_deg, "band_hz": [1200, 4200]}
    for azimuths_deg in heard(high, middle, array=SQUARE, count=2):
        assert azimuths_deg == pytest.approx([7 + turn_deg, 124 + turn_deg], abs=2)
