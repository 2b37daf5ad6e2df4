"""Noise that is not white: from a take of it alone, or from a model fitted to the data."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from arraydoa.errors import ArraydoaError
from arraydoa.estimation.snapshots.modes import signal_rank
from arraydoa.estimation.snapshots.search.space import SearchSpace
from arraydoa.geometry.arrays import SensorArray
from arraydoa.ndarrays import Complexes, Reals

# No model of noise is exact, so beyond this many snapshots a small misfit is not held against one.
_MOST_SNAPSHOTS = 1000
# Of isotropic noise over the sensors' own, in dB.
_FIELD_LEVELS_DB = np.arange(-9.0, 43.0, 3.0)
_FINER_LEVELS_DB = np.linspace(-2, 2, 9)
# Unequal noise must leave this many numbers of the covariance to check it by.
_LEAST_SPARE = 3
_MOST_SCORING_STEPS = 10
# The chance that white noise passes for oversampled is e to the minus this.
_CORRELATED = 12


class NoiseCovariance(NamedTuple):
    """The mean of y y^H over so many independent snapshots of the noise alone."""

    matrix: Complexes
    snapshots: float


def taken_whitener(noise: NoiseCovariance) -> Complexes:
    """W, with W Q W^H = I. Eigenvalues that the take cannot tell apart are made equal."""
    values, vectors = np.linalg.eigh(noise.matrix)
    values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
    if not values[0] > 0:
        raise ArraydoaError("the noise is all zeros; record it as the data were, with no source")
    sensors, measured = len(values), min(len(values), math.ceil(noise.snapshots))
    shares = (values[:measured] / values.sum()).tolist()
    rank = signal_rank(shares, max(sensors, noise.snapshots), spread=1.0)
    values[rank:] = max(values[rank:].mean(), 1e-10 * values[0])
    return (vectors / np.sqrt(values)) @ vectors.conj().T


def fitted_whitener(
    space: SearchSpace, covariance: Complexes, snapshots: float
) -> Complexes | None:
    """For noise that is isotropic, unequal or both; None if white noise describes the data best.

    The model and the number of sources are chosen together, by minimum description length.
    """
    sensors, snapshots = (
        space.sensors,
        1 / (1 / snapshots + 1 / max(_MOST_SNAPSHOTS, 20 * space.sensors)),
    )
    covariance = covariance / covariance.trace().real + 1e-12 * np.eye(sensors)
    white = _lengths(np.linalg.eigvalsh(covariance), snapshots, 0)
    models = [_Model(white.min(), white.argmin(), np.ones(sensors), np.zeros((sensors, sensors)))]
    models += [_isotropic(covariance, snapshots, *field) for field in _fields(space.array)]
    best = min(models, key=lambda model: model.length)
    for start in [models[0]] + [best] * (best is not models[0]):
        models.append(_unequal(covariance, snapshots, start))
    best = min(models, key=lambda model: model.length)
    return None if best is models[0] else _inverse_root(np.diag(best.own) + best.field)


def effective_snapshots(data: Complexes, values: Reals, vectors: Complexes) -> float:
    """How many independent snapshots data (sensors, snapshots) are worth, if oversampled in time.

    `values` and `vectors` are those of their covariance, rising. Only the noise's spectrum counts.
    """
    count = data.shape[1]
    noise = vectors[:, 0].conj() @ data
    next_to, own = np.vdot(noise[1:], noise[:-1]), np.vdot(noise, noise).real
    if count * abs(next_to) ** 2 <= _CORRELATED * own * own or values[-1] * 1e-14 > values[0]:
        return count
    quiet = vectors[:, : max(len(values) // 2, 1)].conj().T @ data
    spectra = np.abs(np.fft.fft(quiet)) ** 2
    spectrum = np.mean(spectra / spectra.sum(axis=1, keepdims=True), axis=0)
    # A periodogram's own scatter adds to its mean square.
    return min(count, (1 + 1 / len(quiet)) / float(spectrum @ spectrum))


class _Model(NamedTuple):
    """Noise with the covariance diag(own) + field, and the description length of the data."""

    length: float
    sources: int
    own: Reals
    field: Reals


@lru_cache(maxsize=8)
def _fields(array: SensorArray) -> list[tuple[Reals, Reals]]:
    """The eigenvalues and vectors of noise from all round the sphere, and from the horizon."""
    from scipy.special import j0

    level = np.linalg.norm(array.xyz[:, None, :2] - array.xyz[:, :2], axis=2)
    wavenumber = array.carrier_wavenumber
    coherences = [np.sinc(wavenumber * array.distances / np.pi)]
    if level.max() > array.aperture / 2:
        coherences.append(j0(wavenumber * level))
    fields = [np.linalg.eigh(coherence) for coherence in coherences]
    return [(values.clip(0), vectors) for values, vectors in fields if np.ptp(values) > 0.1]


def _isotropic(covariance: Complexes, snapshots: float, values: Reals, vectors: Reals) -> _Model:
    turned, levels_db = vectors.T @ covariance @ vectors, _FIELD_LEVELS_DB
    for _ in range(2):
        scales = (1 + np.outer(10 ** (levels_db / 10), values)) ** -0.5
        whitened = turned * scales[:, None] * scales[:, :, None]
        lengths = _lengths(np.linalg.eigvalsh(whitened), snapshots, 1)[:, :-2]
        if not lengths.size:
            return _Model(math.inf, 0, values, vectors)
        best, sources = np.unravel_index(lengths.argmin(), lengths.shape)
        level_db = levels_db[best]
        levels_db = level_db + _FINER_LEVELS_DB
    field = 10 ** (level_db / 10) * (vectors * values) @ vectors.T
    return _Model(lengths.min(), int(sources), np.ones(len(values)), field)


def _unequal(covariance: Complexes, snapshots: float, start: _Model) -> _Model:
    """Factor analysis, for fewer and fewer sources while the description gets shorter."""
    sensors, best = len(covariance), start._replace(length=math.inf)
    parameters = sensors - 1 + start.field.any()
    sources = min(start.sources, sensors - math.ceil(math.sqrt(parameters + 1 + _LEAST_SPARE)))
    own = 1 / np.linalg.inv(covariance).diagonal().real
    field = start.field * own.mean() / 2
    while sources >= 0:
        fitted_own, fitted_field, values = _scoring(covariance, own, field, sources)
        lengths = _lengths(values, snapshots, parameters)[: sources + 1]
        if lengths.min() >= best.length:
            break
        best = _Model(lengths.min(), int(lengths.argmin()), fitted_own, fitted_field)
        sources = min(best.sources, sources - 1)
    return best


def _scoring(
    covariance: Complexes, own: Reals, field: Reals, sources: int
) -> tuple[Reals, Reals, Reals]:
    """Fisher's scoring for the sensors' own noise and the field's level; also the eigenvalues."""
    size = len(own) - sources
    change = np.full(len(own) + 1, 2.0)
    for step in range(_MOST_SCORING_STEPS + 1):
        whitener = _inverse_root(np.diag(own) + field)
        values, vectors = np.linalg.eigh(whitener @ covariance @ whitener.conj().T)
        if np.abs(change - 1).max() < 0.01 or step == _MOST_SCORING_STEPS:
            break
        quiet = vectors[:, :size].conj().T @ whitener
        projector, held = quiet.conj().T @ quiet, (quiet.conj().T * values[:size]) @ quiet
        through = projector @ field @ projector
        information = np.eye(len(change)) * 1e-9
        information[:-1, :-1] += np.abs(projector) ** 2 * np.outer(own, own)
        information[-1, :-1] = information[:-1, -1] = through.diagonal().real * own
        information[-1, -1] += np.vdot(field, through).real
        excess = held - projector
        pull = np.append(excess.diagonal().real * own, np.vdot(field, excess).real)
        change = np.clip(1 + np.linalg.solve(information, pull), 0.3, 10)
        own, field = own * change[:-1], field * change[-1]
    return own, field, values


def _lengths(values: Reals, snapshots: float, parameters: int) -> Reals:
    """For 0, 1, ... sources, from rising eigenvalues along the last axis."""
    sensors = values.shape[-1]
    values, sizes = np.maximum(values, 1e-14 * values[..., -1:]), np.arange(1, sensors + 1)
    spread = sizes * np.log(values.cumsum(axis=-1) / sizes) - np.log(values).cumsum(axis=-1)
    free = (sizes - 1) * (2 * sensors - sizes + 1) + parameters
    return snapshots * spread[..., ::-1] + free * math.log(snapshots) / 2


def _inverse_root(covariance: Reals) -> Complexes:
    values, vectors = np.linalg.eigh(covariance)
    return (vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))) @ vectors.T
