"""What a receiver adds of its own: a constant, and a mirror image of every signal."""

import numpy as np

from arraydoa.frontend.iq.cells import Cells
from arraydoa.ndarrays import Complexes

_FALSE_ALARM = 1e-4
_FEWEST_PARTS = 32
# Even 1 dB and 8 degrees between I and Q leave the image 20 dB down. What is stronger is a
# signal that is its own mirror image, such as AM or BPSK on the carrier.
_STRONGEST_IMAGE = 0.1
_BEYOND_CHANCE = 5.0


def fewest_samples_for_constant(sensors: int) -> int:
    return 2 * max(_FEWEST_PARTS, 4 * sensors)


def tapered_mean(samples: Complexes) -> Complexes:
    """Signals beside the carrier leak far less into it than into the plain mean."""
    weights = np.hanning(len(samples) + 2)[1:-1]
    return weights @ samples / weights.sum()


def has_constant(samples: Complexes) -> bool:
    """Hotelling's test on the means of parts, whose scatter holds all else that is near 0 Hz."""
    from scipy.special import betainc

    sensors = samples.shape[1]
    parts = fewest_samples_for_constant(sensors) // 2
    means = samples[: len(samples) // parts * parts].reshape(parts, -1, sensors).mean(axis=1)
    if not means.any():
        return False
    means /= np.abs(means).max()
    mean, moment = means.mean(axis=0), means.T @ means.conj() / parts
    share = np.vdot(mean, np.linalg.solve(moment + 1e-10 * np.eye(sensors), mean)).real
    return bool(betainc(parts - sensors, sensors, max(1 - share, 0)) < _FALSE_ALARM)


def image_gains(cells: Cells) -> Complexes:
    """For each sensor, the g in x = s + g conj(s); 0 where the cells do not show it."""
    values, middle = cells.values, cells.grid.bins // 2
    upper, lower = values[middle + 1 :], values[middle - 1 : 0 : -1]
    products = upper * lower
    parts = values.view(np.float32)
    by_part = np.einsum("kts,kts->ks", parts, parts)
    by_bin = by_part[:, ::2] + by_part[:, 1::2]
    powers = by_bin[middle + 1 :] + by_bin[middle - 1 : 0 : -1]
    of_receiver = (abs(products.sum(axis=1)) < 1.5 * _STRONGEST_IMAGE * powers).all(axis=1)
    if not of_receiver.any():
        return np.zeros(values.shape[2], complex)
    by_frame = products[of_receiver].sum(axis=0).astype(complex)
    total = by_frame.sum(axis=0)
    gains = total / powers[of_receiver].sum(axis=0)
    # Overlapping frames count half.
    shown = abs(total) > _BEYOND_CHANCE * by_frame.std(axis=0) * np.sqrt(2 * cells.frames)
    return np.where(shown & (abs(gains) < _STRONGEST_IMAGE), gains, 0)
