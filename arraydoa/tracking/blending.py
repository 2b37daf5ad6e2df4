"""Sources too close to resolve give one detection, which may lie anywhere between them.

Taken at face value, it would stop one of two crossing tracks and starve the other.
"""

from math import degrees, sqrt, tau
from typing import NamedTuple

from arraydoa.geometry.arrays import SensorArray
from arraydoa.records import Source
from arraydoa.tracking.track import Track

SAME_SPEED_DEG_S = 3.0
# Nearer to one of two still tracks than this share of their gap, a detection is that track's alone.
_OWN_SHARE = 0.25
# Nearer than this, it is no sign that a passing track still sounds.
_ALONE_SHARE = 0.1
# Blends lean the same way block after block, so each must count for less than its own error says.
_BLUR_GAPS = 1.5
_PARTING_S = 1.0
_RAYLEIGH = 1.22
_COARSEST_DEG = 45.0


class Blend(NamedTuple):
    """`both_sound` is false if the nearer track explains the detection by itself."""

    detection: Source
    nearer: Track
    farther: Track
    blur_deg: float
    both_sound: bool


def resolution_deg(array: SensorArray, band_hz: tuple[float, float] | None) -> float:
    """Rayleigh's limit at the top of the band, or at the carrier of snapshots, which have none."""
    wavenumber = float(array.audio_wavenumbers(band_hz[1])) if band_hz else array.carrier_wavenumber
    return min(degrees(_RAYLEIGH * tau / wavenumber / array.aperture), _COARSEST_DEG)


def find_blend(
    first: Track, second: Track, detections: list[Source], limit_deg: float
) -> Blend | None:
    gap_deg = first.offset_deg(second.motion.azimuth_deg)
    if abs(gap_deg) > limit_deg * first.widening:
        return None
    doubt_deg = 2 * sqrt(max(first.motion.variance, second.motion.variance))
    span_deg = abs(gap_deg) / 2 + first.reach_deg + doubt_deg
    near = [d for d in detections if abs(first.offset_deg(d.azimuth_deg) - gap_deg / 2) < span_deg]
    if len(near) != 1:
        return None
    share = first.offset_deg(near[0].azimuth_deg) / gap_deg if gap_deg else 0.5
    parting_deg_s = abs(first.motion.speed_deg_s - second.motion.speed_deg_s)
    if parting_deg_s < SAME_SPEED_DEG_S and not _OWN_SHARE < share < 1 - _OWN_SHARE:
        return None
    nearer, farther = (first, second) if share <= 0.5 else (second, first)
    # Even as they coincide, the detection's course says nothing of either one's speed.
    blur_deg = _BLUR_GAPS * max(abs(gap_deg), parting_deg_s * _PARTING_S)
    both_sound = abs(gap_deg) < first.reach_deg or _ALONE_SHARE < share < 1 - _ALONE_SHARE
    return Blend(near[0], nearer, farther, blur_deg, both_sound)
