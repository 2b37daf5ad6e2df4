"""The search for narrowband sources: P-BPDN proposes them, and least squares places them."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from arraydoa.estimation.search.fitting import NO_SOURCES, Fit, Fitter
from arraydoa.estimation.search.lobes import best_lobes
from arraydoa.estimation.search.peaks import SparsePeaks, read_peaks, solve_sparse
from arraydoa.estimation.search.readout import steering_rows
from arraydoa.estimation.search.space import SearchSpace
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.snapshots.reduction import LEAST_POWER, Reduced
from arraydoa.ndarrays import Complexes, Reals

_STIFFNESS = 1e12
_PRECISION = 1e-5
_CLOSEST_BEAMWIDTHS = 0.04
# The linear model's own error, relative to the data: a lower penalty would only fit that.
_LEAST_PENALTY = 0.01
# A source with less than this share of the power may therefore have no candidate.
_HIDDEN_SHARE = (6 * _LEAST_PENALTY) ** 2
_LOBES_PER_SOURCE = 20


class NarrowbandSearch:
    """Fits of the reduced data, and their errors."""

    def __init__(self, space: SearchSpace, settings: EstimatorSettings, data: Reduced) -> None:
        self._space, self._settings, self._data = space, settings, data
        # The gap at which a pair can just be resolved goes with the fourth root of the noise.
        closest = min(_CLOSEST_BEAMWIDTHS, max(0.3 * (data.entry_noise or 1e-5) ** 0.25, 0.003))
        self.fitter = Fitter(space, space.wavenumbers, data.Y, _STIFFNESS, closest, _PRECISION)

    def sparse_peaks(self, Y: Complexes, noise: float, epsilon: float | None) -> SparsePeaks:
        """P-BPDN on Y of norm 1, each of whose entries has this noise (0 if that is unknown)."""
        space, settings = self._space, self._settings
        _, columns, sensors = Y.shape
        if epsilon is not None:
            return read_peaks(space, solve_sparse(space, Y, settings, epsilon=epsilon))
        if noise:
            # About the most that noise correlates with any atom.
            penalty = math.sqrt(noise * (columns + 2 * math.sqrt(columns)))
            penalty = min(max(penalty, _LEAST_PENALTY), 0.7 / math.sqrt(sensors))
            return read_peaks(space, solve_sparse(space, Y, settings, penalty=penalty))
        # Lower the penalty until it is what a white residual would give, as in the scaled lasso.
        ratio = math.sqrt(max(0.8, min(math.log(sensors), sensors / 16)) / sensors)
        penalty, solution = min(ratio, 1 / math.sqrt(sensors)) / 1.5, None
        while True:
            solution = solve_sparse(space, Y, settings, penalty=penalty, start=solution)
            wanted = max(ratio * solution.residual_norm, _LEAST_PENALTY)
            if wanted > 0.9 * penalty:
                return read_peaks(space, solution)
            penalty = max(wanted / 2, _LEAST_PENALTY)

    def growing_fits(self, candidates: Reals) -> Iterator[Fit]:
        """The best fits of 1, 2, ... sources."""
        fit, complete = NO_SOURCES, self._settings.sources or self._data.rank
        for size in range(1, self._space.array.sensors):
            grown = self._extend(fit, candidates)
            if 1 < size <= candidates.shape[1] and not (grown and self._is_at_noise(grown)):
                # Growing one by one can strand a source between two real ones.
                rival = self.fitter.fit(candidates[:, :size])
                if not grown or (rival.misfit < grown.misfit and self.is_resolved(rival)):
                    grown = rival
            if not grown:
                return
            fit = self._off_sidelobes(grown) if size == complete else grown
            yield fit

    def reshuffled(self, fit: Fit, candidates: Reals) -> Fit:
        """Escape a false minimum, by taking each source out and adding the best one back."""
        for _ in range(fit.size if fit.size > 2 else 0):
            if self._is_at_noise(fit):
                break
            # The source that is added comes last, so the first is a new one each time.
            other = self._extend(self.fitter.fit(fit.directions[:, 1:]), candidates)
            if other and other.misfit < fit.misfit and self.is_resolved(other):
                fit = other
            else:
                fit = self.fitter.measure(np.roll(fit.directions, -1, axis=1))
        return fit

    def is_resolved(self, fit: Fit) -> bool:
        """Whether each two sources are further apart than their errors."""
        space, coordinates = self._space, fit.coordinates
        close = [
            (i, j, gap)
            for i, j in combinations(range(fit.size), 2)
            if (gap := abs(space.gap(coordinates[i], coordinates[j]))) < space.beamwidth / 3
        ]
        if not close:
            return True
        errors = np.sqrt(self.variances(fit))
        return all(gap > errors[i] + errors[j] for i, j, gap in close)

    def independence(self, fit: Fit) -> float:
        """The least share of a source's waveform that is not a mix of the others' waveforms."""
        if fit.size == 1 or not self._data.entry_noise:
            return 1.0
        waveforms = self.fitter.amplitudes(fit)[0]
        waveforms = waveforms / (np.linalg.norm(waveforms, axis=0) + 1e-100)
        correlations = waveforms.conj().T @ waveforms + 1e-6 * np.eye(fit.size)
        return float(1 / np.linalg.inv(correlations).diagonal().real.max())

    def residual(self, fit: Fit) -> float:
        """The share of all the power, not only of the reduced data, that a fit leaves."""
        if len(self._data.modes) == self._data.Y.shape[1] and not self._data.entry_noise:
            return fit.misfit
        return self.fitter._replace(Y=self._data.modes[None]).measure(fit.directions).misfit

    def variances(self, fit: Fit) -> list[float]:
        """Of the coordinates."""
        data, noise = self._data, self._data.entry_noise
        if not fit.size:
            return []
        if noise:
            # A misfit far above the noise is an error of the model, and moves the angles too.
            scatter = fit.misfit / self._freedom(fit, data.Y.shape[1])
            noise = scatter if scatter > 3 * noise else noise
        else:
            freedom = self._freedom(fit, data.snapshots)
            noise = max(self.residual(fit), LEAST_POWER) / freedom / data.energy
            # That level is itself uncertain; this is the first term of Student's correction.
            noise *= (1 + 0.62 / freedom) ** 2
        return [variance * noise for variance in fit.variances.tolist()]

    def _extend(self, fit: Fit, candidates: Reals) -> Fit | None:
        above_noise = self._data.entry_noise < _LEAST_PENALTY**2 / 4
        if above_noise and 10 * LEAST_POWER < fit.misfit < _HIDDEN_SHARE:
            candidates = np.hstack([candidates, self._hidden_candidates(fit)])
        grown = self.fitter.extend(fit, candidates, sides=fit.size > 0)
        if grown and not self.is_resolved(grown):
            # A pair that nearly cancels also fits a wavefront's curvature or a taper. A distinct
            # source that explains nearly as much is the likelier cause.
            distinct = self.fitter.extend(fit, candidates, clearance=1.0)
            if distinct and fit.misfit - distinct.misfit > (fit.misfit - grown.misfit) / 2:
                return distinct
        return grown

    def _off_sidelobes(self, fit: Fit) -> Fit:
        """With high sidelobes, P-BPDN may light the wrong lobes, and no small step mends that.

        Such a fit stays far above the noise. The true lobes are then those that lie in the span of
        the data, each by itself.
        """
        Y = self._data.Y[:, : fit.size]
        if Y.shape[1] < fit.size or not self._space.has_high_sidelobes or self._is_at_noise(fit):
            return fit
        basis = Y / (np.linalg.norm(Y, axis=2, keepdims=True) * math.sqrt(fit.size))
        lobes = best_lobes(self.fitter._replace(Y=basis), _LOBES_PER_SOURCE * fit.size)
        if len(lobes) < fit.size:
            return fit
        other = self.fitter.fit(np.hstack([lobe.directions for lobe in lobes[: fit.size]]))
        return other if other.misfit < fit.misfit and self.is_resolved(other) else fit

    def _hidden_candidates(self, fit: Fit) -> Reals:
        """P-BPDN again, on what the strong sources leave."""
        steering = steering_rows(self._space, self._space.wavenumbers, fit.directions)
        left = self._data.Y - self.fitter.amplitudes(fit).conj() @ steering
        penalty = 0.7 / math.sqrt(self._space.array.sensors)
        left /= np.linalg.norm(left) + 1e-100
        solution = solve_sparse(self._space, left, self._settings, penalty=penalty)
        return read_peaks(self._space, solution).merged[:, :3]

    def _is_at_noise(self, fit: Fit) -> bool:
        return fit.misfit < 2 * self._data.entry_noise * self._freedom(fit, self._data.Y.shape[1])

    def _freedom(self, fit: Fit, columns: float) -> float:
        """The complex degrees of freedom that a fit leaves in so many columns."""
        space = self._space
        return max(columns * (space.array.sensors - fit.size) - fit.size * space.unknowns / 2, 0.5)
