"""One more source for a fit of audio: which candidate to take, and whether it is only an echo."""

import math
from typing import NamedTuple

import numpy as np

from arraydoa.estimation.audio.echoes import may_echo
from arraydoa.estimation.audio.presence import LEAST_SHARE, SIGNIFICANCE, Presence, PresenceTest
from arraydoa.estimation.search.fitting import Fit, Fitter
from arraydoa.ndarrays import Reals

# A source's share relative to the strongest one's, which keeps out the echoes of walls.
_LEAST_RELATIVE_SHARE = 0.2
# Floor and ceiling are nearer, so where their echoes would lie a share counts for less.
_ECHO_DISCOUNT = 3.0
# Echoes come in crowds. What alone explains most of the rest is a source, however weak.
_DOMINANCE = 0.6
# An echo has its source's spectrum, so what leads in some octave is a source too. Nearer than this
# to another it may be that one's smear, since the errors of the model grow with frequency.
_SMEAR_BEAMWIDTHS = 2.0
# To lead is to give this share of the octave's sound, or this much of what the others leave.
_OCTAVE_SHARE = 0.25
_OCTAVE_DOMINANCE = 0.75
# To a planar array a steep wave looks a little like every other, so it can fit two sources better
# than either. A fit above 60 degrees is therefore also tried with the candidates below 41.
_STEEP_REACH = 0.5
_LEVEL_REACH = 0.75
# Unequal microphones, a curved wave and an early echo all pose as a second source, but with the
# first one's waveform. So one that is near or weak needs this share of a waveform of its own.
_LEAST_INDEPENDENCE = 0.3
# In a band where the other has less than this share of its power, it is no copy of that other.
_TOO_WEAK_TO_COPY = 0.03


class Growth(NamedTuple):
    """A fit with one more source.

    Attributes:
        merit: That source's share, less the doubt of an echo.
        newcomer: Its index in the fit.
        apart: Whether there are others, and it is beyond their smear.
    """

    fit: Fit
    presence: Presence
    merit: float
    newcomer: int
    apart: bool


def is_source(fitter: Fitter, growth: Growth, strongest_share: float, strictness: float) -> bool:
    presence = growth.presence
    significant = presence.significance >= SIGNIFICANCE * math.sqrt(strictness)
    if growth.fit.size == 1:
        return significant and presence.share >= (LEAST_SHARE + presence.doubt) * strictness
    heard = significant and presence.share >= LEAST_SHARE * strictness
    stands_out = heard and growth.merit >= _LEAST_RELATIVE_SHARE * strongest_share * strictness
    if stands_out and growth.apart:
        return True
    dominates = heard and presence.dominance >= _DOMINANCE
    leads = growth.apart and _leads_an_octave(presence, strictness)
    return (stands_out or dominates or leads) and (
        _independence(fitter, growth) >= _LEAST_INDEPENDENCE * min(strictness, 1)
    )


def grow(fitter: Fitter, test: PresenceTest, fit: Fit, candidates: Reals) -> Growth | None:
    """Add the best candidate; if it may be an echo, weigh it against the best of the rest."""
    growth = _with_best(fitter, test, fit, candidates)
    if growth is None or not fit.size:
        return growth
    steep = not fitter.space.linear and growth.fit.directions[1].min() < _STEEP_REACH
    if growth.merit == growth.presence.share and not steep:
        return growth
    clear = [
        not may_echo(fitter.space, fit.coordinates, place) and not (steep and reach < _LEVEL_REACH)
        for place, reach in candidates.T.tolist()
    ]
    rival = _with_best(fitter, test, fit, candidates[:, clear]) if any(clear) else None
    return rival if rival and rival.merit > growth.merit else growth


def _with_best(fitter: Fitter, test: PresenceTest, fit: Fit, candidates: Reals) -> Growth | None:
    space, grown = fitter.space, fitter.extend(fit, candidates)
    if grown is None:
        return None
    presence = test.of_last(grown.directions)
    *others, last = grown.coordinates
    index = fit.size
    for i, (before, after) in enumerate(zip(fit.coordinates, others, strict=True)):
        if abs(space.gap(before, after)) > space.beamwidth / 2:
            # A source was split in two, so the newcomer is whichever half is weaker.
            moved = test.of_last(np.roll(grown.directions, -1 - i, axis=1))
            if moved.share < presence.share:
                presence, index, others[i], last = moved, i, last, after
    doubtful = presence.dominance < _DOMINANCE and may_echo(space, others, last)
    merit = presence.share / (_ECHO_DISCOUNT if doubtful else 1)
    nearest = min((abs(space.gap(other, last)) for other in others), default=0.0)
    return Growth(grown, presence, merit, index, nearest > _SMEAR_BEAMWIDTHS * space.beamwidth)


def _leads_an_octave(presence: Presence, strictness: float) -> bool:
    least_significance = SIGNIFICANCE * math.sqrt(strictness)
    return any(
        significance >= least_significance
        and share > strictness * (LEAST_SHARE if dominance > _OCTAVE_DOMINANCE else _OCTAVE_SHARE)
        for significance, share, dominance in presence.octaves.T.tolist()
    )


def _independence(fitter: Fitter, growth: Growth) -> float:
    """The share of the newcomer's waveform that is not a copy of any one other's."""
    waveforms, index = fitter.amplitudes(growth.fit).swapaxes(1, 2), growth.newcomer
    powers = np.vecdot(waveforms, waveforms).real
    overlaps = np.abs(np.vecdot(waveforms[:, index, None], waveforms)) ** 2
    copied = (overlaps / (powers + _TOO_WEAK_TO_COPY * powers[:, index, None] + 1e-100)).sum(axis=0)
    copied[index] = 0
    return 1 - float(copied.max() / (powers[:, index].sum() + 1e-100))
