"""In which octaves a wave sounds. `octaves` is (OCTAVES, cells), with a 1 for each cell."""

import math

import numpy as np

from arraydoa.compiling import subroutine
from arraydoa.ndarrays import Reals, Singles

_F = np.float32
# A wave has a share of its own in each of so many octaves. Each counts this many cells at the usual
# share besides its own, and is full from this part of the best one's share.
OCTAVES, _FEW_CELLS, _FULL = 4, 1.0, 0.6


@subroutine
def mark_octaves(
    cycles: Singles, weights: Singles, most_cycles: float, octaves: Singles, masses: Reals
) -> None:
    """From the highest down; the last takes all the rest. `masses` gets their sums of weights."""
    top, bottom = _F(math.inf), _F(most_cycles)
    for band in range(OCTAVES):
        bottom, mass = bottom / _F(2) if band < OCTAVES - 1 else _F(0), _F(0)
        for n in range(len(cycles)):
            octaves[band, n] = _F(1) if (bottom <= cycles[n]) & (cycles[n] < top) else _F(0)
            mass += weights[n] * octaves[band, n]
        masses[band], top = mass, bottom


@subroutine
def shape_profile(
    weights: Singles,
    owned: Singles,
    octaves: Singles,
    masses: Reals,
    share: float,
    changes: Reals,
    profile: Reals,
    norms: Singles,
) -> None:
    """Set a wave's `profile`, from its share of each octave against its best, and scale `norms`.

    Otherwise a low sound would own the high cells of noise that happen to match it.
    """
    best = 1e-30
    for band in range(OCTAVES):
        mass = _F(0)
        for n in range(len(weights)):
            mass += weights[n] * owned[n] * octaves[band, n]
        changes[band] = (mass + _FEW_CELLS * share * profile[band]) / (masses[band] + _FEW_CELLS)
        best = max(best, changes[band])
    for band in range(OCTAVES):
        value = min(max(changes[band] / best / _FULL, 0.03), 1.0) ** 2
        changes[band], profile[band] = value / profile[band], value
        factor = _F(changes[band])
        for n in range(len(weights)):
            norms[n] *= factor if octaves[band, n] else _F(1)


@subroutine
def sum_octaves(values: Singles, octaves: Singles, sums: Reals) -> float:
    """Fill `sums` with those of each octave's values, and give their total."""
    total = 0.0
    for band in range(OCTAVES):
        part = _F(0)
        for n in range(len(values)):
            part += values[n] * octaves[band, n]
        sums[band] = part
        total += sums[band]
    return total


@subroutine
def fill_overlaps(profiles: Reals, sums: Reals, overlaps: Reals) -> None:
    """How much of each row of `sums` lies in the octaves of each wave."""
    for j in range(len(profiles)):
        for other in range(len(sums)):
            overlaps[j, other] = 0.0
            for band in range(OCTAVES):
                overlaps[j, other] += profiles[j, band] * sums[other, band]
