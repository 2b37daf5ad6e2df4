"""The audio kernels against the same sums in plain NumPy."""

import numpy as np
import pytest
from array_signals import RATE_HZ, audio

from arraydoa import ULA
from arraydoa.estimation.audio.kernels.search import heaviest
from arraydoa.frontend.calibration import Calibration
from arraydoa.frontend.frames import Frames
from arraydoa.frontend.kernels.cells import pick_cells
from arraydoa.frontend.signals import Signals

ARRAY = ULA(5, spacing_m=0.04)
ERRORS = Calibration((0, 2, -1, 3, 0), (0, 40, 180, -20, 5), (0, 0, 1e-4, 0, 0))


def weighed(samples, length, noise=None):
    signals = Signals(ARRAY.sensors, 64)
    signals.forget()
    signals.rescale_for(samples)
    frames = Frames(
        length,
        1.0,
        0.1,
        rate_hz=RATE_HZ,
        band_hz=(300, 7000),
        sensors=ARRAY.sensors,
        cycles_per_hz=1.0,
        calibration=ERRORS,
        noise=noise,
    )
    frames.forget(signals.end)
    signals.append(samples, signals.end)
    return frames.take(signals)


def hann_cells(samples, length):
    """(frames, sensors, bins from 1), scaled as the front end has them."""
    frames = np.lib.stride_tricks.sliding_window_view(samples, length, axis=0)[:: length // 2]
    window = 2 - 2 * np.cos(2 * np.pi * np.arange(length) / length)
    cells = np.fft.rfft(frames * window / np.linalg.norm(samples), norm="forward")
    return (cells / ERRORS.response(np.fft.rfftfreq(length, 1 / RATE_HZ)).T)[..., 1:]


@pytest.mark.parametrize("length", [40, 64, 224])
@pytest.mark.parametrize("with_noise", [False, True])
def test_a_cell_has_the_power_of_a_hann_frame_less_the_known_noise(length, with_noise):
    rng = np.random.default_rng(length)
    samples = audio(rng, ARRAY, [50, 120], seconds=0.1, snr_db=10)
    found = weighed(samples, length, audio(rng, ARRAY, [120], snr_db=10) if with_noise else None)
    bins = int(7000 / RATE_HZ * length)
    cells = hann_cells(samples, length)[..., :bins]
    nulls = (found.factors[1:, 0] + 1j * found.factors[1:, 1])[..., :bins]
    nulled = np.sum(np.abs(np.einsum("rsk,tsk->trk", nulls.conj(), cells)) ** 2, axis=1)
    whole = np.sum(np.abs(cells) ** 2, axis=1)
    assert (nulled.sum() > 0.3 * whole.sum()) == with_noise
    np.testing.assert_allclose(found.weighed[1, :, :bins], whole - nulled, rtol=1e-3)


@pytest.mark.parametrize("most", [8, 160, 10_000])
def test_the_heaviest_cells_are_picked_with_their_phases(most):
    samples = audio(np.random.default_rng(most), ARRAY, [50], seconds=0.1, snr_db=0)
    short, long = weighed(samples, 64), weighed(samples, 512)
    layers, table, sampled, *_ = pick_cells(short, long, most, 0.5, np.full(25, -1.0), True, False)
    weights = np.concatenate([short.weighed[0], long.weighed[0]], axis=None)
    wanted = np.sort(weights[weights >= 1e-12])[-most - 1 :]
    np.testing.assert_array_equal(np.sort(table[-2, :-sampled]), wanted)
    frames, bins = np.nonzero(short.weighed[0] >= wanted[0])
    cells = hann_cells(samples, 64)[frames, :, bins].T
    picked = (layers[0, 0] + 1j * layers[0, 1])[:, : len(frames)]
    np.testing.assert_allclose(picked, cells / np.abs(cells) / np.sqrt(ARRAY.sensors), atol=1e-3)


def test_the_searched_cells_come_heaviest_first_even_with_ties():
    rng = np.random.default_rng(0)
    weights = rng.integers(0, 9, 70).astype(np.float32)
    layers, cycles = rng.random((1, 2, 3, 70), np.float32), rng.random(70, np.float32)
    order = np.argsort(-weights, kind="stable")[:32]
    Y, _, kept_cycles, *_ = heaviest(layers, cycles, weights, 1e9, 32)
    cells = (layers[0, 0] + 1j * layers[0, 1])[:, order] * np.sqrt(weights[order])
    np.testing.assert_allclose(Y[:, 0], cells.T / np.sqrt(weights[order].sum()), rtol=1e-5)
    np.testing.assert_array_equal(kept_cycles, cycles[order])
