"""Boxes of time and frequency with more energy than their bins have at other times."""

import math
from itertools import product

import numpy as np
from numpy.typing import NDArray

from arraydoa.frontend.iq.cells import Grid
from arraydoa.frontend.iq.partition import FALSE_ALARM
from arraydoa.ndarrays import Marks, Reals, Singles

_STEP = 4


def burst_cells(energies: Singles, dimensions: Reals, grid: Grid) -> Marks:
    """Mark the cells of bursts, trying boxes from small to large.

    Args:
        energies: (bins, frames) of whitened cells.
        dimensions: (bins,), the shape of each bin's gamma law; 0 for a bin that is left out.
    """
    bins, frames = energies.shape
    means = energies.mean(axis=1, dtype=float)
    scales = np.divide(dimensions, means, out=np.zeros(bins), where=means > 0)
    excess = energies * scales.astype(np.float32)[:, None]
    excess -= (scales * means).astype(np.float32)[:, None]
    expected = np.concatenate([[0], np.cumsum(scales * means)])
    deviations = math.sqrt(2 * math.log(energies.size / FALSE_ALARM))
    marked, lengths = np.zeros(energies.shape, bool), _sizes(1, frames // 4)
    in_time = dict(zip(lengths, _sums_in_time(excess, lengths), strict=True))
    for width, length in sorted(product(_sizes(2, bins), lengths), key=math.prod):
        lows, firsts = _starts(bins, width), _starts(frames, length)
        usual = (expected[lows + width] - expected[lows]) * length
        limits = usual * _gamma_excess(usual / grid.redundancy(width, length), deviations)
        boxes = np.flatnonzero(
            _box_sums(in_time[length], width) > limits.astype(np.float32)[:, None]
        )
        if len(boxes):
            rows = lows[boxes // len(firsts), None] + np.arange(width)
            columns = firsts[boxes % len(firsts), None] + np.arange(length)
            marked[rows[:, :, None], columns[:, None]] = True
            # What is marked no longer lifts the larger boxes round it.
            rows = np.unique(rows)
            unmarked = _sums_in_time(np.where(marked[rows], 0, excess[rows]), lengths)
            for sums, changed in zip(in_time.values(), unmarked, strict=True):
                sums[rows] = changed
    return marked & (dimensions > 0)[:, None]


def _sizes(least: int, most: int) -> list[int]:
    return [size for power in range(12) if (size := least * _STEP**power) <= most]


def _starts(extent: int, size: int) -> NDArray[np.intp]:
    """Boxes overlap by half, and the last ends at the edge."""
    return np.append(np.arange(0, extent - size, max(size // 2, 1)), extent - size)


def _box_sums(values: Singles, size: int) -> Singles:
    """Of so many rows, from each of `_starts`."""
    if size == 1:
        return values
    half, count = size // 2, len(_starts(len(values), size))
    halves = values if half == 1 else values[: count * half].reshape(count, half, -1).sum(axis=1)
    sums = np.empty((count, values.shape[1]), np.float32)
    np.add(halves[: count - 1], halves[1:count], out=sums[:-1])
    sums[-1] = values[-size:].sum(axis=0)
    return sums


def _sums_in_time(excess: Singles, lengths: list[int]) -> list[Singles]:
    """For each length, (bins, boxes)."""
    by_frame = np.ascontiguousarray(excess.T)
    return [excess if length == 1 else _box_sums(by_frame, length).T.copy() for length in lengths]


def _gamma_excess(shape: Reals, deviations: float) -> Reals:
    """The quantile over the mean, less 1 (Wilson and Hilferty)."""
    variance = 1 / (9 * np.maximum(shape, 0.5))
    return np.where(shape > 1e-6, (1 - variance + deviations * np.sqrt(variance)) ** 3 - 1, np.nan)
