"""Directions from the bands of audio, by one P-BPDN over all of them."""

import math
from collections.abc import Callable

import numpy as np

from arraydoa.estimation.covariances import Covariances
from arraydoa.estimation.fitting import NO_SOURCES, Fit, Fitter
from arraydoa.estimation.kernels.bands import leading_modes, nulled_beam
from arraydoa.estimation.leaders import Leaders
from arraydoa.estimation.methods import SPARSE_METHODS
from arraydoa.estimation.other_methods import locate_classically, unrefined
from arraydoa.estimation.peaks import SparsePeaks, read_peaks, solve_sparse
from arraydoa.estimation.presence import Presence, PresenceTest
from arraydoa.estimation.readout import (
    beam_shares,
    has_rival_lobe,
    make_sources,
    make_spectrum,
    sparse_spectrum,
    steering_rows,
)
from arraydoa.estimation.result import Estimate
from arraydoa.estimation.search_space import SearchSpace
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.ndarrays import Complexes, Reals

# In the low bands all steering vectors are alike; the ridge keeps their amplitudes in bounds.
_STIFFNESS = 30.0
_CLOSEST_BEAMWIDTHS = 0.3
_PRECISION = 1e-4
# P-BPDN's penalty, relative to the strongest atom's correlation: candidates reach 12 dB down.
_PENALTY_SHARE = 0.25
_MOST_COUNTED = 6
_LEAST_GAIN = 0.1
_SIGNIFICANCE = 4.0
_LEAST_SHARE = 0.03
_LEAST_RELATIVE_SHARE = 0.2
# Where a floor's or ceiling's echo would lie, a source must rival the strongest one.
_ECHO_RELATIVE_SHARE = 0.6
# Echoes come in crowds. What alone explains most of the rest is a source, however weak.
_DOMINANCE = 0.6


class WidebandEstimator:
    """Estimates each block of a recording, and then the whole with what the blocks showed.

    Directions come from the weighted covariances, and powers from the `plain` ones.
    """

    def __init__(self, space: SearchSpace, settings: EstimatorSettings) -> None:
        self._space, self._settings = space, settings
        self.leaders = Leaders(space)

    def block(self, data: Covariances, plain: Complexes) -> Estimate:
        """A given number of sources is only a limit here, since any of them may be silent."""
        if not data.matrices.any():
            return Estimate(())
        problem = _WidebandProblem(self._space, self._settings, data, plain)
        fit = problem.counted(NO_SOURCES)
        if problem.lead is not None:
            self.leaders.vote(*problem.lead, problem.weight)
        return problem.report(fit)

    def whole(self, data: Covariances, plain: Complexes) -> Estimate:
        if not data.matrices.any():
            return Estimate(())
        problem = _WidebandProblem(self._space, self._settings, data, plain)
        fit = problem.counted(problem.led_by(self.leaders))
        return problem.report(problem.filled_up(fit), exactly=self._settings.sources)


class _WidebandProblem:
    def __init__(
        self, space: SearchSpace, settings: EstimatorSettings, data: Covariances, plain: Complexes
    ) -> None:
        self._space, self._settings, self._data, self._plain = space, settings, data, plain
        columns = min(max(settings.sources or 0, 2), space.array.sensors - 1)
        self._Y, noise = leading_modes(data.matrices, columns)
        total = float(np.vdot(self._Y, self._Y).real) + 1e-100
        self._Y *= 1 / math.sqrt(total)
        self._noise = noise / data.snapshots / total
        self._fitter = Fitter(
            space, data.wavenumbers, self._Y, _STIFFNESS, _CLOSEST_BEAMWIDTHS, _PRECISION
        )
        self._beam_shares = beam_shares(space, self._Y)
        self._peaks = self._sparse_peaks(_PENALTY_SHARE)
        self._test = PresenceTest(space, data)
        self._strictness = 10 ** (-settings.sensitivity_db / 10)
        self._most = min(max(settings.sources or 0, _MOST_COUNTED), space.array.sensors - 1)
        self.weight = float(self._test.weights.sum())
        self.lead: tuple[Reals, float] | None = None

    def led_by(self, leaders: Leaders) -> Fit:
        """The fit that starts from the blocks' leaders, less any that the whole does not hold."""
        space, fit = self._space, NO_SOURCES
        for start in leaders.directions(self.weight, self._strictness).T[: self._most]:
            grown = self._fitter.extend(fit, start[:, None])
            if grown and abs(space.gap(start[0], grown.directions[0, -1])) < space.beamwidth:
                fit = grown
        return fit

    def counted(self, fit: Fit) -> Fit:
        """Add P-BPDN's candidates for as long as they are neither noise nor echoes."""
        strongest = self._test.of_last(fit.directions[:, :1]).share if fit.size else 0.0
        while fit.size < self._most and self._in_view(fit) != self._settings.sources:
            grown = self._fitter.extend(fit, self._peaks.merged)
            if grown is None:
                break
            presence = self._test.of_last(grown.directions)
            if not self._is_source(presence, grown, strongest):
                break
            if not fit.size:
                self.lead = grown.directions[:, 0], presence.share
            fit, strongest = grown, max(strongest, presence.share)
        return fit

    def filled_up(self, fit: Fit) -> Fit:
        """Add the best candidates, however weak, until the view holds as many as were asked for."""
        wanted = self._settings.sources or 0
        if self._in_view(fit) >= wanted:
            return fit
        candidates = self._sparse_peaks(_PENALTY_SHARE / 3).merged
        while self._in_view(fit) < wanted and fit.size < self._space.array.sensors - 1:
            grown = self._fitter.extend(fit, candidates)
            if grown is None:
                break
            fit = grown
        return fit

    def report(self, fit: Fit, *, exactly: int | None = None) -> Estimate:
        space, settings = self._space, self._settings
        if settings.method not in SPARSE_METHODS:
            count = self._in_view(fit) if exactly is None else exactly
            directions, spectrum = locate_classically(space, settings, self._data, count)
            fit = self._fitter.measure(directions)
            return self._read_out(fit, self._variances(fit), lambda: spectrum)
        variances = self._variances(fit)
        if not settings.refine or settings.method != "pbpdn":
            directions, variances = unrefined(space, self._peaks, fit, variances)
            fit = self._fitter.measure(directions)
        return self._read_out(fit, variances, lambda: sparse_spectrum(space, self._peaks))

    def _sparse_peaks(self, penalty_share: float) -> SparsePeaks:
        space = self._space
        strongest = math.sqrt(self._beam_shares.max())
        penalty = max(penalty_share * strongest, 1e-6)
        return read_peaks(space, solve_sparse(space, self._Y, self._settings, penalty=penalty))

    def _in_view(self, fit: Fit) -> int:
        return sum(bool(self._space.aliases(place)) for place in fit.coordinates)

    def _is_source(self, presence: Presence, fit: Fit, strongest: float) -> bool:
        if presence.significance < _SIGNIFICANCE * math.sqrt(self._strictness):
            return False
        least_share = _LEAST_SHARE
        if presence.dominance < _DOMINANCE:
            *others, last = fit.coordinates
            echo = any(self._may_echo(other, last) for other in others)
            relative = _ECHO_RELATIVE_SHARE if echo else _LEAST_RELATIVE_SHARE
            least_share = max(least_share, relative * strongest)
        return presence.share >= least_share * self._strictness

    def _may_echo(self, source: float, coordinate: float) -> bool:
        """Sound from above or below keeps its azimuth, which a line hears as nearer broadside."""
        space = self._space
        if abs(space.gap(source, coordinate)) < space.beamwidth:
            return True
        return space.linear and min(source, 0) < coordinate < max(source, 0)

    def _variances(self, fit: Fit) -> list[float]:
        """From how far the bands disagree, or from their noise where there are too few to tell."""
        if not fit.size:
            return []
        pulls, curvatures = self._fitter.band_derivatives(fit)
        # Neighbouring bands overlap, so each counts twice.
        scatter = 2 * np.maximum((pulls**2).sum(axis=0), self._noise @ curvatures / 2)
        return (2 * fit.variances * scatter / (curvatures.sum(axis=0) + 1e-100)).tolist()

    def _read_out(
        self, fit: Fit, variances: list[float], own_spectrum: Callable[[], Reals]
    ) -> Estimate:
        space, wavenumbers = self._space, self._data.wavenumbers
        steering = steering_rows(space, wavenumbers, fit.directions)
        powers_db, rivalled = [], []
        for i in range(fit.size):
            caught, _, gain = nulled_beam(steering, i, self._plain)
            # Where the nulls leave the beam little gain, making up for all of it would count noise.
            power = float(caught @ (1 / np.maximum(gain, _LEAST_GAIN))) / space.array.sensors
            powers_db.append(10 * math.log10(power + 1e-200))
            amplitudes = self._fitter.amplitudes(fit)[:, :, i]
            shares = np.vecdot(amplitudes, amplitudes).real + 1e-100
            rivalled.append(
                has_rival_lobe(space, wavenumbers, fit.directions[:, i], shares / shares.sum())
            )
        sources = make_sources(
            space, fit.coordinates, variances, powers_db, rivalled, self._settings.sources
        )
        return Estimate(sources, lambda: make_spectrum(space, own_spectrum(), self._beam_shares))
