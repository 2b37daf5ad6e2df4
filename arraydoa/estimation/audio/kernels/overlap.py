"""The joint least-squares fit of a few plane waves to cells that they share."""

import math

import numpy as np

from arraydoa.compiling import kernel, subroutine
from arraydoa.estimation.audio.kernels.waves import cos_sin, fill_leads
from arraydoa.ndarrays import Complexes, Reals, Singles
from arraydoa.sparse.kernels.algebra import damp, fill_gram, minimise_in_box

# One over the diagonal loading. At low frequencies the waves are nearly alike.
_LOOSENESS = 1e6


@subroutine
def _fill_columns(cycles: Singles, leads: Reals, unknowns: int, columns: Complexes) -> None:
    """For each cell the waves' unit steering vectors, and then the slopes of each."""
    count, sensors = len(leads), leads.shape[2]
    scale = 1 / math.sqrt(sensors)
    for n in range(len(cycles)):
        for j in range(count):
            for s in range(sensors):
                cos, sin = cos_sin(np.float32(cycles[n] * leads[j, 0, s]))
                columns[n, j, s] = complex(scale * cos, scale * sin)
                for i in range(unknowns):
                    rate = 2 * math.pi * scale * cycles[n] * leads[j, i + 1, s]
                    columns[n, count + j * unknowns + i, s] = complex(-rate * sin, rate * cos)


@subroutine
def _sum_cells(damped: Complexes, amplitudes: Complexes, normal: Reals, pull: Reals) -> None:
    """The normal equations of the directions, with each cell's amplitudes projected out."""
    count = amplitudes.shape[1]
    unknowns = len(pull) // count
    for a in range(len(pull)):
        pull[a] = 0.0
        for n in range(len(damped)):
            pull[a] += (amplitudes[n, a // unknowns] * damped[n, -1, count + a]).real
        for b in range(a + 1):
            total = 0.0
            for n in range(len(damped)):
                product = amplitudes[n, a // unknowns].conjugate() * amplitudes[n, b // unknowns]
                total += (product * damped[n, count + a, count + b]).real
            normal[a, b] = normal[b, a] = total
    loading = 1e-30
    for a in range(len(pull)):
        loading += 1e-9 * normal[a, a]
    for a in range(len(pull)):
        normal[a, a] += loading


@kernel
def fit_jointly(
    vectors: Complexes,
    cycles: Singles,
    positions: Reals,
    dimensions: int,
    waves: Reals,
    steps: int,
    longest: float,
) -> tuple[Complexes, Complexes, Reals, Reals]:
    """Move the `waves` in so many Gauss-Newton steps, each at most `longest` in any coordinate.

    Returns:
        As they were before the last step: the (cells, count) amplitudes, the residual of the
        (cells, sensors) vectors, the normal matrix, and the unknowns as `fill_leads` gives them.
    """
    (cells, sensors), count, unknowns = vectors.shape, len(waves), min(dimensions, 2)
    size = count * unknowns
    columns = np.empty((cells, count + size + 1, sensors), np.complex128)
    gram = np.empty((cells, count + size + 1, count + size + 1), np.complex128)
    damped, amplitudes = (
        np.empty(gram.shape, np.complex128),
        np.empty((cells, count), np.complex128),
    )
    tangents, leads = np.empty((count, 3, 4)), np.empty((count, 4, sensors))
    normal, rows = np.empty((size, size)), np.empty((4, size))
    pull, lower, upper, weights = rows[0], rows[1], rows[2], rows[3, :count]
    for a in range(size):
        lower[a], upper[a], rows[3, a] = -math.inf, math.inf, _LOOSENESS
    residual = np.empty((cells, sensors), np.complex128)
    for n in range(cells):
        for s in range(sensors):
            columns[n, -1, s] = residual[n, s] = vectors[n, s]
    for _ in range(steps):
        for j in range(count):
            fill_leads(positions, dimensions, waves[j], tangents[j], leads[j])
        _fill_columns(cycles, leads, unknowns, columns)
        fill_gram(columns, gram)
        damp(gram, weights, count + size, damped)
        for n in range(cells):
            for j in range(count):
                amplitudes[n, j] = _LOOSENESS * damped[n, -1, j].conjugate()
        _sum_cells(damped, amplitudes, normal, pull)
        moves = minimise_in_box(normal, pull, lower, upper)
        for j in range(count):
            square = 0.0
            for axis in range(3):
                for i in range(unknowns):
                    move = min(max(moves[j * unknowns + i], -longest), longest)
                    waves[j, axis] += move * tangents[j, i, axis]
                square += waves[j, axis] * waves[j, axis]
            # Cosines may pass 1, or a level source would slide along the rim and seem raised.
            for axis in range(3 if dimensions == 3 else 0):
                waves[j, axis] /= math.sqrt(square)
    for n in range(cells):
        for j in range(count):
            for s in range(sensors):
                residual[n, s] -= amplitudes[n, j] * columns[n, j, s]
    return amplitudes, residual, normal, tangents
