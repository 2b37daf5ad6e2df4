"""Least squares on the exact steering vectors.

Amplitudes are eliminated, with a ridge of 1 / `stiffness` on their squares, so the only unknowns
are directions. These are (2, count), as in `geometry.kernels.steering`; Y is (bins, columns,
sensors).
"""

import math

import numpy as np

from arraydoa.compiling import kernel, subroutine
from arraydoa.geometry.kernels.steering import steering_and_slopes
from arraydoa.ndarrays import Complexes, Reals
from arraydoa.sparse.kernels.algebra import damp, fill_gram, minimise_in_box, squared

_MAX_HALVINGS = 5


@kernel
def refine(
    positions: Reals,
    linear: bool,
    wavenumbers: Reals,
    Y: Complexes,
    stiffness: float,
    pool: Reals,
    kept: int,
    limits: Reals,
    stride: float,
    closest: float,
    precision: float,
    max_steps: int,
) -> tuple[Reals, float, Reals, Complexes]:
    """Fit the first `kept` directions of the pool and the best one of the rest, if any.

    Newton steps, none longer than `stride`, run until one promises less than `precision` times
    the misfit. `limits` is (2, 2), the bounds on coordinates and on reaches. No two coordinates
    come nearer than `closest`.

    Returns:
        The directions; the misfit; the variances of the coordinates for noise of variance 1; and
        the inner products of [steering vectors, slopes, Y] with those vectors projected out.
    """
    bins, columns, sensors = Y.shape
    count = min(kept + 1, pool.shape[1])
    orders = 2 if linear else 3
    unknowns = (orders - 1) * count
    directions, trial = np.empty((2, count)), np.empty((2, count))
    information, hessian = np.empty((unknowns, unknowns)), np.empty((unknowns, unknowns))
    pull, step = np.empty(unknowns), np.empty(unknowns)
    lower, upper = np.empty(unknowns), np.empty(unknowns)
    accepted = np.empty((0, 0, 0), np.complex128)
    misfit, halvings = math.inf, 0
    # Step -1 looks at the whole pool, to choose from it.
    for number in range(-1, max_steps + 1):
        choosing = number < 0
        best = count - 1
        if not choosing or pool.shape[1] > count:
            rows = steering_and_slopes(
                positions,
                linear,
                wavenumbers,
                pool if choosing else trial,
                1 if choosing else orders,
                columns,
            )
            size = rows.shape[1]
            for f in range(bins):
                for column in range(columns):
                    for s in range(sensors):
                        rows[f, size - columns + column, s] = Y[f, column, s]
            weights = np.empty(kept if choosing else count)
            for i in range(len(weights)):
                weights[i] = stiffness
            products = np.empty((bins, size, size), np.complex128)
            fill_gram(rows, products)
            trial_misfit = damp(products, weights, size - columns, products)
            if choosing:
                best = _best_candidate(products, kept, size - columns, stiffness)
        if choosing:
            for i in range(count):
                j = i if i < kept else best
                trial[0, i] = min(max(pool[0, j], limits[0, 0]), limits[0, 1])
                trial[1, i] = pool[1, j]
            continue
        improved = trial_misfit <= misfit
        for i in range(count):
            for j in range(i):
                improved = improved and abs(trial[0, i] - trial[0, j]) >= closest
        halvings += 1
        if improved or number == 0:
            misfit, accepted, halvings = trial_misfit, products, 0
            for i in range(count):
                directions[0, i], directions[1, i] = trial[0, i], trial[1, i]
            for p in range(unknowns):
                lower[p] = max(limits[p // count, 0] - trial[p // count, p % count], -stride)
                upper[p] = min(limits[p // count, 1] - trial[p // count, p % count], stride)
            _fill_derivatives(products, count, stiffness, pull, information, hessian)
            step = minimise_in_box(hessian, pull, lower, upper)
        promised = 0.0
        for p in range(unknowns):
            move = step[p] / (1 << halvings)
            trial[p // count, p % count] = directions[p // count, p % count] + move
            promised += move * pull[p]
        if promised <= precision * misfit or halvings > _MAX_HALVINGS:
            break
    variances = np.empty(count)
    for i in range(count):
        for p in range(unknowns):
            pull[p], lower[p], upper[p] = 0.5 * (p == i), -1e100, 1e100
        variances[i] = minimise_in_box(information, pull, lower, upper)[i]
        if not variances[i] > 0:  # the matrix is singular: the data do not fix this source
            variances[i] = 1e100
    return directions, misfit, variances, accepted


@subroutine
def _best_candidate(products: Complexes, first: int, data: int, stiffness: float) -> int:
    """Of the vectors from `first` to `data`, the one that would explain the most."""
    best, most = first, 0.0
    for j in range(first, data):
        gain = 0.0
        for f in range(products.shape[0]):
            room = abs(products[f, j, j].real) + 1 / stiffness
            for column in range(data, products.shape[1]):
                gain += squared(products[f, column, j]) / room
        if gain > most:
            best, most = j, gain
    return best


@subroutine
def _fill_derivatives(
    products: Complexes,
    count: int,
    stiffness: float,
    pull: Reals,
    information: Reals,
    hessian: Reals,
) -> None:
    """Half the downhill gradient and half the curvature of the misfit."""
    bins, size, _ = products.shape
    data = count + len(pull)
    for p in range(len(pull)):
        i, slope = p % count, count + p
        pull[p] = 0.0
        for q in range(p + 1):
            total = 0.0
            for f in range(bins):
                overlap = 0j
                for column in range(data, size):
                    overlap += products[f, column, i] * products[f, column, q % count].conjugate()
                total += (products[f, slope, count + q] * overlap).real
            hessian[p, q] = information[p, q] = total * stiffness * stiffness
        leftover = 0.0
        for f in range(bins):
            for column in range(data, size):
                along_slope = products[f, column, slope]
                pull[p] += stiffness * (products[f, column, i] * along_slope.conjugate()).real
                leftover += squared(along_slope)
        # Echoes along the slope flatten the minimum, and Gauss-Newton would creep towards it.
        # Only a lone source is safely corrected in full.
        hessian[p, p] -= min(leftover, (0.7 if count == 1 else 0.3) * hessian[p, p])
