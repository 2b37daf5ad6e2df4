"""The SVD reduction of narrowband snapshots, and their noise level."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from arraydoa.ndarrays import Complexes

# Below this share of the total, power is rounding error or the ridge of the fit.
LEAST_POWER = 1e-12
# The 99.9 % point of the Tracy-Widom law for complex data.
_TRACY_WIDOM_LIMIT = 1.3
# Real receivers differ in their noise, which spreads the eigenvalues however long one averages.
_NOISE_SPREAD = 1.3
# Even a poor receiver does not have this many times the noise of the others.
_CLEAR_OF_NOISE = 4
# So few eigenvalues cannot show where the sources end and the noise begins.
_FEW_COLUMNS = 8


class Reduced(NamedTuple):
    """Snapshots of total power 1, cut down to the few columns that hold the sources.

    Attributes:
        Y: (1, columns, sensors), of norm 1.
        energy: What the squared norm of Y was before that scaling.
        shrink: The factor on each column, or 1.
        rank: How many columns stand well above the noise.
        entry_noise: The variance of one entry of Y; 0 where the eigenvalues cannot tell it.
        modes: (all columns, sensors), eigenvectors times the roots of their eigenvalues.
    """

    Y: Complexes
    energy: float
    shrink: list[float]
    rank: int
    entry_noise: float
    modes: Complexes
    snapshots: float


def reduce_snapshots(
    modes: Complexes, powers: list[float], snapshots: float, wanted: int
) -> Reduced:
    """Keep the leading modes, whose squared norms are `powers`; at least `wanted` if they exist.

    Where the noise is known, each mode is shrunk by (power - noise) / power. These are the
    weights of weighted subspace fitting, with which least squares reaches the Cramér-Rao bound.
    """
    sensors = modes.shape[1]
    rank = _signal_rank(powers, max(sensors, snapshots))
    if snapshots < 2 * sensors:
        usable = sum(power > LEAST_POWER for power in powers)
        columns = min(usable, max(rank + 1, wanted, _FEW_COLUMNS))
        energy = sum(powers[:columns])
        return Reduced(
            modes[None, :columns] / math.sqrt(energy),
            energy,
            [1.0] * columns,
            columns,
            0.0,
            modes,
            snapshots,
        )
    signal = min(max(rank, wanted), sensors - 1)
    noise = max(sum(powers[signal:]) / (sensors - signal), LEAST_POWER)
    kept = [power for power in powers[: max(signal, rank + (not wanted))] if power > noise]
    shrink = [1 - noise / power for power in kept] or [1.0]
    energy = sum(factor**2 * power for factor, power in zip(shrink, powers, strict=False))
    Y = modes[None, : len(shrink)] * np.array([[factor / math.sqrt(energy)] for factor in shrink])
    clear = sum(power > _CLEAR_OF_NOISE * noise for power in powers[:rank])
    return Reduced(Y, energy, shrink, clear, noise / snapshots / energy, modes, snapshots)


def _signal_rank(powers: list[float], observations: float) -> int:
    """The last eigenvalue that is too large to be the first of white noise (Kritchman, Nadler)."""
    below = 0.0
    for index, limit in _eigenvalue_limits(len(powers), observations):
        below += powers[index] + LEAST_POWER
        if powers[index - 1] > limit * below:
            return index
    return 0


@lru_cache(maxsize=64)
def _eigenvalue_limits(size: int, observations: float) -> tuple[tuple[int, float], ...]:
    """For each rank, from the highest: the most that noise gives, over the sum of those below."""
    limits = []
    for rank in range(size - 1, 0, -1):
        count = size - rank
        left, right = math.sqrt(count + 1), math.sqrt(max(observations - rank + 1, 1))
        spread = (left + right) * (1 / left + 1 / right) ** (1 / 3)
        edge = ((left + right) ** 2 + _TRACY_WIDOM_LIMIT * spread) / right**2
        # Had this eigenvalue been noise, the mean of those below it would be a little low.
        shortfall = max(1 - (edge - 1) / (2 * count), 0.5)
        limits.append((rank, max(edge, _NOISE_SPREAD) / shortfall / count))
    return tuple(limits)
