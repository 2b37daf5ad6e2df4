"""Stretches of a row of covariances, along frequency or time, that differ from the rest."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from arraydoa.ndarrays import Complexes, Reals

# The chance that a row in which nothing changes is split.
FALSE_ALARM = 1e-3
# Below this share of the power lie the window's leakage and the rounding of single precision.
LOADING = 1e-6
# No receiver's noise is so even that an eigenvalue less than this far above the rest is a signal.
_LEAST_CONTRAST = 1.2
_MOST_FOR_A_MEDIAN = 256


class Stretch(NamedTuple):
    """`evidence` is the log-likelihood ratio beyond what chance gives."""

    start: int
    end: int
    evidence: float


def whitener(covariance: Complexes) -> tuple[Complexes, float]:
    """W such that W x is white, and in how many dimensions it then has power."""
    powers, vectors = np.linalg.eigh(covariance)
    loaded = np.maximum(powers, 0) + (LOADING * powers[-1] or 1)
    kept = np.maximum(powers, 0) / loaded
    dimensions = kept.sum() ** 2 / (kept.dot(kept) or 1)
    return vectors.conj().T / np.sqrt(loaded)[:, None], float(dimensions)


def usual_shape(totals: Complexes) -> Complexes:
    """The median of covariances scaled to one power: the background, if it fills half of them."""
    shapes = _of_unit_trace(totals)
    some = shapes[:: 1 + len(shapes) // _MOST_FOR_A_MEDIAN]
    middle = np.median(some.real, axis=0) + 1j * np.median(some.imag, axis=0)
    # A median of entries is inexact where a strong source leaves small eigenvalues, so it serves
    # only to choose the half that is averaged.
    distances = np.linalg.norm(shapes - middle, axis=(1, 2))
    bulk = distances <= 2 * np.median(distances)
    return shapes[bulk].mean(axis=0)


def standing_out(
    totals: Complexes, cells: Reals, usual: Complexes, redundancy: Callable[[int], float]
) -> list[Stretch]:
    """The likeliest set of halves, quarters, ... whose covariance is no multiple of `usual`.

    Args:
        totals: (items, sensors, sensors), each summed over so many `cells`, which may be 0.
        redundancy: The cells for each independent snapshot, in so many neighbouring items.
    """
    whiten, _ = whitener(usual)
    sensors, count = len(usual), len(cells)
    widths = [2**level for level in range(math.ceil(math.log2(count)))]
    if not widths:
        return []
    traces = _traces(totals)
    cells, floor = cells * (traces > 0), LOADING * traces[:, None, None] * np.eye(sensors)
    padded = 2 * widths[-1]
    sums, counts = [np.zeros((padded, sensors, sensors), complex)], [np.zeros(padded)]
    shapes = _of_unit_trace(_whitened(totals + floor, whiten))
    sums[0][:count], counts[0][:count] = shapes * cells[:, None, None], cells
    for _ in widths[1:]:
        sums.append(sums[-1][::2] + sums[-1][1::2])
        counts.append(counts[-1][::2] + counts[-1][1::2])
    sizes = [padded // width for width in widths]
    redundancies = np.repeat([redundancy(width) for width in widths], sizes)
    snapshots = np.concatenate(counts) / redundancies
    evidence = _evidence(np.concatenate(sums), snapshots, FALSE_ALARM / (2 * count))
    if not evidence.any():
        return []
    # Narrow stretches are less redundant, which must not make a wide one worth splitting.
    evidence *= redundancies / redundancy(count)
    return _best_stretches(np.split(evidence, np.cumsum(sizes[:-1])), count)


def _best_stretches(evidence: list[Reals], count: int) -> list[Stretch]:
    """From the evidence of single items, of pairs, of fours, and so on."""
    levels, below = [], np.zeros(len(evidence[0]))
    for level, own in enumerate(evidence):
        levels.append((2**level, own, below))
        best = np.maximum(own, below)
        below = best[::2] + best[1::2]
    found, free = [], np.ones(len(evidence[0]), bool)
    for width, own, below in reversed(levels):
        for index in np.flatnonzero((own > below) & free[::width]).tolist():
            start = index * width
            found.append(Stretch(start, min(start + width, count), float(own[index])))
            free[start : start + width] = False
    return found


def _evidence(sums: Complexes, snapshots: Reals, chance: float) -> Reals:
    """Summed over the eigenvalues that are too large to be the first of white noise."""
    sensors = sums.shape[1]
    evidence, enough = np.zeros(len(sums)), snapshots >= 2 * sensors
    sizes = np.arange(1, sensors + 1)
    # From the upper tail of the Tracy-Widom law.
    edges = 2 * np.sqrt(sizes[1:]) + (-0.75 * math.log(chance)) ** (2 / 3) / sizes[1:] ** (1 / 6)
    # The ratios add up to what a determinant gives, which spares most sums their eigenvalues.
    tested = sums[enough]
    spreads = sensors * np.log(_traces(tested) / sensors) - np.linalg.slogdet(tested)[1]
    enough[enough] = snapshots[enough] * spreads > edges.min() ** 2 / 2
    if not enough.any():
        return evidence
    powers = np.linalg.eigvalsh(sums[enough])
    powers = np.maximum(powers, LOADING * powers[:, -1:])
    means = np.cumsum(powers, axis=1) / sizes
    level = sizes * np.log(means)
    ratios = snapshots[enough, None] * (np.diff(level, axis=1) - np.log(powers[:, 1:]))
    clear = powers[:, 1:] > _LEAST_CONTRAST * means[:, :-1]
    evidence[enough] = (np.maximum(ratios - edges**2 / 2, 0) * clear).sum(axis=1)
    return evidence


def _whitened(matrices: Complexes, whiten: Complexes) -> Complexes:
    """W M W^H for each Hermitian M, as two large products in place of many small ones."""
    shape, adjoint = matrices.shape, whiten.conj().T
    halves = (matrices.reshape(-1, len(whiten)) @ adjoint).reshape(shape).conj().mT
    return (halves.reshape(-1, len(whiten)) @ adjoint).reshape(shape)


def _of_unit_trace(matrices: Complexes) -> Complexes:
    traces = _traces(matrices)
    return matrices * (1 / np.where(traces > 0, traces, 1))[:, None, None]


def _traces(matrices: Complexes) -> Reals:
    return np.einsum("kii->k", matrices.real)
