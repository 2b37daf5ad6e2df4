"""Whether a direction in audio holds a source, or only its share of noise and reverberation."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from arraydoa.estimation.covariances import Covariances
from arraydoa.estimation.kernels.bands import nulled_beam
from arraydoa.estimation.readout import steering_rows
from arraydoa.estimation.search_space import SearchSpace
from arraydoa.ndarrays import Reals

# What a source needs: standard deviations above noise, and a share of the sound.
SIGNIFICANCE = 4.0
LEAST_SHARE = 0.03
# No band is credited with a coherence nearer to 1 than this.
_MOST_COHERENT = 1e-4
# Weighting by onsets makes diffuse noise a little more coherent than its model.
_DIFFUSE_DOUBT = 0.25
_MOST_VARIANCE = 2.0
# A tone is one band with a fifth of the weight, which leaves a tenth of what noise would.
_TONE_SHARE = 0.2
_TONE_EXCESS = math.log(10)
# To lead an octave is to give it this share of its sound, or this much of what the others leave.
_OCTAVE_SHARE = 0.25
_OCTAVE_DOMINANCE = 0.75


class Presence(NamedTuple):
    """
    Attributes:
        significance: How far the beam stands above noise, in standard deviations.
        share: The part of the weighted sound that comes from there, beyond noise's.
        dominance: The same, as a part of what the other sources leave.
        doubt: The share that diffuse noise alone may show, however long one listens.
        octave_significance: The highest of any octave that it leads; 0 if there is none.
        tones: Which bands hold pure tones from there, if the sound is tonal.
    """

    significance: float
    share: float
    dominance: float
    doubt: float
    octave_significance: float
    tones: NDArray[np.bool_] | None


class PresenceTest:
    """Compares a beam's share of each band with the most that white or diffuse noise gives it."""

    def __init__(self, space: SearchSpace, data: Covariances, strictness: float) -> None:
        self._space, self._data, self._strictness = space, data, strictness
        self._weights: Reals = data.matrices.trace(0, 1, 2).real
        self.weight = float(self._weights.sum())
        self._ranges = _band_ranges(space)
        self._floor = _MOST_COHERENT * self._weights + 1e-100

    def of_last(self, directions: Reals) -> Presence:
        """Test the last direction on what the others leave."""
        data, sensors = self._data, self._space.array.sensors
        steering = steering_rows(self._space, data.wavenumbers, directions)
        last = steering.shape[1] - 1
        caught, left, _ = nulled_beam(steering, last, data.matrices)
        diffuse, diffuse_left, _ = nulled_beam(steering, last, self._space.diffuse_coherence)
        expected = np.maximum(diffuse / (diffuse_left + 1e-9), 1 / (sensors - last))
        np.minimum(expected, 1 - 1e-6, out=expected)
        headroom = 1 - expected
        trust = left * headroom
        # A diffuse field is nearly coherent at low frequencies, but unlike a source never fully.
        missed = (np.abs(left - caught) + self._floor) / (left + self._floor)
        excess = np.log((headroom + _MOST_COHERENT) / missed)
        # That of a beta distribution, which overstates it as the coherence nears 1.
        variance = np.minimum(expected**2 / (1 - expected**2), _MOST_VARIANCE) / data.snapshots
        scale = self._weights * headroom**2
        # Neighbouring bands overlap, so they vary together and each variance counts twice.
        terms = [trust * excess, 2 * trust**2 * variance, (caught - expected * left) * headroom]
        sums = np.array([*terms, scale, trust * headroom]) @ self._ranges + 1e-100
        significances = sums[0] / np.sqrt(sums[1])
        shares, dominances = sums[2] / sums[3:]
        needed = np.where(dominances > _OCTAVE_DOMINANCE, LEAST_SHARE, _OCTAVE_SHARE)
        leads = shares > needed * self._strictness
        in_octave = float(significances[1:].max(initial=0, where=leads[1:]))
        significance, share, dominance = significances.item(0), shares.item(0), dominances.item(0)
        total = sums.item(3, 0)
        doubt = _DIFFUSE_DOUBT * float(scale @ (expected - 1 / (sensors - last))) / total
        band = int(left.argmax())
        if excess[band] < _TONE_EXCESS or caught[band] < _TONE_SHARE * self.weight:
            return Presence(significance, share, dominance, doubt, in_octave, None)
        # A low tone on a small array counts for little above, but no noise is as coherent as it.
        return Presence(
            max(significance, float(excess[band] / math.sqrt(2 * variance[band]))),
            max(share, float(caught[band]) / self.weight),
            max(dominance, float(caught[band] / left.sum())),
            0.0,
            in_octave,
            excess > _TONE_EXCESS,
        )


@lru_cache(maxsize=8)
def _band_ranges(space: SearchSpace) -> Reals:
    """(bands, ranges), 1 where a band is in a range. The first has all; the rest are octaves."""
    wavenumbers = space.wavenumbers[:, None]
    starts = space.wavenumbers[2 * space.wavenumbers <= space.wavenumbers[-1]]
    octaves = (wavenumbers >= starts) & (wavenumbers <= 2 * starts)
    return np.column_stack([np.ones(len(octaves)), octaves])
