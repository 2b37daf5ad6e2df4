"""What the cells that a wave owns say of it, and of its error.

A pull is how far one group of the data, taken alone, would move the wave, times the group's share.
The groups are the thirds of an octave (modulo `BANDS`), each sensor's phase, and its level.
"""

import math

import numpy as np

from arraydoa.compiling import subroutine
from arraydoa.ndarrays import Indices, Reals, Singles

_F = np.float32
BANDS = 12


@subroutine
def measure_wave(
    cycles: Singles,
    bands: Indices,
    weights: Singles,
    sampled: int,
    sensors: int,
    cosines: Singles,
    owned: Singles,
    leverage: Singles,
    scores: Singles,
    normal: Reals,
    inverse: Reals,
    steps: Reals,
    wave: Reals,
    scratch: Reals,
    totals: Reals,
    moments: Reals,
    pulls: Reals,
) -> None:
    """Fill one wave's rows of the last three, which `own_cells` describes.

    `scratch` is (BANDS + 7, 3) zeros.
    """
    cells = len(cycles)
    sums, effect = scratch[: BANDS + 3], scratch[BANDS + 3 :]
    for axis in range(4):
        for i in range(3):
            for j in range(3):
                effect[axis, j] += steps[i, axis] * inverse[i, j]
    totals[2] = 0.0
    for n in range(cells - sampled, cells):
        totals[2] += owned[n] * max(cosines[n] - (1 - cosines[n]) / (sensors - 1), 0) / sampled
    total = mean = emphasis = spread = noise = _F(1e-30)
    for n in range(cells):
        information = leverage[n] * cosines[n] * cycles[n] * cycles[n]
        total += information
        emphasis += leverage[n] * weights[n]
        mean += leverage[n] * weights[n] * cycles[n]
        noise += information * leverage[n] * (_F(1.000001) - cosines[n])
    mean /= emphasis
    for n in range(cells):
        spread += leverage[n] * weights[n] * abs(cycles[n] / mean - _F(1))
    totals[3], totals[4], totals[5] = normal[0, 0] + normal[1, 1], mean, spread / emphasis
    for n in range(cells):
        part = leverage[n] * cosines[n] * cycles[n] * cycles[n] / total
        for i in range(3):
            sums[bands[n], i] += scores[i, n] - normal[i, 3] * part
    # The scatter of the scores, plus what white noise would give it, lest a few agree by chance.
    scatter = sums[BANDS:]
    for i in range(3):
        for j in range(3):
            product = _F(0)
            for n in range(cells):
                product += scores[i, n] * scores[j, n]
            scatter[i, j] = product + normal[i, j] * noise / total / (2 * sensors - 2)
    for axis in range(4):
        moments[0, axis] = wave[axis]
        for other in range(4):
            moments[axis + 1, other] = 0.0
        for i in range(3):
            moments[0, axis] += effect[axis, i] * normal[i, 3]
            for group in range(BANDS):
                pulls[group, axis] += effect[axis, i] * sums[group, i]
            for other in range(4):
                for j in range(3):
                    moments[axis + 1, other] += effect[axis, i] * scatter[i, j] * effect[other, j]


@subroutine
def measure_sensors(
    aligned: Singles,
    moduli: Singles,
    cycles: Singles,
    beam: Singles,
    cosines: Singles,
    leverage: Singles,
    leads: Reals,
    inverse: Reals,
    steps: Reals,
    pulls: Reals,
) -> None:
    """Fill the sensors' rows of `pulls`. A level pulls as a phase of the same size would."""
    sensors, cells = moduli.shape
    for s in range(sensors):
        phase = level = _F(0)
        for n in range(cells):
            x, y = aligned[0, s, n], aligned[1, s, n]
            phase += leverage[n] * cycles[n] * (y * beam[0, n] - x * beam[1, n])
            level += leverage[n] * cycles[n] * cosines[n] * (moduli[s, n] - _F(1))
        for axis in range(4):
            effect = 0.0
            for i in range(3):
                for j in range(3):
                    effect += steps[i, axis] * inverse[i, j] * leads[j + 1, s]
            pulls[BANDS + s, axis] = 2 * math.pi / sensors * effect * phase
            pulls[BANDS + sensors + s, axis] = 2 * math.pi / sensors * effect * level
