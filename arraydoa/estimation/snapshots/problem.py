"""Directions from narrowband snapshots."""

import math
from collections.abc import Callable

import numpy as np

from arraydoa.estimation.covariances import Covariances
from arraydoa.estimation.methods import SPARSE_METHODS
from arraydoa.estimation.result import Estimate
from arraydoa.estimation.search.aliases import rivalled, settle_aliases
from arraydoa.estimation.search.fitting import NO_SOURCES, Fit
from arraydoa.estimation.search.other_methods import locate_classically, unrefined
from arraydoa.estimation.search.peaks import SparsePeaks
from arraydoa.estimation.search.readout import (
    beam_shares,
    make_sources,
    make_spectrum,
    sparse_spectrum,
)
from arraydoa.estimation.search.space import SearchSpace
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.snapshots.counting import SourceCounter, Step
from arraydoa.estimation.snapshots.order import mdl_count
from arraydoa.estimation.snapshots.reduction import LEAST_POWER, reduce_snapshots
from arraydoa.estimation.snapshots.search import NarrowbandSearch
from arraydoa.ndarrays import Complexes, Reals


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
        self._powers, self._level_db = powers, level_db
        self._data = reduce_snapshots(modes, powers, snapshots, settings.sources or 0)
        self._search = NarrowbandSearch(space, settings, self._data)

    def solve(self) -> Estimate:
        space, settings, search = self._space, self._settings, self._search
        if settings.method not in SPARSE_METHODS:
            return self._solve_classically()
        peaks = search.sparse_peaks(self._data.Y, self._data.entry_noise, self._reduced_epsilon())
        fit = self._counted(peaks) if settings.sources is None else self._of_given_size(peaks)
        fit = settle_aliases(search.fitter, fit)
        variances = search.variances(fit)
        if not settings.refine or settings.method != "pbpdn":
            directions, variances = unrefined(space, peaks, fit, variances)
            fit = search.fitter.measure(directions)
        return self._report(fit, variances, lambda: sparse_spectrum(space, peaks))

    def _solve_classically(self) -> Estimate:
        space, modes, snapshots = self._space, self._data.modes, self._data.snapshots
        count = self._settings.sources
        if count is None:
            count = mdl_count(self._powers + [0.0] * (space.array.sensors - len(modes)), snapshots)
        covariance = modes.T @ modes.conj()
        data = Covariances(covariance[None], space.wavenumbers, np.array([snapshots], float))
        directions, spectrum = locate_classically(space, self._settings, data, count)
        fit = self._search.fitter.measure(directions)
        return self._report(fit, self._search.variances(fit), lambda: spectrum)

    def _reduced_epsilon(self) -> float | None:
        """A user's bound on the residual of all the snapshots, as one on the reduced data."""
        if self._settings.epsilon is None:
            return None
        share = (self._settings.epsilon * 10 ** (-self._level_db / 20)) ** 2 / self._data.snapshots
        return math.sqrt(max(1 - (1 - share) / self._data.energy, 1e-8))

    def _of_given_size(self, peaks: SparsePeaks) -> Fit:
        space, wanted, fit = self._space, self._settings.sources, NO_SOURCES
        if not wanted:
            return fit
        if not space.sees_all:
            # Sources outside the view must be fitted too, though they are not wanted.
            counted = settle_aliases(self._search.fitter, self._counted(peaks))
            wanted += sum(not space.aliases(place) for place in counted.coordinates)
        for fit in self._search.growing_fits(peaks.merged):
            if fit.size == wanted:
                break
        return self._search.reshuffled(fit, peaks.merged)

    def _counted(self, peaks: SparsePeaks) -> Fit:
        search, fits = self._search, [NO_SOURCES]
        counter = SourceCounter(self._space, self._data, self._settings.sensitivity_db)
        for fit in search.growing_fits(peaks.merged):
            fits.append(fit)
            step = Step(
                search.residual(fit), fit.misfit, search.is_resolved(fit), search.independence(fit)
            )
            if not counter.add(step) or fit.size > max(peaks.merged.shape[1], counter.count):
                break
        return fits[counter.count]

    def _powers_db(self, fit: Fit) -> list[float]:
        data, powers = self._data, [LEAST_POWER] * fit.size
        if fit.size:
            amplitudes = self._search.fitter.amplitudes(fit)[0].tolist()
            # Undoing the shrinkage once, not twice, leaves each mode's power less the noise.
            for column, shrink in zip(amplitudes, data.shrink, strict=True):
                for i, amplitude in enumerate(column):
                    powers[i] += abs(amplitude) ** 2 * data.energy / shrink
        # Sources that cannot be told apart may cancel, with amplitudes that mean nothing.
        most = math.inf if max(powers, default=0) < 1 or self._search.is_resolved(fit) else 1.0
        sensors = self._space.array.sensors
        return [10 * math.log10(min(power, most) / sensors) + self._level_db for power in powers]

    def _report(self, fit: Fit, variances: list[float], own: Callable[[], Reals]) -> Estimate:
        """`own` gives the method's spectrum, which is drawn only if someone asks for it."""
        space, modes, limit = self._space, self._data.modes, self._settings.sources
        rivals = rivalled(self._search.fitter, fit)
        powers_db = self._powers_db(fit)
        return Estimate(
            make_sources(space, fit.coordinates, variances, powers_db, rivals, limit),
            lambda: make_spectrum(space, own(), beam_shares(space, modes[None])),
        )
