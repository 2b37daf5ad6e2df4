"""Weights that pass each track's direction unchanged."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from arraydoa.errors import ArraydoaError
from arraydoa.geometry.arrays import SensorArray
from arraydoa.ndarrays import Complexes

BEAMFORMERS = ("mvdr", "delay-and-sum")
_MOST_MVDR_SENSORS = 128
# Above this, sound holds little power and the plain beam is already narrow.
_HIGHEST_ADAPTED_HZ = 8000.0
_MEMORY_S = 2.0
_SILENCE = 1e-200
# Noise assumed beside the tracks, as shares of their power. The white part bounds how far the
# weights can grow, and so the harm done by errors of direction, gain and position. The diffuse
# part narrows the beam against reverberation, for a lone track too.
_WHITE_SHARE = 0.005
_DIFFUSE_SHARE = 0.01


class Beamformer(Protocol):
    def weights(self, spectra: Complexes, steering: dict[int, Complexes]) -> dict[int, Complexes]:
        """Each track's w, shaped (bins, sensors) as its steering vectors are. Its output is w^H x.

        Args:
            spectra: (bins, sensors, frames), the latest frames.
        """


def make_beamformer(
    name: str, array: SensorArray, frequency_hz: NDArray[np.floating], step_s: float
) -> Beamformer:
    if name == "delay-and-sum":
        return DelayAndSum()
    if name != "mvdr":
        raise ArraydoaError(f"there is no beamformer {name}; use {' or '.join(BEAMFORMERS)}")
    if array.sensors > _MOST_MVDR_SENSORS:
        raise ArraydoaError(
            f"mvdr takes at most {_MOST_MVDR_SENSORS} microphones; use delay-and-sum"
        )
    return RobustMvdr(array, frequency_hz[frequency_hz <= _HIGHEST_ADAPTED_HZ], step_s)


class DelayAndSum:
    def weights(self, spectra: Complexes, steering: dict[int, Complexes]) -> dict[int, Complexes]:
        return {track: vectors / vectors.shape[1] for track, vectors in steering.items()}


class RobustMvdr:
    """Minimises the other tracks' sound, echoes included: w = R^-1 a / (a^H R^-1 a).

    With the whole input's covariance for R, the least error in `a` would cancel the wanted talker.
    But talkers seldom share a time-frequency cell, so each cell goes to the track that fits it
    best, and R is built from the other tracks' cells only.
    """

    def __init__(
        self, array: SensorArray, frequency_hz: NDArray[np.floating], step_s: float
    ) -> None:
        self._bins = slice(len(frequency_hz))
        diffuse = np.sinc(
            np.multiply.outer(array.audio_wavenumbers(frequency_hz), array.distances) / np.pi
        )
        self._noise = _DIFFUSE_SHARE * diffuse + _WHITE_SHARE * np.eye(array.sensors)
        self._retention = float(np.exp(-step_s / _MEMORY_S))
        # Each has its track's steering phases taken out, so that it turns with the track.
        self._covariances: dict[int, Complexes] = {}

    def weights(self, spectra: Complexes, steering: dict[int, Complexes]) -> dict[int, Complexes]:
        weights = DelayAndSum().weights(spectra, steering)
        steering = {track: vectors[self._bins, :, None] for track, vectors in steering.items()}
        self._learn(spectra[self._bins], steering)
        sensors = spectra.shape[1]
        powers = {
            track: np.einsum("fmm->f", covariance).real[:, None, None] / sensors
            for track, covariance in self._covariances.items()
        }
        total = sum(powers.values()) + _SILENCE
        # Adding the power to every entry adds a plane wave: a null exactly where the track is now.
        fields = {
            track: (self._covariances[track] + powers[track]) / total * (a * a.conj().mT)
            for track, a in steering.items()
        }
        everything = sum(fields.values()) + self._noise
        for track, a in steering.items():
            unscaled = np.linalg.solve(everything - fields[track], a)
            weights[track][self._bins] = (unscaled / (a.conj().mT @ unscaled))[..., 0]
        return weights

    def _learn(self, spectra: Complexes, steering: dict[int, Complexes]) -> None:
        aligned = {track: a.conj() * spectra for track, a in steering.items()}
        owner = np.abs([cells.sum(axis=1, keepdims=True) for cells in aligned.values()]).argmax(
            axis=0
        )
        earlier, self._covariances = self._covariances, {}
        for index, (track, cells) in enumerate(aligned.items()):
            latest = ((owner == index) * cells) @ cells.conj().mT
            self._covariances[track] = latest + self._retention * earlier.get(track, 0.0)
