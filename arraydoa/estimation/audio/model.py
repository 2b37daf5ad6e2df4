"""The array as the audio estimator sees it: in its own axes, with its aperture as the unit."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from arraydoa.estimation.audio.kernels.moving import MOST_CURVATURE
from arraydoa.estimation.audio.kernels.ownership import LEAST_SLACK, MOST_EXPONENT, SLACK
from arraydoa.geometry.arrays import SensorArray
from arraydoa.ndarrays import Reals, Singles

# The table of normalisers: its rows, the step of its directions by dimensions, and the trials.
_ROWS = 24
_ANCHOR_STEPS = {1: 0.1, 2: 0.3, 3: 0.6}
_TRIALS = 1024
# Cells are chosen for being loud, and loud diffuse noise lies more in its strongest modes: as if
# its covariance were raised to this power.
_SELECTION_POWER = 1.5
# With fewer sensors, their own errors would pass for curvature.
_FEWEST_FOR_CURVATURE = 6
# At most the slack of a wave that is this far off.
_WIDEST_SLACK_RAD = 0.45
# A room blurs a source by more than a large array's beam, so resolution grows slower than kappa.
_RESOLUTION, _RESOLUTION_POWER, _COARSEST = 0.4, 0.6, 0.3
_NEAREST_M = 0.3
_MOST_SHELLS = 6


class Grid(NamedTuple):
    """(atoms, 4) waves, their (atoms, unknowns, 3) tangents, and (sensors, atoms) leads."""

    waves: Reals
    tangents: Reals
    leads: Singles


class ArrayModel:
    """
    Attributes:
        positions: (sensors, 3), along `geometry.axes` and in apertures.
        spread: Their RMS along the longest axis.
        most_cycles: The wavelengths in an aperture at the top of the band.
        slack_per_cycle2: How a cell's slack grows with the square of its cycles.
        resolution: Sources nearer than this, in direction cosines, are taken for one.
        most_curvature: Of the nearest source that is looked for; 0 if the array cannot tell.
        anchors: (count, 3), directions along the same axes.
        normalisers: (anchors, rows), one over the mean likelihood of white or of diffuse noise,
            whichever is higher. Row i is for i^2 `cycles_per_row`.
    """

    def __init__(self, array: SensorArray, most_cycles: float) -> None:
        self.array, self.geometry, self.most_cycles = array, array.geometry, most_cycles
        self.dimensions = self.geometry.dimensions
        self.positions = array.xyz @ self.geometry.axes.T / array.aperture
        self.spread = float(np.linalg.norm(self.positions, 2)) / math.sqrt(array.sensors)
        self.resolution = min(_RESOLUTION / self.kappa(most_cycles) ** _RESOLUTION_POWER, _COARSEST)
        self.most_curvature = min(array.aperture / _NEAREST_M, MOST_CURVATURE)
        if array.sensors < _FEWEST_FOR_CURVATURE:
            self.most_curvature = 0.0
        self.slack_per_cycle2 = (self.kappa(1) * _WIDEST_SLACK_RAD) ** 2
        self.cycles_per_row = most_cycles / (_ROWS - 1) ** 2
        self.anchors = self.geometry.grid(_ANCHOR_STEPS[self.dimensions]) @ self.geometry.axes.T
        self.normalisers = self._normalisers()
        self._grids: dict[tuple[float, float], Grid] = {}

    def kappa(self, cycles: float) -> float:
        """The norm of a unit steering vector's steepest slope."""
        return math.tau * cycles * self.spread

    def leads(self, waves: Reals) -> Reals:
        """(sensors, waves), how far each sensor is ahead of the centre."""
        square = np.sum(self.positions**2, axis=1, keepdims=True)
        excess = 2 * self.positions @ waves[:, :3].T - waves[:, 3] * square
        return excess / (1 + np.sqrt(np.maximum(1 - waves[:, 3] * excess, 0.01)))

    def grid(self, step: float, curvature_step: float = math.inf) -> Grid:
        """Directions `step` apart, once for each of a few curvatures."""
        if (step, curvature_step) not in self._grids:
            axes, directions = self.geometry.axes, self.geometry.grid(step)
            shells = min(int(self.most_curvature / curvature_step) + 1, _MOST_SHELLS)
            curvatures = np.arange(shells).repeat(len(directions)) * min(curvature_step, 1e9)
            waves = np.column_stack([np.tile(directions @ axes.T, (shells, 1)), curvatures])
            tangents = np.tile(self.geometry.tangents(directions) @ axes.T, (shells, 1, 1))
            leads = np.ascontiguousarray(self.leads(waves), np.float32)
            self._grids[step, curvature_step] = Grid(waves, tangents, leads)
        return self._grids[step, curvature_step]

    def _normalisers(self) -> Singles:
        sensors = self.array.sensors
        exponent = min(sensors, MOST_EXPONENT)
        rng = np.random.default_rng(0)
        white = rng.standard_normal((sensors, _TRIALS, 2), np.float32).view(np.complex64)[..., 0]
        gaps, leads = self.array.distances / self.array.aperture, self.anchors @ self.positions.T

        def mean_likelihood(turns: Reals, noise: NDArray[Any], slack: float) -> Reals:
            steering = np.exp(-2j * np.pi * turns).astype(np.complex64) / np.float32(sensors)
            beams = steering @ (noise / np.abs(noise))
            odds = slack / (1 - (1 - slack) * np.minimum(beams.real**2 + beams.imag**2, 1))
            return np.mean(math.prod([odds] * exponent), axis=1)

        least = mean_likelihood(rng.random((len(leads), sensors)), white, SLACK).mean()
        table = np.empty((len(self.anchors), _ROWS), np.float32)
        for row in range(_ROWS):
            cycles = row**2 * self.cycles_per_row
            values, vectors = np.linalg.eigh(np.sinc(2 * cycles * gaps))
            mixing = vectors * np.maximum(values, 1e-6) ** (_SELECTION_POWER / 2) @ vectors.T
            slack = min(cycles**2 * self.slack_per_cycle2 + LEAST_SLACK, SLACK)
            diffuse = mean_likelihood(cycles * leads, mixing.astype(np.float32) @ white, slack)
            table[:, row] = 1 / np.maximum(diffuse, least * (slack / SLACK) ** (exponent - 1))
        return table


@lru_cache(maxsize=4)
def array_model(array: SensorArray, most_cycles: float) -> ArrayModel:
    return ArrayModel(array, most_cycles)
