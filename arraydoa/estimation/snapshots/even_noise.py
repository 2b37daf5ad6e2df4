"""Calibrated snapshots have uneven noise, while the estimators assume that it is even."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraydoa.estimation.snapshots.order import mdl_count


def with_even_noise(
    covariance: NDArray[np.complex128], gains: ArrayLike, snapshots: int
) -> NDArray[np.complex128]:
    """Top up the noise of all sensors to that of the noisiest, after `gains` were divided out.

    Noise that arises after the gain errors, as behind unequal antennas, is uneven once they are
    divided out, and the noisiest sensor then poses as a source. Noise that passed through them is
    even already. The noise eigenvalues tell which it is: they lie closer together where it is even.
    """
    sizes = np.abs(np.atleast_1d(gains))
    if snapshots < 2 * len(sizes) or np.ptp(sizes) < 1e-9 or not covariance.any():
        return covariance
    both = np.linalg.eigvalsh([covariance, covariance * np.outer(sizes, sizes)])
    sources = min(mdl_count(eigenvalues, snapshots) for eigenvalues in both)
    noise = both[:, : len(sizes) - sources].clip(np.finfo(float).tiny)
    spread_now, spread_as_recorded = np.log(noise.mean(axis=1)) - np.log(noise).mean(axis=1)
    if spread_now <= spread_as_recorded:
        return covariance
    levels = noise[1].mean() / sizes**2
    return covariance + np.diag(levels.max() - levels)
