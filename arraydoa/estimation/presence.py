"""Whether a direction in audio holds a source, or only its share of noise and reverberation."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from arraydoa.estimation.covariances import Covariances
from arraydoa.estimation.kernels.bands import nulled_beam
from arraydoa.estimation.readout import steering_rows
from arraydoa.estimation.search_space import SearchSpace
from arraydoa.ndarrays import Reals

# No band is credited with a coherence nearer to 1 than this.
_MOST_COHERENT = 1e-4
# Weighting by onsets makes diffuse noise a little more coherent than its model.
_DIFFUSE_DOUBT = 0.25
_MOST_VARIANCE = 2.0
# A tone is one band with a fifth of the weight, which leaves a tenth of what noise would.
_TONE_SHARE = 0.2
_TONE_EXCESS = math.log(10)


class Presence(NamedTuple):
    """
    Attributes:
        significance: How far the beam stands above noise, in standard deviations.
        share: The part of the weighted sound that comes from there, beyond noise's.
        dominance: The same, as a part of what the other sources leave.
        doubt: The share that diffuse noise alone may show, however long one listens.
        tones: Which bands hold pure tones from there, if the sound is tonal.
    """

    significance: float
    share: float
    dominance: float
    doubt: float
    tones: NDArray[np.bool_] | None


class PresenceTest:
    """Compares a beam's share of each band with the most that white or diffuse noise gives it."""

    def __init__(self, space: SearchSpace, data: Covariances) -> None:
        self._space, self._data = space, data
        self._weights: Reals = data.matrices.trace(0, 1, 2).real
        self.weight = float(self._weights.sum())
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
        # Neighbouring bands overlap, so they vary together.
        spread = math.sqrt(2 * float(trust**2 @ variance)) + 1e-100
        beyond = float((caught - expected * left) @ headroom)
        scale = self._weights * headroom**2
        total = float(scale.sum()) + 1e-100
        significance, share = float(trust @ excess) / spread, beyond / total
        dominance = beyond / (float(trust @ headroom) + 1e-100)
        doubt = _DIFFUSE_DOUBT * float(scale @ (expected - 1 / (sensors - last))) / total
        band = int(left.argmax())
        if excess[band] < _TONE_EXCESS or caught[band] < _TONE_SHARE * self.weight:
            return Presence(significance, share, dominance, doubt, None)
        # A low tone on a small array counts for little above, but no noise is as coherent as it.
        return Presence(
            max(significance, float(excess[band] / math.sqrt(2 * variance[band]))),
            max(share, float(caught[band]) / self.weight),
            max(dominance, float(caught[band] / left.sum())),
            0.0,
            excess > _TONE_EXCESS,
        )
