"""Steady sounds that share their cells, and so own none: a joint least-squares fit of a few waves.

It overrules ownership only where a further wave explains most of what the others leave, or is a
delayed copy of the first. That happens in the open and in dry rooms.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from arraydoa.cells import Cells
from arraydoa.detections import Detection, Expectation, gap
from arraydoa.estimation.audio.kernels.ownership import LONGEST_COSINES
from arraydoa.estimation.audio.model import ArrayModel
from arraydoa.estimation.audio.search import sparse_peaks
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.ndarrays import Complexes, Reals, Singles

_MOST_WAVES = 4
_STEPS = 4
# In a narrower band an echo cannot be told from another source.
_LEAST_BAND_RATIO = 1.3
# Of what the others leave, for each dimension that is left, a further wave may leave this share.
_LEFT_SHARE = 0.3
# A wave below this share of the power may be the error of the frames or of the sensors.
_LEAST_SHARE = 0.02
_PROMISING_SHARE = 0.25
# Chance passes this once in a thousand, over all delays.
_COPY_RATIO = 13.0
# Two loudspeakers with one signal are about equally loud, and at least this far apart in kappa.
_TWIN_SHARE = 0.5
_TWIN_GAP = 3.5
# A source must be found so in three blocks.
_EVIDENCE = 0.4
# Its blocks count this much more than those of ownership, which the overlap biases.
_WEIGHT = 10.0


class _Fit(NamedTuple):
    """(count, 4) waves, their (cells, count) amplitudes, the residual, and its mean square."""

    waves: Reals
    amplitudes: Complexes
    residual: Complexes
    misfit: float
    covariances: Reals


def with_overlaps(
    model: ArrayModel,
    settings: EstimatorSettings,
    cells: Cells,
    expected: Sequence[Expectation],
    detections: list[Detection],
) -> list[Detection] | None:
    """The detections, with those that the joint fit knows better replaced or added, if any."""
    vectors, cycles = cells.vectors()[-cells.sampled :], cells.cycles[-cells.sampled :]
    low, high = np.sort(cycles)[[len(cycles) // 8, -len(cycles) // 8]]
    if high < _LEAST_BAND_RATIO * low:
        return None
    known = [each.wave for each in sorted(detections, key=lambda each: -each.power) if each.heard]
    fit, echoes = _grow(model, settings, vectors, cycles, known)
    if fit is None:
        return None
    shares = np.mean(np.abs(fit.amplitudes) ** 2, axis=0).tolist()
    left = list(detections)
    joint = []
    for j, wave in enumerate(fit.waves):
        own = _take_nearest(model, wave, left, expected)
        if j in echoes:
            if own and own.expectation is not None:
                joint.append(replace(own, evidence=-_EVIDENCE, heard=False))
            continue
        covariance = fit.covariances[j]
        joint.append(
            Detection(
                wave,
                covariance,
                _WEIGHT * own.weight if own else 1e-3,
                max(own.evidence if own else 0.0, _EVIDENCE),
                cells.power * shares[j],
                gain=own.gain if own else 0.0,
                expectation=own.expectation if own else None,
            )
        )
    # What else seems to own cells is only the mixture of these.
    return joint + [
        replace(each, evidence=min(each.evidence, -_EVIDENCE), heard=False)
        for each in left
        if each.expectation is not None
    ]


def _take_nearest(
    model: ArrayModel, wave: Reals, detections: list[Detection], expected: Sequence[Expectation]
) -> Detection | None:
    """Remove and give the detection that is this wave's, if one is near enough."""
    places = [
        each.wave.tolist() if each.expectation is None else expected[each.expectation].wave
        for each in detections
    ]
    gaps = [gap(wave.tolist(), place, model.dimensions) for place in places]
    if gaps and min(gaps) < 1.5 * model.resolution:
        return detections.pop(gaps.index(min(gaps)))
    return None


def _grow(
    model: ArrayModel,
    settings: EstimatorSettings,
    vectors: Complexes,
    cycles: Singles,
    known: list[Reals],
) -> tuple[_Fit | None, list[int]]:
    """The last fit that was accepted, and which of its waves are echoes."""
    most = min(model.array.sensors - 1, _MOST_WAVES)
    fit = best = None
    echoes: list[int] = []
    waves, residual = np.empty((0, 4)), vectors
    while len(waves) < most > 1:
        start: Reals | None
        if len(waves) < len(known):
            start = known[len(waves)]
        else:
            start = _strongest(model, settings, residual, cycles, len(waves))
        if start is None:
            break
        # One wave is only a stepping stone, which most blocks do not get past.
        steps = _STEPS if len(waves) else 0 if known else 1
        before = fit
        fit = _refine(model, vectors, cycles, np.vstack([waves, start * [1, 1, 1, 0]]), steps)
        waves, residual = fit.waves, fit.residual
        if before is not None:
            shrinkage = _noise_left(model, cycles, fit.waves) / _noise_left(
                model, cycles, before.waves
            )
            explains = fit.misfit < _LEFT_SHARE * shrinkage.min() * before.misfit
            if (copies := _echoes(model, fit, cycles, explains)) is None:
                break
            sources = len(best.waves) - len(echoes) if best else 1
            if explains or len(waves) - len(copies) == sources:
                best, echoes = fit, copies
        if fit.misfit < _LEAST_SHARE:
            break
    return best, echoes


def _strongest(
    model: ArrayModel,
    settings: EstimatorSettings,
    residual: Complexes,
    cycles: Singles,
    fitted: int,
) -> Reals | None:
    """P-BPDN's first peak, if it holds well more of the residual than noise would give it."""
    residual, cycles = residual[::3], cycles[::3].copy()
    energies = np.vecdot(residual, residual).real + 1e-30
    unit = (residual / np.sqrt(energies)[:, None]).T
    layers = np.array([[unit.real, unit.imag]], np.float32, order="C")
    peaks = sparse_peaks(model, settings, (layers, cycles, energies.astype(np.float32)), 1)
    promising = peaks.share > min(2 / (model.array.sensors - fitted), _PROMISING_SHARE)
    return np.array(peaks.waves[0]) if promising and peaks.waves else None


def _noise_left(model: ArrayModel, cycles: Singles, waves: Reals) -> Reals:
    """The shares that the waves would leave of white noise, and of diffuse noise."""
    array, cycles = model.array, np.sort(cycles)[6::12, None, None]
    basis = np.linalg.qr(np.exp(2j * np.pi * cycles * model.leads(waves))).Q
    diffuse = np.sinc(2 * cycles * array.distances / array.aperture)
    taken = np.vdot(basis, diffuse @ basis).real / len(cycles)
    return 1 + 1e-9 - np.array([len(waves), taken]) / array.sensors


def _echoes(model: ArrayModel, fit: _Fit, cycles: Singles, explains: bool) -> list[int] | None:
    """The waves that are delayed copies of stronger ones. None if the fit makes no sense."""
    shares, waves = np.median(np.abs(fit.amplitudes) ** 2, axis=0), fit.waves.tolist()
    if np.mean(np.abs(fit.amplitudes) ** 2, axis=0).min() < _LEAST_SHARE or shares.max() > 2:
        return None
    if np.linalg.norm(fit.waves[:, : model.dimensions], axis=1).max() > LONGEST_COSINES:
        return None
    copies = set()
    for i, j in combinations(np.argsort(-shares).tolist(), 2):
        apart = gap(waves[i], waves[j], model.dimensions)
        if apart < model.resolution:
            return None
        delay = _delay(fit.amplitudes[:, i], fit.amplitudes[:, j], cycles)
        twins = (
            shares[j] > _TWIN_SHARE * shares[i] and apart * model.kappa(cycles.mean()) > _TWIN_GAP
        )
        if delay is None or (twins and explains):
            continue
        # With no delay it is only the first wave's own departure from the model.
        if abs(delay) < max(1, 2 / float(np.ptp(cycles) + 1e-9)):
            return None
        copies.add(j)
    return sorted(copies)


def _delay(first: Complexes, second: Complexes, cycles: Singles) -> float | None:
    """In apertures, by which the second waveform follows the first. None if it is no copy."""
    _, distinct = np.unique(cycles, return_index=True)
    products = (second * first.conj())[distinct]
    products /= np.sqrt(np.abs(products)) + 1e-30
    delays = np.arange(-100, 400) / (4 * cycles.max())
    sums = np.abs(np.exp(2j * np.pi * np.outer(delays, cycles[distinct])) @ products) ** 2
    # For unrelated waveforms each of these sums is exponential, with the energy as its mean.
    copied = sums.max() > _COPY_RATIO * np.vdot(products, products).real
    return float(delays[sums.argmax()]) if copied else None


def _refine(
    model: ArrayModel, vectors: Complexes, cycles: Singles, waves: Reals, steps: int
) -> _Fit:
    """Gauss-Newton steps on the directions, with each cell's amplitudes projected out."""
    geometry, (cells, sensors), count = model.geometry, vectors.shape, len(waves)
    rates = (2j * np.pi * cycles)[:, None, None]
    ridge, longest = 1e-6 * np.eye(count), 1 / model.kappa(float(np.median(cycles)))
    for _ in range(steps + 1):
        tangents = (
            geometry.tangents(geometry.complete(waves[:, :3] @ geometry.axes)) @ geometry.axes.T
        )
        A = np.exp(rates * model.leads(waves)) / math.sqrt(sensors)
        adjoint = A.conj().swapaxes(1, 2)
        fitting = np.linalg.solve(adjoint @ A + ridge, adjoint)
        amplitudes = fitting @ vectors[..., None]
        residual = vectors - (A @ amplitudes)[..., 0]
        slopes = (rates * A * amplitudes.swapaxes(1, 2))[..., None] * (
            tangents @ model.positions.T
        ).transpose(2, 0, 1)
        slopes = slopes.reshape(cells, sensors, -1)
        slopes = (slopes - A @ (fitting @ slopes)).reshape(cells * sensors, -1)
        normal = (slopes.conj().T @ slopes).real
        inverse = np.linalg.inv(normal + (1e-9 * normal.trace() + 1e-30) * np.eye(len(normal)))
        moves = np.clip(inverse @ (slopes.conj().T @ residual.ravel()).real, -longest, longest)
        moved = waves[:, :3] + (moves.reshape(count, 1, -1) @ tangents)[:, 0]
        # Cosines may pass 1, or a level source would slide along the rim and seem raised.
        if model.dimensions == 3:
            moved /= np.linalg.norm(moved, axis=1, keepdims=True)
        waves = np.column_stack([moved, waves[:, 3]])
    misfit = float(np.vdot(residual, residual).real) / cells
    covariances, size = np.zeros((count, 4, 4)), geometry.unknowns
    for j in range(count):
        own = inverse[j * size : (j + 1) * size, j * size : (j + 1) * size]
        covariances[j, :3, :3] = tangents[j].T @ own @ tangents[j] * misfit / (sensors - count)
    return _Fit(waves, amplitudes[..., 0], residual, misfit, covariances)
