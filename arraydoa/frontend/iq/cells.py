"""IQ samples as time-frequency cells, and how many independent snapshots those are worth."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from arraydoa.frontend.iq.rows import outer_sums, pieces, whole_rows
from arraydoa.ndarrays import Complexes, Indices, IqSamples, Marks, Reals
from arraydoa.regions import LEAKING_BINS, Band

Values = NDArray[np.complex64]

FEWEST_SAMPLES = 128
_FEWEST_BINS = 16
_FEWEST_HOPS = 16
_MOST_COVARIANCE_ENTRIES = 2**20
# Of the Kaiser-Bessel-derived window. It sets LEAKING_BINS.
_KAISER_ALPHA = 4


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
        overlap, total = 2 * max(1 - 1 / max(frames, 1), 0), 0.0
        for apart in range(min(len(same), math.ceil(max(bins, 1)))):
            pairs = 2 * (1 - apart / bins) if apart else 1
            total += pairs * (same[apart] + overlap * neighbouring[apart])
        return total

    def within(self, band: Band | None) -> Marks:
        """The bins of a band: at least the one nearest to it."""
        if band is None:
            return np.ones(self.bins, bool)
        beyond = np.maximum(band[0] - self.offsets, self.offsets - band[1])
        return beyond <= max(beyond.min(), 0)

    @cached_property
    def _correlations(self) -> tuple[list[float], list[float]]:
        """Squared, against the distance in bins: within a frame, and with the next frame."""
        window, hop = self.window, self.bins // 2
        products = (window**2, window[hop:] * window[:hop])
        same, neighbouring = (abs(np.fft.fft(p, self.bins)[:hop][:8]) ** 2 for p in products)
        return same.tolist(), neighbouring.tolist()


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
    def of(cls, samples: IqSamples, grid: Grid, start: int = 0) -> "Cells":
        from scipy.fft import fft

        # Single precision halves the time, and needs values near 1.
        unit_power = float(np.vdot(samples, samples).real) / samples.size or 1.0
        (count, sensors), bins = samples.shape, grid.bins
        hop = bins // 2 if grid.framed else bins
        scale, samples = unit_power**-0.5, samples[count % hop // 2 :]
        if samples.dtype != np.complex64:
            samples, scale = np.multiply(samples, scale, out=np.empty(samples.shape, "c8")), 1.0
        # A shift in frequency puts the lowest offset first.
        window = grid.window * np.exp(2j * np.pi * (bins // 2) / bins * np.arange(bins))
        weights = (scale * window).astype(np.complex64).repeat(sensors)
        stretches = sliding_window_view(samples.ravel(), len(weights))[:: sensors * hop]
        values = np.empty((bins, len(stretches), sensors), np.complex64)
        for frames in pieces(len(stretches), len(weights)):
            tapered = (stretches[frames] * weights).reshape(-1, bins, sensors)
            whole_rows(values)[:, frames] = whole_rows(fft(tapered, axis=1, overwrite_x=True)).T
        return cls(values, grid, unit_power, start, count)

    @property
    def frames(self) -> int:
        return self.values.shape[1]

    def time_of(self, frame: float) -> float:
        return self.start + self.samples * frame / self.frames

    def sums_by_bin(
        self, bins: slice | Indices, frames: slice = slice(None), marks: Marks | None = None
    ) -> Complexes:
        """Of x x^H in the samples' units: over a box, or the cells in it that `marks` names."""
        values = self.values[bins, frames]
        if marks is not None:
            box, values = values, np.zeros(values.shape, np.complex64)
            np.copyto(whole_rows(values), whole_rows(box), where=marks)
        return outer_sums(values) * self.unit_power

    def sums_by_frame(self, bins: Indices) -> Complexes:
        """The same over these bins."""
        sums = [
            outer_sums(self.values[bins, frames].swapaxes(0, 1))
            for frames in pieces(self.frames, len(bins) * self.values.shape[2])
        ]
        return np.concatenate(sums) * self.unit_power

    def clear(self, marks: Marks) -> None:
        """Set those cells to 0, so that they add to no sum."""
        cells = whole_rows(self.values)
        np.copyto(cells, np.zeros((), cells.dtype), where=marks)
