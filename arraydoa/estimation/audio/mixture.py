"""What the mixture of waves and background that owns the cells needs to know of an array."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraydoa.estimation.audio.kernels.moving import MOST_CURVATURE
from arraydoa.estimation.audio.kernels.ownership import LEAST_MISFIT, MISFIT, MOST_EXPONENT
from arraydoa.estimation.audio.kernels.records import Likelihood
from arraydoa.estimation.thresholds import RECEIVER
from arraydoa.geometry.arrays import SensorArray
from arraydoa.geometry.model import array_model
from arraydoa.ndarrays import Complexes, Reals, Singles

# The table of normalisers: its rows, the step of its directions by dimensions, and the trials.
_ROWS = 24
_ANCHOR_STEPS = {1: 0.1, 2: 0.3, 3: 0.6}
_TRIALS = 1024
# Cells are chosen for being loud, and loud diffuse noise lies more in its strongest modes: as if
# its covariance were raised to this power.
_SELECTION_POWER = 1.5
# With fewer sensors, their own errors would pass for curvature. But across more wavelengths than
# the second figure, a near source's wave is too curved for that, or to be taken for flat.
_FEWEST_FOR_CURVATURE, _CURVED_CYCLES = 6, 8.0
# A cell's misfit is at most that of a wave that is this far off.
_WIDEST_MISS_RAD = 0.45
# A room blurs a source by more than a large array's beam, so resolution grows slower than kappa.
_RESOLUTION, _RESOLUTION_POWER, _COARSEST = 0.4, 0.6, 0.3
_NEAREST_M = 0.3
# Few sensors with a table hear echoes much alike, and are whitened by diffuse sound plus this share
# of white noise, which stands for their errors.
_MOST_WHITENED, _WHITE_SHARE = 12, 0.1
# Of a sensor from its table: between calibrated and rough, which is 0.7 dB and 5 degrees.
_TABLE_ERRORS = math.sqrt(RECEIVER.calibrated_errors * RECEIVER.rough_errors)
# Ten degrees of warmth change the speed of sound by this share.
_TABLE_SCALE = 0.018


class MixtureModel:
    """
    Attributes:
        most_cycles: At the top of the band.
        resolution: Sources nearer than this, in direction cosines, are taken for one.
        most_curvature: Of the nearest source that is looked for; 0 if the array cannot tell.
    """

    def __init__(self, array: SensorArray, most_cycles: float) -> None:
        self.model = model = array_model(array).levelled
        self.most_cycles = most_cycles
        self.resolution = min(
            _RESOLUTION / model.kappa(most_cycles) ** _RESOLUTION_POWER, _COARSEST
        )
        self.most_curvature = min(array.aperture / _NEAREST_M, MOST_CURVATURE)
        fewest = _FEWEST_FOR_CURVATURE if most_cycles < _CURVED_CYCLES else model.unknowns + 2
        if array.sensors < fewest or array.response is not None:
            self.most_curvature = 0.0
        growth = (model.kappa(1) * _WIDEST_MISS_RAD) ** 2
        step = _ANCHOR_STEPS[model.dimensions if model.unknowns > 1 else 1]
        anchors = model.waves(model.geometry.grid(step))
        cycles = most_cycles * np.linspace(0, 1, _ROWS) ** 2
        fields, kappas = model.diffuse_coherence(cycles), model.kappa(cycles)
        whiteners = np.empty((_ROWS, 0, 0), complex)
        if array.response is not None and array.sensors <= _MOST_WHITENED:
            whiteners = _power(fields + _WHITE_SHARE * np.eye(array.sensors), -0.5)
            kappas = model.steepest(cycles, whiteners)
        steepness = (kappas / model.kappa(1)).astype(np.float32)
        self.likelihood = Likelihood(
            model.response,
            most_cycles,
            growth,
            steepness if array.response else steepness[:0],
            whiteners,
            anchors,
            self._normalisers(anchors, cycles, fields, kappas, whiteners),
        )

    def model_error(self, wave: Reals, cycles: float) -> Reals | None:
        """No real array is quite like its table, and few sensors cannot show by how much."""
        if self.model.array.response is None:
            return None
        return self.model.error_covariance(wave, cycles, _TABLE_ERRORS, _TABLE_SCALE)

    def _normalisers(
        self, anchors: Reals, cycles: Reals, fields: Complexes, kappas: Reals, whiteners: Complexes
    ) -> Singles:
        sensors, levelled = self.model.sensors, self.model.array.response is None
        exponent = min(sensors, MOST_EXPONENT)
        rng = np.random.default_rng(0)
        white = rng.standard_normal((sensors, _TRIALS, 2), np.float32).view(np.complex64)[..., 0]

        def mean_likelihood(steering: Complexes, noise: NDArray[Any], misfit: float) -> Reals:
            rows = steering.conj().astype(np.complex64) / np.float32(math.sqrt(sensors))
            moduli = np.abs(noise)
            beams = rows @ (noise / (moduli if levelled else np.sqrt(np.mean(moduli**2, axis=0))))
            odds = misfit / (1 - (1 - misfit) * np.minimum(beams.real**2 + beams.imag**2, 1))
            return np.mean(math.prod([odds] * exponent), axis=1)

        anywhere = np.exp(2j * np.pi * rng.random((len(anchors), sensors))) / math.sqrt(sensors)
        least = mean_likelihood(anywhere, white, MISFIT).mean()
        table = np.empty((len(anchors), _ROWS), np.float32)
        none = np.empty((len(anchors), 0, 4))
        atoms = self.model.atoms(anchors, none, cycles, whiteners, normalised=True)[0]
        if whiteners.size:
            fields = whiteners @ fields @ whiteners
        for row, (steering, mixing) in enumerate(
            zip(atoms, _power(fields, _SELECTION_POWER / 2), strict=True)
        ):
            misfit = min((kappas[row] * _WIDEST_MISS_RAD) ** 2 + LEAST_MISFIT, MISFIT)
            diffuse = mean_likelihood(steering, mixing.astype(np.complex64) @ white, misfit)
            if whiteners.size:
                hiss = mean_likelihood(
                    steering, whiteners[row].astype(np.complex64) @ white, misfit
                )
                diffuse = np.maximum(diffuse, hiss)
            table[:, row] = 1 / np.maximum(diffuse, least * (misfit / MISFIT) ** (exponent - 1))
        return table


def _power(matrices: Complexes, exponent: float) -> Complexes:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.maximum(values, 1e-6)[:, None] ** exponent) @ vectors.conj().mT


@lru_cache(maxsize=4)
def mixture_model(array: SensorArray, most_cycles: float) -> MixtureModel:
    return MixtureModel(array, most_cycles)
