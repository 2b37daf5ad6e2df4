"""The few atoms of a grid that can enter P-BPDN's solution, and their dictionaries."""

import math

import numpy as np

from arraydoa.compiling import kernel
from arraydoa.estimation.audio.kernels.waves import cos_sin
from arraydoa.ndarrays import Complexes, Indices, Reals, Singles


@kernel
def screen(
    beam: Singles, grid: Reals, dimensions: int, radius: float, least_share: float, most: int
) -> Indices:
    """A beam's highest peaks, down to that share of the first. A peak tops all in `radius`."""
    peaks, count = np.empty(most, np.int64), 0
    left = beam.copy()
    while count < most:
        best = 0
        for j in range(len(left)):
            if left[j] > left[best]:
                best = j
        if count and left[best] < max(least_share * beam[peaks[0]], 0.0):
            break
        is_peak = True
        for j in range(len(left)):
            gap = 0.0
            for i in range(dimensions):
                gap += (grid[j, i] - grid[best, i]) ** 2
            if gap <= radius * radius:
                is_peak &= not beam[j] > beam[best]
                left[j] = -1
        if is_peak:
            peaks[count] = best
            count += 1
    return peaks[:count]


@kernel
def fill_atoms(
    layers: Singles,
    cycles: Singles,
    weights: Singles,
    positions: Reals,
    grid_leads: Singles,
    tangents: Reals,
    atoms: Indices,
    kappa: float,
) -> tuple[Complexes, Complexes, Complexes]:
    """A, B and Y as `solve_joint` takes them, one bin for each cell, whitened by the nulls."""
    sensors, cells, orders = len(positions), len(cycles), tangents.shape[1] + 1
    A = np.empty((cells, len(atoms), sensors), np.complex128)
    B = np.empty((cells, len(atoms), orders - 1, sensors), np.complex128)
    Y = np.empty((cells, 1, sensors), np.complex128)
    leads = np.zeros((len(atoms), orders, sensors))
    for j in range(len(atoms)):
        for s in range(sensors):
            leads[j, 0, s] = grid_leads[s, atoms[j]]
            for order in range(1, orders):
                for i in range(3):
                    leads[j, order, s] += positions[s, i] * tangents[atoms[j], order - 1, i]
    rows = np.empty((len(atoms) * orders + 1, sensors), np.complex128)
    for n in range(cells):
        for s in range(sensors):
            rows[-1, s] = complex(layers[0, 0, s, n], layers[0, 1, s, n])
            for j in range(len(atoms)):
                cos, sin = cos_sin(np.float32(cycles[n] * leads[j, 0, s]))
                rows[j * orders, s] = complex(cos, sin)
                for order in range(1, orders):
                    rate = 2 * math.pi * cycles[n] * leads[j, order, s] / kappa
                    rows[j * orders + order, s] = complex(-rate * sin, rate * cos)
        for layer in range(1, len(layers)):
            for i in range(len(rows)):
                along_null, depth = 0j, 0.0
                for s in range(sensors):
                    null = complex(layers[layer, 0, s, n], layers[layer, 1, s, n])
                    along_null += null.conjugate() * rows[i, s]
                    depth += null.real * null.real + null.imag * null.imag
                # The root of M for the atoms. The cell has M in it, so it gets the inverse root.
                root = math.sqrt(max(1 - depth, 1e-6))
                along_null *= (1 / root if i == len(rows) - 1 else -1.0) / (1 + root)
                for s in range(sensors):
                    rows[i, s] += along_null * complex(
                        layers[layer, 0, s, n], layers[layer, 1, s, n]
                    )
        for j in range(len(atoms)):
            norm = 1e-30
            for s in range(sensors):
                norm += rows[j * orders, s].real ** 2 + rows[j * orders, s].imag ** 2
            scale = 1 / math.sqrt(norm)
            for s in range(sensors):
                A[n, j, s] = rows[j * orders, s] * scale
                for order in range(1, orders):
                    B[n, j, order - 1, s] = rows[j * orders + order, s] * scale
        for s in range(sensors):
            Y[n, 0, s] = rows[-1, s] * math.sqrt(weights[n])
    return A, B, Y


@kernel
def heaviest(
    layers: Singles, cycles: Singles, weights: Singles, flat_cycles: float, most: int
) -> tuple[Singles, Singles, Singles, float]:
    """The layers, cycles and weights of the heaviest cells, and the RMS of their cycles.

    Weights fall with the fourth power above `flat_cycles`, and are then scaled to a sum of 1.
    """
    left, count = np.empty(len(weights), np.float32), min(most, len(weights))
    for n in range(len(weights)):
        ratio = np.float32(cycles[n] / flat_cycles) * np.float32(cycles[n] / flat_cycles)
        left[n] = weights[n] / (np.float32(1) + ratio * ratio)
    kept = np.empty((*layers.shape[:3], count), np.float32)
    kept_cycles, kept_weights = np.empty(count, np.float32), np.empty(count, np.float32)
    total = square = 1e-30
    for best in range(len(left)):
        # Its rank. Counting vectorises, and sorting would not.
        i, own = np.int32(0), left[best]
        for n in range(len(left)):
            i = np.int32(
                i + ((left[n] > own) | ((left[n] == own) & (np.int32(n) < np.int32(best))))
            )
        if i >= count:
            continue
        kept_cycles[i], kept_weights[i] = cycles[best], own
        total, square = total + own, square + own * cycles[best] ** 2
        for layer in range(len(layers)):
            for s in range(layers.shape[2]):
                kept[layer, 0, s, i] = layers[layer, 0, s, best]
                kept[layer, 1, s, i] = layers[layer, 1, s, best]
    for n in range(count):
        kept_weights[n] /= total
    return kept, kept_cycles, kept_weights, math.sqrt(square / total)
