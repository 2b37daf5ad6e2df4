"""The mixture of waves and background that owns a block's cells, fitted by EM.

A cell whose squared cosine with a wave is c has the likelihood (1 + (1 - c) (1 - s) / s)^-exponent
for it, where the slack s is the misfit that a source's own cells have. That is divided by
what noise would give on average. The background has the likelihood 1.
"""

import math

import numpy as np

from arraydoa.compiling import kernel, subroutine
from arraydoa.estimation.audio.kernels.measures import BANDS, measure_sensors, measure_wave
from arraydoa.estimation.audio.kernels.waves import fill_leads, project
from arraydoa.ndarrays import Reals, Singles

_F = np.float32
SLACK = 0.1
# At least what single precision allows.
LEAST_SLACK = 0.002
MOST_EXPONENT = 4
# Steady sound earns weights of about this by chance. Up to it, one is no clearer than another.
_CHANCE_WEIGHT = 0.01
# A solid body slows the wave across a line or a plane, so cosines may pass 1.
LONGEST_COSINES = 1.3
# In inverse apertures. A source is no nearer than the array's ends.
MOST_CURVATURE = 3.0
# EM's own step falls short.
_STRIDE = 1.3
_SHARE_STEPS = 3
# A wave has a share of its own in each of so many octaves. Each counts this many cells at the usual
# share besides its own, and is full from this part of the best one's share.
_OCTAVES, _FEW_CELLS, _FULL = 4, 1.0, 0.6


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
def _share_out(likelihoods: Singles, weights: Singles, shares: Reals, mixture: Singles) -> None:
    """A few EM steps for the waves' shares. Leaves each cell's likelihood in `mixture`."""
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


@subroutine
def _differentiate(
    beams: Singles,
    leads: Reals,
    cycles: Singles,
    cosines: Singles,
    rooms: Singles,
    leverage: Singles,
    scores: Singles,
    normal: Reals,
) -> None:
    """Fill `scores`, (3, cells), with `leverage` times half the slopes of the squared cosines, and
    `normal`, (3, 4), with their curvature, as Gauss and Newton have it, and their sum."""
    cells, tau = len(cycles), _F(2 * math.pi)
    for i in range(3):
        for n in range(cells):
            scores[i, n] = 0
        for layer in range(len(beams)):
            x, y = beams[layer, 0, 0], beams[layer, 0, 1]
            u, v = beams[layer, i + 1, 0], beams[layer, i + 1, 1]
            for n in range(cells):
                factor = leverage[n] * tau * cycles[n] / rooms[n] * (cosines[n] if layer else _F(1))
                scores[i, n] += factor * (x[n] * v[n] - y[n] * u[n])
        total = _F(0)
        for n in range(cells):
            total += scores[i, n]
        normal[i, 3] = total
    base = _F(0)
    for n in range(cells):
        base += leverage[n] * cosines[n] * cycles[n] * cycles[n] / rooms[n]
    for i in range(3):
        for j in range(i + 1):
            value = 0.0
            for s in range(leads.shape[1]):
                value += base * leads[i + 1, s] * leads[j + 1, s]
            for n in range(cells if len(beams) > 1 else 0):
                nulled, first, second = 0.0, 0j, 0j
                for layer in range(1, len(beams)):
                    beam = complex(beams[layer, 0, 0, n], -beams[layer, 0, 1, n])
                    one = complex(beams[layer, i + 1, 0, n], beams[layer, i + 1, 1, n])
                    other = complex(beams[layer, j + 1, 0, n], beams[layer, j + 1, 1, n])
                    nulled += one.real * other.real + one.imag * other.imag
                    first, second = first + beam * one, second + beam * other
                nulled += (first.real * second.real + first.imag * second.imag) / rooms[n]
                value -= leverage[n] * cosines[n] * cycles[n] * cycles[n] / rooms[n] * nulled
            normal[i, j] = normal[j, i] = value * tau * tau


@subroutine
def _invert(normal: Reals, across: float, along: float, inverse: Reals) -> None:
    """Of the first three columns, with `across` added for the direction, `along` for curvature."""
    a, b, c = (
        max(normal[0, 0], 0) + across,
        max(normal[1, 1], 0) + across,
        max(normal[2, 2], 0) + along,
    )
    d, e, f = normal[0, 1], normal[0, 2], normal[1, 2]
    inverse[0, 0], inverse[1, 1], inverse[2, 2] = b * c - f * f, a * c - e * e, a * b - d * d
    inverse[0, 1] = inverse[1, 0] = e * f - d * c
    inverse[0, 2] = inverse[2, 0] = d * f - e * b
    inverse[1, 2] = inverse[2, 1] = d * e - a * f
    determinant = a * inverse[0, 0] + d * inverse[0, 1] + e * inverse[0, 2]
    for i in range(3):
        for j in range(3):
            inverse[i, j] = inverse[i, j] / determinant if determinant > 0 else 0.0


@subroutine
def _settle(wave: Reals, start: Reals, reach: float, dimensions: int) -> None:
    """Bring a wave back within `reach` of its start, and among the waves that exist."""
    gap = length = 0.0
    for i in range(dimensions):
        gap += (wave[i] - start[i]) ** 2
    for i in range(dimensions):
        wave[i] = start[i] + (wave[i] - start[i]) * min(reach / math.sqrt(gap + 1e-30), 1.0)
        length += wave[i] ** 2
    length = math.sqrt(length)
    for i in range(dimensions):
        wave[i] /= length if dimensions == 3 else max(length / LONGEST_COSINES, 1.0)
    if dimensions < 3:
        wave[dimensions] = math.copysign(math.sqrt(max(1 - length**2, 0.0)), wave[dimensions])
    wave[3] = min(max(wave[3], 0.0), MOST_CURVATURE)


@subroutine
def _shape(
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
    for band in range(_OCTAVES):
        mass = _F(0)
        for n in range(len(weights)):
            mass += weights[n] * owned[n] * octaves[band, n]
        changes[band] = (mass + _FEW_CELLS * share * profile[band]) / (masses[band] + _FEW_CELLS)
        best = max(best, changes[band])
    for band in range(_OCTAVES):
        value = min(max(changes[band] / best / _FULL, 0.03), 1.0) ** 2
        changes[band], profile[band] = value / profile[band], value
        factor = _F(changes[band])
        for n in range(len(weights)):
            norms[n] *= factor if octaves[band, n] else _F(1)


@kernel
def own_cells(
    layers: Singles,
    moduli: Singles,
    cycles: Singles,
    unscaled: Singles,
    sampled: int,
    unit_weight: float,
    positions: Reals,
    dimensions: int,
    anchors: Reals,
    normalisers: Singles,
    cycles_per_row: float,
    slack_per_cycle2: float,
    starts: Reals,
    seniors: int,
    iterations: int,
) -> tuple[Singles, Reals, Reals, Reals, Reals, Reals]:
    """Move waves to fit the cells, and measure each. With no iterations, only `unowned` is valid.

    Args:
        cycles: Each cell's wavelengths in an aperture.
        unscaled: The cells' weights, of which `unit_weight` counts as one independent cell.
        normalisers: (anchors, rows), noise's mean likelihood near each anchor direction, inverted.
        starts: (count, at least 7): a wave; the precision of its direction; how far that may move;
            and the precision of its curvature.
        seniors: The first so many waves are known sources. The others gain only what those leave.

    Returns:
        unowned: The weights times the background's posterior.
        waves: (count, 4).
        totals: (count, 6): each wave's gain in log likelihood; its share of the weights and of
            the power; its information; and the mean and the relative spread of its cells' cycles.
        moments: (count, 5, 4): the wave that the cells alone give, and its covariance.
        pulls: (count, groups, 4), which `measures.py` describes.
        overlaps: (count, count + 1): for the octaves in which each wave sounds, the gains that
            all waves have there, and then the sum of the weights.
    """
    count, (sensors, cells) = len(starts), moduli.shape
    exponent, priors = min(sensors, MOST_EXPONENT), starts[:, 4:]
    waves, totals, moments = np.empty((count, 4)), np.empty((count, 6)), np.empty((count, 5, 4))
    pulls, overlaps = np.zeros((count, BANDS + 2 * sensors, 4)), np.empty((count, count + 1))
    steps, leads = np.empty((count, 3, 4)), np.empty((count, 4, sensors))
    normal, inverse, shares = np.empty((3, 4)), np.empty((3, 3)), np.empty(count)
    aligned = np.empty((count, 2, sensors, cells), np.float32)
    beams = np.empty((count, len(layers), 4, 2, cells), np.float32)
    table = np.empty((4, count, cells), np.float32)
    cosines, rooms, likelihoods, norms = table[0], table[1], table[2], table[3]
    scratch = np.empty((9 + _OCTAVES, cells), np.float32)
    mixture, leverage, owned, scores = scratch[0], scratch[1], scratch[2], scratch[3:6]
    weights, slacks, unowned, octaves = scratch[6], scratch[7], scratch[8], scratch[9:]
    masses, changes, profiles = np.empty(_OCTAVES), np.empty(_OCTAVES), np.empty((count, _OCTAVES))
    places, sums = np.empty((2, cells), np.int32), np.zeros((count, BANDS + 7, 3))
    rows, bands, chance_weight = places[0], places[1], _F(_CHANCE_WEIGHT / unit_weight)
    for n in range(cells):
        weights[n] = unscaled[n] * _F(1 / unit_weight)
        # Less where the array is small against the wavelength, as there all waves look alike.
        slacks[n] = min(cycles[n] * cycles[n] * _F(slack_per_cycle2) + _F(LEAST_SLACK), _F(SLACK))
        rows[n] = min(math.sqrt(cycles[n] / cycles_per_row) + 0.5, normalisers.shape[1] - 1)
    for n in range(cells if iterations else 0):
        bands[n] = int(3 * math.log2(cycles[n]) + 100 * BANDS) % BANDS
    top, bottom = _F(math.inf), _F(cycles_per_row * (normalisers.shape[1] - 1) ** 2)
    for band in range(_OCTAVES):
        bottom, mass = bottom / _F(2) if band < _OCTAVES - 1 else _F(0), _F(0)
        for n in range(cells):
            octaves[band, n] = _F(1) if (bottom <= cycles[n]) & (cycles[n] < top) else _F(0)
            mass += weights[n] * octaves[band, n]
        masses[band], top = mass, bottom
    for j in range(count):
        shares[j], nearest, least = 0.7 / count, 0, math.inf
        for i in range(4):
            waves[j, i] = starts[j, i]
        for band in range(_OCTAVES):
            profiles[j, band] = 1.0
        for anchor in range(len(anchors)):
            gap = 0.0
            for i in range(dimensions):
                gap += (anchors[anchor, i] - waves[j, i]) ** 2
            if gap < least:
                nearest, least = anchor, gap
        for n in range(cells):
            norms[j, n] = normalisers[nearest, rows[n]]
    for iteration in range(iterations + 1):
        for j in range(count):
            fill_leads(positions, dimensions, waves[j], steps[j], leads[j])
            project(layers, cycles, leads[j], aligned[j], beams[j])
            _match(beams[j], sensors, cosines[j], rooms[j])
            for n in range(cells):
                odds = slacks[n] / (slacks[n] + (_F(1) - slacks[n]) * (_F(1) - cosines[j, n]))
                extra = odds * odds if exponent > 3 else odds if exponent > 2 else _F(1)
                likelihoods[j, n] = odds * odds * extra * norms[j, n]
            shares[j] = 0.98 * shares[j] + 0.01 / count
        _share_out(likelihoods, weights, shares, mixture)
        for j in range(count if iterations else 0):
            share, slope = _F(shares[j]), _F(2 * exponent * (1 - SLACK))
            for n in range(cells):
                owned[n] = share * likelihoods[j, n] / mixture[n]
                # Any sound may show that a source is there, but only the clearest says where.
                trust = weights[n] * math.sqrt(weights[n] + chance_weight) * owned[n]
                leverage[n] = slope * trust / (_F(1) - _F(1 - SLACK) * cosines[j, n])
            _differentiate(
                beams[j], leads[j], cycles, cosines[j], rooms[j], leverage, scores, normal
            )
            if iteration < iterations:
                _shape(weights, owned, octaves, masses, shares[j], changes, profiles[j], norms[j])
            else:
                _invert(normal, 1e-4 * (normal[0, 0] + normal[1, 1]), priors[j, 2], inverse)
                measure_wave(
                    cycles, bands, weights, sampled, sensors, cosines[j], owned, leverage, scores,
                    normal, inverse, steps[j], waves[j], sums[j], totals[j], moments[j], pulls[j],
                )  # fmt: skip
                if len(layers) == 1:
                    measure_sensors(
                        aligned[j], moduli, cycles, beams[j, 0, 0], cosines[j], leverage,
                        leads[j], inverse, steps[j], pulls[j],
                    )  # fmt: skip
                continue
            _invert(normal, priors[j, 0], priors[j, 2], inverse)
            for i in range(3):
                for axis in range(4):
                    moved = (waves[j, axis] - starts[j, axis]) * steps[j, i, axis]
                    normal[i, 3] -= priors[j, 2 * (i // 2)] * moved
            for i in range(3):
                move = 0.0
                for other in range(3):
                    move += _STRIDE * inverse[i, other] * normal[other, 3]
                for axis in range(4):
                    waves[j, axis] += move * steps[j, i, axis]
            _settle(waves[j], starts[j], priors[j, 1], dimensions)
    background = 1.0
    for j in range(count):
        background -= shares[j]
        totals[j, 1] = shares[j]
    for n in range(cells):
        unowned[n] = weights[n] * max(background, 1e-3) / mixture[n]
    trial, gains = np.empty(count), np.empty((count, _OCTAVES))
    for j in range(count if iterations else 0):
        for within in range(2):
            for other in range(count):
                before = shares[other] > shares[j] or other < seniors <= j
                trial[other] = shares[other] + 0.01 if before or (within and other == j) else 0.0
            _share_out(likelihoods, weights, trial, leverage if within else owned)
        for n in range(cells):
            leverage[n] = weights[n] * math.log(leverage[n] / owned[n])
        totals[j, 0] = 0.0
        for band in range(_OCTAVES):
            gain = _F(0)
            for n in range(cells):
                gain += leverage[n] * octaves[band, n]
            gains[j, band] = gain
            totals[j, 0] += gain
    for j in range(count if iterations else 0):
        for other in range(count + 1):
            overlaps[j, other] = 0.0
            for band in range(_OCTAVES):
                value = gains[other, band] if other < count else masses[band]
                overlaps[j, other] += profiles[j, band] * value
    return unowned, waves, totals, moments, pulls, overlaps
