"""What each wave of a look is: a steady source, one that comes and goes, an echo, or noise."""

import math
from enum import Enum, auto

import numpy as np

from arraydoa.estimation.audio.activity import Activity
from arraydoa.estimation.audio.echoes import Likeness
from arraydoa.estimation.audio.edge import EDGE_COSINES
from arraydoa.estimation.audio.steady import SteadyWaves
from arraydoa.geometry.spaces import Space
from arraydoa.ndarrays import Reals

# A wave that trails another with this correlation is its echo. tools/studies/fit_echoes.py fits it.
ECHO_CORRELATION = 0.44
# With no delay, a peak of this height shows a copy.
_COPY_CORRELATION = 0.15
# Sound is steady if its lower quartile has this share of its mean power, but for chance.
_STEADY_SHARE, _QUARTILE_STDS = 0.8, 0.67
_FEWEST_MOMENTS = 3
# The same for a backdrop, which holds the sound that it masks too.
_BACKDROP_SHARE = 0.7
# A stretch of a moving source's path has less than this share in one half of the window.
_HALF_SHARE = 0.4
# A wave moves if it will be this many resolutions away by the next look.
_MOVING = 0.25
# Two loudspeakers with one signal are about equally loud, and at least so many beamwidths apart.
_TWIN_SHARE, _TWIN_GAP, _TWIN_CORRELATION = 0.5, 2.0, 0.7
# Electrical noise lies this near to no delay at all, and has less than this share of the power.
_COMMON_STDS, _COMMON_SHARE = 3.0, 0.25


class Kind(Enum):
    STEADY = auto()
    MASKED = auto()  # it comes and goes, beneath steady sound
    PASSING = auto()  # it comes and goes in the open, or moves: the quick look sees it better
    ECHO = auto()
    COMMON = auto()  # electrical noise that all channels share, or anything fainter


def classify(
    found: SteadyWaves,
    activity: Activity,
    likeness: Likeness,
    powers: Reals,
    resolution: float,
    space: Space,
    fullness: float,
    last: bool,
) -> list[Kind]:
    """`fullness` is the share of a whole window that the look had; `last` if none is to follow."""
    axes = space.dimensions
    lengths = np.linalg.norm(found.waves[:, :axes], axis=1)
    course, backdrop = _lower_quartile(activity.course), _lower_quartile(activity.backdrop)
    steady = course + _QUARTILE_STDS * activity.stds > _STEADY_SHARE
    halves = np.array_split(activity.course, min(2, len(activity.course)))
    still = np.min([half.mean(axis=0) for half in halves], axis=0) > _HALF_SHARE
    masked = still & (backdrop > _BACKDROP_SHARE) & (activity.shares @ ~steady < 0.5)
    copies = _copies(likeness, powers, space.gaps(found.waves[:, None], found.waves))
    # A short window hides some of an echo's likeness, so there a little raises a doubt.
    doubted = copies > math.sqrt(fullness)
    # A faint wave's direction is poor in one too, and can wait for a fuller window.
    doubted |= found.evidence < (1 if last else fullness**-0.5)
    # So can one beneath louder sound that comes and goes, which leaks into it.
    doubted |= (powers < powers[~steady].max(initial=0)) & (fullness < 0.5 and not last)
    # One that moves is smeared into fainter waves, which come and go.
    moving = found.lags > _MOVING * resolution
    doubted |= moving | ~steady & (powers < powers[moving].max(initial=0))
    # Steadiness takes some moments to show, and a place must be sharp and within the search.
    doubted |= len(activity.course) < _FEWEST_MOMENTS
    variances = np.einsum("jii->j", found.covariances[:, :axes, :axes])
    doubted |= (variances > resolution**2) | (lengths > EDGE_COSINES)
    # Real sources often lie straight before a line, so there one standard deviation is the limit.
    stds = _COMMON_STDS if axes > 1 else 1
    central = lengths**2 < np.minimum(stds**2 * variances, resolution**2)
    common = steady & central & (activity.shares.diagonal() < _COMMON_SHARE)
    verdicts = {
        Kind.ECHO: copies > 1,
        Kind.COMMON: steady & (powers <= powers[common].max(initial=0)),
        Kind.STEADY: steady & ~doubted,
        Kind.MASKED: masked & ~doubted,
    }
    return [
        next((kind for kind, holds in verdicts.items() if holds[j]), Kind.PASSING)
        for j in range(len(powers))
    ]


def _lower_quartile(blocks: Reals) -> Reals:
    return np.sort(blocks, axis=0)[len(blocks) // 4]


def _copies(likeness: Likeness, powers: Reals, gaps: Reals) -> Reals:
    """Above 1, a wave is a copy of another. With no delay, the weaker is the copy."""
    twins = (gaps > _TWIN_GAP) & (likeness.simultaneous > _TWIN_CORRELATION)
    weaker = powers[:, None] < powers * np.where(twins, _TWIN_SHARE, 1)
    # In their low bands twins are one wave between them, which is only half as like to each.
    together = likeness.simultaneous * weaker * (1 + twins.any())
    copies = np.maximum(likeness.trailing / ECHO_CORRELATION, together / _COPY_CORRELATION).max(
        axis=1
    )
    copies[copies.argmin()] = 0
    return copies
