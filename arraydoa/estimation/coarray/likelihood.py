"""The Gaussian likelihood of uncorrelated sources, and its maximum by Fisher scoring.

    R = G A(theta) diag(powers) A(theta)^H G^H + S (sum of noise shapes) S

G holds each sensor's error of gain and phase, and S the error of its noise. They have a normal
prior, whose size is `error_std`.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from arraydoa.estimation.snapshots.space import SearchSpace
from arraydoa.ndarrays import Complexes, Reals

_MOST_STEPS = 40
# In nats: far less than any test or error bar could notice.
_SETTLED = 1e-3
# Of the mean power. It keeps R invertible for data without noise.
LEAST_NOISE = 1e-5
_ERROR_STDS = (0.005, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2)
# The odds, as a logarithm, that the data must give before sensors count as imperfect.
_EVIDENCE_FOR_ERRORS = 3.0


@dataclass(frozen=True, eq=False)
class Observed:
    """
    Attributes:
        covariance: With a mean power of 1.
        noise_shapes: (shapes, sensors, sensors). The first has full rank.
    """

    covariance: Complexes
    snapshots: float
    space: SearchSpace
    noise_shapes: Complexes

    @cached_property
    def saturated(self) -> float:
        """The cost of the model that is the covariance itself."""
        powers = np.linalg.eigvalsh(self.covariance)
        return self.snapshots * float(np.log(powers).sum() + len(powers))


@dataclass(frozen=True, eq=False)
class Model:
    """Parameters are in the order theta, powers, noises, errors.

    Attributes:
        errors: (3, sensors): logarithms of the gains, phases, logarithms of the noise amplitudes.
    """

    data: Observed
    theta: Reals
    powers: Reals
    noises: Reals
    errors: Reals
    error_std: float

    @property
    def size(self) -> int:
        return len(self.theta)

    def steering(self, theta: Reals) -> tuple[Complexes, Complexes]:
        """(directions, sensors), with entries of size 1 but for the errors; and their slopes."""
        space, along = self.data.space, np.eye(1, 4)
        tangents = np.broadcast_to(along, (len(theta), 1, 4))
        rows, slopes = space.model.atoms(theta[:, None] * along, tangents, space.bins)
        gains = math.sqrt(space.sensors) * np.exp(self.errors[0] + 1j * self.errors[1])
        return rows[0] * gains, slopes[0, :, 0] * gains

    @cached_property
    def whitener(self) -> Complexes:
        signal, noise = self._parts
        return np.asarray(np.linalg.inv(np.linalg.cholesky(signal + noise)), complex)

    @cached_property
    def residual(self) -> Reals:
        """The whitened misfit. Where the model holds, its entries have a variance of 1."""
        sensors = len(self.whitener)
        return self.flattened(self.data.covariance) - self._flat(np.eye(sensors))

    @cached_property
    def deviance(self) -> float:
        """Twice the log-likelihood that it lacks of a perfect fit, with the errors' prior."""
        whitener, data = self.whitener, self.data
        trace = np.vdot(whitener, whitener @ data.covariance).real
        cost = data.snapshots * (trace - 2 * np.log(whitener.diagonal().real).sum())
        prior = np.vdot(self.errors, self.errors) / self.error_std**2 if self.error_std else 0.0
        return float(2 * (cost - data.saturated) + prior)

    @property
    def freedom(self) -> int:
        return max(len(self.residual) - 2 * self.size - len(self.noises), 1)

    def flattened(self, matrices: Complexes) -> Reals:
        """Hermitian matrices, whitened, as rows in which least squares is maximum likelihood."""
        return self._flat(self.whitener @ matrices @ self.whitener.conj().T)

    def atoms(self, theta: Reals) -> tuple[Reals, Reals]:
        """The flattened a a^H of each direction, and its slope along theta."""
        whitened, slopes = (rows @ self.whitener.T for rows in self.steering(theta))
        mixed = slopes[:, :, None] * whitened[:, None].conj()
        own = whitened[:, :, None] * whitened[:, None].conj()
        return self._flat(own), self._flat(mixed + mixed.conj().mT)

    @cached_property
    def jacobian(self) -> Reals:
        """(parameters, entries of the residual)."""
        atoms, slopes = self.atoms(self.theta)
        rows = [slopes * self.powers[:, None], atoms, self.flattened(self._noise_shapes)]
        return np.vstack([*rows, self._error_slopes] if self.error_std else rows)

    @cached_property
    def precision(self) -> Reals:
        information = self.jacobian @ self.jacobian.T
        information[np.diag_indices_from(information)] *= 1 + 1e-10
        return information + np.diag(self._prior_precision + 1e-12)

    @cached_property
    def variances(self) -> Reals:
        return np.linalg.inv(self.precision).diagonal().clip(0)

    def refined(self) -> "Model":
        model, damping = self, 1e-4
        for _ in range(_MOST_STEPS):
            trial, promised = model._stepped(damping)
            if trial.deviance < model.deviance:
                model, damping = trial, damping / 10
            else:
                damping = max(30 * damping, 1e-3)
            if promised < 2 * _SETTLED:
                break
        return model

    def with_likeliest_errors(self) -> "Model":
        """The size of the sensors' errors by the evidence of the linearised model."""
        known = len(self.jacobian) - (self.errors.size if self.error_std else 0)
        basis, _ = np.linalg.qr(self.jacobian[:known].T)
        slopes = self._error_slopes - self._error_slopes @ basis @ basis.T
        _, singular, modes = np.linalg.svd(slopes, full_matrices=False)
        shown = modes @ (self.residual + self.errors.ravel() @ slopes)
        spreads = 1 + np.outer(_ERROR_STDS, singular) ** 2
        evidence = (shown**2 * (1 - 1 / spreads) - np.log(spreads)).sum(axis=1) / 2
        if evidence.max() < _EVIDENCE_FOR_ERRORS:
            return replace(self, errors=0 * self.errors, error_std=0.0)
        return replace(self, error_std=_ERROR_STDS[int(evidence.argmax())])

    def _stepped(self, damping: float) -> tuple["Model", float]:
        size, noises = self.size, slice(2 * self.size, 2 * self.size + len(self.noises))
        slope = self.jacobian @ self.residual
        if self.error_std:
            slope[noises.stop :] -= self.errors.ravel() / self.error_std**2
        least = np.zeros(len(self.noises))
        least[0] = LEAST_NOISE
        stiffness = np.full(len(slope), damping)
        stiffness[noises][(self.noises <= least) & (slope[noises] < 0)] = 1e12
        precision = self.precision + np.diag(stiffness * self.precision.diagonal())
        step = np.linalg.solve(precision, slope)
        changes: dict[str, Any] = {
            "theta": self.theta + step[:size],
            "powers": np.maximum(self.powers + step[size : 2 * size], self.powers / 10),
            "noises": np.maximum(self.noises + step[noises], np.maximum(least, self.noises / 1e3)),
        }
        if self.error_std:
            changes["errors"] = self.errors + step[noises.stop :].reshape(3, -1).clip(-0.5, 0.5)
        return replace(self, **changes), float(step @ slope)

    @cached_property
    def _noise_shapes(self) -> Complexes:
        amplitudes = np.exp(self.errors[2])
        return self.data.noise_shapes * np.outer(amplitudes, amplitudes)

    @cached_property
    def _parts(self) -> tuple[Complexes, Complexes]:
        steering, _ = self.steering(self.theta)
        signal = (steering.T * self.powers) @ steering.conj()
        return signal, np.einsum("s,sij->ij", self.noises, self._noise_shapes)

    @cached_property
    def _error_slopes(self) -> Reals:
        """An error of one sensor changes its row of a part of R, and the mirrored column."""
        signal, noise = (part @ self.whitener.conj().T for part in self._parts)
        rows = np.array([signal, 1j * signal, noise])
        halves = self.whitener.T[None, :, :, None] * rows[:, :, None, :]
        return self._flat(halves + halves.conj().mT).reshape(self.errors.size, -1)

    @property
    def _prior_precision(self) -> Reals:
        precision = np.zeros(len(self.jacobian))
        if self.error_std:
            precision[-self.errors.size :] = self.error_std**-2
        return precision

    def _flat(self, matrices: Complexes | Reals) -> Reals:
        """The real part is symmetric and the imaginary part is not, so their sum loses nothing."""
        shape = (*matrices.shape[:-2], matrices.shape[-1] ** 2)
        return math.sqrt(self.data.snapshots) * (matrices.real + matrices.imag).reshape(shape)
