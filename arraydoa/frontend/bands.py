"""Frame length and frequency bands, chosen from the geometry and the sample rate."""

import math
from dataclasses import dataclass

import numpy as np

from arraydoa.errors import ArraydoaError
from arraydoa.geometry.arrays import SensorArray
from arraydoa.ndarrays import Indices, Reals

# Short enough that an onset's frame ends before most echoes of a room arrive.
_FRAME_S = 0.016
# A delay acts as a phase only if the frame is several times longer than it.
_FRAME_TRANSITS = 6
# Rooms ring and hum below the first; speech and most noises fade above the second.
_USUAL_BAND_HZ = (300.0, 7000.0)
# Converters roll off, each channel a little differently, from about here.
_HIGHEST_SHARE_OF_RATE = 0.46
# Bins disambiguate each other above the aliasing limit, but the grid and the errors grow.
_MOST_ALIASING = 4
# A few sensors far apart must still hear most sounds, as far as a plane wave fits across them.
_SPARSE_ARRAY_HZ = 4000.0
_MOST_WAVELENGTHS = 12
# The first two bins hold the window's leak of any offset.
_FIRST_BIN = 2
# Neighbouring bins are pooled while their steering vectors are nearly the same.
_WIDEST_SHARE_OF_FREQUENCY = 0.08
_WIDEST_CYCLES_ACROSS = 0.25


@dataclass(frozen=True, eq=False)
class Bands:
    """Runs of FFT bins that share one covariance.

    Attributes:
        band_of_bin: For each bin of a real FFT, its band, or -1 if it is not used.
    """

    frame_length: int
    bin_hz: float
    limits_hz: tuple[float, float]
    band_of_bin: Indices
    centres_hz: Reals


def aliasing_hz(array: SensorArray) -> float:
    """Where the nearest sensors are half a wavelength apart."""
    return math.pi / (float(array.audio_wavenumbers(1.0)) * array.smallest_spacing)


def choose_bands(array: SensorArray, rate_hz: float, band_hz: tuple[float, float] | None) -> Bands:
    """Tile the given band, or the one that suits the array."""
    low_hz, high_hz = band_hz or _default_band_hz(array, rate_hz)
    if low_hz < 0:
        raise ArraydoaError(
            f"audio has no negative frequencies; start the band at 0, not {low_hz:g}"
        )
    if low_hz >= rate_hz / 2:
        raise ArraydoaError(
            f"the band starts at {low_hz:g} Hz, but a rate of {rate_hz:g} Hz holds nothing above "
            f"{rate_hz / 2:g} Hz; lower the band"
        )
    high_hz = min(high_hz, rate_hz / 2)
    transit_s = array.aperture / array.sound_speed_m_s
    # A low band needs longer frames, to keep clear of the first bins.
    periods_s = (_FIRST_BIN + 1) / max(low_hz, high_hz / 40)
    frame_s = max(_FRAME_S, _FRAME_TRANSITS * transit_s, periods_s)
    frame_length = 32 * max(1, round(frame_s * rate_hz / 32))
    bin_hz = rate_hz / frame_length
    first = min(max(round(low_hz / bin_hz), _FIRST_BIN), frame_length // 2 - 1)
    last = max(min(round(high_hz / bin_hz), frame_length // 2 - 1), first)
    band_of_bin = np.full(frame_length // 2 + 1, -1)
    centres_hz: list[float] = []
    while first <= last:
        widest = min(_WIDEST_SHARE_OF_FREQUENCY * first, _WIDEST_CYCLES_ACROSS / transit_s / bin_hz)
        width = min(max(int(widest), 1), last + 1 - first)
        band_of_bin[first : first + width] = len(centres_hz)
        centres_hz.append((first + (width - 1) / 2) * bin_hz)
        first += width
    return Bands(frame_length, bin_hz, (low_hz, high_hz), band_of_bin, np.array(centres_hz))


def _default_band_hz(array: SensorArray, rate_hz: float) -> tuple[float, float]:
    low_hz, high_hz = _USUAL_BAND_HZ
    sparse_hz = min(_SPARSE_ARRAY_HZ, _MOST_WAVELENGTHS * array.sound_speed_m_s / array.aperture)
    limit_hz = max(_MOST_ALIASING * aliasing_hz(array), sparse_hz)
    high_hz = min(high_hz, limit_hz, _HIGHEST_SHARE_OF_RATE * rate_hz)
    return min(low_hz, high_hz / 10), high_hz
