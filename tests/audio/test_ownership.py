"""What follows from finding sources by the cells that they own. All sound here is simulated."""

import warnings

import numpy as np
import pytest
from array_signals import RATE_HZ, audio
from scene_making import CIRCLE, simulated
from scipy.special import eval_legendre, spherical_jn, spherical_yn

from arraydoa import ULA, ArraydoaError, ArraydoaWarning, CircularArray, SpatialArray, analyze

LINE = ULA(4, spacing_m=0.05)
RING = CircularArray(6, radius_m=0.0463)
SQUARE = CircularArray(4, radius_m=0.04)
CUBE = SpatialArray(positions_m=0.1 * np.indices((2, 2, 2)).reshape(3, -1).T)


def found(samples, array, rate_hz=RATE_HZ, **options):
    return analyze(samples, array, rate_hz=rate_hz, **options)


def azimuths(result):
    return sorted(source.azimuth_deg for source in result.sources)


def played(*sources, array, **scene):
    stream = simulated(*sources, array=array, **scene)
    return found(stream.read(), stream.scene.setup)


def arriving(signal, array, azimuth_deg, elevation_deg=0, rate_hz=RATE_HZ):
    """(frames, sensors) of a plane wave."""
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    level = np.cos(elevation)
    leads_s = (
        array.xyz @ [level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)] / 343
    )
    turns = np.outer(np.fft.rfftfreq(len(signal), 1 / rate_hz), leads_s)
    spectra = np.fft.rfft(signal)[:, None] * np.exp(2j * np.pi * turns)
    return np.fft.irfft(spectra, len(signal), axis=0)


def hiss(rng, array, seconds, level=1e-3, rate_hz=RATE_HZ):
    return level * rng.normal(size=(round(seconds * rate_hz), array.sensors))


def voice(seed=0, duration_s=2):
    return (
        simulated({"azimuth_deg": 90}, duration_s=duration_s, seed=seed).read()[:, 0].astype(float)
    )


def test_talkers_who_take_turns_outnumber_the_sensors_and_keep_their_places():
    seats_deg = [20, 95, 170, 240, 310]
    talkers = [
        {"azimuth_deg": seat, "elevation_deg": 20, "active_s": [[1.5 * i, 1.5 * i + 1.4]]}
        for i, seat in enumerate(seats_deg)
    ]
    talkers[0]["active_s"].append([7.5, 9])
    array = {"sensors": 4, "radius_m": 0.032}
    result = played(*talkers, array=array, duration_s=9, noise={"diffuse_db": -55})
    assert azimuths(result) == pytest.approx(seats_deg, abs=2)
    first = min(result.sources, key=lambda row: row.azimuth_deg)
    (early,), late = result.records[8].sources, result.records[-1].sources
    (back,) = (track for track in late if abs(track.azimuth_deg - 20) < 5)
    assert back.track != early.track and back.place == early.place == first.place
    assert 1.4 < first.heard_s < 3.1 and not any(row.moving for row in result.sources)


@pytest.mark.parametrize("seed", range(3))
def test_four_talkers_at_once_on_three_microphones(seed):
    truth_deg = np.array([15, 100, 200, 290]) + 13 * seed
    talkers = [
        {"azimuth_deg": a, "pitch_hz": 100 + 35 * i} for i, a in enumerate(truth_deg.tolist())
    ]
    result = played(*talkers, array={"sensors": 3, "radius_m": 0.025}, duration_s=5, seed=seed)
    assert azimuths(result) == pytest.approx(truth_deg, abs=4)


def test_a_walker_is_one_row_that_says_so():
    (row,) = played({"azimuth_deg": 30, "speed_deg_s": 20}, array=CIRCLE, duration_s=4).sources
    assert row.moving and row.azimuth_deg == pytest.approx(110, abs=8)


def test_a_track_passes_over_the_pole():
    path = [[0, 40, 60], [2, 40, 89.9], [2.01, 220, 89.9], [4, 220, 60]]
    result = played({"path": path, "signal": "noise"}, array=CIRCLE, duration_s=4)
    assert {track.track for record in result.records for track in record.sources} == {1}
    (last,) = result.records[-1].sources
    assert (last.azimuth_deg, last.elevation_deg) == pytest.approx((220, 60), abs=2)


def test_a_still_track_sharpens():
    result = found(audio(np.random.default_rng(0), LINE, [70], seconds=4, snr_db=0), LINE)
    stds_deg = [record.sources[0].std_deg for record in result.records if record.sources]
    assert stds_deg[-1] < 0.6 * stds_deg[1] and result.sources[0].std_deg < 0.1 * stds_deg[1]
    assert abs(result.sources[0].azimuth_deg - 70) < 2 * result.sources[0].std_deg


def test_error_bars_fit_clean_sound():
    rng = np.random.default_rng(1)
    rows = [found(audio(rng, LINE, [65], snr_db=10), LINE).sources[0] for _ in range(40)]
    errors = np.array([(row.azimuth_deg - 65) / row.std_deg for row in rows])
    assert 0.5 < np.sqrt(np.mean(errors**2)) < 1.3


@pytest.mark.filterwarnings("ignore::arraydoa.ArraydoaWarning")
def test_one_much_louder_microphone_makes_no_source():
    samples = arriving(voice(), RING, 75, 20) + hiss(np.random.default_rng(2), RING, 2, 1e-4)
    assert azimuths(found(samples * [1, 1, 3, 1, 1, 1], RING)) == pytest.approx([75], abs=0.5)


def on_a_rigid_sphere(signal, array, azimuth_deg, elevation_deg):
    """The series of Morse and Ingard, for a ring on the equator."""
    radius_m = np.linalg.norm(array.xyz[0])
    ka = np.maximum(2 * np.pi * np.fft.rfftfreq(len(signal), 1 / RATE_HZ) * radius_m / 343, 0.01)
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    cosines = array.xyz[:, :2] @ [np.cos(azimuth), np.sin(azimuth)] * np.cos(elevation) / radius_m
    response = 0
    for n in range(16):
        slope = spherical_jn(n, ka, True) - 1j * spherical_yn(n, ka, True)
        mode = (2 * n + 1) * 1j ** (n - 1) / (ka**2 * slope)
        response = response + np.outer(mode, eval_legendre(n, cosines))
    return np.fft.irfft(np.fft.rfft(signal)[:, None] * response, len(signal), axis=0)


@pytest.mark.filterwarnings("ignore::arraydoa.ArraydoaWarning")
def test_a_talker_at_a_ring_in_a_solid_body_is_one():
    rng, right = np.random.default_rng(3), []
    for seed in range(20):
        azimuth_deg, elevation_deg = rng.uniform(10, 350), rng.uniform(0, 45)
        samples = on_a_rigid_sphere(voice(seed), RING, azimuth_deg, elevation_deg)
        result = azimuths(found(samples + hiss(rng, RING, 2), RING))
        right.append(len(result) == 1 and abs(result[0] - azimuth_deg) < 8)
    assert np.mean(right) >= 0.9


@pytest.mark.parametrize("fault", ["muted", "nearly muted", "dropout", "splice"])
@pytest.mark.parametrize("array", [LINE, SQUARE], ids=["line", "square"])
def test_a_break_in_the_samples_makes_no_source(fault, array):
    rng = np.random.default_rng(4)
    for at in rng.integers(3000, 9000, 6):
        rumble = np.convolve(rng.normal(size=RATE_HZ), 0.9 ** np.arange(60), "same")
        samples = 0.02 * arriving(rumble, array, 125) + hiss(rng, array, 1)
        if fault == "splice":
            samples = np.delete(samples, slice(at, at + 777), axis=0)
        else:
            samples[at - 900 if fault == "dropout" else 0 : at] *= 1e-3 * (fault == "nearly muted")
        assert azimuths(found(samples, array)) == pytest.approx([125], abs=1.5)


@pytest.mark.parametrize("azimuth_deg", [33, 90, 140])
@pytest.mark.parametrize("level", [0, 1e-3])
@pytest.mark.filterwarnings("ignore:.*(is a duplicate of|above 7000 Hz)")
def test_a_clap_has_a_track_in_its_own_block(azimuth_deg, level):
    rng = np.random.default_rng(5)
    clap = np.zeros(RATE_HZ)
    clap[8300:8700] = 0.2 * rng.normal(size=400) * np.exp(-np.arange(400) / 60)
    samples = np.round((arriving(clap, LINE, azimuth_deg) + hiss(rng, LINE, 1, level)) * 2**15)
    result = found(samples.astype(np.int16), LINE)
    assert not result.records[4].sources
    for (source,) in (result.records[5].sources, result.sources):
        assert source.azimuth_deg == pytest.approx(azimuth_deg, abs=1.5)


def test_a_very_short_recording_has_a_track():
    (record,) = found(audio(np.random.default_rng(6), LINE, [60], seconds=0.04), LINE).records
    assert [track.azimuth_deg for track in record.sources] == pytest.approx([60], abs=1.5)


def test_a_faint_source_is_found_by_adding_blocks_up():
    array = ULA(8, spacing_m=0.04)
    result = found(audio(np.random.default_rng(7), array, [48], seconds=5, snr_db=-8), array)
    assert not result.records[0].sources
    assert azimuths(result) == pytest.approx([48], abs=1)


@pytest.mark.parametrize("frequency_hz", [400, 1000, 2400, 2900])
@pytest.mark.parametrize("azimuth_deg", [12, 47, 200])
def test_a_tone_below_the_aliasing_limit_is_one_exact_source(frequency_hz, azimuth_deg):
    tone = 0.3 * np.sin(2 * np.pi * frequency_hz * np.arange(RATE_HZ) / RATE_HZ)
    samples = arriving(tone, SQUARE, azimuth_deg) + hiss(np.random.default_rng(8), SQUARE, 1)
    assert azimuths(found(samples, SQUARE)) == pytest.approx([azimuth_deg], abs=0.3)


@pytest.mark.filterwarnings("ignore::arraydoa.ArraydoaWarning")
def test_a_tone_among_standing_waves_has_a_wide_error_bar():
    rng, covered = np.random.default_rng(9), []
    for _ in range(20):
        phases = 2 * np.pi * 700 * np.arange(RATE_HZ) / RATE_HZ
        samples = arriving(np.sin(phases), RING, 80) + hiss(rng, RING, 1)
        for _ in range(12):
            echo = 0.15 * np.sin(phases + rng.uniform(0, 2 * np.pi))
            samples += arriving(echo, RING, rng.uniform(0, 360), rng.uniform(0, 60))
        (row,) = found(samples / 4, RING).sources
        covered.append(abs(row.azimuth_deg - 80) < 1.96 * row.std_deg)
    assert np.mean(covered) >= 0.8


@pytest.mark.parametrize("sound", ["bird", "clicks"])
def test_sound_above_the_band_is_named_beside_louder_low_noise(sound):
    rng, rate_hz = np.random.default_rng(10), 48000
    time_s = np.arange(2 * rate_hz) / rate_hz
    if sound == "bird":
        high = np.sin(2 * np.pi * (10000 * time_s + 20 * np.sin(60 * time_s)))
        high *= np.maximum(np.sin(4 * np.pi * time_s - np.pi), 0) ** 2
    else:
        high = np.sin(2 * np.pi * 14000 * time_s) * np.exp(-(((time_s % 0.5 - 0.3) / 0.001) ** 2))
    rumble = np.fft.irfft(
        np.fft.rfft(hiss(rng, SQUARE, 2, 1, rate_hz), axis=0)
        / (1 + (time_s[: rate_hz + 1, None] * 100) ** 2),
        axis=0,
    )
    samples = (
        0.02 * arriving(high, SQUARE, 200, 0, rate_hz)
        + rumble
        + hiss(rng, SQUARE, 2, 1e-4, rate_hz)
    )
    with pytest.warns(ArraydoaWarning, match="above 7000 Hz"):
        found(samples, SQUARE, rate_hz)


def test_broad_sound_gets_no_warning_of_the_band():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for seed in range(12):
            found(audio(np.random.default_rng(seed), LINE, [30], seconds=3), LINE)
        found(arriving(voice(), LINE, 70) + hiss(np.random.default_rng(0), LINE, 2, 1e-4), LINE)


@pytest.mark.filterwarnings("ignore::arraydoa.ArraydoaWarning")
def test_a_known_noise_is_ignored_and_whitened_out():
    rng = np.random.default_rng(11)

    def motors(seconds):
        return audio(rng, RING, [40, 130], seconds=seconds, snr_db=35)

    talker = arriving(voice(), RING, 250)
    samples = motors(2) + talker * 0.2 * motors(1).std() / talker.std()
    assert any(abs(a - 40) < 5 for a in azimuths(found(samples, RING)))
    assert azimuths(found(samples, RING, noise=motors(2))) == pytest.approx([250], abs=2)
    assert azimuths(found(3 * motors(2), RING, noise=motors(2))) == []
    with pytest.raises(ArraydoaError, match="too short"):
        found(samples, RING, noise=motors(0.05))


@pytest.mark.filterwarnings("ignore:.*is a duplicate of")
def test_sound_that_reaches_the_upper_microphones_first_comes_from_above():
    signal = np.random.default_rng(12).normal(size=RATE_HZ + 8)
    lead = np.round(CUBE.xyz / 0.1 + 0.5).astype(int) @ [2, 0, 2]
    cube = SpatialArray(positions_m=CUBE.xyz / 0.1 * 2 * np.sqrt(2) * 343 / RATE_HZ)
    (row,) = found(0.1 * np.column_stack([signal[n : n + RATE_HZ] for n in lead]), cube).sources
    assert ((row.azimuth_deg + 180) % 360, row.elevation_deg) == pytest.approx((180, 45), abs=0.1)


@pytest.mark.parametrize(("array", "elevation_deg"), [(CUBE, -50), (CUBE, 88), (RING, 78)])
def test_a_steep_talker_is_one(array, elevation_deg):
    samples = arriving(voice(), array, 130, elevation_deg)
    (row,) = found(samples + hiss(np.random.default_rng(13), array, 2, 1e-4), array).sources
    assert row.elevation_deg == pytest.approx(elevation_deg, abs=0.5)
    assert row.azimuth_deg == pytest.approx(130, abs=3) and row.distance_m is None


@pytest.mark.parametrize("distance_m", [0.5, 1.5, None])
def test_a_near_talker_has_a_distance_and_a_far_one_has_none(distance_m):
    talker = {"azimuth_deg": 62, "distance_m": distance_m}
    (row,) = played(talker, array={"sensors": 24, "spacing_m": 0.04}).sources
    assert row.azimuth_deg == pytest.approx(62, abs=0.3)
    assert row.distance_m == (distance_m and pytest.approx(distance_m, rel=0.05))


@pytest.mark.filterwarnings("ignore::arraydoa.ArraydoaWarning")
@pytest.mark.parametrize("azimuth_deg", [0, 100, 195])
def test_a_near_talker_is_one_on_four_microphones_far_apart(azimuth_deg):
    talker = {"azimuth_deg": azimuth_deg + 3, "distance_m": 1.0}
    stream = simulated(talker, array={"sensors": 4, "radius_m": 0.3}, noise={"white_db": -50})
    (place,) = analyze(stream.read(), stream.scene.setup, rate_hz=RATE_HZ).sources
    assert place.azimuth_deg == pytest.approx(azimuth_deg + 3, abs=0.3)


@pytest.mark.parametrize("seconds", [6, 60])
def test_a_seismic_wave_has_its_apparent_speed_even_in_a_short_window(seconds):
    """At the lowest speed a wave would need 9 s to cross the array."""
    rng = np.random.default_rng(14)
    stations = rng.uniform(-10e3, 10e3, (12, 2))
    array = SpatialArray(positions_m=stations, speed_m_s=2500)
    leads_s = stations @ [np.cos(1), np.sin(1)] / 15000
    spectrum = np.fft.rfft(rng.normal(size=4000))[:, None]
    turns = np.outer(np.fft.rfftfreq(4000, 1 / 20), leads_s)
    samples = np.fft.irfft(spectrum * np.exp(2j * np.pi * turns), axis=0)[: 20 * seconds]
    (row,) = found(0.1 * samples, array, 20, band_hz=(0.5, 3)).sources
    assert row.azimuth_deg == pytest.approx(np.degrees(1), abs=2)
    assert row.apparent_speed_m_s == pytest.approx(15000, rel=0.05)


@pytest.mark.parametrize("block_s", [0.01, 0.5, 3])
def test_two_talkers_are_found_at_any_block_length(block_s):
    stream = simulated({"azimuth_deg": 50}, {"azimuth_deg": 120}, duration_s=3)
    result = found(stream.read(), stream.scene.setup, block_s=block_s)
    assert azimuths(result) == pytest.approx([50, 120], abs=1)


def test_a_short_last_block_counts_for_its_own_length():
    (row,) = found(audio(np.random.default_rng(15), LINE, [60], seconds=0.53), LINE).sources
    assert row.heard_s == pytest.approx(0.53)


def test_a_walker_who_turns_in_a_pause_keeps_the_place():
    path = [[0, 40], [3, 100], [6, 40]]
    (row,) = played(
        {"path": path, "active_s": [[0, 2.7], [3.7, 6]]}, array=CIRCLE, duration_s=6
    ).sources
    assert row.moving and row.azimuth_deg == pytest.approx(40, abs=8)
