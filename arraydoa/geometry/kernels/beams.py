"""Products of data with the steering vectors of `waves.py`, without a near source's spreading.

No steering vector is stored. The loops are in single precision, so that they vectorise.
"""

import math

import numpy as np

from arraydoa.compiling import kernel, subroutine
from arraydoa.geometry.kernels.waves import Response, fill_steering
from arraydoa.ndarrays import Complexes, Indices, Reals, Singles

_F = np.float32


@subroutine
def _cos_sin(turns: np.float32) -> tuple[np.float32, np.float32]:
    """Within 1e-6. Unlike the library's, these series of the half angle vectorise."""
    x = (turns - np.rint(turns)) * _F(math.pi)
    y = x * x
    sin = _F(1 / 362880) - y * _F(1 / 39916800)
    sin = x * (_F(1) - y * (_F(1 / 6) - y * (_F(1 / 120) - y * (_F(1 / 5040) - y * sin))))
    cos = _F(1 / 720) - y * (_F(1 / 40320) - y * _F(1 / 3628800))
    cos = _F(1) - y * (_F(1 / 2) - y * (_F(1 / 24) - y * cos))
    return cos * cos - sin * sin, _F(2) * sin * cos


@subroutine
def project(
    layers: Singles, cycles: Singles, paths: Reals, aligned: Singles, beams: Singles
) -> None:
    """Many cells on one wave, whose `paths` have three slopes. `layers` are as in `Cells`.

    It fills `beams`, (layers, 4, 2, cells), with a^H layer, and the same weighted by each slope.
    `aligned`, (2, sensors, cells), gets the terms of the first layer's sum.
    """
    sensors, cells = layers.shape[2], layers.shape[3]
    for layer in range(len(layers) - 1, -1, -1):
        sums = beams[layer]
        for i in range(8):
            for n in range(cells):
                sums[i // 2, i % 2, n] = 0
        for s in range(sensors):
            path, a, b, c = _F(paths[0, s]), _F(paths[1, s]), _F(paths[2, s]), _F(paths[3, s])
            for n in range(cells):
                cos, sin = _cos_sin(cycles[n] * path)
                x, y = layers[layer, 0, s, n], layers[layer, 1, s, n]
                aligned[0, s, n], aligned[1, s, n] = x * cos + y * sin, y * cos - x * sin
            for part in range(2):
                for n in range(cells):
                    term = aligned[part, s, n]
                    sums[0, part, n] += term
                    sums[1, part, n] += a * term
                    sums[2, part, n] += b * term
                    sums[3, part, n] += c * term


@subroutine
def project_with_table(
    response: Response,
    wave: Reals,
    tangents: Reals,
    paths: Reals,
    layers: Singles,
    cycles: Singles,
    whiteners: Complexes,
    chosen: Indices,
    terms: Singles,
    beams: Singles,
    products: Singles,
) -> None:
    """`project` for sensors with a table, where each cell has complex slopes of its own.

    Those are taken across the steering vector, and are in the unit of the paths' slopes.

    Args:
        whiteners, chosen: Matrices, and which is each cell's. Unless it is empty, both the first
            layer and the steering vector are multiplied by it, and brought back to their norms.
        terms: (3, sensors, cells) gets each sensor's part in the slopes of the first beam's power.
        products: (3, 3, cells) gets the real products of the slopes, in its lower triangle.
    """
    sensors = layers.shape[2]
    rows, cell = np.empty((5, sensors), np.complex128), np.empty(sensors, np.complex128)
    for n in range(len(cycles)):
        whitener = whiteners[chosen[n]]
        fill_steering(response, wave, tangents, paths, np.float64(cycles[n]), whitener, rows)
        energy = cell_energy = 1e-30
        for s in range(sensors):
            total = 0j if len(whitener) else complex(layers[0, 0, s, n], layers[0, 1, s, n])
            for t in range(len(whitener)):
                total += whitener[s, t] * complex(layers[0, 0, t, n], layers[0, 1, t, n])
            cell[s], cell_energy = total, cell_energy + (total * total.conjugate()).real
            energy += (rows[0, s] * rows[0, s].conjugate()).real
        for s in range(len(whitener)):
            cell[s] *= 1 / math.sqrt(cell_energy)
        for i in range(3, -1, -1):
            along, scale = 0j, complex(math.sqrt(sensors / energy), 0)
            if i:
                scale = complex(0, -scale.real / (2 * math.pi * cycles[n]))
            for s in range(sensors if i else 0):
                along += rows[0, s].conjugate() * rows[i, s] * (1 / energy)
            for s in range(sensors):
                rows[i, s] = (rows[i, s] - along * rows[0, s]) * scale
        for layer in range(len(layers)):
            for i in range(4):
                total = 0j
                for s in range(sensors):
                    value = complex(layers[layer, 0, s, n], layers[layer, 1, s, n])
                    total += rows[i, s].conjugate() * (value if layer else cell[s])
                beams[layer, i, 0, n], beams[layer, i, 1, n] = total.real, total.imag
        beam = complex(beams[0, 0, 0, n], beams[0, 0, 1, n])
        for s in range(sensors):
            left = cell[s] - beam * rows[0, s] / sensors
            for i in range(3):
                terms[i, s, n] = (left * (beam * rows[i + 1, s]).conjugate()).imag
        for i in range(3):
            for j in range(i + 1):
                product = 0.0
                for s in range(sensors):
                    product += (rows[i + 1, s].conjugate() * rows[j + 1, s]).real
                products[i, j, n] = product


@kernel
def beam_powers(
    rows: Complexes,
    nulls: Complexes,
    cycles: Reals,
    paths: Singles,
    gains: Singles,
    steps: Reals,
    norms: Singles,
    known: bool,
) -> Reals:
    """For each wave, the sum over bins and columns of |a^H row|^2 / |W a|^2.

    Args:
        rows: (bins, columns, sensors).
        nulls: (bins, rank, sensors), the v of each bin's whitener: W^H W = I - sum(v v^H).
        paths: (sensors, waves).
        gains: (frequencies, sensors, 2, waves), the parts of a table's; or empty.
        steps: Where each bin lies among those frequencies.
        norms: (bins, waves), each |W a|^2. They are filled unless they are `known`.
    """
    (sensors, count), columns = paths.shape, rows.shape[1]
    total = np.zeros(count)
    sums = np.empty((columns + nulls.shape[1] * (not known) + 2, 2, count), np.float32)
    phases, parts = sums[-1], sums[-2]
    for f in range(len(cycles)):
        for i in range(len(sums) - 1):
            for j in range(count):
                sums[i, 0, j] = sums[i, 1, j] = 0
        for s in range(sensors):
            cycle = _F(cycles[f])
            for j in range(count):
                phases[0, j], phases[1, j] = _cos_sin(cycle * paths[s, j])
            if len(gains):
                low, share = int(steps[f]), _F(steps[f] % 1)
                high = min(low + 1, len(gains) - 1)
                for j in range(count):
                    x = gains[low, s, 0, j] + share * (gains[high, s, 0, j] - gains[low, s, 0, j])
                    y = gains[low, s, 1, j] + share * (gains[high, s, 1, j] - gains[low, s, 1, j])
                    cos, sin = phases[0, j], phases[1, j]
                    phases[0, j], phases[1, j] = x * cos - y * sin, x * sin + y * cos
                    parts[1, j] += _F(1) - x * x - y * y
            for i in range(len(sums) - 2):
                value = rows[f, i, s] if i < columns else nulls[f, i - columns, s]
                x, y = _F(value.real), _F(value.imag)
                for j in range(count):
                    sums[i, 0, j] += x * phases[0, j] + y * phases[1, j]
                    sums[i, 1, j] += y * phases[0, j] - x * phases[1, j]
        for i in range(len(sums) - 2):
            part = 0 if i < columns else 1
            for j in range(count):
                parts[part, j] += sums[i, 0, j] * sums[i, 0, j] + sums[i, 1, j] * sums[i, 1, j]
        for j in range(0 if known else count):
            norms[f, j] = max(_F(sensors) - parts[1, j], _F(1e-5))
        for j in range(count):
            total[j] += parts[0, j] / norms[f, j]
    return total
