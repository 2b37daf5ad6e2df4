"""Half-overlapping Hann frames of one length, and the weight of each of their cells.

A weight says how likely a cell is to hold the direct sound alone. With P its power and Q what
else may be in it, the weight is (P / (P + 7 Q))^3: a fifth at 10 dB, and near 1 from 20 dB.
For an onset, Q is the decaying peak of the bin's past, since echoes come late. For a tone, P is
the bin's lasting power and Q that of the bins around it.
"""

import math

import numpy as np

from arraydoa.errors import ArraydoaError
from arraydoa.frontend.bands import FIRST_BIN
from arraydoa.frontend.calibration import Calibration
from arraydoa.frontend.kernels.cells import Spectra, cut_frames, gather_cells, weigh_cells
from arraydoa.frontend.signals import Signals
from arraydoa.ndarrays import Indices, Reals, Singles

_KNEE = 7.0
# The time constant of a bin's peak, or four hops: a room with a reverberation time of 0.3 s.
_PEAK_DECAY_S = 0.02
# A bin of known noise is nulled in at most this many dimensions, and by at most 40 dB.
_MOST_NULLS = 8
_DEEPEST_NULL = 1e-4


class Frames:
    """
    Attributes:
        next_start: The position in the signals at which the next frame starts.
        spectra: (frames, sensors, bins) of the last frames taken, with no window.
        weighed: (3, frames, bins), their cells' weights, powers and frequencies in bins.
        nulls: (rank, 2, sensors, bins). The noise's inverse covariance is I - sum(v v^H).
        power_scale: From a frame's power, summed over cells, to the mean square of a sample.
    """

    def __init__(
        self,
        length: int,
        onset_weight: float,
        tone_weight: float,
        *,
        rate_hz: float,
        band_hz: tuple[float, float],
        sensors: int,
        calibration: Calibration | None,
        noise: Reals | None,
    ) -> None:
        self.length, self.hop, self.bin_hz = length, length // 2, rate_hz / length
        self.sensors = sensors
        low, high = (limit_hz / self.bin_hz for limit_hz in band_hz)
        # A band narrower than a long frame's bin still gets the cells of one.
        slack = max(1 - (high - low), 0) / 2 if tone_weight else 0
        # Short frames keep further from 0 Hz, across which a low tone leaks from its mirror image.
        first = FIRST_BIN - 0.5 if tone_weight else FIRST_BIN + 0.5
        self._band = np.array([max(low - slack, first), high + slack])
        bins = min(math.ceil(high) + 2, length // 2)
        gains = np.ones((sensors, bins), complex)
        if calibration is not None:
            gains /= calibration.response(np.arange(bins) * self.bin_hz).T
        self._gains = np.array([gains.real, gains.imag], np.float32, order="C")
        self.nulls = np.empty((0, 2, sensors, bins), np.float32)
        if noise is not None:
            self.nulls = self._nulls_of(noise, gains)
        # Both signs of frequency, the window's energy of 3/8, and the kernels' factor of 4.
        self.power_scale = 2 / (3 / 8) / 16 / sensors
        self._decay = math.exp(-min(self.hop / rate_hz / _PEAK_DECAY_S, 1 / 4))
        self._weights = onset_weight, tone_weight

    def forget(self, start: int) -> None:
        self.next_start = start
        self._past = np.full((2, self._gains.shape[2]), -1, np.float32)

    def take(self, signals: Signals) -> int:
        """Weigh the frames that the signals complete, and count them."""
        self.spectra = self._transform(*signals.since(self.next_start))
        count = len(self.spectra)
        spliced = np.zeros(count, np.bool_)
        for position in signals.splices:
            latest = (position - self.next_start) // self.hop
            spliced[max(latest - 1, 0) : max(latest + 1, 0)] = True
        self.next_start += count * self.hop
        self.weighed = np.empty((3, count, self._gains.shape[2]), np.float32)
        weigh_cells(
            self.spectra,
            self._gains,
            self.nulls,
            spliced,
            self._band,
            signals.silence / self.length,
            self._decay,
            _KNEE,
            *self._weights,
            self._past,
            self.weighed,
        )
        return count

    def gather(
        self, chosen: Indices, cycles_per_hz: float, layers: Singles, table: Singles, at: int
    ) -> None:
        """See `gather_cells`."""
        sources = self.spectra, self._gains, self.nulls, self.weighed
        gather_cells(*sources, chosen, cycles_per_hz * self.bin_hz, layers, table, at)

    def _transform(self, signals: Singles, start: int, end: int) -> Spectra:
        frames = cut_frames(signals, start, end, self.length)
        # With a norm, NumPy stays in single precision.
        spectra = np.fft.rfft(frames, norm="forward").astype(np.complex64, copy=False)
        return spectra.reshape(-1, self.sensors, self.hop + 1)

    def _nulls_of(self, noise: Reals, gains: np.ndarray) -> Singles:
        signals = np.ascontiguousarray(noise.T / (np.abs(noise).max(initial=0) or 1), np.float32)
        bins, rank = gains.shape[1], min(self.sensors - 1, _MOST_NULLS)
        if len(noise) < (2 * rank + 3) * self.hop:
            raise ArraydoaError(
                f"the take of the noise is too short; record at least "
                f"{(2 * rank + 3) / 2 / self.bin_hz:.2g} s of it, and better a few seconds"
            )
        covariances = np.zeros((bins, self.sensors, self.sensors), complex)
        piece = 64 * self.length
        for start in range(0, len(noise), piece):
            raw = self._transform(signals, start, min(start + piece + self.hop, len(noise)))
            cells = 2 * raw[..., 1:bins] - raw[..., : bins - 1] - raw[..., 2 : bins + 1]
            cells = (cells * gains[:, 1:]).T
            covariances[1:] += cells @ cells.conj().swapaxes(1, 2)
        values, vectors = np.linalg.eigh(covariances)
        floor = np.maximum(values[:, -rank - 1], _DEEPEST_NULL * values[:, -1])[:, None] + 1e-300
        depths = 1 - floor / np.maximum(values[:, -rank:], floor)
        nulls = (vectors[..., -rank:] * np.sqrt(depths)[:, None]).T
        return np.stack([nulls.real, nulls.imag], axis=1).astype(np.float32, order="C")
