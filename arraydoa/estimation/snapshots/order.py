"""The number of sources from the eigenvalues of a covariance (Wax and Kailath).

Both criteria assume white noise and sources that are not coherent, and both want several times
as many snapshots as sensors.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraydoa.errors import ArraydoaError

# Eigenvalues this far below the largest are rounding error, and count as equal.
_DYNAMIC_RANGE = 1e-12


def mdl_count(eigenvalues: ArrayLike, snapshots: float) -> int:
    """The count of minimum description length. It is consistent as the snapshots grow.

    >>> mdl_count([9.0, 4.0, 1.1, 1.0, 0.9], snapshots=100)
    2
    """
    misfit, parameters, observations = _fit_of_each_count(eigenvalues, snapshots)
    return int(np.argmin(misfit + parameters * math.log(observations) / 2))


def aic_count(eigenvalues: ArrayLike, snapshots: float) -> int:
    """The count by Akaike's criterion. It finds weaker sources than MDL, and more false ones."""
    misfit, parameters, _ = _fit_of_each_count(eigenvalues, snapshots)
    return int(np.argmin(misfit + parameters))


def _fit_of_each_count(
    eigenvalues: ArrayLike, snapshots: float
) -> tuple[NDArray[np.float64], NDArray[np.int_], float]:
    """Minus the log-likelihood and the free parameters of 0, 1, ... sources; the sample size."""
    values = np.real(np.asarray(eigenvalues)).astype(float)
    if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
        raise ArraydoaError("counting sources takes a list of finite eigenvalues, one a sensor")
    if not 2 <= snapshots < math.inf:
        raise ArraydoaError(
            f"eigenvalues cannot count the sources in {snapshots:g} snapshot(s); "
            "give the number of sources, or use the method pbpdn"
        )
    # With fewer snapshots than sensors the rest are zero, and the two sizes swap their parts.
    size = min(len(values), int(snapshots))
    observations = max(len(values), snapshots)
    values = np.sort(values)[-size:]
    values = np.maximum(values / values[-1], _DYNAMIC_RANGE) if values[-1] > 0 else np.ones(size)
    noise_size = np.arange(1, size + 1)
    spread = noise_size * np.log(np.cumsum(values) / noise_size) - np.cumsum(np.log(values))
    counts = np.arange(size)
    return observations * spread[::-1], counts * (2 * size - counts), observations
