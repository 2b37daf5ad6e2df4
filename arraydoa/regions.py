"""What the front end of IQ captures hands to the estimator."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arraydoa.ndarrays import Complexes, Reals

Band = tuple[float, float]
# The window's leakage is below -60 dB beyond this many bins.
LEAKING_BINS = 5
# An eigenvalue counts if it is this far above the noise, and no further below the strongest.
_LEAST_CONTRAST, _DYNAMIC_RANGE = 1.5, 1e-4


class Subspace(NamedTuple):
    """The modes that stand above the noise.

    Attributes:
        basis: (sensors, rank).
        powers: Of those modes, less the noise.
        scatter: The sum of squared sines by which noise is expected to turn the basis.
    """

    basis: Complexes
    powers: list[float]
    noise: float
    scatter: float

    @property
    def signal(self) -> Complexes:
        """Their covariance."""
        return (self.basis * self.powers).dot(self.basis.conj().T)

    def distance(self, other: "Subspace") -> float:
        """The sum of the squared sines between two of one rank."""
        if len(self.powers) != len(other.powers):
            return math.inf
        cosines = self.basis.conj().T.dot(other.basis)
        return len(self.powers) - float(np.vdot(cosines, cosines).real)


def subspace_of(values: list[float], vectors: Complexes, snapshots: float) -> Subspace:
    """From a covariance's rising eigenvalues, and their columns."""
    sensors, powers = len(values), [max(power, 0.0) for power in values]
    filled = powers[-min(math.ceil(snapshots), sensors) :]
    quiet = filled[: max(len(filled) // 2, 1)]
    noise = sum(quiet) / len(quiet)
    root = min(math.sqrt(sensors / snapshots), 0.5)
    # The lower half of white noise's eigenvalues lies below their mean.
    edge = noise / (1 - root) * (1 + root) ** 2 * (1 + root / 2)
    least = max(edge, _LEAST_CONTRAST * noise, _DYNAMIC_RANGE * powers[-1])
    signal = [power - noise for power in powers if power > least]
    rest = sensors - len(signal)
    turned = rest * sum([(power + noise) / power * noise / power for power in signal])
    return Subspace(vectors[:, rest:], signal, noise, turned / snapshots)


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

    @cached_property
    def centre(self) -> float:
        """The mean offset of its cells."""
        bins = len(self.filled)
        return float(self.filled.dot(np.arange(bins)) - bins // 2) / bins

    @cached_property
    def energy(self) -> float:
        return float(self.covariance.trace().real) / len(self.covariance) * self.size

    @cached_property
    def subspace(self) -> Subspace:
        values, vectors = np.linalg.eigh(self.covariance)
        return subspace_of(values.tolist(), vectors, self.snapshots)

    @property
    def rank(self) -> int:
        return len(self.subspace.powers)

    def touches(self, other: "Region") -> bool:
        """In frequency."""
        return self.band[0] <= other.band[1] + 1e-12 and other.band[0] <= self.band[1] + 1e-12
