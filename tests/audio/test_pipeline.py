"""Pushing samples: cuts, drops, time stamps and changes of settings."""

import numpy as np
import pytest
from array_signals import audio, snapshots

from arraydoa import ULA, ArraydoaError, Pipeline

ARRAY = ULA(4, spacing_m=0.04)
RADIO = ULA(4, spacing_wavelengths=0.5)
SOUND = audio(np.random.default_rng(0), ARRAY, [50], seconds=1.25)


def make():
    return Pipeline(ARRAY, rate_hz=16000)


@pytest.mark.parametrize("kind", ["audio", "snapshots"])
@pytest.mark.parametrize("cuts", [1, 7, 500])
def test_records_do_not_depend_on_the_cuts(kind, cuts):
    rng = np.random.default_rng(cuts)
    array, data = (
        (ARRAY, SOUND) if kind == "audio" else (RADIO, snapshots(rng, RADIO, [50], 9000).T)
    )
    whole, pieces = (Pipeline(array, rate_hz=16000, kind=kind) for _ in range(2))
    expected = whole.push(data) + whole.finish()
    found = []
    for piece in np.split(data.copy(), np.sort(rng.integers(0, len(data), cuts))):
        found += pieces.push(piece)
        piece[:] = 0  # the caller reuses its buffer
    assert found + pieces.finish() == expected
    assert pieces.summary() == whole.summary()
    assert expected[-1].sources[0].azimuth_deg == pytest.approx(50, abs=0.5)


def test_ten_records_a_second_and_a_last_short_one():
    pipeline = make()
    records = pipeline.push(SOUND, wall_time_s=1000.0) + pipeline.finish() + pipeline.finish()
    times_s = [*np.arange(1, 13) / 10, 1.25]
    assert [record.time_s for record in records] == pytest.approx(times_s)
    assert [record.wall_time_s - 1000 for record in records] == pytest.approx(times_s)


def test_time_stays_true_across_a_drop():
    pipeline = make()
    records = pipeline.push(SOUND[:8800]) + pipeline.push(SOUND[16400:], start_frame=16400)
    assert [record.time_s for record in records][-4:] == pytest.approx([0.5, 0.55, 1.1, 1.2])
    assert [source.track for source in records[-1].sources] == [1]
    with pytest.raises(ArraydoaError, match="go back"):
        pipeline.push(SOUND, start_frame=0)


def test_integer_samples_are_scaled_like_a_files():
    floats, integers = make(), make()
    floats.push(SOUND / np.abs(SOUND).max() / 2)
    integers.push((SOUND / np.abs(SOUND).max() * 2**14).astype(np.int16))
    expected_db = floats.summary().sources[0].power_db
    assert integers.summary().sources[0].power_db == pytest.approx(expected_db, abs=0.01)


def test_adjusting_keeps_the_track_and_a_refusal_changes_nothing():
    pipeline = make()
    pipeline.push(SOUND[:8000])
    pipeline.adjust(band_hz=(1000, 3000))
    with pytest.raises(ArraydoaError, match="at most 3"):
        pipeline.adjust(sources=4, method="music")
    with pytest.raises(ArraydoaError, match="NaN"):
        pipeline.push(SOUND * np.nan)
    (track,) = pipeline.push(SOUND[8000:16000])[-1].sources
    assert (track.track, track.held, pipeline.band_hz) == (1, False, (1000, 3000))
    pipeline.adjust(sources=0)
    assert not pipeline.push(SOUND[16000:])[-1].detections


@pytest.mark.parametrize("frames", [1599, 1600, 1601])
def test_a_recording_shorter_than_a_frame_has_a_summary_wherever_it_ends(frames):
    wide = ULA(4, spacing_m=6.0)
    pipeline = Pipeline(wide, rate_hz=16000)
    assert pipeline.block_s == 0.1
    pipeline.adjust(sources=1)
    pipeline.push(audio(np.random.default_rng(0), wide, [80])[:frames])
    pipeline.finish()
    assert [each.azimuth_deg for each in pipeline.summary().sources] == pytest.approx([80], abs=1)
