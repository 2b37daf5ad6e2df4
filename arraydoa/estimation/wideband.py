"""Directions from the bands of audio, by one P-BPDN over all of them."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from arraydoa.estimation.covariances import Covariances
from arraydoa.estimation.fitting import NO_SOURCES, Fit, Fitter
from arraydoa.estimation.methods import SPARSE_METHODS
from arraydoa.estimation.other_methods import locate_classically, unrefined
from arraydoa.estimation.peaks import SparsePeaks, read_peaks, solve_sparse
from arraydoa.estimation.presence import PresenceTest
from arraydoa.estimation.readout import (
    has_rival_lobe,
    make_sources,
    make_spectrum,
    sparse_spectrum,
    steering_rows,
    unmixing,
)
from arraydoa.estimation.result import Estimate
from arraydoa.estimation.search_space import SearchSpace
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.ndarrays import Complexes, Reals

# In the low bands all steering vectors are alike; the ridge keeps their amplitudes in bounds.
_STIFFNESS = 30.0
_CLOSEST_BEAMWIDTHS = 0.3
_PRECISION_BEAMWIDTHS = 2e-3
# P-BPDN's penalty, relative to the strongest atom's correlation: candidates reach 12 dB down.
_PENALTY_SHARE = 0.25
_MOST_COUNTED = 6
_SIGNIFICANCE = 4.0
_LEAST_SHARE = 0.03
_LEAST_RELATIVE_SHARE = 0.2


def estimate_wideband(
    space: SearchSpace,
    settings: EstimatorSettings,
    data: Covariances,
    plain: Complexes,
    *,
    count_is_limit: bool,
) -> Estimate:
    """Find the sources in weighted covariances, and read their powers from the `plain` ones.

    With `count_is_limit`, a given number of sources is the most that are reported: in one block,
    any of them may be silent.
    """
    if not data.matrices[:, 0, 0].any() and not data.matrices.any():
        return Estimate(())
    return _WidebandProblem(space, settings, data, plain).solve(count_is_limit)


class _WidebandProblem:
    def __init__(
        self, space: SearchSpace, settings: EstimatorSettings, data: Covariances, plain: Complexes
    ) -> None:
        self._space, self._settings, self._data, self._plain = space, settings, data, plain
        columns = min(max(settings.sources or 0, 2), space.array.sensors - 1)
        values, vectors = np.linalg.eigh(data.matrices)
        noise = np.maximum(values[:, :-columns].mean(axis=1), 0)
        powers = np.maximum(values[:, -columns:] - noise[:, None], 0)
        total = powers.sum() + 1e-100
        scaled = vectors[:, :, -columns:] * np.sqrt(powers / total)[:, None]
        self._Y = np.ascontiguousarray(scaled.swapaxes(1, 2))
        self._noise = noise / data.snapshots / total
        self._fitter = Fitter(
            space, data.wavenumbers, self._Y, _STIFFNESS, _CLOSEST_BEAMWIDTHS, _PRECISION_BEAMWIDTHS
        )

    def solve(self, count_is_limit: bool) -> Estimate:
        space, settings = self._space, self._settings
        wanted = settings.sources
        given = wanted is not None and not count_is_limit
        if settings.method not in SPARSE_METHODS:
            if wanted is None or count_is_limit:
                counted = self._in_view(self._counted(self._sparse_peaks()))
                wanted = counted if wanted is None else min(wanted, counted)
            directions, spectrum = locate_classically(space, settings, self._data, wanted)
            fit = self._fitter.fit(directions, max_steps=0) if directions.size else NO_SOURCES
            return self._report(directions, self._variances(fit), lambda: spectrum)
        peaks = self._sparse_peaks()
        fit = self._of_given_size(peaks) if given else self._counted(peaks)
        directions, variances = fit.directions, self._variances(fit)
        if not settings.refine or settings.method != "pbpdn":
            directions, variances = unrefined(space, peaks, fit, variances)
        return self._report(directions, variances, lambda: sparse_spectrum(space, peaks))

    def _sparse_peaks(self, depth: float = _PENALTY_SHARE) -> SparsePeaks:
        space = self._space
        beams = self._Y.conj() @ space.A.swapaxes(1, 2)
        strongest = math.sqrt((beams.real**2 + beams.imag**2).sum(axis=(0, 1)).max())
        penalty = max(depth * strongest, 1e-6)
        return read_peaks(space, solve_sparse(space, self._Y, self._settings, penalty=penalty))

    def _growing_fits(self, peaks: SparsePeaks) -> Iterator[Fit]:
        fit: Fit | None = NO_SOURCES
        while fit is not None and fit.size < self._space.array.sensors - 1:
            if fit := self._fitter.extend(fit, peaks.merged):
                yield fit

    def _in_view(self, fit: Fit) -> int:
        return sum(bool(self._space.aliases(place)) for place in fit.directions[0].tolist())

    def _of_given_size(self, peaks: SparsePeaks) -> Fit:
        wanted, fit = self._settings.sources or 0, NO_SOURCES
        if not wanted:
            return fit
        if peaks.merged.shape[1] <= wanted:
            peaks = self._sparse_peaks(_PENALTY_SHARE / 4)
        for fit in self._growing_fits(peaks):
            if self._in_view(fit) >= wanted:
                break
        return fit

    def _counted(self, peaks: SparsePeaks) -> Fit:
        strictness = 10 ** (-self._settings.sensitivity_db / 10)
        test, accepted = PresenceTest(self._space, self._data), NO_SOURCES
        least_share = _LEAST_SHARE
        for fit in self._growing_fits(peaks):
            presence = test.of_last(fit.directions)
            if presence.significance < _SIGNIFICANCE * math.sqrt(strictness):
                break
            if presence.share < least_share * strictness:
                break
            least_share = max(least_share, _LEAST_RELATIVE_SHARE * presence.share)
            accepted = fit
            if fit.size == _MOST_COUNTED or self._in_view(fit) == self._settings.sources:
                break
        return accepted

    def _variances(self, fit: Fit) -> list[float]:
        """From how far the bands disagree, or from their noise where there are too few to tell."""
        if not fit.size:
            return []
        pulls, curvatures = self._fitter.band_derivatives(fit)
        curvature = curvatures.sum(axis=0) + 1e-100
        # Neighbouring bands overlap, so each counts twice.
        scatter = 2 * np.maximum((pulls**2).sum(axis=0), self._noise @ curvatures / 2)
        return (np.array(fit.variances(2.0)) * scatter / curvature).tolist()

    def _report(
        self, directions: Reals, variances: list[float], own_spectrum: Callable[[], Reals]
    ) -> Estimate:
        space, wavenumbers = self._space, self._data.wavenumbers
        powers_db, rivalled = [], []
        if variances:
            rows = unmixing(steering_rows(space, wavenumbers, directions), 1 / _STIFFNESS)
            powers = np.vecdot(rows, rows @ self._plain).real.sum(axis=0)
            powers *= (1 + 1 / _STIFFNESS) ** 2 / space.array.sensors
            powers_db = (10 * np.log10(np.maximum(powers, 1e-200))).tolist()
            shares = (np.abs(rows @ self._Y.swapaxes(1, 2)) ** 2).sum(axis=2)
            shares /= shares.sum(axis=0) + 1e-100
            rivalled = [
                has_rival_lobe(space, wavenumbers, direction, share)
                for direction, share in zip(directions.T, shares.T, strict=True)
            ]
        sources = make_sources(space, directions[0].tolist(), variances, powers_db, rivalled)
        return Estimate(sources, lambda: make_spectrum(space, own_spectrum(), self._Y))
