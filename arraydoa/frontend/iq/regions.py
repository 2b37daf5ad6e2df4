"""The covariance of a set of cells, and the pooling of sets that hold the same signals."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arraydoa.frontend.iq.cells import Band
from arraydoa.ndarrays import Complexes, Reals

MOST_REGIONS = 64
# An eigenvalue counts if it is this far above the noise, and no further below the strongest.
_LEAST_CONTRAST, _DYNAMIC_RANGE = 1.5, 1e-4
# The squared sine by which a signal's response may differ across its band, or from time to time.
_DRIFT = 0.005
_FURTHEST_JOINED = 0.1


class Subspace(NamedTuple):
    """
    Attributes:
        signal: The covariance of what stands above the noise.
        scatter: The sum of squared sines by which noise is expected to turn the basis.
    """

    basis: Complexes
    signal: Complexes
    noise: float
    scatter: float


@dataclass(frozen=True, eq=False)
class Region:
    """
    Attributes:
        covariance: The mean of x x^H over its cells.
        moment: The same with each cell weighted by its offset.
        filled: The share of its cells in each bin of its grid.
        size: Its share of the cells, times the samples that they all cover.
        snapshots: How many independent ones it is worth.
        band, time: From where to where it reaches.
        evidence: The log-likelihood ratio, beyond chance, that set it apart. It is infinite for
            the background, which needs none.
    """

    covariance: Complexes
    moment: Complexes
    filled: Reals
    size: float
    snapshots: float
    band: Band
    time: tuple[float, float]
    evidence: float = math.inf

    def __add__(self, other: "Region") -> "Region":
        """Of two with the same rank."""
        size = self.size + other.size
        own, theirs = self.size / size, other.size / size
        # Unequal noise lowers the worth of a sum below the sum of the worths.
        noises = own * self.subspace.noise, theirs * other.subspace.noise
        share = noises[0] / sum(noises) if any(noises) else own
        drift = _drift(own * self.subspace.signal + theirs * other.subspace.signal, self.rank)
        bins = max(len(self.filled), len(other.filled))
        return Region(
            own * self.covariance + theirs * other.covariance - drift,
            own * self.moment + theirs * other.moment,
            own * _resampled(self.filled, bins) + theirs * _resampled(other.filled, bins),
            size,
            1 / (share**2 / self.snapshots + (1 - share) ** 2 / other.snapshots),
            (min(self.band[0], other.band[0]), max(self.band[1], other.band[1])),
            (min(self.time[0], other.time[0]), max(self.time[1], other.time[1])),
            self.evidence + other.evidence,
        )

    @property
    def centre(self) -> float:
        """The mean offset of its cells."""
        return float(self.filled @ np.fft.fftshift(np.fft.fftfreq(len(self.filled))))

    @cached_property
    def energy(self) -> float:
        return float(self.covariance.trace().real) / len(self.covariance) * self.size

    @cached_property
    def subspace(self) -> Subspace:
        values, vectors = np.linalg.eigh(self.covariance)
        sensors, powers = len(values), [max(power, 0.0) for power in values.tolist()]
        filled = powers[-min(math.ceil(self.snapshots), sensors) :]
        quiet = filled[: max(len(filled) // 2, 1)]
        noise = sum(quiet) / len(quiet)
        root = min(math.sqrt(sensors / self.snapshots), 0.5)
        # The lower half of white noise's eigenvalues lies below their mean.
        edge = noise / (1 - root) * (1 + root) ** 2 * (1 + root / 2)
        least = max(edge, _LEAST_CONTRAST * noise, _DYNAMIC_RANGE * powers[-1])
        signal = [power - noise for power in powers if power > least]
        rest = sensors - len(signal)
        turned = rest * sum((power + noise) / power * noise / power for power in signal)
        basis = vectors[:, rest:]
        above = (basis * signal).dot(basis.conj().T)
        return Subspace(basis, above, noise, turned / self.snapshots)

    @property
    def rank(self) -> int:
        return self.subspace.basis.shape[1]

    def touches(self, other: "Region") -> bool:
        """In frequency."""
        return max(self.band[0], other.band[0]) <= min(self.band[1], other.band[1]) + 1e-12

    def distance(self, other: "Region") -> float:
        """The squared sines between the signal subspaces of neighbours with as many signals."""
        if not self.touches(other) or self.rank != other.rank:
            return math.inf
        own, theirs = self.subspace.basis, other.subspace.basis
        cosines = own.conj().T.dot(theirs)
        return self.rank - float(np.vdot(cosines, cosines).real)

    def has_the_signals_of(self, other: "Region") -> bool:
        # The background stays apart, or it would drown a narrow signal of which it holds a trace.
        if math.isinf(self.evidence) != math.isinf(other.evidence):
            return False
        if not self.touches(other):
            return False
        return self.distance(other) <= _DRIFT + 4 * (self.subspace.scatter + other.subspace.scatter)


def _drift(signal: Complexes, rank: int) -> Complexes:
    """What a sum has beyond the rank of its parts. Left in, it would pose as another source."""
    powers, vectors = np.linalg.eigh(signal)
    rest = len(powers) - rank
    excess = powers.copy()
    # The power goes back to the modes that it came from.
    excess[rest:] *= -powers[:rest].sum() / (powers[rest:].sum() or 1)
    return (vectors * excess) @ vectors.conj().T


def _resampled(filled: Reals, bins: int) -> Reals:
    if len(filled) == bins:
        return filled
    nearest = np.rint(np.fft.fftshift(np.fft.fftfreq(bins)) * len(filled)).astype(int)
    spread = filled[(nearest + len(filled) // 2) % len(filled)]
    return spread / spread.sum()


def pooled(regions: Iterable[Region], pools: Iterable[Region] = ()) -> list[Region]:
    """Add each region to a pool that it touches and whose signals it has, or start a new one."""
    kept = list(pools)
    for region in sorted(regions, key=lambda region: -region.energy):
        alike = [pool for pool in kept if pool.has_the_signals_of(region)]
        # A weak piece may be like two pools that are not like each other.
        for pool in sorted(alike, key=lambda pool: -pool.energy):
            if pool.has_the_signals_of(region):
                kept.remove(pool)
                region = pool + region
        kept.append(region)
    return _thinned(kept)


def _thinned(regions: list[Region]) -> list[Region]:
    """At most `MOST_REGIONS`: the weak join their nearest like, and failing that are dropped."""
    for region in sorted(regions, key=lambda region: region.energy):
        if len(regions) > MOST_REGIONS and region in regions:
            others = [other for other in regions if other is not region]
            nearest = min(others, key=region.distance)
            if region.distance(nearest) < _FURTHEST_JOINED:
                regions = [nearest + region if other is nearest else other for other in others]
    return sorted(regions, key=lambda region: -region.evidence)[:MOST_REGIONS]
