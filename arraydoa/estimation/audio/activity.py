"""How loud the long look's waves are from moment to moment, against their means."""

import numpy as np
from numpy.typing import NDArray

from arraydoa.estimation.audio.band_model import BandModel, Powers
from arraydoa.ndarrays import Singles

# A moment has this many frames, which is shorter than a syllable.
_MOMENT_FRAMES = 6
# A level counts as changed by this many standard deviations.
_CHANGE_STDS = 3.0


class Activity:
    """A beam on each wave, less what leaks into it. The leak is taken to follow the band's level.

    Attributes:
        amplitudes: (bins, waves, frames), the beams' outputs over the window.
        course: (moments, waves), each wave's power over its mean.
        stds: Of the entries of `course`, for steady waves.
        backdrop: (moments, waves), the same for all sound in each wave's bands.
        shares: (waves, waves), the power of each column's wave over that of the row's backdrop.
    """

    def __init__(self, model: BandModel, fit: Powers) -> None:
        bands, sensors, powers = model.bands, model.model.sensors, fit.of_waves
        widths, frames = bands.widths, bands.cells.shape[1]
        self._bins = bands.bins
        self._filters = np.repeat(model.filters(fit), widths, axis=0).astype(np.complex64)
        self.amplitudes = self._filters @ bands.cells.mT
        heard = np.add.reduceat(_energies(self.amplitudes), np.cumsum(widths) - widths) / frames
        information = bands.snapshots[:, None] * (powers / np.maximum(heard, powers + 1e-30)) ** 2
        total = information.sum(axis=0) + 1e-30
        importance, band_powers = information / total, model.levels[:, None] * sensors
        weights = importance / (powers + 1e-30)
        self._weights = np.repeat(weights, widths, axis=0).astype(np.float32)
        self._leaks = np.repeat(weights * (heard - powers) / band_powers, widths, axis=0)
        self._frame_stds = np.sqrt(frames / total)
        # The newest whole moments.
        length = min(_MOMENT_FRAMES, frames)
        moments, first, bins = frames // length, frames % length, len(bands.bins)
        outputs = self.amplitudes[..., first:].reshape(bins, -1, moments, length)
        levels = _energies(bands.cells[:, first:].reshape(bins, moments, -1)).T / length
        self.course = np.einsum("bj,bjt->tj", self._weights, _energies(outputs)) / length
        self.course -= levels @ self._leaks
        self.backdrop = levels @ np.repeat(importance / band_powers, widths, axis=0)
        self.stds = self._frame_stds / np.sqrt(frames / moments)
        self.shares = importance.T @ powers / sensors

    def of_block(self, cells: NDArray[np.complex64]) -> list[float]:
        """Each wave's power over its mean: 1, unless a `Spectrogram`'s cells show otherwise."""
        cells = cells if len(cells) == len(self._bins) else cells[self._bins]
        sums = np.vecdot(self._weights.T, _energies(self._filters @ cells.mT).T)
        sums -= _energies(cells.reshape(len(cells), -1)) @ self._leaks
        frames = cells.shape[1]
        return [
            total / frames if abs(total - frames) > _CHANGE_STDS * std * frames**0.5 else 1.0
            for total, std in zip(sums.tolist(), self._frame_stds.tolist(), strict=True)
        ]


def _energies(values: NDArray[np.complex64]) -> Singles:
    """Along the last axis."""
    parts = values.view(np.float32)
    return np.einsum("...i,...i->...", parts, parts)
