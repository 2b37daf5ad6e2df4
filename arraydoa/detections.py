"""What passes between an estimator and the tracker.

Directions here are along the array's own `geometry.axes`. A wave is four numbers: a direction,
whose spanning part may be longer than 1, and its curvature, the aperture over the distance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from arraydoa.ndarrays import Reals

# Echoes from above and below throw a plane's elevations twice as far as its azimuths.
_ELEVATION_WEIGHT = 0.5


class Expectation(NamedTuple):
    """Where the tracker looks for a source in the next block.

    Attributes:
        std: Of the direction, in radians.
        confirmed: Its track is surely a source's, and not only tentative.
        gain: The fading peak of its detections' gains.
    """

    wave: Sequence[float]
    std: float
    confirmed: bool
    gain: float


@dataclass
class Detection:
    """What one block says of one source.

    Attributes:
        covariance: (4, 4), of the wave's random error.
        weight: Of this block beside the source's others.
        evidence: That the source is real, in units of what confirms a track. It may be negative.
        power: Its mean square at a sensor.
        heard: Whether the source sounded in this block.
        gain: In log likelihood, from having this source in the model.
        expectation: The index of the one that it answers, if the estimator knows.
        pulls: (groups, 4), how far groups of the data each pull the wave their own way. Pulls that
            last from block to block show an error that does not average out.
        chance: The sum of the squared pulls that random errors alone would give.
        model_error: (4, 4), the covariance of a lasting error that no pull would show.
        place_weight: What it weighs in the mean of its place, beyond `weight`.
        bias_std: Of an error in each direction cosine that the source has had in all its blocks.
        spectrum: Its power by frequency, as `source_spectra` has them.
    """

    wave: Reals
    covariance: Reals
    weight: float
    evidence: float
    power: float
    heard: bool = True
    gain: float = 0.0
    expectation: int | None = None
    pulls: Reals | None = None
    chance: float = 0.0
    ambiguous: bool = False
    frequency_offset_hz: float | None = None
    model_error: Reals | None = None
    bias_std: float = 0.0
    place_weight: float = 0.0
    spectrum: Reals | None = None


def variance(covariance: Reals) -> float:
    """Of a wave's direction: that part of the trace of its (4, 4) covariance."""
    return covariance.item(0) + covariance.item(5) + covariance.item(10)


def gap(first: Sequence[float], second: Sequence[float], dimensions: int) -> float:
    """Between two waves' directions, in the direction cosines that the array measures."""
    if dimensions == 1:
        return abs(first[0] - second[0])
    across = math.hypot(first[0] - second[0], first[1] - second[1])
    if dimensions == 3:
        return math.hypot(across, first[2] - second[2])
    outward = math.hypot(first[0], first[1]) - math.hypot(second[0], second[1])
    return math.sqrt(max(across**2 - (1 - _ELEVATION_WEIGHT**2) * outward**2, 0.0))
