"""Simulated samples against closed forms."""

import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scene_making import CIRCLE, LINE, simulated
from scipy import signal

from arraydoa import ArraydoaError
from arraydoa.config.scene import load_scene
from arraydoa.inputs.simulation.stream import SimulatedStream

RATE_HZ = 16000
HALF_WAVE = {"sensors": 8, "spacing_wavelengths": 0.5}
ROOM = {"size_m": [5, 4, 3], "rt60_s": 0.2, "array_position_m": [2.2, 1.5, 1.2]}


def db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


def tone_phasors(samples, frequency_hz):
    time_s = np.arange(len(samples)) / RATE_HZ
    return np.exp(-2j * np.pi * frequency_hz * time_s) @ samples * 2 / len(samples)


@pytest.mark.parametrize("frequency_hz", [100, 3000, 7600])
@pytest.mark.parametrize("distance_m", [None, 0.6])
def test_a_moving_raised_tone_has_exact_delays(frequency_hz, distance_m):
    source = {"azimuth_deg": 340, "speed_deg_s": 50, "elevation_deg": 30, "level_db": 0}
    source |= {"frequency_hz": frequency_hz, "distance_m": distance_m}
    stream = simulated(source, array=CIRCLE)
    samples = stream.read()
    time_s = np.arange(len(samples)) / RATE_HZ
    azimuth, elevation = np.radians(340 + 50 * time_s), np.radians(30)
    towards = np.cos(elevation) * np.stack([np.cos(azimuth), np.sin(azimuth)], axis=1)
    positions = stream.scene.setup.array.centred_positions
    lead_m, gain = towards @ positions.T, 1
    if distance_m:
        across = np.linalg.norm(distance_m * towards[:, None] - positions, axis=2)
        reach = np.hypot(across, distance_m * np.sin(elevation))
        lead_m, gain = distance_m - reach, distance_m / reach
    wave = gain * np.exp(2j * np.pi * frequency_hz * (time_s[:, None] + lead_m / 343))
    basis = np.stack([wave.real.ravel(), wave.imag.ravel()], axis=1)
    fit = np.linalg.lstsq(basis, samples.ravel())[0]
    assert np.hypot(*fit) == pytest.approx(np.sqrt(2), rel=1e-4)
    assert np.abs(samples.ravel() - basis @ fit).max() < 1e-4


def test_sound_from_azimuth_zero_reaches_the_last_sensor_first():
    array = {"sensors": 3, "spacing_m": 2 * 343 / RATE_HZ}
    samples = simulated({"azimuth_deg": 0}, array=array).read()
    np.testing.assert_allclose(samples[4:, 0], samples[:-4, 2], atol=1e-9)


@pytest.mark.parametrize("conjugate", [False, True])
def test_snapshots_have_the_documented_phase_sign(conjugate):
    array = HALF_WAVE | {"conjugate": conjugate}
    samples = simulated({"azimuth_deg": 60}, array=array, snapshots=5000).read()
    step = np.exp((-1j if conjugate else 1j) * np.pi * 0.5)
    np.testing.assert_allclose(samples[:, 1:], samples[:, :-1] * step, atol=1e-12)
    assert db(samples) == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize(("second", "rank"), [({}, 2), ({"copy_of": 1, "phase_deg": 40}, 1)])
def test_a_copy_is_coherent(second, rank):
    sources = {"azimuth_deg": 60}, {"azimuth_deg": 100, **second}
    samples = simulated(*sources, array=HALF_WAVE, snapshots=100).read()
    assert np.linalg.matrix_rank(samples) == rank


def test_an_audio_copy_is_delayed_and_sounds_when_its_original_does():
    first = {"azimuth_deg": 90, "active_s": [0.2, 1.0]}
    alone = simulated(first).read()
    stream = simulated(first, {"azimuth_deg": 90, "copy_of": 1, "delay_s": 0.01, "level_db": -50})
    np.testing.assert_allclose((stream.read() - alone)[160:], 0.1 * alone[:-160], atol=1e-9)
    assert [source.track for source in stream.truth(1.005)] == [2]


@pytest.mark.parametrize("keys", [{}, {"signal": "noise"}, {"frequency_hz": 440}])
def test_level_is_the_mean_square(keys):
    stream = simulated({"azimuth_deg": 70, "level_db": -20, **keys}, duration_s=4.8)
    assert db(stream.read()) == pytest.approx(-20, abs=0.1)


def test_noise_keeps_to_its_band():
    samples = simulated({"azimuth_deg": 70, "band_hz": [1000, 2000]}).read()[:, 0]
    frequency_hz, density = signal.welch(samples, RATE_HZ, nperseg=1024)
    assert density[(frequency_hz > 950) & (frequency_hz < 2050)].sum() > 0.999 * density.sum()


@pytest.mark.parametrize("pitch_hz", [100, 220])
def test_speech_has_pitch_syllables_pauses_and_treble(pitch_hz):
    array = {"sensors": 2, "spacing_m": 0.04}
    source = {"azimuth_deg": 90, "pitch_hz": pitch_hz, "level_db": 0}
    samples = simulated(source, array=array, duration_s=12).read()[:, 0]
    frames = samples.reshape(-1, 640)
    power = np.mean(frames**2, axis=1)
    assert 0.1 < np.mean(power < 1e-3) < 0.4
    assert 3 < len(signal.find_peaks(power, prominence=0.2)[0]) / 12 < 6
    shortest = round(RATE_HZ / pitch_hz / 1.4)
    lags = [
        shortest + np.correlate(frame, frame, "full")[639 + shortest : 639 + 2 * shortest].argmax()
        for frame in frames[power > 1]
    ]
    assert RATE_HZ / np.median(lags) == pytest.approx(pitch_hz, rel=0.1)
    frequency_hz, density = signal.welch(samples, RATE_HZ)
    assert density[frequency_hz < 1000].sum() > 0.6 * density.sum()
    assert 0.003 < density[frequency_hz > 4000].sum() / density.sum() < 0.1


def test_sources_are_silent_outside_their_repeated_spells():
    source = {"azimuth_deg": 90, "signal": "noise", "active_s": [0.2, 0.5], "repeat_s": 1}
    stream = simulated(source, duration_s=3)
    sounding = np.abs(stream.read()[:, 0]).reshape(30, -1).max(axis=1) > 1e-9
    expected = [2 <= tenth % 10 < 5 for tenth in range(30)]
    assert sounding.tolist() == expected
    assert [bool(stream.truth(tenth / 10 + 0.05)) for tenth in range(30)] == expected


@pytest.mark.parametrize("file_rate_hz", [8000, 16000, 44100])
def test_a_file_is_resampled_looped_and_levelled(tmp_path, file_rate_hz):
    time_s = np.arange(file_rate_hz // 2) / file_rate_hz
    soundfile.write(tmp_path / "a.wav", 0.3 * np.sin(2e3 * np.pi * time_s), file_rate_hz, "FLOAT")
    samples = simulated({"azimuth_deg": 90, "file": str(tmp_path / "a.wav"), "level_db": 0}).read()
    expected = np.sqrt(2) * np.sin(2e3 * np.pi * np.arange(len(samples)) / RATE_HZ)
    np.testing.assert_allclose(samples[:, 0], expected, atol=5e-3)


@pytest.mark.parametrize("key", ["white_db", "diffuse_db"])
def test_noise_has_its_level_and_coherence(key):
    samples = simulated(noise={key: -40}, duration_s=10).read()
    assert db(samples) == pytest.approx(-40, abs=0.1)
    frequency_hz, cross = signal.csd(samples[:, 0], samples[:, 2], RATE_HZ, nperseg=128)
    expected = np.sinc(2 * frequency_hz * 0.08 / 343) * (key == "diffuse_db")
    assert np.abs(cross / 1e-4 * RATE_HZ / 2 - expected)[2:-1].max() < 0.08


def test_diffuse_snapshots_have_the_same_coherence():
    array = {"sensors": 4, "spacing_wavelengths": 0.25}
    samples = simulated(array=array, noise={"diffuse_db": 0}, snapshots=20000).read()
    covariance = samples[:, 0].conj() @ samples / len(samples)
    np.testing.assert_allclose(covariance, np.sinc(0.5 * np.arange(4)), atol=0.03)


@pytest.mark.parametrize("frequency_hz", [100, 5000])
def test_sensor_errors_apply_to_audio(frequency_hz):
    errors = {"gain_db": [0, 6, 0], "phase_deg": [0, 0, 40], "delay_s": [0, 2e-5, -0.01]}
    tone, array = {"azimuth_deg": 90, "frequency_hz": frequency_hz}, LINE | {"sensors": 3}
    ideal = tone_phasors(simulated(tone, array=array).read(), frequency_hz)
    actual = tone_phasors(simulated(tone, array=array, sensor_errors=errors).read(), frequency_hz)
    phase = np.radians(errors["phase_deg"]) - 2 * np.pi * frequency_hz * np.array(errors["delay_s"])
    np.testing.assert_allclose(actual / ideal, [1, 10**0.3, 1] * np.exp(1j * phase), atol=2e-3)


def test_drawn_sensor_errors_have_their_spread():
    def response(azimuth_deg, **errors):
        array, tone = HALF_WAVE | {"sensors": 400}, {"azimuth_deg": azimuth_deg, "signal": "tone"}
        keys = {"array": array, "snapshots": 1}
        return simulated(tone, **keys, sensor_errors=errors).read() / simulated(tone, **keys).read()

    gains = response(90, gain_std_db=2, phase_std_deg=20)
    assert np.std(20 * np.log10(np.abs(gains))) == pytest.approx(2, rel=0.15)
    assert np.std(np.angle(gains, deg=True)) == pytest.approx(20, rel=0.15)
    moved = response(0, position_std_spacings=0.05)
    assert np.std(np.angle(moved)) == pytest.approx(0.05 * np.pi, rel=0.15)


def test_channels_follow_the_wiring():
    source, array = {"azimuth_deg": 50}, LINE | {"sensors": 3}
    plain = simulated(source, array=array).read()
    wired = simulated(
        source, array=array | {"channels": [4, 1, 2], "inverted_channels": [1]}
    ).read()
    np.testing.assert_allclose(wired[:, [3, 0, 1]], plain * [1, -1, 1], atol=1e-9)
    assert not wired[:, 2].any()


def test_a_room_matches_a_plain_pyroomacoustics_simulation():
    pra = pytest.importorskip("pyroomacoustics")
    distance_m, array = 70 * 343 / RATE_HZ, LINE | {"sensors": 3}
    source = {"band_hz": [200, 6000], "active_s": [0, 1]}
    emitted = simulated(source | {"azimuth_deg": 90}, array=array).read()[:, 1]
    ours = simulated(source | {"azimuth_deg": 60, "distance_m": distance_m}, array=array, room=ROOM)

    absorption, order = pra.inverse_sabine(ROOM["rt60_s"], ROOM["size_m"])
    walls, centre = pra.Material(absorption), np.array(ROOM["array_position_m"])
    room = pra.ShoeBox(ROOM["size_m"], fs=RATE_HZ, materials=walls, max_order=order)
    room.add_source(centre + distance_m * np.array([0.5, 0.75**0.5, 0]), signal=emitted)
    room.add_microphone_array((centre + np.outer([-0.04, 0, 0.04], [1, 0, 0])).T)
    room.simulate()
    theirs = room.mic_array.signals.T[110 : 110 + len(emitted)] * distance_m
    assert db(ours.read() - theirs) < db(theirs) - 40


def test_a_walk_through_a_room_has_no_clicks():
    pytest.importorskip("pyroomacoustics")
    tone = {"azimuth_deg": 60, "speed_deg_s": 20, "frequency_hz": 500}
    samples = simulated(tone, array=LINE | {"sensors": 2}, room=ROOM).read()[:, 0]
    treble = signal.sosfilt(signal.butter(8, 2000, "high", fs=RATE_HZ, output="sos"), samples)
    assert np.abs(treble[500:]).max() < 1e-3 * np.abs(samples).max()


def test_a_room_without_its_library_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyroomacoustics", None)
    with pytest.raises(ArraydoaError, match="pip install pyroomacoustics"):
        simulated({"azimuth_deg": 60}, room=ROOM)


@pytest.mark.parametrize(
    ("name", "duration_s"), [("meeting", 2), ("machines", 3), ("room", 1.5), ("multipath", 20000)]
)
def test_samples_depend_only_on_the_scene(name, duration_s):
    if name == "room":
        pytest.importorskip("pyroomacoustics")
    scene = replace(load_scene(name), duration_s=duration_s)
    if name == "room":
        scene = replace(scene, room=scene.room.model_copy(update={"rt60_s": 0.15}))
    whole = np.concatenate([block.samples for block in SimulatedStream(scene).blocks()])
    assert len(whole) == scene.frames
    stream = SimulatedStream(scene)
    late = list(stream.blocks(15001))
    assert late[0].start_frame == 15001
    np.testing.assert_array_equal(np.concatenate([block.samples for block in late]), whole[15001:])
    for start, frames in [(9000, 7001), (3, 1), (7167, 2), (scene.frames - 5, 100)]:
        np.testing.assert_array_equal(stream.read(start, frames), whole[start : start + frames])
    assert not np.allclose(SimulatedStream(replace(scene, seed=5)).read(0, 100), whole[:100])


def test_memory_does_not_grow_with_the_stream():
    array = {"sensors": 2, "spacing_m": 0.04}
    source = {"azimuth_deg": 0, "speed_deg_s": 9, "active_s": [0, 4], "repeat_s": 5}
    stream = simulated(source, array=array, noise={"diffuse_db": -60}, duration_s=3600)
    blocks, held_bytes = stream.blocks(3570 * RATE_HZ), []
    tracemalloc.start()
    for _ in blocks:
        held_bytes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(held_bytes[-20:]) < max(held_bytes[:30]) + 200_000
