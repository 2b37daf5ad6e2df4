"""Beams and their files, steered by made-up records."""

import gc
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scene_making import CIRCLE, LINE, simulated
from separation_measures import db, joined, parts_in_beams, records_of, run

from arraydoa import ULA, ArraydoaError, ArraydoaWarning
from arraydoa.config.setup import Setup
from arraydoa.frontend.calibration import Calibration
from arraydoa.inputs.stream import Block, StreamInfo
from arraydoa.separation.beamformers import BEAMFORMERS
from arraydoa.separation.separator import Separator
from arraydoa.separation.writer import TrackAudioWriter

RATE_HZ = 16000
PAIR = Setup(ULA(2, spacing_m=0.04))


def noise(duration_s):
    """From broadside."""
    return np.random.default_rng(0).normal(0, 0.1, (round(duration_s * RATE_HZ), 1)).repeat(2, 1)


@pytest.mark.parametrize("beamformer", BEAMFORMERS)
@pytest.mark.parametrize("rate_hz", [8000, 44100])
def test_a_track_that_moves_through_zero_gives_the_sound_at_the_centre(beamformer, rate_hz):
    array = CIRCLE | {"centre_sensor": True, "sensors": 7}
    stream = simulated({"azimuth_deg": 340, "speed_deg_s": 30}, array=array, rate_hz=rate_hz)
    setup, samples = stream.scene.setup, stream.read()
    centre = samples[:, np.abs(setup.array.centred_positions).sum(axis=1).argmin()]
    records = records_of(lambda t: [(340 + 30 * t) % 360], 2)
    output = run(Separator(setup, rate_hz=rate_hz, beamformer=beamformer), samples, records)[1]
    assert db(output - centre) < db(centre) - 30


def test_delay_and_sum_divides_white_noise_by_the_number_of_microphones():
    stream = simulated(noise={"white_db": -30})
    separator = Separator(stream.scene.setup, rate_hz=RATE_HZ, beamformer="delay-and-sum")
    output = run(separator, stream.read(), records_of(lambda t: [60], 2))[1]
    assert db(output) == pytest.approx(-30 - 10 * np.log10(8), abs=0.2)


def test_mvdr_keeps_its_talker_despite_errors_of_direction_and_gain():
    streams = [simulated({"azimuth_deg": a}, seed=a) for a in (70, 110)]
    gains = 10 ** (np.random.default_rng(0).normal(0, 1, 8) / 20)
    parts = [stream.read() * gains for stream in streams]
    records = records_of(lambda t: [72, 108], 2)
    beams = parts_in_beams(parts, records, streams[0].scene.setup, rate_hz=RATE_HZ)
    for own, other in [(0, 1), (1, 0)]:
        assert db(beams[own][own + 1]) == pytest.approx(db(parts[own][:, 0]), abs=1.5)
        assert db(beams[other][own + 1]) < db(parts[other]) - 15


def test_wiring_and_calibration_are_undone():
    errors = {"gain_db": (3.0, -2.0), "phase_deg": (0.0, 180.0), "delay_s": (1e-4, 0.0)}
    source, array = {"azimuth_deg": 90}, LINE | {"sensors": 2}
    clean = simulated(source, array=array).read()[:, 0]
    stream = simulated(source, array=array | {"channels": [3, 1]}, sensor_errors=errors)
    setup = replace(stream.scene.setup, calibration=Calibration(**errors))
    output = run(Separator(setup, rate_hz=RATE_HZ), stream.read(), records_of(lambda t: [90], 2))
    assert db(output[1] - clean) < db(clean) - 40


def test_the_output_does_not_depend_on_how_the_input_is_cut():
    samples = simulated(
        {"azimuth_deg": 50}, {"azimuth_deg": 120}, array=LINE | {"sensors": 2}
    ).read()
    records = records_of(lambda t: [50 + t, 120][: 2 if 0.9 < t < 1.5 else 1], 2)
    whole = run(Separator(PAIR, rate_hz=RATE_HZ), samples, records)
    separator, sounds, start = Separator(PAIR, rate_hz=RATE_HZ), [], 0
    for piece in np.split(samples, np.sort(np.random.default_rng(0).integers(0, 32000, 60))):
        end = start + len(piece)
        sounds += separator.push(piece, [r for r in records if start < r.time_s * RATE_HZ <= end])
        start = end
    np.testing.assert_equal(joined(sounds + separator.finish(), len(samples)), whole)


def test_time_stays_true_across_a_drop_and_nan_does_not_spread():
    samples, records = noise(3), records_of(lambda t: [90], 3)
    given = samples.copy()
    given[5000] = np.nan
    separator = Separator(PAIR, rate_hz=RATE_HZ)
    sounds = separator.push(given[:16000], records[:10])
    sounds += separator.push(given[24001:], records[15:], start_frame=24001) + separator.finish()
    samples[16000:24001] = samples[5000] = 0
    np.testing.assert_allclose(joined(sounds, 48000)[1], samples[:, 0], atol=1e-6)


@pytest.mark.parametrize("scale", [0, 1e-6, 1e6])
def test_scale_does_not_matter(scale):
    samples, records = noise(1) * [1, 0.5], records_of(lambda t: [90, 40], 1)
    plain, scaled = (
        run(Separator(PAIR, rate_hz=RATE_HZ), samples * s, records) for s in (1, scale)
    )
    np.testing.assert_allclose(scaled[1], scale * plain[1], atol=scale * 1e-6)


def test_memory_stays_flat_as_tracks_come_and_go():
    separator, second, held_bytes = Separator(PAIR, rate_hz=8000), noise(0.5), []
    tracemalloc.start()
    for start_s in range(30):
        records = [
            replace(r, time_s=r.time_s + start_s, sources=(replace(r.sources[0], track=start_s),))
            for r in records_of(lambda t: [90], 1)
        ]
        separator.push(second, records)
        gc.collect()  # empties the interpreter's free lists
        held_bytes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(held_bytes[-10:]) < max(held_bytes[:10]) + 50_000


def write(folder, azimuths_at, *, live=False, failure=None):
    samples, info = noise(4), StreamInfo("a", "audio", 2, RATE_HZ)
    with TrackAudioWriter(folder, PAIR, info, live=live) as writer:
        writer.receive(Block(0, samples), records_of(azimuths_at, 4))
        if failure:
            raise failure
        writer.receive(None, [])


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("live", [False, True])
def test_files_span_the_input_and_replace_those_of_an_earlier_run(tmp_path, live):
    write(tmp_path, lambda t: [90, 20])
    assert names(tmp_path) == ["track_1.wav", "track_2.wav"]
    write(tmp_path, lambda t: [90] if 2 < t < 3 else [], live=live)
    assert names(tmp_path) == ["track_1.wav"]
    output, rate_hz = soundfile.read(tmp_path / "track_1.wav")
    assert (len(output), rate_hz) == (64000, RATE_HZ)
    np.testing.assert_allclose(output[25600:46000], noise(4)[25600:46000, 0], atol=1e-6)
    assert not output[:16000].any()
    assert not output[52000:].any()


def test_a_failed_analysis_leaves_the_earlier_files(tmp_path):
    write(tmp_path, lambda t: [90, 20])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, lambda t: [50], failure=KeyboardInterrupt())
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_live_files_are_readable_within_a_second_and_whole_after_a_failure(tmp_path):
    with (
        pytest.raises(ArraydoaError, match="unplugged"),
        TrackAudioWriter(tmp_path, PAIR, StreamInfo("a", "audio", 2, RATE_HZ)) as writer,
    ):
        writer.receive(Block(0, noise(3)), records_of(lambda t: [90], 3))
        assert soundfile.info(tmp_path / "track_1.wav").duration >= 2
        raise ArraydoaError("unplugged")
    np.testing.assert_allclose(
        soundfile.read(tmp_path / "track_1.wav")[0], noise(3)[:, 0], atol=1e-6
    )


def returning_talker(tracks):
    """A track of 0.2 s in every second, all at one place."""
    records = records_of(lambda t: [90] if t % 1 > 0.75 else [], tracks)
    return [
        replace(
            r, sources=tuple(replace(s, track=int(r.time_s - 0.05) + 1, place=1) for s in r.sources)
        )
        for r in records
    ]


def test_a_place_has_one_file_and_piles_of_tracks_point_to_that(tmp_path):
    samples, info = noise(12), StreamInfo("a", "audio", 2, RATE_HZ)
    options = {"beamformer": "delay-and-sum", "live": False}
    with (
        pytest.warns(ArraydoaWarning, match="--separate-by place"),
        TrackAudioWriter(tmp_path, PAIR, info, **options) as writer,
    ):
        writer.receive(Block(0, samples), returning_talker(12))
    assert len(names(tmp_path)) == 12
    with TrackAudioWriter(tmp_path, PAIR, info, by="place", **options) as writer:
        writer.receive(Block(0, samples), returning_talker(12))
    assert names(tmp_path) == ["place_1.wav"]
    output = soundfile.read(tmp_path / "place_1.wav")[0]
    np.testing.assert_allclose(output[:-4000], samples[:-4000, 0], atol=1e-6)


def test_tracks_of_one_place_do_not_cancel_each_other():
    samples = noise(3)
    tracks = run(Separator(PAIR, rate_hz=RATE_HZ), samples, returning_talker(3))
    np.testing.assert_allclose(tracks[2][20800:28800], samples[20800:28800, 0], atol=1e-6)


@pytest.mark.parametrize(
    "other", [{"elevation_deg": 45}, {"elevation_deg": -10, "distance_m": 0.3}], ids=str
)
def test_voices_at_one_azimuth_are_parted_by_elevation_or_distance(other):
    cube = {"positions_m": (0.2 * np.indices((2, 2, 2)).reshape(3, -1).T).tolist()}
    places = [{"azimuth_deg": 60, "elevation_deg": -10}, {"azimuth_deg": 60} | other]
    streams = [simulated(place, array=cube, seed=n, rate_hz=8000) for n, place in enumerate(places)]
    sources = tuple(replace(s.truth(1)[0], track=n) for n, s in enumerate(streams, 1))
    records = [replace(r, sources=sources) for r in records_of(lambda t: [], 2)]
    parts = [stream.read() for stream in streams]
    beams = parts_in_beams(parts, records, streams[0].scene.setup, rate_hz=8000)
    for own, rival in [(0, 1), (1, 0)]:
        assert db(beams[own][own + 1]) == pytest.approx(db(parts[own]), abs=1.5)
        assert db(beams[rival][own + 1]) < db(parts[rival]) - 15


def test_channels_that_start_apart_are_aligned():
    source, array = {"azimuth_deg": 90}, LINE | {"sensors": 2}
    late = Calibration((0.0, 0.0), (0.0, 0.0), (-0.1, 0.20003))
    stream = simulated(source, array=array, sensor_errors={"delay_s": late.delay_s})
    separator = Separator(replace(PAIR, calibration=late), rate_hz=RATE_HZ)
    output = run(separator, stream.read(), records_of(lambda t: [90], 2))[1][2000:-4000]
    clean = simulated(source, array=array).read()[2000:-4000, 0]
    assert db(output - clean) < db(clean) - 40


def test_no_track_is_said_so(tmp_path):
    with pytest.warns(ArraydoaWarning, match="no source was tracked"):
        write(tmp_path, lambda t: [])


def test_refusals(tmp_path):
    with pytest.raises(ArraydoaError, match="holds snapshots"):
        TrackAudioWriter(tmp_path, PAIR, StreamInfo("a", "snapshots", 2, None))
    with pytest.raises(ArraydoaError, match="use mvdr or delay-and-sum"):
        Separator(PAIR, rate_hz=RATE_HZ, beamformer="best")
    soundfile.write(tmp_path / "track_7.wav", noise(1)[:, 0], RATE_HZ, "FLOAT")
    with pytest.raises(ArraydoaError, match=r"track_7\.wav is not from an earlier separation"):
        write(tmp_path, lambda t: [90])


@pytest.mark.parametrize("beamformer", BEAMFORMERS)
def test_an_array_that_sound_crosses_slowly_keeps_level_and_waveform(beamformer):
    """A towed line: the wave takes 87 ms from end to end, longer than the usual frame."""
    array, rate_hz = ULA(16, spacing_m=10, speed_m_s=1500), 1000
    centre = np.random.default_rng(0).normal(0, 0.1, 8 * rate_hz)
    wavenumbers = array.audio_wavenumbers(np.fft.rfftfreq(len(centre), 1 / rate_hz))
    spectra = np.fft.rfft(centre)[:, None] * array.steering(30, wavenumbers)[..., 0]
    separator = Separator(array, rate_hz=rate_hz, beamformer=beamformer)
    output = run(separator, np.fft.irfft(spectra, axis=0), records_of(lambda t: [30], 8))[1]
    assert db(output - centre) < db(centre) - 25


def test_unsigned_samples_give_the_sound_of_signed_ones():
    signed, records = np.rint(128 * noise(1)).astype(np.int8), records_of(lambda t: [90], 1)
    outputs = [
        run(Separator(PAIR, rate_hz=RATE_HZ), samples, records)[1]
        for samples in (signed, (signed.astype(int) + 128).astype(np.uint8))
    ]
    assert np.array_equal(*outputs)
