"""The merging of neighbouring cells into peaks."""

import math

import numpy as np

from arraydoa.compiling import kernel
from arraydoa.ndarrays import Complexes, Reals


@kernel
def merge_cells(
    X: Complexes, weights: Reals, offsets: Reals, grid: Reals, cell: float, period: float
) -> tuple[Reals, Reals]:
    """A source near a cell's edge lights both cells, with rows in phase: average those by norm.

    Returns the peaks, (2, count) and strongest first, and the row norm of every atom.
    """
    atoms, bins, columns = X.shape
    norms, unclaimed = np.empty(atoms), np.empty(atoms)
    for j in range(atoms):
        energy = 0.0
        for f in range(bins if weights[j] > 0 else 0):
            for column in range(columns):
                energy += X[j, f, column].real ** 2 + X[j, f, column].imag ** 2
        norms[j] = unclaimed[j] = math.sqrt(energy)
    # Each peak's total norm, coordinate and reach.
    found, count = np.empty((3, atoms)), 0
    while True:
        leader = 0
        for j in range(atoms):
            if unclaimed[j] > unclaimed[leader]:
                leader = j
        if unclaimed[leader] == 0:
            break
        total = shift = reach = 0.0
        for j in range(atoms):
            gap = grid[0, j] - grid[0, leader]
            if abs(gap) > period / 2:
                gap -= math.copysign(period, gap)
            if unclaimed[j] == 0 or abs(gap) > 1.5 * cell:
                continue
            overlap = 0.0
            for f in range(bins):
                for column in range(columns):
                    overlap += (X[j, f, column] * X[leader, f, column].conjugate()).real
            if j == leader or overlap > 0.5 * norms[j] * norms[leader]:
                total += norms[j]
                shift += norms[j] * (gap + offsets[j])
                reach += norms[j] * grid[1, j]
                unclaimed[j] = 0.0
        found[0, count] = total
        found[1, count], found[2, count] = grid[0, leader] + shift / total, reach / total
        count += 1
    peaks = np.empty((2, count))
    for i in range(count):
        rank = 0
        for j in range(count):
            rank += found[0, j] > found[0, i] or (found[0, j] == found[0, i] and j < i)
        peaks[0, rank], peaks[1, rank] = found[1, i], found[2, i]
    return peaks, norms
