"""Boxes of time and frequency with more energy than their bins have at other times."""

import math
from itertools import product

import numpy as np
from numpy.typing import NDArray

from arraydoa.frontend.iq.cells import Grid
from arraydoa.frontend.iq.partition import FALSE_ALARM
from arraydoa.ndarrays import Reals

_STEP = 4


def burst_cells(energies: NDArray[np.floating], dimensions: Reals, grid: Grid) -> NDArray[np.bool_]:
    """Mark the cells of bursts, trying boxes from small to large.

    Args:
        energies: (bins, frames) of whitened cells.
        dimensions: (bins,), the shape of each bin's gamma law; 0 for a bin that is left out.
    """
    bins, frames = energies.shape
    means = energies.mean(axis=1, dtype=float)
    scales = np.divide(dimensions, means, out=np.zeros(bins), where=means > 0)
    excess = energies * scales[:, None] - (scales * means)[:, None]
    expected = np.concatenate([[0], np.cumsum(scales * means)])
    deviations = math.sqrt(2 * math.log(energies.size / FALSE_ALARM))
    marked, table = np.zeros(energies.shape, bool), _summed_areas(excess)
    for width, length in sorted(product(_sizes(2, bins), _sizes(1, frames // 4)), key=math.prod):
        lows, firsts = _starts(bins, width), _starts(frames, length)
        strips = table[lows + width] - table[lows]
        sums = strips[:, firsts + length] - strips[:, firsts]
        usual = (expected[lows + width] - expected[lows]) * length
        limits = usual * _gamma_excess(usual / grid.redundancy(width, length), deviations)
        rows, columns = np.nonzero(sums > limits[:, None])
        if len(rows):
            # What is marked no longer lifts the larger boxes round it.
            marked |= _covered(marked.shape, lows[rows], firsts[columns], width, length)
            excess[marked] = 0
            table = _summed_areas(excess)
    return marked & (dimensions > 0)[:, None]


def _sizes(least: int, most: int) -> list[int]:
    return [size for power in range(12) if (size := least * _STEP**power) <= most]


def _starts(extent: int, size: int) -> NDArray[np.intp]:
    """Boxes overlap by half, and the last ends at the edge."""
    return np.append(np.arange(0, extent - size, max(size // 2, 1)), extent - size)


def _summed_areas(values: Reals) -> Reals:
    table = np.zeros((values.shape[0] + 1, values.shape[1] + 1))
    np.cumsum(values.cumsum(axis=1), axis=0, out=table[1:, 1:])
    return table


def _covered(
    shape: tuple[int, ...],
    lows: NDArray[np.intp],
    firsts: NDArray[np.intp],
    width: int,
    length: int,
) -> NDArray[np.bool_]:
    corners = np.zeros((shape[0] + 1, shape[1] + 1), np.int32)
    for up, on, sign in ((0, 0, 1), (width, 0, -1), (0, length, -1), (width, length, 1)):
        corners[lows + up, firsts + on] += sign
    return corners.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0


def _gamma_excess(shape: Reals, deviations: float) -> Reals:
    """The quantile over the mean, less 1 (Wilson and Hilferty)."""
    variance = 1 / (9 * np.maximum(shape, 0.5))
    return np.where(shape > 1e-6, (1 - variance + deviations * np.sqrt(variance)) ** 3 - 1, np.nan)
