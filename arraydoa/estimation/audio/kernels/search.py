"""The cells that P-BPDN is given."""

import math

import numpy as np

from arraydoa.compiling import kernel
from arraydoa.ndarrays import Complexes, Reals, Singles


@kernel
def heaviest(
    layers: Singles, cycles: Singles, weights: Singles, flat_cycles: float, most: int
) -> tuple[Complexes, Complexes, Reals, float, float]:
    """The heaviest cells, whitened and each times the root of its share of the weights.

    Weights fall with the fourth power above `flat_cycles`.

    Returns:
        Y, (cells, 1, sensors); the nulls, (cells, rank, sensors); the cycles; their RMS; and
        the sum of their weights as given.
    """
    left, count = np.empty(len(weights), np.float32), min(most, len(weights))
    for n in range(len(weights)):
        ratio = np.float32(cycles[n] / flat_cycles) * np.float32(cycles[n] / flat_cycles)
        left[n] = weights[n] / (np.float32(1) + ratio * ratio)
    sensors, chosen = layers.shape[2], np.empty(count, np.int64)
    total = square = given = 1e-30
    for n in range(len(left)):
        # Its rank. Counting vectorises, and sorting would not.
        rank, own = np.int32(0), left[n]
        for other in range(len(left)):
            ahead = (left[other] > own) | ((left[other] == own) & (np.int32(other) < np.int32(n)))
            rank = np.int32(rank + ahead)
        if rank < count:
            chosen[rank], given = n, given + weights[n]
            total, square = total + own, square + own * cycles[n] ** 2
    Y, kept_cycles = np.empty((count, 1, sensors), np.complex128), np.empty(count)
    nulls = np.empty((count, len(layers) - 1, sensors), np.complex128)
    for i in range(count):
        n = chosen[i]
        kept_cycles[i], scale = cycles[n], math.sqrt(left[n] / total)
        for s in range(sensors):
            Y[i, 0, s] = complex(scale * layers[0, 0, s, n], scale * layers[0, 1, s, n])
        for r in range(len(layers) - 1):
            along, depth = 0j, 0.0
            for s in range(sensors):
                null = nulls[i, r, s] = complex(layers[r + 1, 0, s, n], layers[r + 1, 1, s, n])
                along += null.conjugate() * Y[i, 0, s]
                depth += null.real * null.real + null.imag * null.imag
            # A cell has the whitener in it twice.
            root = math.sqrt(max(1 - depth, 1e-6))
            for s in range(sensors):
                Y[i, 0, s] += along * nulls[i, r, s] * (1 / (root * (1 + root)))
    return Y, nulls, kept_cycles, math.sqrt(square / total), given
