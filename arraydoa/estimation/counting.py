"""How many narrowband sources are real: a likelihood-ratio test for each in turn."""

import math
from functools import lru_cache
from typing import NamedTuple

from arraydoa.estimation.search_space import SearchSpace

# The chance that noise passes one test, wherever the search puts the source.
_FALSE_ALARM = 1e-3
# No real array matches its model so well that a source 40 dB down can be told from the error.
_DYNAMIC_RANGE = 1e-4
# A coherent source with this share of the signal is too strong to be a calibration error.
_PLAIN_SHARE = 0.05
# How many equal sources may hide each other before the search gives up.
_MOST_HIDDEN = 8


class Step(NamedTuple):
    """What is left after some sources: of all the data, and of the reduced data (from 1)."""

    residual: float
    misfit: float
    resolved: bool = True


class SourceCounter:
    """Scores each added source. The count is where the sum of the scores is highest.

    A sum, because with few snapshots the first of several equal sources does not stand out from
    the others, which only the later steps explain.
    """

    def __init__(
        self, space: SearchSpace, snapshots: float, rank: int, noise: float, sensitivity_db: float
    ) -> None:
        """`noise` is the variance of one entry of the reduced data, or 0 if unknown."""
        self._sensors = space.array.sensors
        self._snapshots = snapshots
        self._rank = rank
        self._noise = noise
        self._strictness = 10 ** (-sensitivity_db / 10)
        self._unknowns = space.unknowns
        # Rice's formula: at these levels a search amounts to two looks per unit of kappa x span.
        self._looks = (1 + 2 * space.kappa * space.span) * (1 if space.linear else 1 + space.kappa)
        self._steps = [Step(1.0, 1.0)]
        self._total = self._best = 0.0
        self.count = 0

    def add(self, step: Step) -> bool:
        """Take the fit with one more source, and say whether a further one might still count."""
        last, size = self._steps[-1], len(self._steps)
        self._steps.append(step)
        score = self._score(last.residual, step.residual, self._snapshots, size)
        gain = last.misfit - step.misfit
        # With many snapshots nothing hides a source but noise, so the first failure is final.
        if gain < _DYNAMIC_RANGE * self._strictness or (
            self._noise and score < 0 and size > self._rank
        ):
            return False
        if self._noise and size > max(self._rank, 1) and not self._is_plain(gain, step, size):
            # The source adds no eigenvalue, so it is coherent with the others, or an error of the
            # array posing as a source. Such errors do not average out over the snapshots.
            score = min(score, self._score(last.misfit, step.misfit, max(self._rank, 1), size))
        self._total += score
        if self._total > self._best and step.resolved:
            self._best, self.count = self._total, size
        if size >= self.count + _MOST_HIDDEN:
            return False
        return step.misfit > max(self._noise_misfit(size), _DYNAMIC_RANGE * self._strictness)

    def _noise_misfit(self, size: int) -> float:
        return self._noise * (self._sensors - size) * max(self._rank, 1)

    def _is_plain(self, gain: float, step: Step, size: int) -> bool:
        explains_all = step.misfit < max(4 * self._noise_misfit(size), 0.1 * gain)
        return gain > _PLAIN_SHARE and explains_all

    def _score(self, before: float, after: float, snapshots: float, size: int) -> float:
        """Above 0 if the fall in the residual is beyond what noise would give."""
        freedom = snapshots * (self._sensors - size) - size * self._unknowns / 2
        if freedom < 1:
            return -math.inf
        needed = _chance_fall(snapshots, freedom, _FALSE_ALARM / self._looks) * self._strictness
        fall = math.log(max(before, 1e-12) / max(after, 1e-12))
        return (self._sensors - size) * (fall - math.log1p(needed))


@lru_cache(maxsize=1024)
def _chance_fall(snapshots: float, freedom: float, chance: float) -> float:
    """The ratio of explained to remaining noise power that one fixed direction rarely passes."""
    from scipy.special import betainccinv

    share = min(float(betainccinv(snapshots, freedom, chance)), 1 - 1e-15)
    return share / (1 - share)
