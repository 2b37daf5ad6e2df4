"""Whether a direction in audio holds a source, or only its share of noise and reverberation."""

from typing import NamedTuple

import numpy as np

from arraydoa.estimation.covariances import Covariances
from arraydoa.estimation.readout import steering_rows, unmixing
from arraydoa.estimation.search_space import SearchSpace
from arraydoa.ndarrays import Reals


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
        self._weights = np.trace(data.matrices, axis1=1, axis2=2).real
        self._diffuse = space.diffuse_coherence

    def of_last(self, directions: Reals) -> Presence:
        """Test the last direction on what the others leave."""
        data, sensors = self._data, self._space.array.sensors
        steering = steering_rows(self._space, data.wavenumbers, directions)
        beam, others = steering[:, -1:], steering[:, :-1]
        left, diffuse_left = self._weights, float(sensors)
        if others.size:
            rows = unmixing(others, 1e-6)
            beam = beam - beam @ rows.swapaxes(1, 2) @ others
            beam /= np.linalg.norm(beam, axis=2, keepdims=True) + 1e-9
            left = left - np.sum(rows @ data.matrices * others, axis=(1, 2)).real
            diffuse_left = diffuse_left - np.sum(rows @ self._diffuse * others, axis=(1, 2)).real
        conjugate = beam.conj()
        caught = np.sum(conjugate @ data.matrices * beam, axis=(1, 2)).real
        diffuse = np.sum(conjugate @ self._diffuse * beam, axis=(1, 2)).real
        room = sensors - others.shape[1]
        expected = np.clip(diffuse / np.maximum(diffuse_left, 1e-9), 1 / room, 1 - 1e-6)
        # A diffuse field is nearly coherent at low frequencies, but unlike a source never fully.
        floor = 1e-4 * self._weights + 1e-100
        missed = (np.maximum(left - caught, 0) + floor) / (np.maximum(left, 0) + floor)
        excess = np.log((1 - expected + 1e-4) / missed)
        variance = expected**2 / (1 - expected**2) / data.snapshots
        trust = np.maximum(left, 0) * (1 - expected)
        # Neighbouring bands overlap, so they vary together.
        spread = np.sqrt(2 * trust**2 @ variance) + 1e-100
        beyond = (caught - expected * left) @ (1 - expected)
        return Presence(
            float(trust @ excess / spread),
            float(beyond / (self._weights @ (1 - expected) ** 2 + 1e-100)),
            float(beyond / (trust @ (1 - expected) + 1e-100)),
        )
