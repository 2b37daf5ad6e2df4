"""Results as a notebook meets them: printed, drawn and handed to pandas."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from output_samples import RATE_HZ, plane_wave, record, source

import arraydoa
from arraydoa.estimation.result import Estimate
from arraydoa.pipeline.offline import Analysis


@pytest.fixture(autouse=True)
def no_window():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def test_an_estimate_prints_draws_and_tabulates_also_after_pickling():
    line, rng = arraydoa.ULA(8, spacing_wavelengths=0.5), np.random.default_rng(0)
    waves, noise = np.split(rng.standard_normal((10, 100, 2)) @ [1, 1j], [2])
    found = arraydoa.estimate(line.steering([60, 100]) @ (waves * [[2], [1]]) + 0.1 * noise, line)
    found = pickle.loads(pickle.dumps(found))
    _, heading, *rows = repr(found).splitlines()
    assert heading.split()[1] == "azimuth_deg"
    assert [float(row.split()[1]) for row in rows] == pytest.approx([60, 100], abs=0.2)
    frame = pd.DataFrame(found.table())
    assert frame.azimuth_deg.tolist() == found.azimuth_deg.tolist()
    assert "elevation_deg" not in frame
    assert np.isnan(found.elevation_deg).all()
    marks = [bars[0].get_xdata()[0] for bars in found.plot().containers]
    assert marks == pytest.approx(found.azimuth_deg)
    assert pyplot.get_fignums()


def test_an_analysis_has_the_same_columns_and_its_tracks():
    line = arraydoa.ULA(4, spacing_m=0.04)
    result = arraydoa.analyze(plane_wave(70, seconds=1), line, rate_hz=RATE_HZ)
    assert result.azimuth_deg == pytest.approx([70], abs=0.5)
    assert len(repr(result).splitlines()) == 3
    (track,) = result.tracks
    assert track.azimuth_deg == pytest.approx(70, abs=1)
    assert pd.DataFrame(track.table()).equals(pd.DataFrame(result.track_table())[[*track.table()]])
    assert result.plot().containers[0][0].get_xdata().tolist() == track.time_s.tolist()


def test_a_field_that_only_some_have_is_nan_for_the_rest_and_silence_is_left_out():
    near, far = source(1, 10.0, distance_m=0.5, place=1), source(2, 80.0, place=2)
    records = (record(1, near, far), record(2, source(1, 11.0, held=True)))
    frame = pd.DataFrame(Analysis((), records, None).track_table())
    assert frame.place.tolist() == [1, 2]
    np.testing.assert_array_equal(frame.distance_m, [0.5, np.nan])


@pytest.mark.parametrize("nothing", [Estimate(()), Analysis((), (), None)])
def test_no_source_is_a_result_like_any_other(nothing):
    assert "No dominant source" in repr(nothing)
    assert pd.DataFrame(nothing.table()).azimuth_deg.empty
    assert nothing.plot().texts[0].get_text() == "No dominant source"


def test_a_noise_take_is_left_out_of_an_analysis():
    line, fan = arraydoa.ULA(4, spacing_m=0.04), plane_wave(130, seconds=2, seed=1)
    both = plane_wave(50, seconds=1) + plane_wave(130, seconds=1, seed=2)
    result = arraydoa.analyze(both, line, rate_hz=RATE_HZ, noise=fan)
    assert result.azimuth_deg == pytest.approx([50], abs=1)
