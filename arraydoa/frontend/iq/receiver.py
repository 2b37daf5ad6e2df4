"""What a receiver adds of its own: a constant, and a mirror image of every signal."""

from functools import lru_cache

import numpy as np

from arraydoa.frontend.iq.cells import Cells
from arraydoa.frontend.iq.rows import pieces
from arraydoa.ndarrays import Complexes, IqSamples, Reals

_FALSE_ALARM = 1e-4
_FEWEST_PARTS = 32
# Even 1 dB and 8 degrees between I and Q leave the image 20 dB down. What is stronger is a
# signal that is its own mirror image, such as AM or BPSK on the carrier.
_STRONGEST_IMAGE = 0.1
_BEYOND_CHANCE = 5.0


def fewest_samples_for_constant(sensors: int) -> int:
    return 2 * max(_FEWEST_PARTS, 4 * sensors)


def tapered_mean(samples: IqSamples) -> Complexes:
    """Signals beside the carrier leak far less into it than into the plain mean."""
    return (_taper(len(samples), samples.dtype) @ samples).astype(complex)


@lru_cache(maxsize=2)
def _taper(count: int, dtype: np.dtype) -> IqSamples:
    weights = np.hanning(count + 2)[1:-1]
    return (weights / weights.sum()).astype(dtype)


def has_constant(samples: IqSamples) -> bool:
    """Hotelling's test on the means of parts, whose scatter holds all else that is near 0 Hz."""
    from scipy.special import betainc

    sensors = samples.shape[1]
    parts = fewest_samples_for_constant(sensors) // 2
    each = len(samples) // parts
    in_parts = samples[: each * parts].reshape(parts, each, sensors)
    means = (np.full(each, 1 / each, samples.dtype) @ in_parts).astype(complex)
    if not means.any():
        return False
    means /= np.abs(means).max()
    mean, moment = means.mean(axis=0), means.T @ means.conj() / parts
    share = np.vdot(mean, np.linalg.solve(moment + 1e-10 * np.eye(sensors), mean)).real
    return bool(betainc(parts - sensors, sensors, max(1 - share, 0)) < _FALSE_ALARM)


def image_gains(cells: Cells, powers: Reals) -> Complexes:
    """For each sensor, the g in x = s + g conj(s); 0 where the cells do not show it.

    `powers` is (bins, sensors), summed over the frames.
    """
    values, middle = cells.values, cells.grid.bins // 2
    upper, lower = values[middle + 1 :], values[middle - 1 : 0 : -1]
    powers = (powers[middle + 1 :] + powers[middle - 1 : 0 : -1]) / cells.unit_power
    of_receiver, by_frame = np.zeros(len(powers), bool), np.zeros(values.shape[1:], complex)
    every_frame = np.ones(cells.frames, np.float32)
    for bins in pieces(len(powers), by_frame.size):
        products = upper[bins] * lower[bins]
        by_bin = (every_frame @ products.view(np.float32)).view(np.complex64)
        of_receiver[bins] = (abs(by_bin) < 1.5 * _STRONGEST_IMAGE * powers[bins]).all(axis=1)
        by_frame += products[of_receiver[bins]].sum(axis=0)
    if not of_receiver.any():
        return np.zeros(values.shape[2], complex)
    total = by_frame.sum(axis=0)
    gains = total / powers[of_receiver].sum(axis=0)
    # Overlapping frames count half.
    shown = abs(total) > _BEYOND_CHANCE * by_frame.std(axis=0) * np.sqrt(2 * cells.frames)
    return np.where(shown & (abs(gains) < _STRONGEST_IMAGE), gains, 0)


def remove_images(cells: Cells, gains: Complexes) -> None:
    """Leave the cells of x - g conj(x). Those of conj(x) are the conjugates at opposite offsets."""
    values, middle = cells.values, cells.grid.bins // 2
    upper, lower = values[middle + 1 :], values[middle - 1 : 0 : -1]
    factors = np.tile(gains.astype(np.complex64), (cells.frames, 1))
    values[::middle] -= factors * values[::middle].conj()
    for bins in pieces(len(upper), 2 * factors.size):
        images = factors * lower[bins].conj()
        lower[bins] -= factors * upper[bins].conj()
        upper[bins] -= images
