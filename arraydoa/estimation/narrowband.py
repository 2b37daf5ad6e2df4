"""Directions from narrowband snapshots."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from arraydoa.estimation.counting import SourceCounter, Step
from arraydoa.estimation.covariances import Covariances
from arraydoa.estimation.fitting import NO_SOURCES, Fit, Fitter
from arraydoa.estimation.methods import SPARSE_METHODS
from arraydoa.estimation.order import mdl_count
from arraydoa.estimation.other_methods import locate_classically, unrefined
from arraydoa.estimation.peaks import SparsePeaks, read_peaks, solve_sparse
from arraydoa.estimation.readout import (
    beam_shares,
    has_rival_lobe,
    make_sources,
    make_spectrum,
    sparse_spectrum,
    steering_rows,
)
from arraydoa.estimation.reduction import LEAST_POWER, reduce_snapshots
from arraydoa.estimation.result import Estimate
from arraydoa.estimation.search_space import SearchSpace
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.ndarrays import Complexes, Reals

_STIFFNESS = 1e12
_CLOSEST_BEAMWIDTHS = 0.04
_PRECISION = 1e-5
# The linear model's own error, relative to the data: a lower penalty would only fit that.
_LEAST_PENALTY = 0.01
_ONE_BIN = np.ones(1)


class NarrowbandProblem:
    """One set of snapshots, given by its modes: eigenvectors times the roots of eigenvalues.

    The modes are rows, strongest first, scaled so that their squared norms, `powers`, sum to 1;
    `level_db` is what that sum was.
    """

    def __init__(
        self,
        space: SearchSpace,
        settings: EstimatorSettings,
        modes: Complexes,
        powers: list[float],
        snapshots: float,
        level_db: float,
    ) -> None:
        self._space, self._settings = space, settings
        self._powers, self._snapshots, self._level_db = powers, snapshots, level_db
        self._data = data = reduce_snapshots(modes, powers, snapshots, settings.sources or 0)
        # The variance of one entry of the reduced data; 0 where only a fit can tell it.
        self._noise = (data.noise or 0.0) / snapshots / data.energy
        self._fitter = Fitter(
            space, space.wavenumbers, data.Y, _STIFFNESS, _CLOSEST_BEAMWIDTHS, _PRECISION
        )

    def solve(self) -> Estimate:
        space, settings = self._space, self._settings
        if settings.method not in SPARSE_METHODS:
            return self._solve_classically()
        peaks = self._sparse_peaks(self._data.Y, self._noise, settings.epsilon)
        fit = self._counted(peaks) if settings.sources is None else self._of_given_size(peaks)
        variances = self._variances(fit)
        if not settings.refine or settings.method != "pbpdn":
            directions, variances = unrefined(space, peaks, fit, variances)
            fit = self._fitter.measure(directions)
        return self._report(fit, variances, lambda: sparse_spectrum(space, peaks))

    def _solve_classically(self) -> Estimate:
        space, modes, count = self._space, self._data.modes, self._settings.sources
        if count is None:
            padding = [0.0] * (space.array.sensors - len(self._powers))
            count = mdl_count(self._powers + padding, self._snapshots)
        data = Covariances(
            (modes.T @ modes.conj())[None], space.wavenumbers, np.array([self._snapshots], float)
        )
        directions, spectrum = locate_classically(space, self._settings, data, count)
        fit = self._fitter.measure(directions)
        return self._report(fit, self._variances(fit), lambda: spectrum)

    def _sparse_peaks(self, Y: Complexes, noise: float, epsilon: float | None) -> SparsePeaks:
        space, settings = self._space, self._settings
        _, columns, sensors = Y.shape
        if epsilon is not None:
            return read_peaks(space, solve_sparse(space, Y, settings, epsilon=self._share(epsilon)))
        if noise:
            # About the most that noise correlates with any atom.
            penalty = math.sqrt(noise * (columns + 2 * math.sqrt(columns)))
            penalty = min(max(penalty, _LEAST_PENALTY), 0.7 / math.sqrt(sensors))
            return read_peaks(space, solve_sparse(space, Y, settings, penalty=penalty))
        # The noise is unknown: lower the penalty until it is what a white residual would give.
        ratio = math.sqrt(max(0.8, min(math.log(sensors), sensors / 16)) / sensors)
        penalty, solution = min(ratio, 1 / math.sqrt(sensors)) / 1.5, None
        while True:
            solution = solve_sparse(space, Y, settings, penalty=penalty, start=solution)
            wanted = max(ratio * solution.residual_norm, _LEAST_PENALTY)
            if wanted > 0.9 * penalty:
                return read_peaks(space, solution)
            penalty = max(wanted / 2, _LEAST_PENALTY)

    def _share(self, epsilon: float) -> float:
        """A user's bound on the residual of all the snapshots, as one on the reduced data."""
        squared = (epsilon * 10 ** (-self._level_db / 20)) ** 2 / self._snapshots
        left_out = 1 - self._data.energy if squared < 1 else 0.0
        return math.sqrt(max((squared - left_out) / self._data.energy, 1e-8))

    def _growing_fits(self, peaks: SparsePeaks) -> Iterator[Fit]:
        """The best fits of 1, 2, ... sources that start from P-BPDN's candidates."""
        space, fitter, fit = self._space, self._fitter, NO_SOURCES
        for size in range(1, space.array.sensors):
            grown = fitter.extend(fit, peaks.merged, sides=size > 1)
            if 1 < size <= peaks.merged.shape[1] and not self._is_at_noise(grown):
                # Growing one by one can strand a source between two real ones.
                rival = fitter.fit(peaks.merged[:, :size])
                grown = rival if grown is None or rival.misfit < grown.misfit else grown
            if grown is None:
                return
            if not self._is_resolved(grown):
                # A pair that nearly cancels also fits a wavefront's curvature or a taper. A
                # distinct source that explains nearly as much is the likelier cause.
                distinct = fitter.extend(fit, peaks.merged, clearance=1.0)
                if distinct and fit.misfit - distinct.misfit > (fit.misfit - grown.misfit) / 2:
                    grown = distinct
            fit = grown
            yield fit

    def _is_resolved(self, fit: Fit) -> bool:
        """Whether each two sources are further apart than their errors."""
        space, coordinates = self._space, fit.coordinates
        close = [
            (i, j, gap)
            for i, j in combinations(range(fit.size), 2)
            if (gap := abs(space.gap(coordinates[i], coordinates[j]))) < space.beamwidth / 3
        ]
        if not close:
            return True
        errors = np.sqrt(self._variances(fit))
        return all(gap > errors[i] + errors[j] for i, j, gap in close)

    def _is_at_noise(self, fit: Fit | None) -> bool:
        return fit is not None and fit.misfit < 2 * self._noise * self._freedom(fit)

    def _freedom(self, fit: Fit) -> float:
        _, columns, sensors = self._data.Y.shape
        return max(columns * (sensors - fit.size) - fit.size * self._space.unknowns / 2, 0.5)

    def _of_given_size(self, peaks: SparsePeaks) -> Fit:
        space, wanted, fit = self._space, self._settings.sources, NO_SOURCES
        if not wanted:
            return fit
        if not space.sees_all:
            # Sources outside the view must be fitted too, though they are not wanted.
            counted = self._counted(peaks).coordinates
            wanted += sum(not space.aliases(coordinate) for coordinate in counted)
        for fit in self._growing_fits(peaks):
            if fit.size == wanted:
                break
        return fit

    def _counted(self, peaks: SparsePeaks) -> Fit:
        counter = SourceCounter(
            self._space,
            self._snapshots,
            self._data.rank,
            self._noise,
            self._settings.sensitivity_db,
        )
        fits = [NO_SOURCES]
        for fit in self._growing_fits(peaks):
            fits.append(fit)
            hopeful = counter.add(Step(self._residual(fit), fit.misfit, self._is_resolved(fit)))
            if not hopeful or fit.size > max(peaks.merged.shape[1], counter.count):
                break
        return fits[counter.count]

    def _residual(self, fit: Fit) -> float:
        """The share of all the power, not only of the reduced data, that a fit leaves."""
        modes = self._data.modes
        if len(modes) == self._data.Y.shape[1] and not self._noise:
            return fit.misfit
        steering = steering_rows(self._space, self._space.wavenumbers, fit.directions)[0]
        caught = modes @ np.linalg.qr(steering.T).Q.conj()
        return max(1 - float(np.vdot(caught, caught).real), 0.0)

    def _variances(self, fit: Fit) -> list[float]:
        if not fit.size:
            return []
        if self._noise:
            # A misfit far above the noise is an error of the model, and moves the angles too.
            scatter = fit.misfit / self._freedom(fit)
            return (
                fit.variances * (scatter if scatter > 3 * self._noise else self._noise)
            ).tolist()
        sensors = self._space.array.sensors
        freedom = max(
            self._snapshots * (sensors - fit.size) - fit.size * self._space.unknowns / 2, 0.5
        )
        noise = max(self._residual(fit), LEAST_POWER) / freedom / self._data.energy
        # The noise level is itself uncertain; this is the first term of Student's correction.
        return (fit.variances * noise * (1 + 0.62 / freedom) ** 2).tolist()

    def _powers_db(self, fit: Fit) -> list[float]:
        data, powers = self._data, [LEAST_POWER] * fit.size
        if fit.size:
            amplitudes = self._fitter.amplitudes(fit)[0].tolist()
            # Undoing the shrinkage once, not twice, leaves each mode's power less the noise.
            for column, shrink in zip(amplitudes, data.shrink, strict=True):
                for i, amplitude in enumerate(column):
                    powers[i] += abs(amplitude) ** 2 * data.energy / shrink
        # Sources that cannot be told apart may cancel, with amplitudes that mean nothing.
        most = math.inf if max(powers, default=0) < 1 or self._is_resolved(fit) else 1.0
        sensors = self._space.array.sensors
        return [10 * math.log10(min(power, most) / sensors) + self._level_db for power in powers]

    def _report(
        self, fit: Fit, variances: list[float], own_spectrum: Callable[[], Reals]
    ) -> Estimate:
        space, modes = self._space, self._data.modes
        rivalled = [False] * fit.size
        if space.period == math.inf:
            rivalled = [
                has_rival_lobe(space, space.wavenumbers, direction, _ONE_BIN)
                for direction in fit.directions.T
            ]
        sources = make_sources(
            space,
            fit.coordinates,
            variances,
            self._powers_db(fit),
            rivalled,
            self._settings.sources,
        )
        return Estimate(
            sources, lambda: make_spectrum(space, own_spectrum(), beam_shares(space, modes[None]))
        )
