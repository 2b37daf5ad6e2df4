"""How well cells match a wave. Cells are the innermost loop, in single precision, to vectorise.

Lengths are in apertures and axes are the array's own. A wave is four numbers: its direction, and
its curvature, which is one over the distance of its source.
"""

import math

import numpy as np

from arraydoa.compiling import kernel, subroutine
from arraydoa.ndarrays import Reals, Singles

_F = np.float32


@subroutine
def cos_sin(turns: np.float32) -> tuple[np.float32, np.float32]:
    """Within 1e-6. Unlike the library's, these series of the half angle vectorise."""
    x = (turns - np.rint(turns)) * _F(math.pi)
    y = x * x
    sin = _F(1 / 362880) - y * _F(1 / 39916800)
    sin = x * (_F(1) - y * (_F(1 / 6) - y * (_F(1 / 120) - y * (_F(1 / 5040) - y * sin))))
    cos = _F(1 / 720) - y * (_F(1 / 40320) - y * _F(1 / 3628800))
    cos = _F(1) - y * (_F(1 / 2) - y * (_F(1 / 24) - y * cos))
    return cos * cos - sin * sin, _F(2) * sin * cos


@subroutine
def fill_leads(positions: Reals, dimensions: int, wave: Reals, steps: Reals, leads: Reals) -> None:
    """Fill `steps`, (3, 4), with the wave's unknowns, and `leads`, (4, sensors), with how far each
    sensor is ahead of the centre and the slopes of that along those steps."""
    for i in range(3):
        for j in range(4):
            steps[i, j] = 0.0
    steps[0, 0], steps[1, 1], steps[2, 3] = 1.0, dimensions > 1, 1.0
    if dimensions == 3:
        level = math.sqrt(wave[0] ** 2 + wave[1] ** 2)
        cos, sin = (wave[0] / level, wave[1] / level) if level > 1e-9 else (1.0, 0.0)
        steps[0, 0], steps[0, 1] = -sin, cos
        steps[1, 0], steps[1, 1], steps[1, 2] = -wave[2] * cos, -wave[2] * sin, level
    sensors, curvature = len(positions), wave[3]
    for s in range(sensors):
        x, y, z = positions[s, 0], positions[s, 1], positions[s, 2]
        along, square = x * wave[0] + y * wave[1] + z * wave[2], x * x + y * y + z * z
        # The sensor's distance from the source, over the centre's.
        ratio = math.sqrt(max(1 - curvature * (2 * along - curvature * square), 0.01))
        lead = (2 * along - curvature * square) / (1 + ratio)
        leads[0, s] = lead
        for i in range(2):
            leads[i + 1, s] = (x * steps[i, 0] + y * steps[i, 1] + z * steps[i, 2]) / ratio
        leads[3, s] = (lead * lead - square) / (2 * ratio)
    for i in range(1, 4):
        mean = 0.0
        for s in range(sensors):
            mean += leads[i, s] / sensors
        for s in range(sensors):
            leads[i, s] -= mean


@subroutine
def project(
    layers: Singles, cycles: Singles, leads: Reals, aligned: Singles, beams: Singles
) -> None:
    """Fill `beams`, (layers, 4, 2, cells), with a^H layer, and the same weighted by each slope.

    `aligned`, (2, sensors, cells), gets the terms of the first layer's sum.
    """
    sensors, cells = layers.shape[2], layers.shape[3]
    for layer in range(len(layers) - 1, -1, -1):
        sums = beams[layer]
        for i in range(8):
            for n in range(cells):
                sums[i // 2, i % 2, n] = 0
        for s in range(sensors):
            lead, a, b, c = _F(leads[0, s]), _F(leads[1, s]), _F(leads[2, s]), _F(leads[3, s])
            for n in range(cells):
                cos, sin = cos_sin(cycles[n] * lead)
                x, y = layers[layer, 0, s, n], layers[layer, 1, s, n]
                aligned[0, s, n], aligned[1, s, n] = x * cos + y * sin, y * cos - x * sin
            for part in range(2):
                for n in range(cells):
                    term = aligned[part, s, n]
                    sums[0, part, n] += term
                    sums[1, part, n] += a * term
                    sums[2, part, n] += b * term
                    sums[3, part, n] += c * term


@kernel
def scan(layers: Singles, cycles: Singles, weights: Singles, leads: Singles) -> Singles:
    """The weighted sum of the cells' squared cosines with plane waves; `leads` is (sensors, waves).

    Here the waves are the innermost loop. No steering vector is stored.
    """
    sensors, count = leads.shape
    total = np.zeros(count, np.float32)
    sums = np.empty((len(layers), 2, count), np.float32)
    room = np.empty(count, np.float32)
    for n in range(len(cycles)):
        for layer in range(len(layers)):
            real, imag = sums[layer, 0], sums[layer, 1]
            for j in range(count):
                real[j] = imag[j] = 0
            for s in range(sensors):
                x, y, cycle, row = (
                    layers[layer, 0, s, n],
                    layers[layer, 1, s, n],
                    cycles[n],
                    leads[s],
                )
                for j in range(count):
                    cos, sin = cos_sin(cycle * row[j])
                    real[j] += x * cos + y * sin
                    imag[j] += y * cos - x * sin
            for j in range(count):
                room[j] = room[j] - real[j] * real[j] - imag[j] * imag[j] if layer else _F(sensors)
        for j in range(count):
            power = sums[0, 0, j] * sums[0, 0, j] + sums[0, 1, j] * sums[0, 1, j]
            total[j] += weights[n] * power / max(room[j], power, _F(1e-6))
    return total
