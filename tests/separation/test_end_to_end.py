"""From mixtures, through the tracker, to separate talkers. `pytest -rP` shows the figures."""

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner
from scene_making import LINE, simulated
from scipy import signal
from separation_measures import db, parts_in_beams

import arraydoa
from arraydoa.cli.main import cli
from arraydoa.separation.separator import FILE_LOOK_AHEAD_S

RATE_HZ = 16000


def nearest_track(records, first_deg, speed_deg_s):
    tracks = [
        source.track
        for record in records
        for source in record.sources
        if abs(source.azimuth_deg - first_deg - speed_deg_s * record.time_s) < 10
    ]
    return max(tracks, key=tracks.count, default=None)


def suppression_db(parts, azimuths_deg, setup, rate_hz, beamformer, noise=0, speed_deg_s=0):
    """For each talker with a track: the fall of the other talker, and of its own sound."""
    records = arraydoa.analyze(sum(parts) + noise, setup, rate_hz=rate_hz).records
    beams = parts_in_beams(
        [*parts, noise + 0 * parts[0]],
        records,
        setup,
        rate_hz=rate_hz,
        beamformer=beamformer,
        look_ahead_s=FILE_LOOK_AHEAD_S,
    )
    falls = []
    for own, other in [(0, 1), (1, 0)]:
        if track := nearest_track(records, azimuths_deg[own], speed_deg_s):
            # Only while the track lasts, so that silence does not pass for suppression.
            alive = beams[own][track] != 0
            falls.append([db(parts[n][alive]) - db(beams[n][track][alive]) for n in (other, own)])
    return np.array(falls)


@pytest.mark.parametrize(
    ("array", "azimuths_deg", "speed_deg_s"),
    [
        (LINE, (70, 110), 0),
        (LINE, (50, 90), 10),
        (LINE, (20, 60), 0),
        ({"sensors": 8, "radius_m": 0.1}, (70, 110), 0),
    ],
)
def test_a_talker_40_degrees_away_drops_by_15_db(array, azimuths_deg, speed_deg_s):
    streams = [
        simulated(
            {"azimuth_deg": azimuth_deg, "speed_deg_s": speed_deg_s, "pitch_hz": pitch_hz},
            array=array,
            seed=pitch_hz,
            duration_s=4,
        )
        for azimuth_deg, pitch_hz in zip(azimuths_deg, (115, 205), strict=True)
    ]
    noise = simulated(array=array, noise={"white_db": -60}, duration_s=4).read()
    parts, setup = [stream.read() for stream in streams], streams[0].scene.setup
    falls_db = {
        beamformer: suppression_db(
            parts, azimuths_deg, setup, RATE_HZ, beamformer, noise, speed_deg_s
        )
        for beamformer in ("mvdr", "delay-and-sum")
    }
    print(
        "fall of [other, own] talker in dB:", {k: v.round(1).tolist() for k, v in falls_db.items()}
    )
    other_db, own_db = falls_db["mvdr"].T
    assert len(other_db) == 2
    assert min(other_db - own_db) > 15
    assert max(abs(own_db)) < 1


@pytest.mark.parametrize("beamformer", ["mvdr", "delay-and-sum"])
def test_there_are_no_clicks_as_tracks_move_begin_and_end(beamformer):
    """The sources hold nothing above 3 kHz, but a click spreads over all frequencies."""
    moving = {"azimuth_deg": 40, "speed_deg_s": 20, "band_hz": [200, 3000]}
    passing = {"azimuth_deg": 130, "speed_deg_s": -10, "band_hz": [200, 3000], "active_s": [1, 2]}
    stream = simulated(moving, passing, duration_s=5)
    samples, setup = stream.read(), stream.scene.setup
    noise = simulated(noise={"white_db": -50}, duration_s=5).read()
    records = arraydoa.analyze(samples + noise, setup, rate_hz=RATE_HZ).records
    tracks = arraydoa.separate(samples, records, setup, rate_hz=RATE_HZ, beamformer=beamformer)
    assert len(tracks) == 2
    high_pass = signal.butter(16, 5000, "high", fs=RATE_HZ, output="sos")
    for sound in tracks.values():
        peak_db = 20 * np.log10(np.abs(signal.sosfilt(high_pass, sound)[1600:-1600]).max()) + 30
        print(f"peak above 5 kHz: {peak_db:.0f} dB relative to a source")
        assert peak_db < -50


def test_the_command_writes_each_talker_aligned_with_the_input(tmp_path):
    talkers = [{"azimuth_deg": 70}, {"azimuth_deg": 110, "active_s": [1.5, 3]}]
    soundfile.write(
        tmp_path / "a.wav",
        simulated(*talkers, duration_s=3, noise={"white_db": -60}).read(),
        RATE_HZ,
    )
    arguments = [str(tmp_path / "a.wav"), "--sensors", "8", "--spacing-m", "0.04"]
    result = CliRunner().invoke(cli, ["analyze", *arguments, "--separate", str(tmp_path / "out")])
    assert result.exit_code == 0, result.output
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "track_1.wav",
        "track_2.wav",
    ]
    for own in (0, 1):
        # From broadside, every microphone hears what the centre does.
        alone = [
            t | {"azimuth_deg": 90, "level_db": -30 if n == own else -200}
            for n, t in enumerate(talkers)
        ]
        wanted = simulated(*alone, duration_s=3).read()[:, 0]
        output, _ = soundfile.read(tmp_path / "out" / f"track_{own + 1}.wav")
        assert db(output - wanted) < db(wanted) - 15


def test_measured_mixtures_are_parted_as_well_as_by_auxiva_with_less_distortion(shared):
    pytest.importorskip("pyroomacoustics")
    pytest.importorskip("fast_bss_eval")
    from studies import compare_separation

    folder = shared / "measured" / "room_ula8"
    scores = compare_separation.compare(folder, frames_s=[0.256], live=False)
    ours, auxiva = (scores[name].mean(axis=0) for name in scores)
    assert (ours >= auxiva).all()
