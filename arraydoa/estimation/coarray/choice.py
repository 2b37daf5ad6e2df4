"""Whether the coarray describes a covariance better than waves in a subspace, and its sources."""

import math

import numpy as np

from arraydoa.errors import ArraydoaError
from arraydoa.estimation.coarray.lags import Lags
from arraydoa.estimation.coarray.likelihood import LEAST_NOISE, Model, Observed
from arraydoa.estimation.coarray.search import CoarraySearch, Proposal
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.snapshots.noise import NoiseCovariance, taken_whitener
from arraydoa.estimation.snapshots.problem import Outcome
from arraydoa.estimation.snapshots.readout import displayed, seen_source
from arraydoa.estimation.snapshots.space import SearchSpace
from arraydoa.estimation.steps.selecting import loudest_beam
from arraydoa.estimation.steps.weighing import signal_rank
from arraydoa.ndarrays import Complexes, Reals
from arraydoa.records import Source

# In standard deviations: of the deviance, and of a beam's power in what should be noise.
_FITS_WITHIN, _WORTH_A_LOOK = 4.0, 3.0
# A covariance that its model misses by this share is not that of uncorrelated waves.
_LARGE_MISFIT = 0.02
_EXACT_SNAPSHOTS = 1e6


def outcome_on_coarray(
    space: SearchSpace,
    settings: EstimatorSettings,
    values: Reals,
    vectors: Complexes,
    snapshots: float,
    scale_db: float,
    noise: NoiseCovariance | None,
) -> Outcome | None:
    """None where the usual search is the better one: for few sources, and for correlated ones.

    `values` and `vectors` are those of the covariance, rising.
    """
    if not ((lags := space.lags) and settings.allows_coarray):
        return None
    sensors, wanted = space.sensors, settings.sources
    needed = (wanted or 0) >= sensors
    if snapshots < 2 * sensors:
        if needed:
            raise ArraydoaError(
                f"{wanted} sources on {sensors} sensors take at least {2 * sensors} independent "
                f"snapshots, not {snapshots:.0f}; give more, or ask for fewer sources"
            )
        return None
    mean = values.clip(0).mean()
    values = values.clip(0) / mean + 2 * LEAST_NOISE
    rank = signal_rank((values[::-1] / values.sum()).tolist(), snapshots)
    few = 2 * max(rank, wanted or 0) < sensors
    if wanted == 0 or (few and _rest_is_white(space, values, vectors, rank, snapshots)):
        return None
    if noise is not None:
        snapshots = max(1 / (1 / snapshots + 1 / noise.snapshots), 2 * sensors)
    data = Observed(
        (vectors * values) @ vectors.conj().T,
        min(snapshots, _EXACT_SNAPSHOTS),
        space,
        _noise_shapes(space, lags, noise),
    )
    period = 2 * math.pi / (space.wavenumber * lags.step)
    search = CoarraySearch(data, min(period / 2, 1.0), lags.longest, settings)
    model = search.fit(None)
    missing = (wanted or 0) - len(_sources(space, model, period, 0.0))
    if missing > 0 and model.size < lags.longest:
        model = search.fit(min(model.size + missing, lags.longest))
    excess = model.deviance / model.freedom
    fits = excess < (1 + sensors / snapshots) * (1 + _FITS_WITHIN * math.sqrt(2 / model.freedom))
    if not (needed or (fits and (2 * model.size >= sensors or model.size > rank))):
        return None
    sources = _sources(space, model, period, 10 * math.log10(mean) + scale_db)
    unexplained = not fits and (excess - 1) / data.snapshots > _LARGE_MISFIT
    return Outcome(
        tuple(sources[:wanted]),
        lambda: _spectrum(space, search.proposal),
        model.size,
        math.inf if unexplained else 2 * model.error_std**2,
    )


def _rest_is_white(
    space: SearchSpace, values: Reals, vectors: Complexes, rank: int, snapshots: float
) -> bool:
    """Many weak sources can make the eigenvalues even, but not the beams."""
    rest = len(values) - rank
    loudest = loudest_beam(space, vectors.T[:rest], values[:rest].tolist()) / values[:rest].mean()
    return bool((loudest - 1) * math.sqrt(snapshots) < _WORTH_A_LOOK)


def _noise_shapes(space: SearchSpace, lags: Lags, noise: NoiseCovariance | None) -> Complexes:
    if noise is not None:
        colour = np.linalg.inv(taken_whitener(noise))
        taken = colour @ colour.conj().T
        return taken[None] / taken.diagonal().real.mean()
    shapes = [np.eye(space.sensors)]
    # At half a wavelength, isotropic noise is white.
    if space.wavenumber * lags.step < 0.9 * math.pi:
        shapes.append(space.model.diffuse_coherence(space.bins.item()))
    return np.array(shapes, complex)


def _sources(space: SearchSpace, model: Model, period: float, level_db: float) -> list[Source]:
    """Those in view, strongest first."""
    variances, sources = model.variances * max(model.deviance / model.freedom, 1.0), []
    for index in np.argsort(-model.powers).tolist():
        theta = min(max(math.remainder(model.theta[index], period), -1.0), 1.0)
        wave, covariance = (
            [theta, math.sqrt(1 - theta**2), 0, 0],
            np.diag([variances[index], 0, 0, 0]),
        )
        power_db = 10 * math.log10(model.powers[index]) + level_db
        if source := seen_source(space, wave, covariance.tolist(), power_db):
            sources.append(source)
    return sources


def _spectrum(space: SearchSpace, proposal: Proposal) -> Reals:
    """The root of each lit cell's power, as the usual spectrum shows amplitudes."""
    directions = np.outer(proposal.theta, space.geometry.axes[0])
    return np.sqrt(displayed(space, directions, proposal.powers))
