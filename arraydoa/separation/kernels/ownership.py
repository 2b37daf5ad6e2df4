"""One round of expectation and maximisation for a mixture of complex angular Gaussians."""

import math

import numpy as np

from arraydoa.compiling import kernel, subroutine
from arraydoa.ndarrays import Complexes, Reals


@kernel
def reassign(
    cells: Reals,
    activity: Reals,
    known: Complexes,
    loading: float,
    shapes: Complexes,
    shares: Reals,
    weights: Reals,
) -> None:
    """Share each cell among the classes, then fit each class's shape B to its share, in place.

    A cell z of norm 1 has the likelihood (z^H B^-1 z)^-sensors / det B.

    Args:
        cells: (classes, bins, 2, sensors, frames): real and imaginary parts of each class's view
            of the cells, which have norm 1, or 0 in silence.
        activity: (classes, frames), the prior probabilities.
        known: (classes, bins, sensors, sensors), the sums over earlier cells and the prior.
        loading: Added to each shape's diagonal, whose mean is 1.
        shapes: Like `known`. Only the lower triangles are read and written.
        shares, weights: (classes, bins, frames): the posterior, and each z z^H's weight in B.
    """
    classes, bins, _, sensors, frames = cells.shape
    root = np.empty((sensors, sensors), np.complex128)
    whitened = np.empty((2, sensors, frames))
    totals = np.empty(frames)
    for f in range(bins):
        totals[:] = 1e-300
        for k in range(classes):
            determinant = _cholesky(shapes[k, f], root)
            forms, share = weights[k, f], shares[k, f]
            _quadratic_forms(root, cells[k, f], whitened, forms)
            for t in range(frames):
                forms[t] = 1 / forms[t] if forms[t] > 0 else 0.0
                share[t] = activity[k, t] / determinant
            for _ in range(sensors):
                for t in range(frames):
                    share[t] *= forms[t]
            for t in range(frames):
                totals[t] += share[t]
        for k in range(classes):
            weight, share, shape, trace = weights[k, f], shares[k, f], shapes[k, f], 0.0
            for t in range(frames):
                share[t] /= totals[t]
                weight[t] *= sensors * share[t]
            real, imag = cells[k, f, 0], cells[k, f, 1]
            for i in range(sensors):
                for j in range(i + 1):
                    even = odd = 0.0
                    for t in range(frames):
                        even += weight[t] * (real[i, t] * real[j, t] + imag[i, t] * imag[j, t])
                        odd += weight[t] * (imag[i, t] * real[j, t] - real[i, t] * imag[j, t])
                    shape[i, j] = known[k, f, i, j] + complex(even, odd)
                trace += shape[i, i].real
            for i in range(sensors):
                for j in range(i + 1):
                    shape[i, j] *= sensors / trace
                shape[i, i] += loading


@subroutine
def _cholesky(matrix: Complexes, root: Complexes) -> float:
    """Fill the lower triangle of `root`, its diagonal inverted. Gives the determinant."""
    determinant = 1.0
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for n in range(j):
                rest -= root[i, n] * root[j, n].conjugate()
            if j < i:
                root[i, j] = rest * root[j, j].real
            else:
                determinant *= rest.real
                root[i, i] = 1 / math.sqrt(rest.real)
    return determinant


@subroutine
def _quadratic_forms(root: Complexes, cells: Reals, whitened: Reals, forms: Reals) -> None:
    _, sensors, frames = cells.shape
    forms[:] = 0
    for i in range(sensors):
        real, imag = whitened[0, i], whitened[1, i]
        for t in range(frames):
            real[t], imag[t] = cells[0, i, t], cells[1, i, t]
        for j in range(i):
            a, b = root[i, j].real, root[i, j].imag
            earlier_real, earlier_imag = whitened[0, j], whitened[1, j]
            for t in range(frames):
                real[t] -= a * earlier_real[t] - b * earlier_imag[t]
                imag[t] -= a * earlier_imag[t] + b * earlier_real[t]
        scale = root[i, i].real
        for t in range(frames):
            real[t] *= scale
            imag[t] *= scale
            forms[t] += real[t] * real[t] + imag[t] * imag[t]
