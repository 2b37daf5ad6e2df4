"""Audio from samples to directions: conventions, kinds of sound, and faults."""

import numpy as np
import pytest
from array_signals import audio
from scene_making import CIRCLE, LINE, simulated

from arraydoa import ULA, ArraydoaError, ArraydoaWarning, PlanarArray, analyze

RATE_HZ = 16000
ARRAY = ULA(8, spacing_m=0.04)


def azimuths(samples, array=ARRAY, rate_hz=RATE_HZ, **settings):
    found = analyze(samples, array, rate_hz=rate_hz, **settings)
    return sorted(source.azimuth_deg for source in found.sources)


def tone(frequency_hz, azimuth_deg, array=ARRAY):
    leads_s = np.array(array.positions)[:, 0] * np.cos(np.radians(azimuth_deg)) / 343
    return np.sin(2 * np.pi * frequency_hz * (np.arange(RATE_HZ)[:, None] / RATE_HZ + leads_s))


def speech(*azimuths_deg, **scene):
    talkers = [{"signal": "speech", "azimuth_deg": azimuth} for azimuth in azimuths_deg]
    return np.vstack([block.samples for block in simulated(*talkers, **scene).blocks()])


@pytest.fixture(scope="module")
def hiss():
    return audio(np.random.default_rng(0), ARRAY, [57.3])


def test_a_hand_delayed_signal_pins_the_convention():
    """Each microphone hears it one sample before the last did: the source is beyond the last."""
    signal = np.random.default_rng(0).normal(size=RATE_HZ + 3)
    samples = np.column_stack([signal[shift : shift + RATE_HZ] for shift in range(4)])
    array = ULA(4, spacing_m=2 * 343 / RATE_HZ)
    (source,) = analyze(samples, array, rate_hz=RATE_HZ).sources
    assert (source.azimuth_deg, source.broadside_deg) == pytest.approx((60, 30), abs=0.05)
    assert azimuths(samples[:, ::-1], array) == pytest.approx([120], abs=0.05)


@pytest.mark.filterwarnings("ignore::arraydoa.ArraydoaWarning")
def test_sound_that_reaches_the_upper_microphones_first_comes_from_90_degrees():
    signal = np.random.default_rng(0).normal(size=RATE_HZ + 2)
    early, late = signal[2:], signal[:-2]
    square = PlanarArray(positions_m=np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) * 343 / RATE_HZ)
    samples = np.column_stack([early, early, late, late])
    assert azimuths(samples, square) == pytest.approx([90], abs=0.05)


@pytest.mark.filterwarnings("ignore:.*clip")
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_scale_changes_only_the_power(scale):
    samples = speech(50, 115)
    plain = analyze(samples, ARRAY, rate_hz=RATE_HZ)
    scaled = analyze(samples.astype(float) * scale, ARRAY, rate_hz=RATE_HZ)
    for before, after in zip([plain, *plain.records], [scaled, *scaled.records], strict=True):
        for one, other in zip(before.sources, after.sources, strict=True):
            assert other.azimuth_deg == pytest.approx(one.azimuth_deg, abs=1e-3)
            assert other.power_db - one.power_db == pytest.approx(20 * np.log10(scale), abs=1e-3)
    assert len(plain.sources) == 2


@pytest.mark.parametrize("frequency_hz", [440, 1031, 2718, 3900])
@pytest.mark.parametrize("noise", [0, 0.07])
def test_a_tone_between_bins_has_its_true_direction_and_power(frequency_hz, noise):
    samples = tone(frequency_hz, 50) + noise * np.random.default_rng(0).normal(size=(RATE_HZ, 8))
    found = analyze(samples / 2, ARRAY, rate_hz=RATE_HZ)
    (source,) = found.sources
    assert source.azimuth_deg == pytest.approx(50, abs=0.5) and not source.ambiguous
    assert source.power_db == pytest.approx(10 * np.log10(1 / 8), abs=0.2)
    assert [track.azimuth_deg for track in found.records[-1].sources] == pytest.approx(
        [50], abs=1.5
    )


@pytest.mark.parametrize("frequency_hz", [500, 1500])
def test_a_low_tone_on_a_small_array(frequency_hz):
    small = ULA(4, spacing_m=0.02)
    noise = 0.07 * np.random.default_rng(0).normal(size=(RATE_HZ, 4))
    found = analyze((tone(frequency_hz, 50, small) + noise) / 2, small, rate_hz=RATE_HZ)
    assert [source.azimuth_deg for source in found.sources] == pytest.approx([50], abs=1)
    assert len(found.records[-1].sources) == 1


def test_long_diffuse_noise_on_a_small_array_is_no_source():
    stream = simulated(
        array={"sensors": 4, "spacing_m": 0.02}, duration_s=15, noise={"diffuse_db": -40}
    )
    samples = np.vstack([block.samples for block in stream.blocks()])
    assert azimuths(samples, ULA(4, spacing_m=0.02)) == []


def test_above_the_aliasing_limit_a_tone_is_ambiguous_and_noise_is_not():
    wide = ULA(8, spacing_m=0.08)
    rng = np.random.default_rng(0)
    samples = tone(5000, 40, wide) / 2 + 0.01 * rng.normal(size=(RATE_HZ, 8))
    found = analyze(samples, wide, rate_hz=RATE_HZ)
    assert [source.ambiguous for source in found.sources] == [True]
    assert all(track.ambiguous for track in found.records[-1].sources)
    (source,) = analyze(audio(rng, wide, [40]), wide, rate_hz=RATE_HZ, band_hz=(3000, 7000)).sources
    assert source.azimuth_deg == pytest.approx(40, abs=0.1) and not source.ambiguous


@pytest.mark.parametrize("truth_deg", [[30, 70], [60, 80], [35, 85, 140]])
def test_steady_sources_are_counted(truth_deg):
    samples = audio(np.random.default_rng(1), ARRAY, truth_deg)
    assert azimuths(samples) == pytest.approx(truth_deg, abs=0.5)


def test_a_steady_source_10_db_down_is_counted_where_an_echo_would_lie():
    rng = np.random.default_rng(2)
    samples = audio(rng, ARRAY, [35]) + 10**-0.5 * audio(rng, ARRAY, [70])
    loud, soft = analyze(samples, ARRAY, rate_hz=RATE_HZ).sources
    assert (loud.azimuth_deg, soft.azimuth_deg) == pytest.approx((35, 70), abs=0.5)
    assert loud.power_db - soft.power_db == pytest.approx(10, abs=1)


def test_a_floors_echo_is_neither_counted_nor_allowed_to_pull():
    direct, echo = (audio(np.random.default_rng(4), ARRAY, [azimuth]) for azimuth in (45, 57))
    room = audio(np.random.default_rng(5), ARRAY, np.degrees(np.arccos(np.linspace(-1, 1, 50))))
    samples = direct + 0.7 * np.roll(echo, 60, axis=0) + 0.1 * room
    assert azimuths(samples, method="bartlett")[0] > 45.7
    assert azimuths(samples) == pytest.approx([45], abs=0.35)


@pytest.mark.parametrize("truth_deg", [4, 176])
def test_a_talker_near_end_fire(truth_deg):
    assert azimuths(speech(truth_deg)) == pytest.approx([truth_deg], abs=2)


@pytest.mark.parametrize("rate_hz", [8000, 44100, 192000])
def test_any_rate(rate_hz):
    samples = speech(65, rate_hz=rate_hz, duration_s=1)
    assert azimuths(samples, rate_hz=rate_hz) == pytest.approx([65], abs=0.3)


def test_raised_talkers_around_a_circle():
    talkers = [{"signal": "speech", "azimuth_deg": a, "elevation_deg": 40} for a in (10, 250)]
    stream = simulated(*talkers, array=CIRCLE, duration_s=3)
    angles = np.arange(6) * np.pi / 3
    circle = PlanarArray(positions_m=0.0463 * np.c_[np.cos(angles), np.sin(angles)])
    samples = np.vstack([block.samples for block in stream.blocks()])
    assert azimuths(samples, circle) == pytest.approx([10, 250], abs=2)


@pytest.mark.parametrize("sources", [None, 1])
def test_a_talker_outside_the_view_is_left_out(sources):
    array = ULA(LINE["sensors"], spacing_m=LINE["spacing_m"], field_of_view_deg=(60, 180))
    assert azimuths(speech(40, 110), array, sources=sources) == pytest.approx([110], abs=1)


@pytest.mark.parametrize(
    "settings",
    [{"refine": False}, {"solver": "cvxpy", "band_hz": (2000, 2400), "block_s": 1}]
    + [{"method": name} for name in ["l1-svd", "srp-phat", "norm-music", "root-music"]],
    ids=str,
)
def test_every_option_finds_the_source(hiss, settings):
    assert azimuths(hiss, **settings) == pytest.approx([57.3], abs=0.5)


@pytest.mark.filterwarnings("ignore::arraydoa.ArraydoaWarning")
@pytest.mark.parametrize("fault", ["silence", "offset", "hum", "noise", "hum and noise"])
def test_no_sound_is_no_source(fault):
    noise = 1e-4 * np.random.default_rng(3).normal(size=(RATE_HZ, 8))
    hum = 0.3 * tone(50, 90) + 0.1 * tone(150, 90)
    samples = {"silence": 0 * noise, "offset": 0 * noise + 0.2, "hum": hum, "noise": noise}
    found = analyze(samples.get(fault, hum + noise), ARRAY, rate_hz=RATE_HZ)
    assert not found.sources and not any(record.sources for record in found.records)


@pytest.mark.filterwarnings("ignore::arraydoa.ArraydoaWarning")
def test_hum_and_offsets_far_above_the_source_do_not_move_it(hiss):
    samples = 1e-3 * hiss / hiss.std() + 0.1 * tone(60, 90) + np.linspace(-0.3, 0.3, 8)
    assert azimuths(samples) == pytest.approx([57.3], abs=0.2)


def test_a_source_demanded_of_noise_has_the_error_of_a_guess():
    noise = 0.01 * np.random.default_rng(6).normal(size=(RATE_HZ, 8))
    (source,) = analyze(noise, ARRAY, rate_hz=RATE_HZ, sources=1).sources
    assert source.std_deg > 30


def test_a_field_of_view_settles_an_aliased_tone():
    wide = ULA(8, spacing_m=0.1, field_of_view_deg=(30, 70))
    noise = 0.01 * np.random.default_rng(7).normal(size=(RATE_HZ, 8))
    found = analyze(tone(5000, 50, wide) / 2 + noise, wide, rate_hz=RATE_HZ)
    for (source,) in (found.sources, found.records[-1].sources):
        assert source.azimuth_deg == pytest.approx(50, abs=0.2) and not source.ambiguous


def test_a_pair_far_apart_hears_a_source_and_not_noise():
    pair, rng = ULA(2, spacing_m=1), np.random.default_rng(8)
    assert azimuths(audio(rng, pair, [40], snr_db=0), pair) == pytest.approx([40], abs=0.2)
    assert not any(azimuths(audio(rng, pair, [], seconds=2), pair) for _ in range(10))


@pytest.mark.parametrize("truth_deg", [40, 133, 291])
def test_a_high_sound_on_four_microphones_a_metre_apart(truth_deg):
    wide = PlanarArray(positions_m=[[0.5, 0], [0, 0.5], [-0.5, 0], [0, -0.5]])
    spectrum = np.fft.rfft(audio(np.random.default_rng(11), wide, [truth_deg]), axis=0)
    spectrum[:3000] = spectrum[4000:] = 0
    noise = 1e-3 * np.random.default_rng(12).normal(size=(RATE_HZ, 4))
    assert azimuths(np.fft.irfft(spectrum, axis=0) + noise, wide) == pytest.approx(
        [truth_deg], abs=0.3
    )


def test_sound_above_the_default_band_gets_a_warning():
    samples = tone(7700, 50) / 2 + 1e-3 * np.random.default_rng(9).normal(size=(RATE_HZ, 8))
    with pytest.warns(ArraydoaWarning, match="above 7000 Hz"):
        azimuths(samples)


def test_an_array_whose_frames_outlast_a_block_is_tracked():
    huge = ULA(4, spacing_m=20)
    slowed = audio(np.random.default_rng(10), ULA(4, spacing_m=0.04), [65], seconds=0.2)
    (track,) = analyze(slowed, huge, rate_hz=RATE_HZ / 500).records[-2].sources
    assert track.azimuth_deg == pytest.approx(65, abs=1)


def test_duplicate_channels_are_named(hiss):
    with pytest.warns(ArraydoaWarning, match="(?i)same signal|duplicate|cop"):
        analyze(hiss[:, [0] * 8], ARRAY, rate_hz=RATE_HZ)


@pytest.mark.parametrize(
    ("spoil", "settings", "cause"),
    [
        (lambda x: x[:20], {}, "too few samples"),
        (lambda x: x[:0], {}, "too few samples"),
        (lambda x: x[:, :6], {}, r"6 channel\(s\) and the array 8"),
        (lambda x: x.T, {}, r"\(frames, channels\)"),
        (lambda x: np.where(np.arange(8) == 2, np.nan, x), {}, "channel 3 holds NaN"),
        (lambda x: x, {"sources": 8, "method": "music"}, "at most 7"),
        (lambda x: x, {"band_hz": (9000, 12000)}, "nothing above 8000"),
        (lambda x: x, {"source": 1}, "no setting 'source'"),
    ],
)
def test_bad_input_names_its_cause(hiss, spoil, settings, cause):
    with pytest.raises(ArraydoaError, match=cause):
        analyze(spoil(hiss), ARRAY, rate_hz=RATE_HZ, **settings)
