"""The pooling of regions that hold the same signals."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from arraydoa.ndarrays import Complexes, Reals
from arraydoa.regions import Region, Subspace

MOST_REGIONS = 64
# The squared sine by which a signal's response may differ across its band, or from time to time.
_DRIFT = 0.005
_FURTHEST_JOINED = 0.1


def pooled(regions: Iterable[Region], pools: Iterable[Region] = ()) -> list[Region]:
    """Add each region to a pool that it touches and whose signals it has, or start a new one."""
    kept = list(pools)
    for region in sorted(regions, key=lambda region: -region.energy):
        # One by one, since a weak piece may be like two pools that are not like each other.
        for pool in sorted(filter(region.touches, kept), key=lambda pool: -pool.energy):
            if _hold_the_same(pool, region):
                kept.remove(pool)
                region = _joined(pool, region)
        kept.append(region)
    return _thinned(kept)


def _thinned(regions: list[Region]) -> list[Region]:
    """At most `MOST_REGIONS`: the weak join their nearest like, and failing that are dropped."""
    for region in sorted(regions, key=lambda region: region.energy):
        if len(regions) > MOST_REGIONS and region in regions:
            others = [other for other in regions if other is not region]
            nearest = min(others, key=partial(_distance, region))
            if _distance(region, nearest) < _FURTHEST_JOINED:
                regions = [
                    _joined(nearest, region) if other is nearest else other for other in others
                ]
    return sorted(regions, key=lambda region: -region.evidence)[:MOST_REGIONS]


def _distance(first: Region, second: Region) -> float:
    return first.subspace.distance(second.subspace) if first.touches(second) else math.inf


def _hold_the_same(first: Region, second: Region) -> bool:
    # The background stays apart, or it would drown a narrow signal of which it holds a trace.
    alike = math.isinf(first.evidence) == math.isinf(second.evidence)
    return alike and are_alike(first.subspace, second.subspace)


def are_alike(first: Subspace, second: Subspace) -> bool:
    return first.distance(second) <= _DRIFT + 4 * (first.scatter + second.scatter)


def _joined(first: Region, second: Region) -> Region:
    """Of two with the same rank."""
    size = first.size + second.size
    own, theirs = first.size / size, second.size / size
    # Unequal noise lowers the worth of a sum below the sum of the worths.
    noises = own * first.subspace.noise, theirs * second.subspace.noise
    share = noises[0] / sum(noises) if any(noises) else own
    drift = _drift(own * first.subspace.signal + theirs * second.subspace.signal, first.rank)
    bins = max(len(first.filled), len(second.filled))
    return Region(
        own * first.covariance + theirs * second.covariance - drift,
        own * first.moment + theirs * second.moment,
        own * _resampled(first.filled, bins) + theirs * _resampled(second.filled, bins),
        size,
        1 / (share**2 / first.snapshots + (1 - share) ** 2 / second.snapshots),
        (min(first.band[0], second.band[0]), max(first.band[1], second.band[1])),
        (min(first.time[0], second.time[0]), max(first.time[1], second.time[1])),
        first.evidence + second.evidence,
    )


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
