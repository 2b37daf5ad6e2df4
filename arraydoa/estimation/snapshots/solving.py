"""From a covariance to an estimate: whiten the noise, solve, and say whether the waves fit."""

import math
from typing import NamedTuple

import numpy as np

from arraydoa.errors import warn
from arraydoa.estimation.methods import SPARSE_METHODS
from arraydoa.estimation.result import Estimate
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.snapshots.coarray.choice import outcome_on_coarray
from arraydoa.estimation.snapshots.counting import LARGE_ERRORS
from arraydoa.estimation.snapshots.modes import Modes, read_modes
from arraydoa.estimation.snapshots.noise import NoiseCovariance, fitted_whitener, taken_whitener
from arraydoa.estimation.snapshots.placing import FEW_COLUMNS
from arraydoa.estimation.snapshots.problem import NarrowbandProblem, Outcome
from arraydoa.estimation.snapshots.readout import make_spectrum
from arraydoa.estimation.snapshots.search.space import SearchSpace
from arraydoa.ndarrays import Complexes, Reals
from arraydoa.records import Spectrum

# Errors beyond an uncalibrated array's may be a mode of the noise that was taken for a source.
_SUSPECT_ERRORS = 0.05


class Solved(NamedTuple):
    """
    Attributes:
        misfit: The variance of the relative errors that the sensors would need, for the fitted
            waves to give the data. It is 0 if noise explains what they leave.
    """

    estimate: Estimate
    misfit: float

    @property
    def fits(self) -> bool:
        """False if a strong signal fits no wave."""
        return self.misfit <= LARGE_ERRORS


def solve_covariance(
    space: SearchSpace,
    settings: EstimatorSettings,
    covariance: Complexes,
    snapshots: float,
    scale_db: float = 0.0,
    noise: NoiseCovariance | None = None,
) -> Estimate:
    """`snapshots` counts independent ones, and `scale_db` is added to every power."""
    solved = solve_quietly(space, settings, covariance, snapshots, scale_db, noise)
    warn_of_misfit(solved.misfit)
    return solved.estimate


def solve_quietly(
    space: SearchSpace,
    settings: EstimatorSettings,
    covariance: Complexes,
    snapshots: float,
    scale_db: float = 0.0,
    noise: NoiseCovariance | None = None,
) -> Solved:
    """`solve_covariance` without its warning."""
    values, vectors = np.linalg.eigh(covariance)
    return solve_eigenvectors(space, settings, values, vectors, snapshots, scale_db, noise)


def solve_eigenvectors(
    space: SearchSpace,
    settings: EstimatorSettings,
    values: Reals,
    vectors: Complexes,
    snapshots: float,
    scale_db: float = 0.0,
    noise: NoiseCovariance | None = None,
) -> Solved:
    """The same from rising eigenvalues and their columns. Those that are 0 may be left out."""
    if not values[-1] > 0:
        return Solved(Estimate((), array=space.array), 0.0)

    def rows() -> Complexes:
        return (vectors * np.sqrt(np.maximum(values, 0) / values[-1])).T

    def whitened(whitener: Complexes, snapshots: float, taken: float = 0.0) -> Outcome:
        """`whitener` gives a taken noise the power 1."""
        gain = math.sqrt(np.vdot(whitener, whitener).real / space.sensors)
        whitener = whitener / gain
        left, singular, _ = np.linalg.svd(whitener @ rows().T, full_matrices=False)
        exposures = (np.linalg.norm(np.linalg.solve(whitener, left), axis=0) ** 2).tolist()
        white_values = singular[::-1] ** 2 * values[-1]
        known = (gain**-2, taken) if taken else None
        modes, level_db = _modes(white_values, left[:, ::-1], snapshots, known, exposures)
        problem = NarrowbandProblem(space.whitened(whitener), settings, modes, level_db + scale_db)
        return problem.solve()

    def in_subspace() -> Outcome:
        if noise is not None:
            # The take's own scatter spreads the eigenvalues, as fewer snapshots would.
            worth = 1 / (1 / snapshots + 1 / noise.snapshots)
            worth = max(worth, min(snapshots, 2 * space.sensors))
            return whitened(taken_whitener(noise), worth, noise.snapshots)
        modes, level_db = _modes(values, vectors, snapshots)
        white = NarrowbandProblem(space, settings, modes, level_db + scale_db).solve()
        if _may_be_coloured(space, settings, modes, white):
            covariance, fits = rows().T @ rows().conj(), _white_fits(modes, white)
            whitener = fitted_whitener(space, covariance, snapshots, white_fits=fits)
            if whitener is not None:
                return whitened(whitener, snapshots)
        return white

    on_coarray = outcome_on_coarray(space, settings, values, vectors, snapshots, scale_db, noise)
    outcome = on_coarray or in_subspace()

    def draw() -> Spectrum:
        return make_spectrum(space, outcome.own_spectrum(), rows())

    return Solved(Estimate(outcome.sources, draw, space.array), outcome.misfit)


def warn_of_misfit(misfit: float) -> None:
    if misfit > LARGE_ERRORS:
        warn(
            "a strong signal fits no plane wave, so the angles may be wrong. The receivers' phases "
            "may not be aligned: calibrate them, and check the positions, the channel order and "
            "the frequency. Strong multipath has the same effect"
        )


def _modes(
    values: Reals,
    vectors: Complexes,
    snapshots: float,
    known: tuple[float, float] | None = None,
    exposures: list[float] | None = None,
) -> tuple[Modes, float]:
    """Also their total power in dB."""
    kept = slice(-1, -1 - min(len(values), math.ceil(snapshots)), -1)
    powers = values[kept].tolist()
    total = sum(power for power in powers if power > 0)
    powers = [max(power / total, 1e-30) for power in powers]
    known = known and (known[0] / total, known[1])
    rows = np.ascontiguousarray(vectors.T[kept])
    return read_modes(rows, powers, snapshots, known, exposures), 10 * math.log10(total)


def _may_be_coloured(
    space: SearchSpace, settings: EstimatorSettings, modes: Modes, outcome: Outcome
) -> bool:
    if settings.method not in SPARSE_METHODS or settings.epsilon is not None:
        return False
    if modes.many and not _white_fits(modes, outcome):
        return bool(modes.rank) or settings.sources is None
    # Isotropic noise passes for waves where they would fill every direction, or the whole array.
    crowded = 2 * outcome.fitted >= min(space.sensors, math.exp(space.log_looks) / 2)
    return crowded and modes.snapshots >= max(space.sensors / 2, FEW_COLUMNS)


def _white_fits(modes: Modes, outcome: Outcome) -> bool:
    """Whether each mode above the noise is clear and fits a wave."""
    return outcome.fitted == modes.clear == modes.rank and outcome.misfit <= _SUSPECT_ERRORS
