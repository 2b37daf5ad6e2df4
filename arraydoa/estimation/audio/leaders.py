"""Which directions have led a block of audio.

Summed over a recording, a floor's echo looks like a second source. Block by block it does not:
an echo is never heard without its source, while a real source has moments of its own.
"""

import math

import numpy as np

from arraydoa.estimation.search.space import SearchSpace
from arraydoa.ndarrays import Reals

_BINS_PER_BEAMWIDTH = 16
# The scatter of one source's blocks in a room.
_BLUR_BEAMWIDTHS = 0.25
# A leader needs this much of the best one's support, and of all the weight that was heard.
_LEAST_RELATIVE_SUPPORT = 0.03
_LEAST_SUPPORT = 0.002
# Between two leaders the support must dip to this share of the lower one.
_DIP = 0.6
_LEAST_CONFIDENCE = 0.9
_CLOSEST_BEAMWIDTHS = 0.7


class Leaders:
    """A histogram of votes, so its memory does not grow with the recording."""

    def __init__(self, space: SearchSpace) -> None:
        self._space, self._weight = space, 0.0
        self._low = -1.0 if space.linear else 0.0
        self._bins_per_unit = _BINS_PER_BEAMWIDTH / min(space.beamwidth, 0.5)
        # Each bin: its votes, its votes times the reach, and its blocks' confidence.
        self._votes = np.zeros((3, math.ceil(space.span * self._bins_per_unit)))
        self._bins_per_unit = self._votes.shape[1] / space.span

    def vote(self, direction: Reals | None, share: float, confidence: float, weight: float) -> None:
        """A block of this total weight was led by a source with this share of it, or by none.

        A direction needs a `confidence` of nearly 1 in all, from one sure block or several others.
        """
        self._weight += weight
        if direction is None:
            return
        coordinate, reach = direction.tolist()
        index, bins = (
            math.floor((coordinate - self._low) * self._bins_per_unit),
            len(self._votes[0]),
        )
        index = min(max(index, 0), bins - 1) if self._space.linear else index % bins
        self._votes[0, index] += share**2 * weight
        self._votes[1, index] += share**2 * weight * reach
        self._votes[2, index] += confidence

    def directions(self, strictness: float) -> Reals:
        """(2, count), the best supported first."""
        support, reaches, confidence = (self._blurred(row) for row in self._votes)
        least = max(_LEAST_RELATIVE_SUPPORT * support.max(), _LEAST_SUPPORT * self._weight)
        found: list[int] = []
        for index in np.argsort(-support).tolist():
            if support[index] <= least * strictness:
                break
            sure = confidence[index] > _LEAST_CONFIDENCE * strictness
            if sure and all(self._are_apart(support, index, other) for other in found):
                found.append(index)
        coordinates = self._low + (np.array(found) + 0.5) / self._bins_per_unit
        return np.array([coordinates, reaches[found] / support[found]])

    def _blurred(self, votes: Reals) -> Reals:
        width = _BLUR_BEAMWIDTHS * _BINS_PER_BEAMWIDTH
        margin = round(3 * width)
        padded = np.pad(votes, margin) if self._space.linear else np.pad(votes, margin, "wrap")
        window = np.exp(-0.5 * (np.arange(-margin, margin + 1) / width) ** 2)
        return np.convolve(padded, window, "valid")

    def _are_apart(self, support: Reals, lower: int, higher: int) -> bool:
        space = self._space
        gap = space.gap(lower / self._bins_per_unit, higher / self._bins_per_unit)
        if abs(gap) < _CLOSEST_BEAMWIDTHS * space.beamwidth:
            return False
        first, last = sorted((lower, higher))
        dip = support[first : last + 1].min()
        if not space.linear:
            dip = max(dip, min(support[: first + 1].min(), support[last:].min()))
        return bool(dip < _DIP * support[lower])
