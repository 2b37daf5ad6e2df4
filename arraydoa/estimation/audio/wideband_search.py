"""The search for sources in audio: one P-BPDN over all bands, then tests of what it found."""

import math

import numpy as np

from arraydoa.estimation.audio.growth import grow, is_source
from arraydoa.estimation.audio.presence import LEAST_SHARE, SIGNIFICANCE, PresenceTest
from arraydoa.estimation.covariances import Covariances
from arraydoa.estimation.search.aliases import settle_aliases
from arraydoa.estimation.search.fitting import NO_SOURCES, Fit, Fitter
from arraydoa.estimation.search.kernels.bands import leading_modes, nulled_beam
from arraydoa.estimation.search.lobes import crests
from arraydoa.estimation.search.peaks import SparsePeaks, read_peaks, solve_sparse
from arraydoa.estimation.search.readout import beam_shares, steering_rows
from arraydoa.estimation.search.space import SearchSpace
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.ndarrays import Reals

# In the low bands all steering vectors are alike; the ridge keeps their amplitudes in bounds.
_STIFFNESS = 30.0
# It suits a fit that leaves this share of the sound, as in a room, and shrinks with what is left.
_ROOM_LEFT = 0.04
_LEAST_LEFT = 4e-4
# It does no harm while it leaves every source this much of its amplitude.
_HARMLESS_RIDGE = 0.95
_CLOSEST_BEAMWIDTHS = 0.3
_PRECISION = 1e-4
# Bounds on the squared penalty, relative to the strongest beam: candidates reach 7 to 18 dB down.
_PENALTY_SHARES = (0.015, 0.2)
_MOST_COUNTED = 6
_MOST_LOBES = 16
_LEAST_DISTINCTNESS = 0.1
# A closer pair may be one source that the array's errors have smeared.
_ECHO_GAP_BEAMWIDTHS = 0.8
# A source and its echo are close and coherent, so finding them takes a firmer ridge. It also pushes
# them apart, and is eased for the answer.
_ECHO_STIFFNESS = 5.0


class WidebandSearch:
    """Fits of one set of covariances.

    Attributes:
        weight: Of all the cells in them.
        lead: The direction of the first source that `counted` accepted.
    """

    def __init__(self, space: SearchSpace, settings: EstimatorSettings, data: Covariances) -> None:
        self._space, self._settings = space, settings
        most = space.array.sensors - 1
        self._most = min(max(settings.sources or 0, _MOST_COUNTED), most)
        self._Y, noise = leading_modes(data.matrices, min(max(settings.sources or 0, 2), most))
        total = float(np.vdot(self._Y, self._Y).real) + 1e-100
        self._Y *= 1 / math.sqrt(total)
        self._entry_noise = noise / (data.snapshots * total)
        self.strictness = 10 ** (-settings.sensitivity_db / 10)
        self._test = PresenceTest(space, data)
        self.fitter = Fitter(
            space, data.wavenumbers, self._Y, _STIFFNESS, _CLOSEST_BEAMWIDTHS, _PRECISION
        )
        self.beam_shares = beam_shares(space, self._Y)
        self.peaks = self._sparse_peaks(1.0)
        self.weight = self._test.weight
        self.lead: Reals | None = None
        self.lead_share = self.lead_significance = 0.0
        self._guesses: list[int] = []

    def started_at(self, starts: Reals) -> Fit:
        """The fit from these directions, less any that slides away or is another's alias."""
        space, fit = self._space, NO_SOURCES
        for start in starts.T[: self._most]:
            grown = self.fitter.extend(fit, start[:, None])
            stayed = grown and abs(space.gap(start[0], grown.coordinates[-1])) < space.beamwidth
            if grown and stayed and self._distinctness(grown) > _LEAST_DISTINCTNESS:
                fit = grown
        return fit

    def counted(self, fit: Fit) -> Fit:
        """Add P-BPDN's candidates for as long as they are neither noise nor echoes."""
        first = self._test.of_last(fit.directions[:, :1]) if fit.size else None
        strongest = first.share if first else 0.0
        while fit.size < self._most and self.in_view(fit) != self._settings.sources:
            growth = grow(self.fitter, self._test, fit, self.peaks.merged)
            if growth is None or not is_source(self.fitter, growth, strongest, self.strictness):
                break
            first = first or growth.presence
            fit, strongest = growth.fit, max(strongest, growth.presence.share)
        if first is None:
            return fit
        if fit.size == 1 and first.tones is not None and self._settings.sources in (None, 1):
            # The noise of high bands, whose beams are narrow, would pull a low tone's direction.
            self._Y[~first.tones] = self._entry_noise[~first.tones] = 0
            fit = self.fitter.fit(fit.directions)
        fit = settle_aliases(self.fitter, fit)
        self.lead, self.lead_share = fit.directions[:, 0], min(first.share, 1.0)
        self.lead_significance = first.significance
        return fit

    def filled_up(self, fit: Fit) -> Fit:
        """Add the best candidates, however weak, until the view holds as many as were asked for."""
        wanted = self._settings.sources or 0
        if self.in_view(fit) >= wanted:
            return fit
        candidates = self._sparse_peaks(0.25).merged
        while self.in_view(fit) < wanted and fit.size < self._space.array.sensors - 1:
            growth = grow(self.fitter, self._test, fit, candidates)
            if growth is None:
                break
            if growth.presence.significance < SIGNIFICANCE:
                self._guesses.append(fit.size)
            fit = growth.fit
        return fit

    def without_echo(self, fit: Fit) -> Fit:
        """Undo the pull of a floor's echo on a lone source, by fitting the echo beside it.

        With several sources there is no telling whose echo it is, and trying made matters worse.
        """
        space = self._space
        if fit.size != 1 or not space.linear or space.array.sensors < 3:
            return fit
        theta, beamwidth = fit.coordinates[0], space.beamwidth
        inward = np.arange(beamwidth, abs(theta) + beamwidth / 2, 0.7 * beamwidth)
        places = np.array([theta - np.copysign(inward, theta), np.ones(len(inward))])
        fitter = self.fitter._replace(stiffness=_ECHO_STIFFNESS)
        pair = fitter.extend(fit, places)
        if pair is None:
            return fit
        direct, echo = pair.coordinates
        presence = self._test.of_last(pair.directions)
        direct_power, echo_power = pair.band_energies.sum(axis=1)
        heard = presence.significance > SIGNIFICANCE and presence.share > LEAST_SHARE
        inside = -0.1 * direct**2 < echo * direct < direct**2
        apart = abs(direct - echo) > _ECHO_GAP_BEAMWIDTHS * beamwidth
        if heard and inside and apart and direct_power > echo_power:
            eased = self.fitter._replace(stiffness=10 * _STIFFNESS).fit(pair.directions)
            return self.fitter.measure(eased.directions[:, :1])
        return fit

    def eased(self, fit: Fit) -> Fit:
        """The ridge pushes sources apart where their beams overlap. Clean sound needs less."""
        if fit.size < 2:
            return fit
        kept = _STIFFNESS * fit.products.diagonal(0, 1, 2)[:, : fit.size].real.T
        if np.vecdot(fit.band_shares, kept).min() > _HARMLESS_RIDGE:
            return fit
        left = max(fit.misfit - float(fit.band_energies.sum()) * _STIFFNESS, _LEAST_LEFT)
        stiffness = _STIFFNESS * _ROOM_LEFT / left
        if stiffness < 2 * _STIFFNESS:
            return fit
        eased = self.fitter._replace(stiffness=stiffness).fit(fit.directions)
        return self.fitter.measure(eased.directions)

    def in_view(self, fit: Fit) -> int:
        if self._space.sees_all:
            return fit.size
        return sum(bool(self._space.aliases(place)) for place in fit.coordinates)

    def variances(self, fit: Fit) -> list[float]:
        """From how far the bands disagree, or from their noise where there are too few to tell."""
        if not fit.size:
            return []
        pulls, curvatures = self.fitter.band_derivatives(fit)
        # Neighbouring bands overlap, so each counts twice.
        scatter = 2 * np.maximum((pulls**2).sum(axis=0), self._entry_noise @ curvatures / 2)
        variances = 2 * fit.variances * scatter / (curvatures.sum(axis=0) + 1e-100)
        # A peak of noise is as sharp as any, but might have been anywhere.
        variances[[i for i in self._guesses if i < fit.size]] = self._space.span**2 / 12
        return variances.tolist()

    def _distinctness(self, fit: Fit) -> float:
        """The share of the last steering vector that is its own, over the bands where it sounds."""
        steering = steering_rows(self._space, self.fitter.wavenumbers, fit.directions)
        gains = nulled_beam(steering, fit.size - 1, self._space.diffuse_coherence)[2]
        return float(gains @ fit.band_shares[-1])

    def _sparse_peaks(self, depth: float) -> SparsePeaks:
        ranked = np.sort(self.beam_shares)
        weakest, usual, strongest = ranked[[0, len(ranked) // 2, -1]].tolist()
        sensors = self._space.array.sensors
        sidelobe = strongest / sensors
        # Reverberation reaches every beam, so the weakest one measures it.
        low, high = _PENALTY_SHARES
        reverberation = min(max(weakest - sidelobe / 2, low * strongest), high * strongest)
        # Noise gives each beam a few times 1 / sensors at most. Where it outweighs any sidelobes,
        # keep above its peaks, or it would fill the support.
        noise = min(2 * usual - weakest, 3 / sensors, strongest) - 3 * sidelobe
        penalty = depth * math.sqrt(max(reverberation, noise)) + 1e-6
        if len(self._space.directions[0]) > 4 * _MOST_LOBES:
            # On a fine grid noise has hundreds of lobes. Only the highest can be sources.
            _, shares = crests(self._space, self._Y)
            crowd = shares[round(_MOST_LOBES / depth) :].max(initial=0)
            penalty = max(penalty, math.sqrt(min(crowd, 0.97 * shares[0])))
        solution = solve_sparse(self._space, self._Y, self._settings, penalty=penalty)
        return read_peaks(self._space, solution)
