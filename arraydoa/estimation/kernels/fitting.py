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

_MAX_HALVINGS = 6


@kernel
def project_out(
    positions: Reals,
    linear: bool,
    wavenumbers: Reals,
    Y: Complexes,
    stiffness: float,
    directions: Reals,
    fitted: int,
    orders: int,
) -> Complexes:
    """Inner products of [steering vectors, slopes, Y] once the first `fitted` are taken out."""
    bins, columns, sensors = Y.shape
    rows = steering_and_slopes(positions, linear, wavenumbers, directions, orders, columns)
    size = rows.shape[1]
    for f in range(bins):
        for column in range(columns):
            for s in range(sensors):
                rows[f, size - columns + column, s] = Y[f, column, s]
    weights = np.empty(fitted)
    for i in range(fitted):
        weights[i] = stiffness
    products = np.empty((bins, size, size), np.complex128)
    fill_gram(rows, products)
    damp(products, weights, products)
    return products


@kernel
def refine(
    positions: Reals,
    linear: bool,
    wavenumbers: Reals,
    Y: Complexes,
    stiffness: float,
    directions: Reals,
    limits: Reals,
    beamwidth: float,
    closest: float,
    precision: float,
    max_steps: int,
) -> tuple[float, Reals]:
    """Move the directions in place to the nearest minimum of the misfit, by Newton steps.

    `limits` is (2, 2), the bounds on coordinates and on reaches. No two coordinates come nearer
    than `closest`. Returns the misfit and the lower triangle of the Gauss-Newton matrix.
    """
    bins, columns, _ = Y.shape
    count = directions.shape[1]
    orders = 2 if linear else 3
    unknowns, data = (orders - 1) * count, orders * count
    information = np.empty((unknowns, unknowns))
    hessian = np.empty((unknowns, unknowns))
    pull, lower, upper = np.empty(unknowns), np.empty(unknowns), np.empty(unknowns)
    step, trial = np.empty(unknowns), np.empty(directions.shape)
    for i in range(count):
        trial[0, i], trial[1, i] = directions[0, i], directions[1, i]
    misfit, halvings = math.inf, 0
    for _ in range(max_steps + 1):
        products = project_out(positions, linear, wavenumbers, Y, stiffness, trial, count, orders)
        trial_misfit = 0.0
        for f in range(bins):
            for column in range(data, data + columns):
                trial_misfit += products[f, column, column].real
        if misfit == math.inf or (trial_misfit <= misfit and _are_apart(trial, closest)):
            misfit, halvings = trial_misfit, 0
            for p in range(unknowns):
                row, i = p // count, p % count
                directions[row, i] = trial[row, i]
                lower[p] = max(limits[row, 0] - trial[row, i], -beamwidth / 2)
                upper[p] = min(limits[row, 1] - trial[row, i], beamwidth / 2)
            _fill_derivatives(products, count, stiffness, pull, information, hessian)
            step = minimise_in_box(hessian, pull, lower, upper)
        else:
            halvings += 1
        largest = 0.0
        for p in range(unknowns):
            move = step[p] / (1 << halvings)
            trial[p // count, p % count] = directions[p // count, p % count] + move
            largest = max(largest, abs(move))
        if largest <= precision * beamwidth or halvings > _MAX_HALVINGS:
            break
    return misfit, information


@subroutine
def _are_apart(directions: Reals, closest: float) -> bool:
    for i in range(directions.shape[1]):
        for j in range(i):
            if abs(directions[0, i] - directions[0, j]) < closest:
                return False
    return True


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
