"""The mixture of waves and background that owns a block's cells, fitted by EM.

A cell whose squared cosine with a wave is c has the likelihood (1 + (1 - c) (1 - s) / s)^-exponent
for it, where s is the misfit that a source's own cells have. That is divided by
what noise would give on average. The background has the likelihood 1.
"""

import math

import numpy as np

from arraydoa.cells import Cells
from arraydoa.compiling import kernel, subroutine
from arraydoa.estimation.audio.kernels.measures import (
    BANDS,
    WaveFit,
    measure_sensors,
    measure_sensors_with_table,
    measure_wave,
)
from arraydoa.estimation.audio.kernels.moving import differentiate, invert, move
from arraydoa.estimation.audio.kernels.octaves import (
    OCTAVES,
    fill_overlaps,
    mark_octaves,
    shape_profile,
    sum_octaves,
)
from arraydoa.estimation.audio.kernels.records import CLAIM, Likelihood, Records
from arraydoa.geometry.kernels.beams import project, project_with_table
from arraydoa.geometry.kernels.waves import Response, fill_paths, fill_tangents
from arraydoa.ndarrays import Indices, Reals, Singles

_F = np.float32
MISFIT = 0.1
# At least what single precision allows.
LEAST_MISFIT = 0.002
MOST_EXPONENT = 4
# Steady sound earns weights of about this by chance. Up to it, one is no clearer than another.
_CHANCE_WEIGHT = 0.01
_ITERATIONS, _SHARE_STEPS = 3, 3


@subroutine
def _match(beams: Singles, sensors: int, cosines: Singles, rooms: Singles) -> None:
    """From `project`'s beams to each cell's squared cosine, and to a^H M a."""
    for n in range(len(cosines)):
        rooms[n] = sensors
    for layer in range(1, len(beams)):
        for n in range(len(cosines)):
            rooms[n] -= beams[layer, 0, 0, n] ** 2 + beams[layer, 0, 1, n] ** 2
    for n in range(len(cosines)):
        power = beams[0, 0, 0, n] * beams[0, 0, 0, n] + beams[0, 0, 1, n] * beams[0, 0, 1, n]
        rooms[n] = max(rooms[n], power, _F(1e-6))
        cosines[n] = power / rooms[n]


@subroutine
def _share_out(likelihoods: Singles, weights: Singles, shares: Reals, mixture: Singles) -> float:
    """A few EM steps for the waves' shares, which give the background's.

    Leaves each cell's likelihood in `mixture`.
    """
    for step in range(_SHARE_STEPS + 1):
        background, total = 1.0, _F(1e-30)
        for j in range(len(shares)):
            background -= shares[j]
        for n in range(len(weights)):
            mixture[n] = max(background, 1e-3)
            total += weights[n]
        for j in range(len(shares)):
            share = _F(shares[j])
            for n in range(len(weights) if share else 0):
                mixture[n] += share * likelihoods[j, n]
        for j in range(len(shares) if step < _SHARE_STEPS else 0):
            owned = _F(0)
            for n in range(len(weights) if shares[j] else 0):
                owned += weights[n] * likelihoods[j, n] / mixture[n]
            shares[j] *= owned / total
    return max(background, 1e-3)


@subroutine
def _look_up_norms(wave: Reals, cycles: Singles, likelihood: Likelihood, norms: Singles) -> None:
    anchors, last_row = likelihood.anchors, likelihood.normalisers.shape[1] - 1.0
    nearest, least = 0, math.inf
    for anchor in range(len(anchors)):
        gap = 0.0
        for i in range(likelihood.response.dimensions):
            gap += (anchors[anchor, i] - wave[i]) ** 2
        if gap < least:
            nearest, least = anchor, gap
    for n in range(len(cycles)):
        row = min(last_row * math.sqrt(cycles[n] / likelihood.most_cycles) + 0.5, last_row)
        norms[n] = likelihood.normalisers[nearest, np.int32(row)]


@subroutine
def _look_up_rows(
    cycles: Singles, likelihood: Likelihood, rows: Indices, steepness: Singles
) -> None:
    last_row = len(likelihood.steepness) - 1.0
    for n in range(len(cycles)):
        steepness[n] = cycles[n]
    for n in range(len(rows)):
        rows[n] = int(min(last_row * math.sqrt(cycles[n] / likelihood.most_cycles) + 0.5, last_row))
        steepness[n] = likelihood.steepness[rows[n]]


@subroutine
def _fill_centred_paths(response: Response, wave: Reals, steps: Reals, paths: Reals) -> None:
    """A phase that all sensors share is no part of a slope."""
    fill_tangents(wave, response, steps)
    fill_paths(response, wave, steps, paths)
    for i in range(1, 4):
        mean = 0.0
        for s in range(paths.shape[1]):
            mean += paths[i, s] / paths.shape[1]
        for s in range(paths.shape[1]):
            paths[i, s] -= mean


@subroutine
def _fill_likelihoods(
    cosines: Singles, misfits: Singles, norms: Singles, exponent: int, likelihoods: Singles
) -> None:
    for n in range(len(cosines)):
        odds = misfits[n] / (misfits[n] + (_F(1) - misfits[n]) * (_F(1) - cosines[n]))
        extra = odds * odds if exponent > 3 else odds if exponent > 2 else _F(1)
        likelihoods[n] = odds * odds * extra * norms[n]


@subroutine
def _fill_gains(
    j: int,
    likelihoods: Singles,
    weights: Singles,
    shares: Reals,
    confirmed: int,
    trial: Reals,
    mixtures: Singles,
) -> None:
    """The first of two `mixtures` gets what each cell gains from wave j, after the waves that come
    before it: the stronger ones, and confirmed sources before new ones."""
    for within in range(2):
        for other in range(len(shares)):
            before = shares[other] > shares[j] or other < confirmed <= j
            trial[other] = shares[other] + 0.01 if before or (within and other == j) else 0.0
        _share_out(likelihoods, weights, trial, mixtures[within])
    for n in range(len(weights)):
        mixtures[0, n] = weights[n] * math.log(mixtures[1, n] / mixtures[0, n])


@kernel
def own_cells(
    block: Cells,
    unit_weight: float,
    likelihood: Likelihood,
    priors: Records,
    confirmed: int,
) -> tuple[Singles, Records, Reals, Reals]:
    """Move waves to fit the cells, and measure each.

    Args:
        unit_weight: The weight that counts as one independent cell.
        confirmed: The first so many waves are known sources. The others gain only what those leave.

    Returns:
        unowned: The weights that the known sources leave, before they have moved.
        claims: A `CLAIM` for each prior.
        shifts: (count, groups, 4), which `measures.py` describes.
        overlaps: (count, count + 1): for the octaves in which each wave sounds, the gains that
            all waves have there, and then the sum of the weights.
    """
    layers, cycles, response = block.layers, block.cycles, likelihood.response
    count, (sensors, cells) = len(priors), block.moduli.shape
    exponent, chance_weight = min(sensors, MOST_EXPONENT), _F(_CHANCE_WEIGHT / unit_weight)
    claims, waves = np.empty(count, CLAIM), np.empty((count, 4))
    shifts, overlaps = np.zeros((count, BANDS + 2 * sensors, 4)), np.empty((count, count + 1))
    steps, paths = np.empty((count, 3, 4)), np.empty((count, 4, sensors))
    normal, inverse, shares = np.empty((3, 4)), np.empty((3, 3)), np.empty(count)
    tabled = len(response.table) > 0
    aligned = np.empty((count, 2 + tabled, sensors, cells), np.float32)
    products = np.empty((count, 3, 3, cells * tabled), np.float32)
    beams = np.empty((count, len(layers), 4, 2, cells), np.float32)
    table = np.empty((4, count, cells), np.float32)
    cosines, rooms, likelihoods, norms = table[0], table[1], table[2], table[3]
    scratch = np.empty((10 + OCTAVES, cells), np.float32)
    mixture, leverage, owned, scores = scratch[0], scratch[1], scratch[2], scratch[3:6]
    weights, misfits, unowned, steepness = scratch[6], scratch[7], scratch[8], scratch[9]
    octaves = scratch[10:]
    rows = np.empty(cells * tabled, np.int64)
    _look_up_rows(cycles, likelihood, rows, steepness)
    gains, profiles = np.empty((count + 2, OCTAVES)), np.empty((count, OCTAVES))
    masses, changes = gains[count], gains[count + 1]
    bands, sums = np.empty(cells, np.int64), np.zeros((count, BANDS + 7, 3))
    for n in range(cells):
        weights[n] = block.weights[n] * _F(1 / unit_weight)
        # Less where the array is small against the wavelength, as there all waves look alike.
        growing = steepness[n] * steepness[n] * _F(likelihood.misfit_per_cycle2)
        misfits[n] = min(growing + _F(LEAST_MISFIT), _F(MISFIT))
    for n in range(cells):
        bands[n] = int(3 * math.log2(cycles[n]) + 100 * BANDS) % BANDS
    mark_octaves(cycles, weights, likelihood.most_cycles, octaves, masses)
    for j in range(count):
        shares[j] = 0.7 / count
        for i in range(4):
            waves[j, i] = priors[j]["wave"][i]
        for band in range(OCTAVES):
            profiles[j, band] = 1.0
        _look_up_norms(waves[j], cycles, likelihood, norms[j])
    for iteration in range(_ITERATIONS + 1):
        for j in range(count):
            _fill_centred_paths(response, waves[j], steps[j], paths[j])
            if tabled:
                project_with_table(
                    response,
                    waves[j],
                    steps[j],
                    paths[j],
                    layers,
                    cycles,
                    likelihood.whiteners,
                    rows,
                    aligned[j],
                    beams[j],
                    products[j],
                )
            else:
                project(layers, cycles, paths[j], aligned[j], beams[j])
            _match(beams[j], sensors, cosines[j], rooms[j])
            _fill_likelihoods(cosines[j], misfits, norms[j], exponent, likelihoods[j])
            shares[j] = 0.98 * shares[j] + 0.01 / count
        background = _F(_share_out(likelihoods, weights, shares, mixture))
        for n in range(0 if iteration else cells):
            # A tentative wave may be an alias, so its cells are searched again.
            rest = background
            for j in range(confirmed, count):
                rest += _F(shares[j]) * likelihoods[j, n]
            unowned[n] = weights[n] * rest / mixture[n]
        for j in range(count):
            share, slope = _F(shares[j]), _F(2 * exponent * (1 - MISFIT))
            for n in range(cells):
                owned[n] = share * likelihoods[j, n] / mixture[n]
                # Any sound may show that a source is there, but only the clearest says where.
                trust = weights[n] * math.sqrt(weights[n] + chance_weight) * owned[n]
                leverage[n] = slope * trust / (_F(1) - _F(1 - MISFIT) * cosines[j, n])
            differentiate(
                beams[j],
                paths[j],
                products[j],
                cycles,
                cosines[j],
                rooms[j],
                leverage,
                scores,
                normal,
            )
            if iteration < _ITERATIONS:
                shape_profile(
                    weights, owned, octaves, masses, shares[j], changes, profiles[j], norms[j]
                )
                move(priors[j], steps[j], response, normal, inverse, waves[j])
                continue
            loading = 1e-4 * (normal[0, 0] + normal[1, 1])
            invert(normal, loading, priors[j]["curvature_precision"], inverse)
            fit = WaveFit(
                waves[j], steps[j], steepness, cosines[j], owned, leverage, scores, normal, inverse
            )
            measure_wave(block, bands, weights, fit, sums[j], claims[j], shifts[j])
            if len(layers) == 1 and tabled:
                measure_sensors_with_table(block, aligned[j], fit, shifts[j])
            elif len(layers) == 1:
                measure_sensors(block, aligned[j], beams[j, 0, 0], paths[j], fit, shifts[j])
    trial = np.empty(count)
    for j in range(count):
        claims[j]["share"] = shares[j]
        _fill_gains(j, likelihoods, weights, shares, confirmed, trial, scratch[:2])
        claims[j]["gain"] = sum_octaves(scratch[0], octaves, gains[j])
    fill_overlaps(profiles, gains[: count + 1], overlaps)
    return unowned, claims, shifts, overlaps
