"""IQ samples as time-frequency cells, and how many independent snapshots those are worth."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from arraydoa.ndarrays import Complexes, Reals

Band = tuple[float, float]
Values = NDArray[np.complex64]

FEWEST_SAMPLES = 128
_FEWEST_BINS = 16
_FEWEST_HOPS = 16
_MOST_COVARIANCE_ENTRIES = 2**20
# Of the Kaiser-Bessel-derived window, whose leakage is below -60 dB beyond this many bins.
_KAISER_ALPHA = 4
LEAKING_BINS = 5


@dataclass(frozen=True)
class Grid:
    """Frames that overlap by half, or one bare transform of a block too short for frames."""

    bins: int
    framed: bool = True

    @cached_property
    def offsets(self) -> Reals:
        return np.fft.fftshift(np.fft.fftfreq(self.bins))

    @cached_property
    def window(self) -> Reals:
        """Of unit energy. Its squares add up to a constant, so every sample counts alike."""
        if not self.framed:
            return np.full(self.bins, self.bins**-0.5)
        rise = np.cumsum(np.kaiser(self.bins // 2 + 1, np.pi * _KAISER_ALPHA))
        half = np.sqrt(rise[:-1] / rise[-1] * 2 / self.bins)
        return np.concatenate([half, half[::-1]])

    def redundancy(self, bins: float, frames: float) -> float:
        """The cells for each independent snapshot, in a box of white noise."""
        if not self.framed:
            return 1.0
        same, neighbouring = self._correlations
        pairs = np.maximum(1 - np.arange(len(same)) / max(bins, 1), 0)
        pairs[1:] *= 2
        return float(pairs @ (same + 2 * max(1 - 1 / max(frames, 1), 0) * neighbouring))

    def within(self, band: Band | None) -> NDArray[np.bool_]:
        """The bins of a band: at least the one nearest to it."""
        if band is None:
            return np.ones(self.bins, bool)
        beyond = np.maximum(band[0] - self.offsets, self.offsets - band[1])
        return beyond <= max(beyond.min(), 0)

    @cached_property
    def _correlations(self) -> tuple[Reals, Reals]:
        """Squared, against the distance in bins: within a frame, and with the next frame."""
        window, hop = self.window, self.bins // 2
        products = (window**2, window[hop:] * window[:hop])
        same, neighbouring = (abs(np.fft.fft(p, self.bins)[:hop][:8]) ** 2 for p in products)
        return np.asarray(same, float), np.asarray(neighbouring, float)


def grid_for(samples: int, sensors: int, band: Band | None = None) -> Grid | None:
    """Frames that favour neither narrow signals nor short ones. None if there is no use in any."""
    most = min(2 * samples / _FEWEST_HOPS, _MOST_COVARIANCE_ENTRIES / sensors**2)
    if samples < FEWEST_SAMPLES or (most < _FEWEST_BINS and band is None):
        return None if band is None else Grid(samples, framed=False)
    wanted = max(4 * math.sqrt(samples), 4 * LEAKING_BINS / (band[1] - band[0]) if band else 0)
    return _framed_grid(2 ** int(math.log2(max(min(wanted, most), _FEWEST_BINS))))


@lru_cache(maxsize=16)
def _framed_grid(bins: int) -> Grid:
    return Grid(bins)


@dataclass(frozen=True, eq=False)
class Cells:
    """
    Attributes:
        values: (bins, frames, sensors). In white noise, a cell has the variance of a sample.
        unit_power: What a power of 1 in `values` stands for.
        start, samples: The stretch of the stream that they cover.
    """

    values: Values
    grid: Grid
    unit_power: float
    start: int
    samples: int

    @classmethod
    def of(cls, samples: Complexes, grid: Grid, start: int = 0) -> "Cells":
        from scipy.fft import fft

        # Single precision halves the time, and needs values near 1.
        unit_power = float(np.vdot(samples, samples).real) / samples.size or 1.0
        scaled = np.multiply(samples, unit_power**-0.5).astype(np.complex64)
        hop = grid.bins // 2 if grid.framed else grid.bins
        frames = sliding_window_view(scaled, grid.bins, axis=0)[len(scaled) % hop // 2 :: hop]
        # Turning the window puts the lowest offset in the first bin.
        turn = np.exp(2j * np.pi * np.arange(grid.bins) * (grid.bins // 2) / grid.bins)
        window = (grid.window * turn).astype(np.complex64)[:, None, None]
        tapered = np.multiply(frames.transpose(2, 0, 1), window, order="C")
        return cls(fft(tapered, axis=0, overwrite_x=True), grid, unit_power, start, len(samples))

    @property
    def frames(self) -> int:
        return self.values.shape[1]

    def time_of(self, frame: float) -> float:
        return self.start + self.samples * frame / self.frames

    def outer_sums(self, values: Values) -> Complexes:
        """The sum of x x^H over the middle axis of (any, any, sensors), in the samples' units."""
        parts = np.ascontiguousarray(values).view(np.float32)
        real = (parts.transpose(0, 2, 1) @ parts).astype(float) * self.unit_power
        even, odd = real[:, ::2], real[:, 1::2]
        return even[..., ::2] + odd[..., 1::2] + 1j * (odd[..., ::2] - even[..., 1::2])
