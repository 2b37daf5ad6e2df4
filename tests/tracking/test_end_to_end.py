"""From simulated or measured samples to tracks. `pytest -rP` shows the figures."""

import numpy as np
import pytest
from scene_making import CIRCLE, LINE, simulated

import arraydoa
from arraydoa.bundled import bundled_folder
from arraydoa.inputs.simulation.truth import read_truth

SMALL_LINE = {"sensors": 4, "spacing_m": 0.035}
ARRAYS = pytest.mark.parametrize("array", [LINE, SMALL_LINE, CIRCLE], ids=["8", "4", "circle"])
SNR_20_DB = {"white_db": -50}


def by_track(records):
    tracks = {}
    for record in records:
        for source in record.sources:
            tracks.setdefault(source.track, []).append((record.time_s, source))
    return list(tracks.values())


def tracks_in(stream):
    pipeline = arraydoa.Pipeline.for_stream(stream.scene.setup, stream.info)
    return by_track(record for block in stream.blocks() for record in pipeline.push(block.samples))


def rms_error_deg(track, truth, number):
    """Against the truth at each record's own time stamp, held records included."""
    errors = [
        (source.azimuth_deg - true.azimuth_deg + 180) % 360 - 180
        for time_s, source in track
        for true in truth(time_s)
        if true.track == number
    ]
    return np.sqrt(np.mean(np.square(errors)))


def errors_by_source(tracks, truth):
    """Each track's error, over its whole life, against the one of two sources that it began on."""
    assert len(tracks) == 2
    errors = {}
    for track in tracks:
        time_s, first = track[0]
        own = min(truth(time_s), key=lambda true: abs(true.azimuth_deg - first.azimuth_deg)).track
        errors[own] = rms_error_deg(track, truth, own)
    return errors[1], errors[2]


@ARRAYS
def test_a_walking_talker_is_one_accurate_track(array):
    talker = {"azimuth_deg": 320 if array is CIRCLE else 50, "speed_deg_s": 10}
    stream = simulated(talker, array=array, noise=SNR_20_DB, duration_s=8)
    (track,) = tracks_in(stream)
    error_deg = rms_error_deg(track, stream.truth, 1)
    print(f"RMS error {error_deg:.2f} degrees")
    assert len(track) >= 76
    assert error_deg < 2


@pytest.mark.parametrize("speed_deg_s", [60, 120])
def test_a_talker_before_an_array_that_turns_is_one_track(speed_deg_s):
    path = [[0, 40], [1.5, 40], [2.5, 40 + speed_deg_s], [3.5, 40 + speed_deg_s], [4.5, 40]]
    stream = simulated({"path": path}, array=CIRCLE, noise=SNR_20_DB, duration_s=6)
    (track,) = tracks_in(stream)
    assert {source.place for _, source in track} == {1}
    assert track[-1][1].azimuth_deg == pytest.approx(40, abs=2)


@ARRAYS
@pytest.mark.parametrize("signal", ["speech", "noise"])
def test_sources_that_cross_keep_their_identities(array, signal):
    sources = [{"azimuth_deg": 95 - 4 * v, "speed_deg_s": v, "signal": signal} for v in (10, -10)]
    stream = simulated(*sources, array=array, noise=SNR_20_DB, duration_s=7)
    tracks = tracks_in(stream)
    errors_deg = errors_by_source(tracks, stream.truth)
    print("RMS errors {:.2f} and {:.2f} degrees".format(*errors_deg))
    assert [track[-1][0] for track in tracks] == [7, 7]
    assert max(errors_deg) < 4


def test_noises_that_cross_before_a_small_array_are_followed_whatever_their_luck():
    sources = [{"azimuth_deg": 95 - 4 * v, "speed_deg_s": v, "signal": "noise"} for v in (12, -12)]
    for seed in range(1, 7):
        stream = simulated(*sources, array=SMALL_LINE, noise=SNR_20_DB, duration_s=7, seed=seed)
        assert max(errors_by_source(tracks_in(stream), stream.truth)) < 4


@pytest.mark.parametrize("gap_deg", [16, 22, 28])
@pytest.mark.parametrize("pause_s", [0.1, 0.4])
def test_a_neighbour_who_answers_is_not_the_same_talker_moved(gap_deg, pause_s):
    first = {"azimuth_deg": 70, "active_s": [0, 2], "pitch_hz": 115}
    second = {"azimuth_deg": 70 + gap_deg, "active_s": [2 + pause_s, 4], "pitch_hz": 205}
    stream = simulated(first, second, array=CIRCLE, noise=SNR_20_DB, duration_s=4)
    found = arraydoa.analyze(stream.read(), stream.scene.setup, rate_hz=16000)
    assert sorted(found.azimuth_deg) == pytest.approx([70, 70 + gap_deg], abs=1)


def test_the_bundled_meeting_has_a_place_for_each_of_its_four_people():
    scene = arraydoa.load_scene("meeting")
    found = arraydoa.analyze(arraydoa.SimulatedStream(scene).read(), scene.setup, rate_hz=16000)
    assert sorted(source.moving for source in found.sources) == [False, False, False, True]


@ARRAYS
def test_a_pause_shorter_than_the_hold_time_keeps_the_identity(array):
    talker = {"azimuth_deg": 50, "speed_deg_s": 10, "active_s": [[0, 1.7], [3.6, 4.5], [7.5, 9]]}
    first, second = tracks_in(simulated(talker, array=array, noise=SNR_20_DB, duration_s=9))
    assert all(source.held for time_s, source in first if 1.9 < time_s < 3.6)
    assert any(not source.held for time_s, source in first if time_s > 3.6)
    assert first[-1][0] < 6.8 < 7.5 < second[0][0]


@ARRAYS
@pytest.mark.parametrize("beside", [[], [{"azimuth_deg": 50}]], ids=["alone", "beside a talker"])
def test_a_new_source_has_a_track_within_half_a_second(array, beside):
    delays_s = []
    for seed, start_s in enumerate([0.6, 0.725, 0.85, 0.975]):
        newcomer = {"azimuth_deg": 120, "active_s": [start_s, 9]}
        stream = simulated(
            *beside, newcomer, array=array, noise=SNR_20_DB, seed=seed, duration_s=1.7
        )
        (track,) = (t for t in tracks_in(stream) if abs(t[0][1].azimuth_deg - 120) < 5)
        delays_s.append(track[0][0] - start_s)
    print(f"from {min(delays_s):.2f} to {max(delays_s):.2f} s")
    assert 0 < min(delays_s) <= max(delays_s) <= 0.5 + 1e-9


@pytest.mark.parametrize(
    ("array", "noise"),
    [(SMALL_LINE, "white_db"), *((array, "diffuse_db") for array in (LINE, SMALL_LINE, CIRCLE))],
)
def test_a_minute_of_noise_gives_no_track(array, noise):
    assert tracks_in(simulated(array=array, noise={noise: -40}, duration_s=60)) == []


def test_snapshots_without_a_rate_are_tracked_through_a_crossing():
    sources = [{"path": [[0, 90 - side], [10240, 90 + side]]} for side in (30, -30)]
    array = {"sensors": 8, "spacing_wavelengths": 0.5}
    stream = simulated(*sources, array=array, noise={"white_db": -10}, snapshots=10240)
    tracks = tracks_in(stream)
    assert [len(track) for track in tracks] == [40, 40]
    assert max(errors_by_source(tracks, stream.truth)) < 2


def test_the_demo_has_two_tracks_that_follow_its_talkers():
    path = bundled_folder("recordings") / "two_talkers.flac"
    records = arraydoa.analyze(path, arraydoa.load_scene("two_talkers").setup).records
    assert max(errors_by_source(by_track(records), read_truth(path))) < 2


def test_the_two_longest_tracks_in_a_hall_are_the_two_talkers(shared):
    folder = shared / "measured" / "hall_ula5"
    records = arraydoa.analyze(folder / "REC_y_SNR_25dB.wav", folder / "array.yaml").records
    tracks = sorted(by_track(records), key=len, reverse=True)
    found = sorted((np.median([s.azimuth_deg for _, s in t]), len(t) / 10) for t in tracks[:2])
    print(
        f"{len(tracks)} tracks; the longest, as (degrees, seconds): {np.round(found, 1).tolist()}"
    )
    assert [azimuth_deg for azimuth_deg, _ in found] == pytest.approx([90, 135], abs=3)
    assert min(length_s for _, length_s in found) > 6
