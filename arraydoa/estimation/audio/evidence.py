"""Whether a wave's gain in likelihood is a source's, or could be noise's or an echo's.

A room hands some of every source's cells to other directions. So a gain counts only as far as it
exceeds what the other sources may spill there, in this block or ringing on from the last ones.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from arraydoa.detections import gap
from arraydoa.estimation.audio.model import ArrayModel

# What searching for a new wave gains from noise, in nats.
_SEARCHING_GAIN = 4.0
# What the noise's departure from its model gains, for each cell. Reverberation gathers overhead
# of a plane, which adds the second figure there.
_NOISE_GAIN = 0.04
_OVERHEAD_GAIN = 0.1
# The share of a source's gain that may spill anywhere; right beside it; and where a plane or a
# line hears the echoes of floor and ceiling, which keep their azimuth and shorten its cosines.
_SPILL = 0.25
_SPILL_BESIDE = 0.6
_SPILL_INWARD = 0.4
# Real sources often lie there for a line, so there it counts only this much beside clear onsets.
_INWARD_SHARE_OF_LINES = 0.2
_BESIDE_RESOLUTIONS = 1.3
# A source is established by this many nats, plus this share of its strongest rival's gain.
_ESTABLISHING_GAIN = 10.0
_ESTABLISHING_SHARE = 0.5
# A known source is heard from this gain, and against this share of the spill.
_HEARING_GAIN = 3.0
_HEARING_SPILL = 0.3
# One block gives at most its gain over the first, plus the second times the square of its purity:
# only a source that outweighs the background is established at once. It loses at most the third.
_SURE_GAIN, _MOST_PURE, _MOST_LOST = 120.0, 2.0, 0.05


class Claim(NamedTuple):
    """
    Attributes:
        gain: In this block; `earlier_gain` is the fading peak of those before.
        purity: The wave's share of the cells, against its own and the background's together.
    """

    wave: Sequence[float]
    gain: float
    earlier_gain: float
    is_new: bool
    purity: float


def weigh_claim(
    model: ArrayModel,
    claims: Sequence[Claim],
    index: int,
    overlaps: list[float],
    sensitivity_db: float,
    *,
    onsets: bool,
) -> tuple[float, bool]:
    """The evidence for a source, and whether it was heard.

    `overlaps` are all claims' gains in this one's octaves, and the effective number of cells there.
    """
    claim, cells = claims[index], overlaps[-1]
    dimensions, wave = model.dimensions, claim.wave
    width = _BESIDE_RESOLUTIONS * model.resolution
    inward_spill = _SPILL_INWARD * (dimensions < 3)
    if dimensions == 1 and onsets:
        inward_spill *= _INWARD_SHARE_OF_LINES
    rival = echo = 0.0
    for other, overlap in zip(claims, overlaps, strict=False):
        if other is claim:
            continue
        beside = _within(gap(wave, other.wave, dimensions), width)
        inward = _within(_off_ray(other.wave, wave, dimensions), width)
        share = _SPILL_BESIDE * beside + inward_spill * inward
        # The part of the other's gain in these octaves; all of it, while it is nearly silent.
        part = (max(overlap, 0) + _ESTABLISHING_GAIN) / (max(other.gain, 0) + _ESTABLISHING_GAIN)
        echo = max(echo, share * min(part, 1) * max(other.gain, other.earlier_gain))
        rival = max(rival, overlap)
    overhead = max(1 - wave[0] ** 2 - wave[1] ** 2, 0.0) if dimensions == 2 else 0.0
    gain = claim.gain * 10 ** (sensitivity_db / 20)
    gain -= cells * (_NOISE_GAIN + _OVERHEAD_GAIN * overhead)
    spill = _SPILL * rival + echo
    surplus = gain - spill - _SEARCHING_GAIN * claim.is_new
    evidence = surplus / (_ESTABLISHING_GAIN + _ESTABLISHING_SHARE * rival)
    most = claim.gain / _SURE_GAIN + _MOST_PURE * claim.purity**2
    return min(max(evidence, -_MOST_LOST), most), gain - _HEARING_SPILL * spill > _HEARING_GAIN


def _within(distance: float, width: float) -> float:
    return 1 / (1 + (distance / width) ** 4)


def _off_ray(source: Sequence[float], wave: Sequence[float], dimensions: int) -> float:
    """How far the wave's cosines lie from those of the source's, shortened by any factor."""
    x, y = source[0], source[1] if dimensions > 1 else 0.0
    u, v = wave[0], wave[1] if dimensions > 1 else 0.0
    factor = min(max((x * u + y * v) / (x * x + y * y + 1e-9), 0.0), 1.0)
    return math.hypot(u - factor * x, v - factor * y)
