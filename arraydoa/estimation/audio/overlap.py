"""Steady sounds that share their cells, and so own none: a joint least-squares fit of a few waves.

It overrules ownership only where a further wave explains most of what the others leave, or is a
delayed copy of the first. That happens in the open and in dry rooms.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from arraydoa.cells import Cells
from arraydoa.detections import Detection, Expectation, gap
from arraydoa.estimation.audio.kernels.moving import LONGEST_COSINES
from arraydoa.estimation.audio.kernels.overlap import fit_jointly
from arraydoa.estimation.audio.kernels.waves import scan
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
# The delays that are tried, in periods of the highest frequency.
_DELAYS = np.arange(-100, 400, dtype=np.float32) / 4
_ONE = np.ones(1, np.float32)


class _Fit(NamedTuple):
    """(count, 4) waves, what `fit_jointly` gave for them, and the residual's mean square."""

    waves: Reals
    amplitudes: Complexes
    normal: Reals
    tangents: Reals
    misfit: float


def with_overlaps(
    model: ArrayModel,
    settings: EstimatorSettings,
    cells: Cells,
    expected: Sequence[Expectation],
    detections: list[Detection],
) -> list[Detection] | None:
    """The detections, with those that the joint fit knows better replaced or added, if any."""
    cycles = cells.cycles[-cells.sampled :]
    ordered = np.sort(cycles)
    if ordered[-len(cycles) // 8] < _LEAST_BAND_RATIO * ordered[len(cycles) // 8]:
        return None
    vectors = cells.vectors(-cells.sampled)
    known = [each.wave for each in sorted(detections, key=lambda each: -each.power) if each.heard]
    fit, echoes = _grow(model, settings, vectors, cycles, ordered, known)
    if fit is None:
        return None
    shares, covariances = _mean_shares(fit), _covariances(model, fit)
    left = list(detections)
    joint = []
    for j, wave in enumerate(fit.waves):
        own = _take_nearest(model, wave, left, expected)
        if j in echoes:
            if own and own.expectation is not None:
                joint.append(replace(own, evidence=-_EVIDENCE, heard=False))
            continue
        joint.append(
            Detection(
                wave,
                covariances[j],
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
    ordered: Singles,
    known: list[Reals],
) -> tuple[_Fit | None, list[int]]:
    """The last fit that was accepted, and which of its waves are echoes. `ordered` cycles rise."""
    most = min(model.array.sensors - 1, _MOST_WAVES)
    fit = best = None
    echoes: list[int] = []
    waves, residual = np.empty((0, 4)), vectors
    longest = 1 / model.kappa(_middle(ordered).item())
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
        before, waves = fit, np.concatenate([waves, [[*start[:3], 0.0]]])
        amplitudes, residual, normal, tangents = fit_jointly(
            vectors, cycles, model.positions, model.dimensions, waves, steps + 1, longest
        )
        misfit = np.vdot(residual, residual).real.item() / len(cycles)
        fit = _Fit(waves, amplitudes, normal, tangents, misfit)
        if before is not None:
            limit = _LEFT_SHARE * before.misfit
            explains = misfit < limit and misfit < limit * _shrinkage(model, ordered, waves)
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


def _shrinkage(model: ArrayModel, ordered: Singles, waves: Reals) -> float:
    """The factor by which the last wave shrinks white noise, or diffuse noise if that is less."""
    array, cycles = model.array, ordered[6::12, None, None]
    basis = np.linalg.qr(np.exp(2j * np.pi * cycles * model.leads(waves))).Q
    diffuse = np.sinc(cycles * (2 / array.aperture * array.distances))
    *earlier, last = np.vecdot(basis.mT, (diffuse @ basis).mT).real.mean(axis=0).tolist()
    left = array.sensors * (1 + 1e-9) - sum(earlier)
    return 1 - max(last / left, 1 / (array.sensors - len(earlier)))


def _echoes(model: ArrayModel, fit: _Fit, cycles: Singles, explains: bool) -> list[int] | None:
    """The waves that are delayed copies of stronger ones. None if the fit makes no sense."""
    waves = fit.waves.tolist()
    if min(_mean_shares(fit)) < _LEAST_SHARE:
        return None
    if any(math.hypot(*wave[: model.dimensions]) > LONGEST_COSINES for wave in waves):
        return None
    shares = _middle(np.sort(np.abs(fit.amplitudes) ** 2, axis=0))
    if shares.max() > 2:
        return None
    copies = set()
    for i, j in combinations(np.argsort(-shares).tolist(), 2):
        apart = gap(waves[i], waves[j], model.dimensions)
        if apart < model.resolution:
            return None
        delay = _delay(fit.amplitudes[:, i], fit.amplitudes[:, j], cycles)
        if delay is None:
            continue
        equal = shares[j] > _TWIN_SHARE * shares[i]
        if explains and equal and apart * model.kappa(cycles.mean()) > _TWIN_GAP:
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
    products /= math.sqrt(np.vdot(products, products).real) + 1e-30
    # The cells take the place of sensors, and the delays that of directions.
    delays = _DELAYS / cycles.max()
    layers = np.array([[products.real, products.imag]], np.float32)[..., None].copy()
    sums = len(products) * scan(layers, _ONE, _ONE, -cycles[distinct, None] * delays)
    # For unrelated waveforms each of these sums is exponential, with a mean of 1.
    best = sums.argmax()
    return delays.item(best) if sums[best] > _COPY_RATIO else None


def _covariances(model: ArrayModel, fit: _Fit) -> list[Reals]:
    size = model.geometry.unknowns
    inverse = np.linalg.inv(fit.normal) * (fit.misfit / (model.array.sensors - len(fit.waves)))
    return [
        steps.T.dot(inverse[j * size : (j + 1) * size, j * size : (j + 1) * size]).dot(steps)
        for j, steps in enumerate(fit.tangents[:, :size])
    ]


def _mean_shares(fit: _Fit) -> list[float]:
    return (np.vecdot(fit.amplitudes.T, fit.amplitudes.T).real / len(fit.amplitudes)).tolist()


def _middle(ordered: NDArray[Any]) -> NDArray[Any]:
    """The median along the first axis, which is sorted."""
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2
