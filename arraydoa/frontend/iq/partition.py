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


class Stretch(NamedTuple):
    """`evidence` is the log-likelihood ratio beyond what chance gives."""

    start: int
    end: int
    evidence: float


def whitener(covariance: Complexes) -> tuple[Complexes, float]:
    """W such that W x is white, and in how many dimensions it then has power."""
    powers, vectors = np.linalg.eigh(covariance)
    loaded = powers.clip(0) + (LOADING * powers[-1] or 1)
    kept = powers.clip(0) / loaded
    dimensions = kept.sum() ** 2 / max(kept @ kept, np.finfo(float).tiny)
    return vectors.conj().T / np.sqrt(loaded)[:, None], float(dimensions)


def usual_shape(totals: Complexes) -> Complexes:
    """The median of covariances scaled to one power: the background, if it fills half of them."""
    shapes = _of_unit_trace(totals)
    middle = np.median(shapes.real, axis=0) + 1j * np.median(shapes.imag, axis=0)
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
    sensors, padding = len(usual), 2 ** math.ceil(math.log2(len(cells))) - len(cells)
    traces = np.trace(totals, axis1=1, axis2=2).real
    cells, floor = cells * (traces > 0), LOADING * traces[:, None, None] * np.eye(sensors)
    sums = _of_unit_trace(whiten @ (totals + floor) @ whiten.conj().T) * cells[:, None, None]
    sums, counts = np.pad(sums, [(0, padding), (0, 0), (0, 0)]), np.pad(cells, (0, padding))
    chance = FALSE_ALARM / (2 * len(cells))
    levels: list[tuple[int, Reals, Reals]] = []
    width, below = 1, np.zeros(len(counts))
    while len(counts) > 1:
        # Narrow stretches are less redundant, which must not make a wide one worth splitting.
        own = _evidence(sums, counts / redundancy(width), chance)
        own *= redundancy(width) / redundancy(len(cells))
        levels.append((width, own, below))
        best = np.maximum(own, below)
        sums, counts, below = (row[::2] + row[1::2] for row in (sums, counts, best))
        width *= 2
    found, free = [], np.ones(len(cells) + padding, bool)
    for width, own, below in reversed(levels):
        for index in np.flatnonzero((own > below) & free[::width]).tolist():
            start = index * width
            found.append(Stretch(start, min(start + width, len(cells)), float(own[index])))
            free[start : start + width] = False
    return found


def _evidence(sums: Complexes, snapshots: Reals, chance: float) -> Reals:
    """Summed over the eigenvalues that are too large to be the first of white noise."""
    sensors = sums.shape[1]
    evidence, enough = np.zeros(len(sums)), snapshots >= 2 * sensors
    powers = np.linalg.eigvalsh(sums[enough])
    powers = np.maximum(powers, LOADING * powers[:, -1:])
    sizes = np.arange(1, sensors + 1)
    means = np.cumsum(powers, axis=1) / sizes
    level = sizes * np.log(means)
    ratios = snapshots[enough, None] * (np.diff(level, axis=1) - np.log(powers[:, 1:]))
    # From the upper tail of the Tracy-Widom law.
    edges = 2 * np.sqrt(sizes[1:]) + (-0.75 * math.log(chance)) ** (2 / 3) / sizes[1:] ** (1 / 6)
    clear = powers[:, 1:] > _LEAST_CONTRAST * means[:, :-1]
    evidence[enough] = (np.maximum(ratios - edges**2 / 2, 0) * clear).sum(axis=1)
    return evidence


def _of_unit_trace(matrices: Complexes) -> Complexes:
    traces = np.trace(matrices, axis1=1, axis2=2).real
    return matrices / np.where(traces > 0, traces, 1)[:, None, None]
