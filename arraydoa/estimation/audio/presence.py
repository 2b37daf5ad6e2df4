"""Whether a direction in audio holds a source, or only its share of noise and reverberation."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from arraydoa.estimation.audio.kernels.presence import weigh_evidence
from arraydoa.estimation.covariances import Covariances
from arraydoa.estimation.search.kernels.bands import nulled_beam
from arraydoa.estimation.search.readout import steering_rows
from arraydoa.estimation.search.space import SearchSpace
from arraydoa.ndarrays import Reals

# What a source needs: standard deviations above noise, and a share of the sound.
SIGNIFICANCE = 4.0
LEAST_SHARE = 0.03
# Weighting by onsets makes diffuse noise a little more coherent than its model.
_DIFFUSE_DOUBT = 0.25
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
        octaves: (3, octaves), the significance, share and dominance in each.
        tones: Which bands hold pure tones from there, if the sound is tonal.
    """

    significance: float
    share: float
    dominance: float
    doubt: float
    octaves: Reals
    tones: NDArray[np.bool_] | None


class PresenceTest:
    def __init__(self, space: SearchSpace, data: Covariances) -> None:
        self._space, self._data = space, data
        self._weights: Reals = data.matrices.trace(0, 1, 2).real
        self.weight = float(self._weights.sum())

    def of_last(self, directions: Reals) -> Presence:
        """Test the last direction on what the others leave."""
        data, sensors = self._data, self._space.array.sensors
        steering = steering_rows(self._space, data.wavenumbers, directions)
        last = steering.shape[1] - 1
        beam = nulled_beam(steering, last, data.matrices)
        diffuse = nulled_beam(steering, last, self._space.diffuse_coherence)
        ratios, (excess, variance) = weigh_evidence(
            beam, diffuse, self._weights, data.snapshots, sensors - last, self._space.band_ranges
        )
        significance, share, dominance, diffuse_share = ratios[:, 0].tolist()
        doubt = _DIFFUSE_DOUBT * diffuse_share
        caught, left = beam[0], beam[1]
        band = int(left.argmax())
        if excess[band] < _TONE_EXCESS or caught[band] < _TONE_SHARE * self.weight:
            return Presence(significance, share, dominance, doubt, ratios[:3, 1:], None)
        # A low tone on a small array counts for little above, but no noise is as coherent as it.
        return Presence(
            max(significance, float(excess[band] / math.sqrt(2 * variance[band]))),
            max(share, float(caught[band]) / self.weight),
            max(dominance, float(caught[band] / left.sum())),
            0.0,
            ratios[:3, 1:],
            excess > _TONE_EXCESS,
        )
