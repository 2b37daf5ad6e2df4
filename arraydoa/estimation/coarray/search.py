"""Positive P-BPDN proposes the sources, and the likelihood places and counts them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arraydoa.estimation.coarray.likelihood import LEAST_NOISE, Model, Observed
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.thresholds import RARE, evidence_needed
from arraydoa.geometry.dictionary import even_grid
from arraydoa.ndarrays import Reals

# The paper's r, for the atoms of the coarray.
_CELL_RADIUS = 0.25
# Sensors are taken to be this far off until the sources are known, so that errors pose as none.
_FIRST_ERROR_STD = 0.1
# The penalty, in standard errors of an atom's power: low, since the likelihood prunes afterwards.
_PENALTY = 1.0


class Proposal(NamedTuple):
    """The cells that positive P-BPDN lights: their coordinates with beta, and x."""

    theta: Reals
    powers: Reals


def solve_positive(
    A: Reals, B: Reals, noises: Reals, y: Reals, r: float, solver: str
) -> tuple[Reals, Reals, Reals]:
    """The paper's P1: x >= 0, p = beta x and the noise levels, for atoms that are rows.

    The cone |p| <= r x is spanned by A + r B and A - r B, which makes it a least-squares problem
    in nonnegative amounts of those two.
    """
    atoms = np.vstack([A + r * B, A - r * B, noises])
    norms = np.linalg.norm(atoms, axis=1)
    penalties = np.repeat([_PENALTY, 0.0], [2 * len(A), len(noises)])
    if solver == "cvxpy":
        from arraydoa.sparse.reference import nonnegative_lasso

        amounts = nonnegative_lasso(atoms.T / norms, y, penalties)
    else:
        from scipy.optimize import nnls

        # A last row with a small weight and a far target adds the penalty on the sum.
        slight = 1e-3
        matrix = np.vstack([atoms.T / norms, slight * penalties])
        amounts = nnls(matrix, np.append(y, -1 / slight), maxiter=20 * len(atoms))[0]
    above, below, levels = np.split(amounts / norms, [len(A), 2 * len(A)])
    return above + below, r * (above - below), levels


class CoarraySearch:
    """Over theta from -`reach` to `reach`, for at most `most` sources."""

    def __init__(
        self, data: Observed, reach: float, most: int, settings: EstimatorSettings
    ) -> None:
        self._data, self._most, self._solver = data, most, settings.solver
        kappa = math.sqrt(2) * data.space.kappa
        cells = settings.grid_points or math.ceil(reach * kappa / _CELL_RADIUS)
        self._grid, self._cell = even_grid((-reach, reach), cells)
        # How far apart two lit cells may be, and still be one source.
        self._width = min(self._cell, 2 * _CELL_RADIUS / kappa)
        # Rice's formula for the maximum of a normal process. A deviance is twice an evidence.
        evidence = RARE + math.log1p(reach * kappa / math.pi)
        self._least_gain = 2 * evidence_needed(evidence, settings.sensitivity_db)
        self.proposal, self._start = self._positive_pbpdn()

    def fit(self, count: int | None) -> Model:
        model = self._resized(self._start.refined(), count)
        return self._resized(model.with_likeliest_errors().refined(), count)

    def _positive_pbpdn(self) -> tuple[Proposal, Model]:
        """Weighted by the lags' errors, with the noise as unpenalised atoms."""
        data, none = self._data, np.zeros(0)
        errors = np.zeros((3, data.space.sensors))
        # A model that is the covariance itself gives the weights.
        itself = replace(data, noise_shapes=data.covariance[None])
        weights = Model(itself, none, none, np.ones(1), errors, 0.0)
        A, B = weights.atoms(self._grid)
        r, Y = self._cell / 2, weights.flattened(data.covariance)
        noises = weights.flattened(data.noise_shapes)
        x, p, levels = solve_positive(A, B, noises, Y, r, self._solver)
        lit = np.flatnonzero(x)
        proposal = Proposal(self._grid[lit] + p[lit] / x[lit], x[lit])
        theta, powers = self._peaks(proposal)
        levels[0] = max(levels[0], np.linalg.eigvalsh(data.covariance)[0] / 4, LEAST_NOISE)
        return proposal, Model(data, theta, powers, levels, errors, _FIRST_ERROR_STD)

    def _peaks(self, proposal: Proposal) -> tuple[Reals, Reals]:
        """A source between two cells lights both."""
        runs = np.cumsum(np.diff(proposal.theta, prepend=proposal.theta[:1]) > 1.5 * self._width)
        powers = np.bincount(runs, proposal.powers)
        theta = np.bincount(runs, proposal.powers * proposal.theta) / powers
        strongest = np.argsort(-powers)[: self._most]
        return theta[strongest], powers[strongest].astype(float)

    def _resized(self, model: Model, count: int | None) -> Model:
        """Drop and add sources, while the likelihood asks for it or until there are `count`."""
        model = self._pruned(model, count)
        while model.size < self._most:
            short = model.size < (count or 0)
            grown, promised = self._grown(model)
            if promised < self._needed(model) / 2 and not short:
                break
            grown = grown.refined()
            if model.deviance - grown.deviance < self._needed(grown) and not short:
                break
            model = grown
        return model

    def _pruned(self, model: Model, count: int | None) -> Model:
        while model.size > (count or 0):
            powers = slice(model.size, 2 * model.size)
            scores = model.powers**2 / (model.variances[powers] + np.finfo(float).tiny)
            weakest = int(scores.argmin())
            if count is None and scores[weakest] > 2 * self._needed(model):
                break
            kept = np.arange(model.size) != weakest
            fewer = replace(model, theta=model.theta[kept], powers=model.powers[kept]).refined()
            if count is None and fewer.deviance - model.deviance > self._needed(model):
                break
            model = fewer
        return model

    def _grown(self, model: Model) -> tuple[Model, float]:
        """With the source that the score test favours, and the fall in deviance it promises."""
        atoms, _ = model.atoms(self._grid)
        overlaps = atoms @ model.jacobian.T
        explained = (overlaps * np.linalg.solve(model.precision, overlaps.T).T).sum(axis=1)
        energies = (atoms**2).sum(axis=1)
        information = np.maximum(energies - explained, 1e-4 * energies)
        scores = atoms @ model.residual / np.sqrt(information)
        best = int(scores.argmax())
        power = max(scores[best], 0.1) / math.sqrt(max(information[best], 0.1 * energies[best]))
        theta, powers = np.append(model.theta, self._grid[best]), np.append(model.powers, power)
        return replace(model, theta=theta, powers=powers), max(float(scores[best]), 0.0) ** 2

    def _needed(self, model: Model) -> float:
        """A model that misses the data by more than chance asks more of every source."""
        return self._least_gain * max(model.deviance / model.freedom, 1.0)
