"""How many narrowband sources are real: a likelihood-ratio test for each in turn."""

import math
from functools import lru_cache
from typing import NamedTuple

from arraydoa.estimation.search.space import SearchSpace
from arraydoa.estimation.snapshots.reduction import LEAST_POWER, Reduced

# The chance that noise passes one test, wherever the search puts the source.
_FALSE_ALARM = 1e-3
# No real array matches its model so well that a source 45 dB down can be told from the error.
_DYNAMIC_RANGE = 3e-5
# Nor is its noise so white that a beam less than 1 dB above the others shows a source.
_LEAST_EXCESS = 0.25
# A source is coherent if less than this share of its waveform is its own.
_LEAST_INDEPENDENCE = 0.3
# A coherent source with this share of the signal is too strong to be a calibration error.
_PLAIN_SHARE = 0.05
# How many equal sources may hide each other before the search gives up: a third of the
# sensors, within these bounds.
_MOST_HIDDEN = (6, 24)


class Step(NamedTuple):
    """A fit with one more source.

    Attributes:
        residual: The share of all the data that it leaves.
        misfit: The share of the reduced data that it leaves.
        resolved: Whether its sources are further apart than their errors.
        independence: The least share of a source's waveform that no mix of the others gives.
    """

    residual: float
    misfit: float
    resolved: bool = True
    independence: float = 1.0


class SourceCounter:
    """Scores each added source. The count is where the sum of the scores is highest.

    A sum, because the first of several equal sources does not stand out from the others, which
    only the later steps explain.
    """

    def __init__(self, space: SearchSpace, data: Reduced, sensitivity_db: float) -> None:
        self._space, self._data = space, data
        self._strictness = 10 ** (-sensitivity_db / 10)
        # Rice's formula: at these levels a search amounts to two looks per unit of kappa x span.
        self._looks = (1 + 2 * space.kappa * space.span) * (1 if space.linear else 1 + space.kappa)
        self._last, self._size = Step(1.0, 1.0), 0
        self._total = self._best = 0.0
        self.count = 0

    def add(self, step: Step) -> bool:
        """Take the next fit, and say whether a further one might still count."""
        data, last = self._data, self._last
        self._last, self._size = step, self._size + 1
        gain, least_gain = last.misfit - step.misfit, _DYNAMIC_RANGE * self._strictness
        if gain < least_gain:
            return False
        score = self._score(last.residual, step.residual, data.snapshots)
        if data.entry_noise:
            if score < 0 and self._size > data.rank:
                return False  # no eigenvalue is left for a source to hide in
            if step.independence < _LEAST_INDEPENDENCE and not self._is_plain(gain, step):
                # It is multipath, or an error of the array posing as a source. Such errors do not
                # average out, so each independent waveform counts as a single snapshot.
                waveforms = max(min(data.rank, self._size - 1), 1)
                score = min(score, self._score(last.misfit, step.misfit, waveforms))
        self._total += score
        if self._total > self._best and step.resolved:
            self._best, self.count = self._total, self._size
        hopeful = step.misfit > max(self._noise_misfit(), least_gain)
        hidden = min(max(self._space.array.sensors // 3, _MOST_HIDDEN[0]), _MOST_HIDDEN[1])
        return hopeful and self._size < self.count + hidden

    def _noise_misfit(self) -> float:
        room = self._space.array.sensors - self._size
        return self._data.entry_noise * room * max(self._data.rank, 1)

    def _is_plain(self, gain: float, step: Step) -> bool:
        return gain > _PLAIN_SHARE and step.misfit < max(4 * self._noise_misfit(), 0.1 * gain)

    def _score(self, before: float, after: float, snapshots: float) -> float:
        """Above 0 if the fall in the residual is beyond what noise would give."""
        room = self._space.array.sensors - self._size
        freedom = snapshots * room - self._size * self._space.unknowns / 2
        if freedom < 1:
            return -math.inf
        usual = snapshots / freedom
        rare = _chance_fall(snapshots, freedom, _FALSE_ALARM / self._looks)
        needed = usual + max(rare - usual, _LEAST_EXCESS * usual) * self._strictness
        fall = math.log(max(before, LEAST_POWER) / max(after, LEAST_POWER))
        return room * (fall - math.log1p(needed))


@lru_cache(maxsize=1024)
def _chance_fall(snapshots: float, freedom: float, chance: float) -> float:
    """The ratio of explained to remaining noise power that one fixed direction rarely passes."""
    from scipy.special import betainccinv

    share = min(float(betainccinv(snapshots, freedom, chance)), 1 - 1e-15)
    return share / (1 - share)
