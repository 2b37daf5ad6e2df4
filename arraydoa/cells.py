"""What the audio front end hands to the estimator."""

from typing import NamedTuple

import numpy as np

from arraydoa.ndarrays import Complexes, Singles


class Cells(NamedTuple):
    """The time-frequency cells of one block that tell most about directions.

    Attributes:
        layers: (1 + nulls, 2, sensors, cells), real and imaginary parts. The first layer is the
            cell, of norm 1 and with the same modulus at every sensor. With a known noise it is
            M z / sqrt(z^H M z) instead, and the other layers are the nulls v of M = I - sum(v v^H).
        moduli: (sensors, cells), the factors that give the first layer its levels back.
        weights: How likely each holds direct sound, from 0 to 1.
        cycles: How many of each one's wavelengths fit into the array's aperture.
        sampled: The last so many cells have no weight. They are a fair sample of the power.
        power: The mean square of the samples within the band.
        steady: The level hardly changed within the block.
        usual_weight: The weights' mean, weighted by themselves.
    """

    layers: Singles
    moduli: Singles
    weights: Singles
    cycles: Singles
    sampled: int
    power: float
    steady: bool
    usual_weight: float

    def vectors(self, first: int = 0) -> Complexes:
        """(cells, sensors) from that cell on, with their levels, and of norm 1."""
        parts = (self.layers[0, :, :, first:] * self.moduli[:, first:]).T
        return parts.astype(float, order="C").view(np.complex128)[..., 0]
