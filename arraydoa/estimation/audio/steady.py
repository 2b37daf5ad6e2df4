"""Wideband l1-SVD on the bands' covariances: weigh, solve P-BPDN, refine, select, give errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from arraydoa.estimation.audio.aliases import likeliest_alias
from arraydoa.estimation.audio.band_model import BandModel, Powers, Weighted
from arraydoa.estimation.audio.kernels.moving import LONGEST_COSINES
from arraydoa.estimation.audio.search import solve_above_noise
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.steps.refining import Fit, Fitter
from arraydoa.estimation.steps.screening import SparseSolution
from arraydoa.estimation.thresholds import LEAST_POWER, RARE, RECEIVER, evidence_needed
from arraydoa.geometry.spaces import Space
from arraydoa.ndarrays import Reals

_MOST_WAVES, _MOST_ROUNDS, _MOST_MISSES = 6, 4, 2
# In beamwidths at the top of the band.
_CLOSEST = 0.1
_REFINING_STEPS, _SCORING_STEPS = 15, 2
# Only a peak that has this share of the evidence needed is refined.
_PROMISING = 0.3
# A wave with this many times the evidence needed against noise alone is kept until the search ends.
_CLEAR = 5.0
_PENALTY_SHARES, _TOLERANCE = (0.25, 0.95), 0.01
# A band that the model fits this much worse than most is searched by itself.
_MISFIT = 1.5
# Noise that fits its model still differs this much between beams.
_RIPPLE = 0.1
# Where the model leaves scatter, this share of it may gather in a wave beside the strongest.
_SPILL = 0.25
# Random errors average out within a third of an octave, and a room's only between them.
_ROOM_ERRORS = 3.0
# A wave drifts if the newer half of the window puts it this many standard deviations away. By
# the next look it will be this many times as far.
_DRIFT_STDS, _LAG_DRIFTS = 2.0, 5.0


class SteadyWaves(NamedTuple):
    """
    Attributes:
        lags: (waves,), how far each will have moved by the next look. It is in the covariances.
        scores: (bands, waves), how many standard deviations each stands above the noise.
        evidence: For each wave, in units of what a source needs.
        cycles, spreads: The mean of the frequencies at which each is clear, and their spread.
        solutions: P-BPDN's, one for each round that added a wave.
    """

    waves: Reals
    covariances: Reals
    lags: Reals
    powers: Powers
    scores: Reals
    evidence: Reals
    cycles: Reals
    spreads: Reals
    solutions: list[SparseSolution]


class Search(NamedTuple):
    bands: BandModel
    grid: Space
    settings: EstimatorSettings
    most_curvature: float

    def find(self, tracks: Sequence[Sequence[float]], *, lone: bool) -> SteadyWaves | None:
        """Each round solves P-BPDN on what the waves so far leave, and keeps its real peaks."""
        bands, grid, settings, _ = self
        most = 1 if lone else min(grid.sensors - 1, max(_MOST_WAVES, settings.sources or 0))
        needed = evidence_needed(RARE + grid.log_looks, settings.sensitivity_db)
        found, solutions = (
            bands.fit(np.empty((0, 4)), None, _SCORING_STEPS + 1),
            list[SparseSolution](),
        )
        data = bands.weigh(grid, found)
        left = data.Y
        while len(found.waves) < most and len(solutions) < _MOST_ROUNDS:
            solution = solve_above_noise(
                data.space,
                left,
                settings,
                _PENALTY_SHARES,
                _TOLERANCE,
                data.chance,
                data.chance**0.5,
            )
            grown = self._select(data, found, solution.peaks(), needed, most)
            if grown is found:
                grown, solution = self._add_tone(data, found, needed, most) or (found, solution)
            if grown is found:
                break
            solutions.append(solution)
            data = bands.weigh(grid, grown)
            fit = self._refine(data, grown)
            found = grown._replace(waves=fit.waves)
            steering = grid.model.steering(fit.waves, data.space.bins, data.space.whiteners)
            left = data.Y - fit.amplitudes.T.reshape(*data.Y.shape[:2], -1) @ steering
        while len(found.waves) and (fewer := self._without_needless(data, found, needed)):
            found = fewer
        if not len(found.waves):
            return None
        cycles, spreads = _clear_band(_scores(found), data.space.bins)
        rows = zip(found.waves, cycles, spreads, strict=True)
        waves = np.array([likeliest_alias(grid.model, *row, tracks) for row in rows])
        fit = self._refine(data, found._replace(waves=waves))
        found = bands.fit(fit.waves, found, 1)
        scores, covariances = _scores(found), _covariances(data, fit)
        evidence = _evidence(scores) / needed
        lags = np.zeros((1, 4)) if lone else self._lags(found, covariances)
        covariances += lags[:, :, None] * lags[:, None]
        return SteadyWaves(
            fit.waves,
            covariances,
            np.linalg.norm(lags, axis=1),
            found,
            scores,
            evidence,
            cycles,
            spreads,
            solutions,
        )

    def _add_tone(
        self, data: Weighted, found: Powers, needed: float, most: int
    ) -> tuple[Powers, SparseSolution] | None:
        """The noise, or two waves, may share out a tone, and leave no peak of it but a misfit."""
        misfits = found.scatter * self.bands.bands.snapshots
        band = int(found.errors.argmax())
        if misfits[band] < _MISFIT or found.errors[band] < _MISFIT * np.median(found.errors):
            return None
        Y = data.Y[None, band, -1:] / (np.linalg.norm(data.Y[band, -1]) + LEAST_POWER)
        solution = solve_above_noise(data.space.one_bin(band), Y, self.settings, _PENALTY_SHARES)
        grown = self._select(data, found, solution.peaks()[:1], needed, most)
        mended = _MISFIT**2 * grown.scatter[band] < found.scatter[band]
        return (grown, solution) if mended else None

    def _lags(self, found: Powers, covariances: Reals) -> Reals:
        recent = self.bands.weigh(self.grid, found, recent=True)
        drifts = self._refine(recent, found).waves - found.waves
        drifts[:, self.grid.dimensions :] = 0
        variances = np.einsum("jii->j", covariances[:, :3, :3])
        return (
            _LAG_DRIFTS * drifts * (np.vecdot(drifts, drifts) > _DRIFT_STDS**2 * variances)[:, None]
        )

    def _select(
        self, data: Weighted, found: Powers, peaks: Reals, needed: float, most: int
    ) -> Powers:
        """Add the promising peaks, since each may hide another, and then drop the needless waves.

        Gives `found` itself if no peak remains.
        """
        grown, misses, fresh = found, 0, [False] * len(found.waves)
        for peak in peaks:
            if len(fresh) == most or misses == _MOST_MISSES:
                break
            if (self.grid.gaps(grown.waves, peak) < 1.5 * _CLOSEST).any():
                continue
            trial = self.bands.fit(np.vstack([grown.waves, peak]), grown, _SCORING_STEPS)
            if self._support(trial, spill_share=0.0)[-1] > _PROMISING * needed:
                grown, fresh = trial, [*fresh, True]
            else:
                misses += 1
        while any(fresh):
            grown = self.bands.fit(self._refine(data, grown).waves, grown, _SCORING_STEPS)
            support = self._support(grown)
            if support.min() >= needed:
                return grown
            weakest = int(support.argmin())
            grown = grown.without(weakest)
            del fresh[weakest]
        return found

    def _without_needless(self, data: Weighted, found: Powers, needed: float) -> Powers | None:
        """Drop a wave that lacks evidence, or one of a close pair if the other does as well."""
        evidence, count = _evidence(_scores(found)), len(found.waves)
        gaps = self.grid.gaps(found.waves[:, None], found.waves) + np.eye(count)
        weak = not evidence.min() >= needed
        if not weak and gaps.min() >= 1:
            return None
        suspects = np.arange(count) if weak else np.array(divmod(gaps.argmin(), count))
        fewer = found.without(int(suspects[evidence[suspects].argmin()]))
        for _ in range(2 * (count > 1)):
            fewer = self.bands.fit(self._refine(data, fewer).waves, fewer, _SCORING_STEPS)
        as_good = np.log(fewer.scatter / found.scatter).mean() < _RIPPLE
        return fewer if weak or as_good else None

    def _support(self, found: Powers, spill_share: float = _SPILL) -> Reals:
        """The evidence while searching. Waves not yet found make scatter, which must not hide one
        that stands far above the noise."""
        unscattered = found._replace(scatter=1 / self.bands.bands.snapshots)
        clear = _evidence(_scores(unscattered, spill_share)) / _CLEAR
        return np.maximum(_evidence(_scores(found, spill_share)), clear)

    def _refine(self, data: Weighted, start: Powers) -> Fit:
        """A wave may take from a band only as far as it has power there."""
        Y = data.Y.reshape(-1, data.space.sensors)
        ridges = RECEIVER.calibrated_errors * data.noise / (start.of_waves + 1e-9)
        limits = _CLOSEST, self.most_curvature, ridges, LONGEST_COSINES
        return Fitter(data.space, Y, Y[:0], *limits).fit(start.waves, _REFINING_STEPS)


def _clear_band(scores: Reals, cycles: Reals) -> tuple[Reals, Reals]:
    clarity = np.maximum(scores, 1e-3) ** 2
    clarity /= clarity.sum(axis=0)
    means = cycles @ clarity
    return means, np.sum(np.abs(cycles[:, None] / means - 1) * clarity, axis=0)


def _scores(found: Powers, spill_share: float = _SPILL) -> Reals:
    """Against noise, and what the model's errors may spill from a band's strongest wave."""
    strongest = found.excesses.max(axis=1, keepdims=True)
    spill = spill_share * found.errors[:, None] * strongest * (found.excesses < strongest)
    ratios, variances = (1 + found.excesses) / (1 + _RIPPLE + spill), found.scatter[:, None] / 9
    # The cube root of a ratio of powers is close to normal.
    return (np.cbrt(ratios) - 1 + variances) / np.sqrt(variances)


def _evidence(scores: Reals) -> Reals:
    """Minus the log of Chernoff's bound on the chance that noise gives a wave such scores.

    A normal score's positive part, squared, has the mean 1/2 and the variance 5/4. So their sum
    is taken for 2.5 times a chi-square with 0.2 degrees of freedom for each band.
    """
    freedom = 0.2 * len(scores)
    ratios = np.maximum(np.sum(np.maximum(scores, 0) ** 2, axis=0) / 2.5 / freedom, 1)
    return freedom / 2 * (ratios - 1 - np.log(ratios))


def _covariances(data: Weighted, fit: Fit) -> Reals:
    """What the noise gives, plus how far the thirds of an octave disagree."""
    covariances = fit.covariances / max(data.energy, LEAST_POWER)
    if len(fit.shifts):
        thirds = np.floor(3 / math.log(2) * np.log(data.space.bins))
        shifts = np.add.reduceat(fit.shifts, np.flatnonzero(np.diff(thirds, prepend=-math.inf)))
        covariances += _ROOM_ERRORS**2 * np.einsum("gjx,gjy->jxy", shifts, shifts)
    return covariances
