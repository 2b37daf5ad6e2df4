"""Audio to weighted covariances, one for each band.

Every time-frequency cell is scaled to norm 1, so that loudness decides nothing, and is then
weighted by how likely it is to hold the direct sound. Echoes arrive late, so that is where a cell
rises far above the decaying peak of its own past. Steady sounds have no such onsets; two much
smaller weights let them be heard whenever nothing better is.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided

from arraydoa.frontend.bands import choose_bands
from arraydoa.frontend.calibration import Calibration
from arraydoa.frontend.kernels.cells import add_products, file_cells
from arraydoa.geometry.arrays import SensorArray
from arraydoa.ndarrays import Complexes, Reals

# Close frames catch an onset while it has only just entered the window, ahead of the floor's echo.
_HOPS_PER_FRAME = 4
# The peak's time constant: the decay of a room with a reverberation time of 0.8 s.
_PEAK_DECAY_S = 0.06
# A rise of 3 dB, which noise makes by chance, weighs 0.016; one of 10 dB weighs 0.5.
_ONSET_EXPONENT = 6
# For any cell at its peak: less than steady noise earns through its chance onsets.
_STEADY_WEIGHT = 5e-4
# Shared among a frame's cells by power, so that a tone outweighs the noise in all other bins.
_LOUD_WEIGHT = 0.1
# Across an array of this many wavelengths, the wave of a talker two array lengths away bends by a
# third of a cycle. Higher bins would show it as several sources, so they count for less and less.
_FLAT_WAVELENGTHS = 5.0
_DISTRUST_EXPONENT = 4
# That is eased while the lower bins hold no sound, for longer than a talker's hiss lasts.
_SPECTRUM_MEMORY_S = 1.0
# Overlapping Hann frames are correlated: two are worth about one independent snapshot.
_FRAMES_PER_SNAPSHOT = 2.0
# Mean square of a sample, per squared cell and squared frame length: both signs of frequency,
# the window's energy of 3/8, and the factor 4 that the kernel leaves in its cells.
_CELL_TO_POWER = 2 / (3 / 8) / 16
_FRAMES_AT_ONCE = 32


@dataclass
class BandTotals:
    """Sums over some frames, in the layout of the kernels."""

    matrices: Complexes
    sums: Reals
    frames: int = 0

    def add(self, other: "BandTotals", weight: float) -> None:
        """Take in the other's cells, with their weights multiplied by this one."""
        self.matrices[0] += weight * other.matrices[0]
        self.matrices[1] += other.matrices[1]
        self.sums += other.sums * [[weight], [weight**2], [weight]]
        self.frames += other.frames


@dataclass(frozen=True, eq=False)
class BandAverages:
    """What the estimator takes, one entry for each band.

    Attributes:
        matrices: Weighted covariances; the trace of each is its band's total weight.
        plain: Unweighted covariances, in units of the mean square of the samples.
        wavenumbers: At the mean frequency of what each band held.
        snapshots: How many independent snapshots each is worth.
    """

    matrices: Complexes
    plain: Complexes
    wavenumbers: Reals
    snapshots: Reals


class WidebandFrontend:
    """Cuts consecutive samples into frames, and keeps the little past that their weights need."""

    def __init__(
        self,
        array: SensorArray,
        rate_hz: float,
        band_hz: tuple[float, float] | None,
        calibration: Calibration | None,
    ) -> None:
        self.bands = bands = choose_bands(array, rate_hz, band_hz)
        self.wavenumbers = array.audio_wavenumbers(bands.centres_hz)
        self._sensors = array.sensors
        self._wavenumber_per_bin = float(array.audio_wavenumbers(bands.bin_hz))
        self._hop = bands.frame_length // _HOPS_PER_FRAME
        self.hop_s = self._hop / rate_hz
        self._decay = math.exp(-self.hop_s / _PEAK_DECAY_S)
        frequency_hz = np.arange(len(bands.band_of_bin)) * bands.bin_hz
        across = frequency_hz * array.aperture / array.sound_speed_m_s
        self._trust = np.maximum(across / _FLAT_WAVELENGTHS, 1) ** -_DISTRUST_EXPONENT
        used = np.flatnonzero(bands.band_of_bin >= 0)
        self._used, self._energies = slice(used[0], used[-1] + 1), np.zeros(2)
        self._corrections = np.zeros((array.sensors, used[-1] + 2), np.complex128)
        self._corrections[:, used] = 1
        if calibration is not None:
            self._corrections[:, used] /= calibration.response(frequency_hz[used]).T
        self._spectra = np.empty((_FRAMES_AT_ONCE, array.sensors, len(frequency_hz)), np.complex128)
        # A band may get the cells of one more bin on either side.
        room = _FRAMES_AT_ONCE * (np.bincount(bands.band_of_bin + 1)[1:].max() + 2) + 1
        self._cells = np.empty((len(self.wavenumbers), 2 * array.sensors + 1, room))
        self.forget()

    def forget(self) -> None:
        """The next samples do not follow the last."""
        self._unframed = np.empty((self._sensors, 0))
        self._heard = np.zeros(2)
        self._peaks = np.full(len(self._trust), -1.0)

    @property
    def misses_the_sound(self) -> bool:
        """Whether nearly all that was heard lay above the band, and was not just white noise."""
        within, above = self._energies
        widths = (len(self._trust) - self._used.stop) / (self._used.stop - self._used.start)
        return bool(above > max(10, 3 * widths) * within)

    def empty_totals(self) -> BandTotals:
        bands, sensors = len(self.wavenumbers), self._sensors
        return BandTotals(np.zeros((2, bands, sensors, sensors), complex), np.zeros((3, bands)))

    def add(self, samples: Reals, totals: BandTotals) -> None:
        """Add the frames that these samples, (frames, sensors), complete."""
        length, hop = self.bands.frame_length, self._hop
        signals = np.empty((self._sensors, self._unframed.shape[1] + len(samples)))
        np.concatenate([self._unframed, samples.T], axis=1, out=signals)
        count = max((signals.shape[1] - length) // hop + 1, 0)
        self._unframed = signals[:, count * hop :]
        if not count:
            return
        row, item = signals.strides
        frames = as_strided(signals, (count, self._sensors, length), (hop * item, row, item))
        for first in range(0, count, _FRAMES_AT_ONCE):
            some = frames[first : first + _FRAMES_AT_ONCE]
            counts = np.zeros(len(self.wavenumbers), np.int64)
            spectra = self._spectra[: len(some)]
            # NumPy plans the transform anew for each index of the first axis, so keep that short.
            np.fft.rfft(some.swapaxes(0, 1), out=spectra.swapaxes(0, 1))
            within, above = spectra[:, 0, self._used], spectra[:, 0, self._used.stop :]
            self._energies += np.vdot(within, within).real, np.vdot(above, above).real
            file_cells(
                spectra,
                self._corrections,
                self.bands.band_of_bin,
                self._trust,
                self._decay,
                _ONSET_EXPONENT,
                _STEADY_WEIGHT,
                _LOUD_WEIGHT,
                math.exp(-self.hop_s / _SPECTRUM_MEMORY_S),
                self._heard,
                self._peaks,
                totals.sums,
                self._cells,
                counts,
            )
            add_products(self._cells, counts, totals.matrices)
        totals.frames += count

    def averages(self, totals: BandTotals) -> BandAverages:
        weights, squares, moments = totals.sums
        heard = squares > 0
        wavenumbers = np.divide(
            moments * self._wavenumber_per_bin, weights, out=self.wavenumbers.copy(), where=heard
        )
        cells = np.divide(weights**2, squares, out=np.ones(len(weights)), where=heard)
        scale = _CELL_TO_POWER / self.bands.frame_length**2 / max(totals.frames, 1)
        return BandAverages(
            totals.matrices[0],
            totals.matrices[1] * scale,
            wavenumbers,
            np.maximum(cells / _FRAMES_PER_SNAPSHOT, 1),
        )
