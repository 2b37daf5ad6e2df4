"""Sound that owns no cells: faint, steady, overlapping or masked."""

from types import SimpleNamespace

import numpy as np
import pytest
from array_signals import RATE_HZ, audio
from scene_making import CIRCLE, LINE, simulated

from arraydoa import ULA, ArraydoaWarning, Pipeline, PlanarArray, analyze
from arraydoa.estimation.audio.doubt import EchoDoubt
from arraydoa.estimation.audio.kernels.records import CLAIM

SQUARE = {"sensors": 4, "radius_m": 0.032}


def noise(azimuth_deg, level_db=-30, **more):
    return {"azimuth_deg": azimuth_deg, "signal": "noise", "level_db": level_db, **more}


def places(*sources, options=None, **scene):
    stream = simulated(*sources, **scene)
    found = analyze(stream.read(), stream.scene.setup, rate_hz=RATE_HZ, **(options or {}))
    return sorted(found.sources, key=lambda place: place.azimuth_deg)


def azimuths(found):
    return [place.azimuth_deg for place in found]


def test_a_noise_20_db_below_another_has_its_direction_and_level():
    strong, weak = places(noise(64), noise(103, -50), noise={"diffuse_db": -60, "white_db": -70})
    assert azimuths([strong, weak]) == pytest.approx([64, 103], abs=0.5)
    assert weak.power_db - strong.power_db == pytest.approx(-20, abs=1)


def test_two_noises_within_the_beam_are_two():
    found = places(noise(71), noise(76), noise={"white_db": -55}, duration_s=3)
    assert azimuths(found) == pytest.approx([71, 76], abs=0.5)


def test_a_hum_12_db_below_diffuse_noise_is_found_and_the_noise_alone_is_not():
    scene = {"array": CIRCLE, "noise": {"diffuse_db": -30, "white_db": -40}, "duration_s": 4}
    (hum,) = places(noise(212, -42), **scene)
    assert abs(hum.azimuth_deg - 212) < min(3 * hum.std_deg, 2)
    assert not places(**scene)


def test_a_fan_is_found_while_a_louder_talker_walks():
    walker = {"azimuth_deg": 130, "speed_deg_s": 8, "signal": "speech", "level_db": -25}
    fan, _ = places(noise(40, -48), walker, array=CIRCLE, noise={"white_db": -55}, duration_s=6)
    assert fan.azimuth_deg == pytest.approx(40, abs=1)


def test_speech_under_a_louder_noise_is_found():
    talker = {"azimuth_deg": 120, "signal": "speech", "level_db": -48}
    found = places(noise(50), talker, noise={"white_db": -55}, duration_s=4)
    assert azimuths(found) == pytest.approx([50, 120], abs=1)


def test_narrow_noises_that_hide_each_other_are_all_found():
    thinned = {"positions_m": [[0.04 * x, 0] for x in (0, 1, 4, 10, 16, 18, 21, 23)]}
    truth_deg = [52, 70, 87, 105, 122]
    sources = [noise(each, band_hz=[2000, 2600]) for each in truth_deg]
    found = np.array(azimuths(places(*sources, array=thinned, noise={"white_db": -50})))
    assert np.abs(found[:, None] - truth_deg).min(axis=0).max() < 0.5


def test_a_whistle_that_begins_beside_a_fan_is_found():
    whistle = {"azimuth_deg": 75, "frequency_hz": 2100, "active_s": [1.5, 3]}
    found = places(noise(220), whistle, array=SQUARE, noise={"white_db": -55}, duration_s=3)
    assert azimuths(found) == pytest.approx([75, 220], abs=1)


def test_a_delayed_copy_is_an_echo_even_if_it_is_louder():
    echo = {"azimuth_deg": 118, "copy_of": 1, "delay_s": 0.012, "level_db": -29}
    stream = simulated(noise(62), echo, noise={"white_db": -55})
    last = analyze(stream.read(), stream.scene.setup, rate_hz=RATE_HZ).records[-1]
    first = min(last.sources, key=lambda track: track.azimuth_deg)
    assert first.azimuth_deg == pytest.approx(62, abs=0.3) and not first.held


def test_a_steady_source_that_stops_is_no_longer_heard():
    stream = simulated(
        noise(64), noise(110, -45, active_s=[0, 2]), noise={"white_db": -60}, duration_s=3
    )
    records = analyze(stream.read(), stream.scene.setup, rate_hz=RATE_HZ).records
    heard = [sorted(round(s.azimuth_deg) for s in r.sources if not s.held) for r in records]
    assert heard[18] == [64, 110] and heard[23] == [64]


def test_faint_noise_that_all_channels_share_is_no_source():
    rng = np.random.default_rng(0)
    wide = PlanarArray(positions_m=[[0.2, 0], [0, 0.2], [-0.2, 0], [0, -0.2]])
    samples = 1e-3 * (rng.normal(size=(3 * RATE_HZ, 4)) + 0.25 * rng.normal(size=(3 * RATE_HZ, 1)))
    assert not analyze(samples, wide, rate_hz=RATE_HZ).sources


def test_sensitivity_lowers_the_evidence_that_a_faint_source_needs():
    scene = {"array": LINE, "noise": {"white_db": -30}, "duration_s": 1}
    assert azimuths(places(noise(70, -45), **scene)) == pytest.approx([70], abs=2)
    assert not places(noise(70, -45), options={"sensitivity_db": -15}, **scene)


def test_a_wave_slower_than_is_searched_gets_a_warning():
    ring = [[0.05 * np.cos(turn), 0.05 * np.sin(turn)] for turn in np.arange(6) * np.pi / 3]
    samples = audio(np.random.default_rng(0), PlanarArray(positions_m=ring), [100])
    with pytest.warns(ArraydoaWarning, match="slower than speed_m_s"):
        analyze(samples, PlanarArray(positions_m=ring, speed_m_s=343 * 1.4), rate_hz=RATE_HZ)
    (source,) = analyze(
        samples, PlanarArray(positions_m=ring, speed_m_s=380), rate_hz=RATE_HZ
    ).sources
    assert source.apparent_speed_m_s == pytest.approx(343, rel=0.02)


def test_adjusting_keeps_what_a_classical_method_has_gathered():
    stream = simulated(
        noise(50, active_s=[0, 0.9]), noise(125, active_s=[1.1, 2]), noise={"white_db": -60}
    )
    samples, pipeline = stream.read(), Pipeline(stream.scene.setup, rate_hz=RATE_HZ)
    pipeline.adjust(method="music")
    pipeline.push(samples[:RATE_HZ])
    pipeline.adjust(sensitivity_db=0.0)
    pipeline.push(samples[RATE_HZ:])
    assert sorted(azimuths(pipeline.summary().sources)) == pytest.approx([50, 125], abs=1)


def test_auto_means_in_python_what_it_does_in_yaml():
    line = ULA(4, spacing_m=0.04)
    samples = audio(np.random.default_rng(0), line, [40], seconds=0.3)
    found = analyze(samples, line, rate_hz=RATE_HZ, sources="auto")
    assert found.azimuth_deg == pytest.approx([40], abs=0.5)


@pytest.mark.parametrize(
    ("onset", "explained", "doubted"), [(0.05, 0.5, True), (0.5, 0.5, False), (0.05, 1.0, False)]
)
def test_reverberant_sound_without_sharp_onsets_may_be_only_echoes(onset, explained, doubted):
    claims, doubt = np.zeros(1, CLAIM), EchoDoubt(0.1)
    claims["share"], claims["power_share"] = 0.75, explained
    for power in [1e-3, 1, 1, 1] * 5:
        cells = SimpleNamespace(power=power, usual_weight=onset)
        bias_deg = np.degrees(doubt.update(cells, claims))
    assert bias_deg > 8 if doubted else bias_deg < 0.1
