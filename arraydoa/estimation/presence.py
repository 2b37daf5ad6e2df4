"""Whether a direction in audio holds a source, or only its share of noise and reverberation."""

import math
from typing import NamedTuple

import numpy as np

from arraydoa.estimation.covariances import Covariances
from arraydoa.estimation.kernels.bands import nulled_beam
from arraydoa.estimation.readout import steering_rows
from arraydoa.estimation.search_space import SearchSpace
from arraydoa.ndarrays import Reals

# No band is credited with a coherence nearer to 1 than this.
_MOST_COHERENT = 1e-4


class Presence(NamedTuple):
    """
    Attributes:
        significance: How far the beam stands above noise, in standard deviations.
        share: The part of the weighted sound that comes from there, beyond noise's.
        dominance: The same, as a part of what the other sources leave.
    """

    significance: float
    share: float
    dominance: float


class PresenceTest:
    """Compares a beam's share of each band with the most that white or diffuse noise gives it."""

    def __init__(self, space: SearchSpace, data: Covariances) -> None:
        self._space, self._data = space, data
        self.weights: Reals = data.matrices.trace(0, 1, 2).real
        self._floor = _MOST_COHERENT * self.weights + 1e-100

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
        variance = expected**2 / ((1 - expected**2) * data.snapshots)
        # Neighbouring bands overlap, so they vary together.
        spread = math.sqrt(2 * float(trust**2 @ variance)) + 1e-100
        beyond = float((caught - expected * left) @ headroom)
        return Presence(
            float(trust @ excess) / spread,
            beyond / (float(self.weights @ headroom**2) + 1e-100),
            beyond / (float(trust @ headroom) + 1e-100),
        )
