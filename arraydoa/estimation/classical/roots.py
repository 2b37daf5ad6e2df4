"""The search-free methods for a ULA.

Each takes signal subspaces (bins, sensors, sources) and gives, per bin, the sources' phase steps
from one sensor to the next, in radians.
"""

import numpy as np
from numpy.typing import NDArray


def root_music(signal: NDArray[np.complex128]) -> NDArray[np.float64]:
    """The angles of all roots of the MUSIC polynomial, nearest to the unit circle first."""
    bins, sensors, _ = signal.shape
    noise = np.eye(sensors) - signal @ signal.conj().mT
    lags = range(sensors - 1, -sensors, -1)
    coefficients = np.stack([np.trace(noise, lag, axis1=1, axis2=2) for lag in lags], axis=1)
    leading = np.where(np.abs(coefficients[:, :1]) > 1e-12, coefficients[:, :1], 1e-12)
    degree = 2 * sensors - 2
    companion = np.tile(np.eye(degree, k=-1, dtype=complex), (bins, 1, 1))
    companion[:, 0] = -coefficients[:, 1:] / leading
    return np.angle(_one_of_each_pair(np.linalg.eigvals(companion)))


def esprit(signal: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Total-least-squares ESPRIT, with the row weights that bring it near the bound.

    Equal weights waste the aperture: the variance would fall as 1 / m^2 and not as 1 / m^3.
    """
    _, sensors, sources = signal.shape
    row = np.arange(1, sensors)[:, None]
    shifted = np.sqrt(row * (sensors - row)) * np.concatenate([signal[:, :-1], signal[:, 1:]], 2)
    null = np.linalg.eigh(shifted.conj().mT @ shifted)[1][:, :, :sources]
    rotation = -null[:, :sources] @ np.linalg.pinv(null[:, sources:])
    return np.angle(np.linalg.eigvals(rotation))


def _one_of_each_pair(roots: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Roots pair up as z and 1 / conj(z). Without noise both lie on the circle, where rounding
    decides which side each falls on, so pairs are matched by distance and not by modulus."""
    inside = roots / np.maximum(np.abs(roots), 1) ** 2
    bins = np.arange(len(roots))
    unused = np.ones(roots.shape, dtype=bool)
    pairs = []
    for _ in range(roots.shape[1] // 2):
        first = np.argmax(np.where(unused, np.abs(inside), -1), axis=1)
        unused[bins, first] = False
        gaps = np.abs(inside - inside[bins, first][:, None])
        second = np.argmin(np.where(unused, gaps, np.inf), axis=1)
        unused[bins, second] = False
        pairs.append(inside[bins, first] + inside[bins, second])
    return np.stack(pairs, axis=1)
