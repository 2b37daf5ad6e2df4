"""The search for narrowband sources: P-BPDN proposes them, and least squares places them."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.snapshots.aliases import best_lobes, best_pairs
from arraydoa.estimation.snapshots.space import SearchSpace
from arraydoa.estimation.steps.refining import Fit, Fitter, empty_fit
from arraydoa.estimation.steps.searching import read_peaks, solve_sparse
from arraydoa.estimation.steps.uncertainty import freedom
from arraydoa.estimation.steps.weighing import Modes, limited, sum_of_products
from arraydoa.estimation.thresholds import LEAST_POWER, RECEIVER
from arraydoa.geometry.spaces import BEAMWIDTH_RAD
from arraydoa.ndarrays import Complexes, Reals

CLOSEST_BEAMWIDTHS = 0.04
# Sources further apart than this are resolved, whatever their errors.
APART_BEAMWIDTHS = 1 / 3
_LOBES_PER_SOURCE = 20
# All pairs of cells are tried only on so small a problem.
_FEW_CELLS, _FEW_WAVES, _PAIRS_TRIED = 200, 4, 4
# A fit holds a mode if it leaves no more of it than the errors of a rough array may.
_HELD = 2.5 * RECEIVER.rough_errors
# Beyond the first pair, others are tried only while more than this share is left.
_WORTH_A_SEARCH = 0.02


class Growth:
    """Fits of more and more waves to Y, the modes with these strengths, from P-BPDN's `peaks`."""

    def __init__(
        self,
        space: SearchSpace,
        settings: EstimatorSettings,
        modes: Modes,
        strengths: list[float],
        Y: Complexes,
        peaks: Reals,
    ) -> None:
        self._space, self._settings, self._modes = space, settings, modes
        self._strengths, self.peaks = strengths, peaks
        # The gap at which a pair can just be resolved goes with the fourth root of the noise.
        noise = modes.entry_noise if modes.many else 1e-5
        closest = min(CLOSEST_BEAMWIDTHS, max(0.3 * noise**0.25, 0.003))
        self.fitter = Fitter(space, Y, modes.vectors, closest)

    def start(self, size: int) -> Fit:
        """So many of the strongest peaks, if they leave only noise of the clear modes; or none."""
        modes = self._modes
        if 0 < size <= min(len(self.peaks), modes.clear):
            fit = self.fitter.fit(self.peaks[:size])
            if self._is_at_noise(fit, modes.clear):
                return fit
        return empty_fit(len(modes.powers))

    def fits_beyond(self, fit: Fit, most: int) -> Iterator[Fit]:
        """The best fits of one more wave, two more, and so on up to `most`."""
        complete = self._settings.sources or self._modes.clear or len(self._strengths)
        for size in range(fit.size + 1, min(most + 1, self._space.sensors)):
            fitter = self._aimed_beyond(fit)
            grown = self._extend(fitter, fit)
            if 1 < size <= len(self.peaks) and not (grown and self._is_at_noise(grown)):
                # Growing one by one can strand a source between two real ones.
                rival = fitter.fit(self.peaks[:size])
                grown = grown if grown and grown.misfit <= rival.misfit else rival
            if not grown:
                return
            if size == complete > self._modes.rank > 0:
                grown = self._within_rank(fit, grown)
            if size == complete:
                grown = self._off_sidelobes(fitter, grown)
            if size > self._modes.clear and (size == 2 or fit.misfit > _WORTH_A_SEARCH):
                grown = self._with_other_pairs(fitter, grown)
            fit = grown
            yield fit

    def _aimed_beyond(self, fit: Fit) -> Fitter:
        """No mode outweighs the first that the fit does not hold, or their errors would hide it."""
        modes = self._modes
        # The next mode may hold a source that is too weak to stand out as one.
        strengths = modes.strengths(
            min(max(fit.size + 1, len(self._strengths)), self._space.sensors - 1)
        )
        most = self._space.sensors * modes.entry_noise / RECEIVER.calibrated_errors
        for strength, left in zip(self._strengths[: modes.clear], fit.left, strict=False):
            if left > _HELD:
                most = max(most, strength)
                break
        return self.fitter._replace(Y=modes.weighted(limited(strengths, most)))

    def _extend(self, fitter: Fitter, fit: Fit) -> Fit | None:
        """P-BPDN on what the fit leaves shows waves that were too weak or too close to light."""
        if not fit.size:
            return fitter.extend(fit, self.peaks)
        space = self._space
        left = fitter.Y - fitter.measure(fit.waves).amplitudes.T @ space.steering(fit.waves)
        left /= np.linalg.norm(left) + 1e-100
        # Only its strongest peaks are wanted, and a high penalty finds those quickly.
        penalty = 0.7 * np.linalg.norm(space.A[0].dot(left.conj().T), axis=1).max() + LEAST_POWER
        hidden = read_peaks(space, solve_sparse(space, left, self._settings, penalty=penalty))
        return fitter.extend(fit, np.concatenate([self.peaks, hidden[:3]]))

    def _within_rank(self, fit: Fit, grown: Fit) -> Fit:
        """A mode of noise may draw the last wave away from a close coherent pair."""
        Y = self._modes.weighted(self._strengths[: self._modes.rank])
        other = self._extend(self.fitter._replace(Y=Y), fit)
        if not (other and self._is_at_noise(other, self._modes.rank)):
            return grown
        return min(grown, other, key=lambda each: sum_of_products(self._strengths, each.left))

    def _off_sidelobes(self, fitter: Fitter, fit: Fit) -> Fit:
        """With high sidelobes, P-BPDN may light the wrong lobes, and no small step mends that.

        Such a fit stays far above the noise. The true lobes are then those that lie in the span of
        the data, each by itself.
        """
        if len(fitter.Y) < fit.size or self._is_at_noise(fit):
            return fit
        if not self._space.has_high_sidelobes:
            return fit
        basis = self._modes.vectors[: fit.size] / math.sqrt(fit.size)
        lobes = best_lobes(fitter._replace(Y=basis), _LOBES_PER_SOURCE * fit.size)
        if len(lobes) < fit.size:
            return fit
        other = fitter.fit(np.concatenate([lobe.waves for lobe in lobes[: fit.size]]))
        return other if other.misfit < fit.misfit else fit

    def _with_other_pairs(self, fitter: Fitter, fit: Fit) -> Fit:
        """Coherent waves on a small array have many false minima, but few pairs of cells."""
        space = self._space
        small = len(space.grid) <= _FEW_CELLS and 2 <= fit.size <= _FEW_WAVES
        if not small or not space.has_high_sidelobes:
            return fit
        for kept in combinations(fit.waves, fit.size - 2):
            if self._is_at_noise(fit):
                break
            others = np.reshape(kept, (-1, 4))
            for pair in best_pairs(space, fitter.Y, others, _PAIRS_TRIED):
                other = fitter.fit(np.concatenate([others, pair]))
                if other.misfit < 0.99 * fit.misfit:
                    fit = other
        return fit

    def _is_at_noise(self, fit: Fit, columns: int | None = None) -> bool:
        """With no allowance for errors in the sensors, behind which a wrong lobe could hide."""
        modes, strengths = self._modes, self._strengths[:columns]
        expected = modes.many * modes.entry_noise * freedom(self._space, fit.size, len(strengths))
        return sum_of_products(strengths, fit.left) < 2 * expected


def unresolved_pair(space: SearchSpace, fit: Fit, noise: float) -> tuple[int, int] | None:
    """Two sources that are no further apart than their errors, if Y has this noise."""
    if fit.least_gap >= APART_BEAMWIDTHS:
        return None
    for (i, first), (j, second) in combinations(enumerate(fit.waves.tolist()), 2):
        x = math.remainder(first[0] - second[0], space.period)
        step = np.array([x, first[1] - second[1], first[2] - second[2]])
        along = space.spread.dot(step)
        square = float(step.dot(along))
        if square < (APART_BEAMWIDTHS * BEAMWIDTH_RAD) ** 2:
            variances = fit.covariances[:, :3, :3].dot(along).dot(along).tolist()
            if square <= sum(math.sqrt(abs(noise * variances[each])) for each in (i, j)):
                return i, j
    return None
