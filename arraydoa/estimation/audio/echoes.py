"""Which steady waves are copies of others, by the cross-correlation of a beam on each."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from arraydoa.cells import Bins
from arraydoa.estimation.audio.band_model import BandModel
from arraydoa.estimation.audio.steady import SteadyWaves
from arraydoa.ndarrays import Reals

# Frames overlap by half, so an echo may trail by one and a quarter frames.
_LAGS = 3
_CHANCE_STDS = 3.0
# Sources leak into each other's beams, by their echoes, and so seem to trail each other both ways.
_LEADING_SHARE = 0.4
# A peak reaches as far as it has this share of its height.
_PEAK_WIDTH = 0.9


class Likeness(NamedTuple):
    """For each wave (row) and each other (column), their cross-correlation beyond chance.

    A plain copy of white sound has 1.

    Attributes:
        trailing: Its norm where the row's wave comes later, less a share of that where it leads.
        simultaneous: The highest peak, if that is at no delay, and otherwise 0.
    """

    trailing: Reals
    simultaneous: Reals


def compare_waves(
    model: BandModel, found: SteadyWaves, amplitudes: NDArray[np.complex64], bins: Bins
) -> Likeness:
    """`amplitudes` are (bins, waves, frames), from the model's `filters`."""
    bands, (_, count, frames) = model.bands, amplitudes.shape
    if count == 1:
        return Likeness(np.zeros((1, 1)), np.zeros((1, 1)))
    widths, earlier = bands.widths[:, None, None], amplitudes.conj().mT
    crosstalk = model.crosstalk(found.powers)
    products = np.stack(
        [
            amplitudes[:, :, lag:] @ earlier[:, : frames - lag] / (frames - lag)
            for lag in range(min(_LAGS, frames))
        ]
    )
    products[0] -= np.repeat(crosstalk / widths, bands.widths, axis=0)
    # A band counts as far as the row's wave is clear in it, and against the stronger of the two.
    powers, totals = found.powers.of_waves + 1e-30, np.einsum("fii->fi", crosstalk).real
    clarity = (powers / totals * np.clip(found.scores / 2, 0, 1) ** 2)[:, :, None] * widths
    own, other = powers[:, :, None], powers[:, None]
    weights = (
        clarity / (clarity.sum(axis=0) + 1e-30) * np.sqrt(other / own) / np.maximum(own, other)
    )
    variances = totals[:, :, None] * totals[:, None] / bands.snapshots[:, None, None]
    chance = np.sqrt(np.sum(weights**2 * variances, axis=0))
    products = np.concatenate([products[:0:-1].conj().mT, products])
    products *= np.repeat(weights, bands.widths, axis=0)
    spectra = np.zeros((count, count, len(products), bins.length), np.complex64)
    spectra[..., bins.first + bands.bins] = products.transpose(2, 3, 0, 1)
    # Each lag of frames serves the delays within a quarter of a frame.
    near = np.arange(-(bins.length // 4), bins.length // 4)
    peaks = np.abs(np.fft.ifft(spectra, norm="forward")[..., near])
    peaks = (peaks / _hann_overlap(np.abs(near) / bins.length)).reshape(count, count, -1)
    peaks = (peaks - _CHANCE_STDS * chance[..., None]).clip(0) * ~np.eye(count, dtype=bool)[
        ..., None
    ]
    # Within half a transit of the array, a delay is only that between the beams' centres.
    zero, slack = (
        peaks.shape[2] // 2,
        min(math.ceil(bins.cycles_per_bin * bins.length / 2), len(near) // 2),
    )
    at_once = peaks[..., zero - slack : zero + slack + 1].max(axis=2)
    together = at_once > _PEAK_WIDTH * peaks.max(axis=2)
    # An echo comes by several ways, so all its delays count.
    before, after = (np.linalg.norm(side, axis=2) for side in np.split(peaks, [zero], axis=2))
    trailing = (after - _LEADING_SHARE * before) * math.sqrt(bins.size / bins.length)
    return Likeness(trailing * ~together, at_once * together)


def _hann_overlap(shift: Reals) -> Reals:
    """The correlation of a Hann window with itself, shifted by that share of its length."""
    turn = 2 * np.pi * shift
    return ((1 - shift) * (2 + np.cos(turn)) + 3 / (2 * np.pi) * np.sin(turn)) / 3
