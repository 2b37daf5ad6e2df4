"""Work on one small covariance for each band, where a call to LAPACK for each would cost more."""

import math

import numpy as np
from numpy.typing import NDArray

from arraydoa.compiling import kernel
from arraydoa.ndarrays import Complexes, Reals
from arraydoa.sparse.kernels.algebra import squared

# Close eigenvalues need more, but then any mix of their vectors serves as well.
_POWER_STEPS = 5


@kernel
def leading_modes(matrices: Complexes, columns: int) -> tuple[Complexes, Reals]:
    """The SVD reduction, by power iteration and deflation.

    Returns:
        (bands, columns, sensors), the leading eigenvectors times the roots of their eigenvalues
        less the noise; and that noise, the mean of the other eigenvalues.
    """
    bands, sensors, _ = matrices.shape
    modes, noise = np.empty((bands, columns, sensors), np.complex128), np.empty(bands)
    rest = np.empty((sensors, sensors), np.complex128)
    vector, image = np.empty(sensors, np.complex128), np.empty(sensors, np.complex128)
    for f in range(bands):
        trace = 1e-100
        for i in range(sensors):
            trace += matrices[f, i, i].real
            for j in range(sensors):
                rest[i, j] = matrices[f, i, j]
        left = trace
        for column in range(columns):
            start = 0
            for i in range(sensors):
                if rest[i, i].real > rest[start, start].real:
                    start = i
            for i in range(sensors):
                image[i] = rest[i, start]
            value = 0.0
            for _ in range(_POWER_STEPS):
                energy = 1e-300
                for i in range(sensors):
                    energy += squared(image[i])
                for i in range(sensors):
                    vector[i] = image[i] * (1 / math.sqrt(energy))
                value = 0.0
                for i in range(sensors):
                    total = 0j
                    for j in range(sensors):
                        total += rest[i, j] * vector[j]
                    image[i] = total
                    value += (total * vector[i].conjugate()).real
            scale = 1 / math.sqrt(value) if value > 1e-12 * trace else 0.0
            for i in range(sensors):
                modes[f, column, i] = image[i] * scale
                left -= squared(modes[f, column, i])
                for j in range(i + 1):
                    rest[i, j] -= modes[f, column, i] * modes[f, column, j].conjugate()
                    rest[j, i] = rest[i, j].conjugate()
        noise[f] = max(left, 0.0) / (sensors - columns)
        for column in range(columns):
            energy = 1e-300
            for i in range(sensors):
                energy += squared(modes[f, column, i])
            for i in range(sensors):
                modes[f, column, i] *= math.sqrt(max(1 - noise[f] / energy, 0.0))
    return modes, noise


@kernel
def nulled_beam(steering: Complexes, source: int, matrices: Complexes) -> Reals:
    """Listen to one of the (bands, sources, sensors) steering vectors, with nulls on the others.

    Returns:
        (3, bands): the power in that beam, of norm 1; all the power that the nulls leave; and the
        beam's power gain towards its source.
    """
    bands, count, sensors = steering.shape
    basis = np.empty((count, sensors), np.complex128)
    result = np.empty((3, bands))
    for f in range(bands):
        left = caught = gain = 0.0
        for s in range(sensors):
            left += matrices[f, s, s].real
        # Gram-Schmidt, with the source last.
        for i in range(count):
            for s in range(sensors):
                basis[i, s] = steering[f, (source + 1 + i) % count, s]
            for j in range(i):
                overlap = 0j
                for s in range(sensors):
                    overlap += basis[j, s].conjugate() * basis[i, s]
                for s in range(sensors):
                    basis[i, s] -= overlap * basis[j, s]
            gain = 1e-18
            for s in range(sensors):
                gain += squared(basis[i, s])
            for s in range(sensors):
                basis[i, s] *= 1 / math.sqrt(gain)
            left -= caught
            caught = 0.0
            for s in range(sensors):
                total = 0j
                for t in range(sensors):
                    total += matrices[f, s, t] * basis[i, t]
                caught += (basis[i, s].conjugate() * total).real
        result[0, f], result[1, f], result[2, f] = max(caught, 0.0), max(left, 0.0), gain
    return result


@kernel
def beam_powers(Y: Complexes, beams: NDArray[np.float32]) -> NDArray[np.float32]:
    """What each of the (bands, sensors, 2, azimuths) beams collects from all of Y."""
    bands, sensors, _, azimuths = beams.shape
    powers = np.zeros(azimuths, np.float32)
    real, imag = np.zeros(azimuths, np.float32), np.zeros(azimuths, np.float32)
    for f in range(bands):
        for column in range(Y.shape[1]):
            for s in range(sensors):
                a, b = np.float32(Y[f, column, s].real), np.float32(Y[f, column, s].imag)
                for j in range(azimuths):
                    real[j] += a * beams[f, s, 0, j] + b * beams[f, s, 1, j]
                    imag[j] += b * beams[f, s, 0, j] - a * beams[f, s, 1, j]
            for j in range(azimuths):
                powers[j] += real[j] * real[j] + imag[j] * imag[j]
                real[j] = imag[j] = 0
    return powers
