import numpy as np
import pytest

from arraydoa.frontend.calibration import Aligner, Calibration


def delayed(*delays_s):
    return Calibration((0.0,) * len(delays_s), (0.0,) * len(delays_s), delays_s)


def test_early_channels_wait_for_the_last_however_the_stream_is_cut():
    sound = np.random.default_rng(0).normal(size=3000)
    samples = np.column_stack([np.roll(sound, lag) for lag in (-100, 0, 400)])
    aligner = Aligner(delayed(-0.1, 0.0002, 0.4), 1000)
    aligned = np.vstack([aligner.push(part) for part in np.split(samples, [0, 7, 300, 2000])])
    assert aligner.latency_frames == 400
    assert aligner.rest.delay_s == pytest.approx([0, 0.0002, 0])
    assert not aligned[:500].any()
    assert np.array_equal(aligned[500:], np.tile(sound[100:2600, None], 3))
    aligner.forget()
    assert not aligner.push(samples[:500]).any()


@pytest.mark.parametrize("calibration", [None, delayed(0.0, 0.0002)])
def test_short_delays_are_left_to_the_frames(calibration):
    aligner, samples = Aligner(calibration, 48000), np.ones((10, 2))
    assert aligner.push(samples) is samples
    assert aligner.rest == calibration
