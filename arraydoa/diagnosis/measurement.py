"""Running statistics of an array's channels, in memory that does not grow with the recording."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from arraydoa.config.setup import Setup
from arraydoa.geometry.arrays import SensorArray
from arraydoa.inputs.stream import Stream, StreamInfo

_FRAME_S = 0.032
_FRAMES_PER_CROSSING = 8
_LONGEST_FRAME = 2**15
_USUAL_BAND_HZ = (100.0, 7000.0)
_HIGHEST_SHARE_OF_RATE = 0.45
# Hydrophones and geophones are sampled slowly. These give them as many bins as audio at 8 kHz.
_SHORTEST_FRAME = 256
_LOWEST_SHARE_OF_RATE = 1 / 80
_MOST_ENTRIES = 2**22
# The window leaks less than this, so a weaker bin may hold only the skirt of a loud tone.
_KAISER_BETA = 10.0
_LEAKAGE = 1e-7
# Full scale differs by one step between the two signs.
_AT_PEAK = 1 - 1e-4
_NEAR_PEAK = 0.98
# Fourth powers of larger samples would leave the range of floats.
_LARGEST_SAMPLE = 1e60


class Measurement:
    """All values are per sensor, in the order of the array.

    Attributes:
        peak: The largest size of a sample, or of I or Q.
        at_peak, near_peak: How many values lie at the peak, and how many just below it.
        invalid: How many samples were NaN, infinite or absurdly large. They count as zero.
        changes: The sum of d d^H, d being the step from each audio sample to the next, which hum
            and offsets do not dominate. For snapshots d is the snapshot.
    """

    def __init__(self, setup: Setup, info: StreamInfo) -> None:
        self.setup, self.info = setup, info
        self.is_audio = info.kind == "audio"
        self.array = _with_carrier(setup.array, info)
        self._columns = setup.columns(info.channels)
        self.channels = [column + 1 for column in self._columns]
        sensors = self.array.sensors
        self.frames = 0
        self.peak, self._squares = np.zeros(sensors), np.zeros(sensors)
        self.at_peak, self.near_peak, self.invalid = np.zeros((3, sensors), dtype=int)
        self.changes = np.zeros((sensors, sensors), dtype=complex)
        self.frequencies_hz: NDArray[np.floating] = np.zeros(1)
        if self.is_audio:
            self._plan_spectra(info.rate_hz or 0.0)
            self.wavenumbers = self.array.audio_wavenumbers(self.frequencies_hz)
        else:
            self.wavenumbers = np.array([self.array.carrier_wavenumber])

    def _plan_spectra(self, rate_hz: float) -> None:
        array = self.array
        frame_s = max(_FRAME_S, _FRAMES_PER_CROSSING * array.aperture / array.sound_speed_m_s)
        size = int(np.clip(2 ** round(np.log2(frame_s * rate_hz)), _SHORTEST_FRAME, _LONGEST_FRAME))
        self._window = np.kaiser(size, _KAISER_BETA)
        low_hz, high_hz = _USUAL_BAND_HZ
        low_hz = min(low_hz, _LOWEST_SHARE_OF_RATE * rate_hz)
        low_hz, high_hz = self.setup.analysis.band_hz or (low_hz, high_hz)
        high_hz = min(high_hz, _HIGHEST_SHARE_OF_RATE * rate_hz)
        all_hz = np.fft.rfftfreq(size, 1 / rate_hz)
        bins = np.flatnonzero((all_hz >= low_hz) & (all_hz <= high_hz))
        self._bins = bins[:: 1 + len(bins) * array.sensors**2 // _MOST_ENTRIES]
        self.frequencies_hz = all_hz[self._bins]
        self._cross = np.zeros((len(self._bins), array.sensors, array.sensors), dtype=complex)
        self._loudest_bin = np.zeros(len(all_hz))
        self._weights = np.zeros((2, len(self._bins)))
        self._rest = np.zeros((array.sensors, 0))

    def add(self, samples: NDArray[np.inexact]) -> None:
        """Take (frames, input channels)."""
        if not len(samples):
            return
        rows = samples.T[self._columns].astype(float if self.is_audio else complex)
        if not (finite := np.abs(rows) < _LARGEST_SAMPLE).all():
            self.invalid += np.count_nonzero(~finite, axis=1)
            rows[~finite] = 0
        self.frames += len(samples)
        self._count_peaks(np.abs(np.ascontiguousarray(rows).view(float)))
        if self.is_audio:
            self._squares += len(samples) * (rows - rows[:, :1]).var(axis=1)
            steps = np.diff(rows)
            self.changes += steps @ steps.T
            self._add_spectra(rows)
        else:
            rows = rows.conj() if self.array.conjugate else rows
            self.changes += rows @ rows.conj().T
            self._squares = self.changes.diagonal().real

    def _count_peaks(self, sizes: NDArray[np.float64]) -> None:
        peak = np.maximum(self.peak, sizes.max(axis=1))
        same, close = self.peak >= _AT_PEAK * peak, self.peak >= _NEAR_PEAK * peak
        at_peak = np.count_nonzero(sizes >= _AT_PEAK * peak[:, None], axis=1)
        near_peak = np.count_nonzero(sizes >= _NEAR_PEAK * peak[:, None], axis=1) - at_peak
        self.near_peak = near_peak + close * (self.near_peak + ~same * self.at_peak)
        self.at_peak = at_peak + same * self.at_peak
        self.peak = peak

    def _add_spectra(self, rows: NDArray[np.float64]) -> None:
        size = len(self._window)
        rows = np.hstack([self._rest, rows])
        whole = rows.shape[1] // size * size
        self._rest = rows[:, whole:]
        if not whole:
            return
        frames = rows[:, :whole].reshape(len(rows), -1, size)
        spectra = np.fft.rfft((frames - frames.mean(axis=2, keepdims=True)) * self._window)
        power = (spectra.real**2 + spectra.imag**2).sum(axis=0)
        self._loudest_bin += power.sum(axis=0)
        by_bin = np.ascontiguousarray(spectra[:, :, self._bins].transpose(2, 0, 1))
        self._cross += by_bin @ by_bin.conj().transpose(0, 2, 1)
        self._weights += [power[:, self._bins].sum(axis=0), (power[:, self._bins] ** 2).sum(axis=0)]

    @property
    def power(self) -> NDArray[np.float64]:
        """The mean square; for audio, without its offset."""
        return self._squares / max(self.frames, 1)

    @property
    def covariances(self) -> NDArray[np.complex128]:
        """(bins, sensors, sensors) before calibration, on no particular scale."""
        if not self.is_audio:
            return self.changes[None]
        above_leakage = self._weights[0] > _LEAKAGE * self._loudest_bin.max()
        return self._cross * above_leakage[:, None, None]

    @property
    def averages(self) -> NDArray[np.float64]:
        """(bins,): how many equally loud frames each covariance is worth."""
        if not self.is_audio:
            return np.array([float(self.frames)])
        total, squares = self._weights
        return np.divide(total**2, squares, out=np.ones_like(total), where=squares > 0)

    def coherence(self) -> NDArray[np.complex128]:
        """(bins, sensors, sensors) after calibration, with zeros on the diagonal."""
        covariances = self.covariances
        sizes = np.sqrt(covariances.diagonal(axis1=1, axis2=2).real)
        scale = np.divide(1, sizes, out=np.zeros(sizes.shape), where=sizes > 0).astype(complex)
        if self.setup.calibration:
            scale *= np.exp(-1j * np.angle(self.setup.calibration.response(self.frequencies_hz)))
        return covariances * scale[:, :, None] * scale[:, None].conj() * (1 - np.eye(len(sizes.T)))


def _with_carrier(array: SensorArray, info: StreamInfo) -> SensorArray:
    if array.frequency_hz is None and info.carrier_hz is not None:
        return replace(array, frequency_hz=info.carrier_hz)
    return array


def measure(stream: Stream, setup: Setup, *, duration_s: float | None = None) -> Measurement:
    """Of a whole stream, or of its start."""
    measured = Measurement(setup, stream.info)
    frames = None if duration_s is None else math.ceil(duration_s * (stream.info.rate_hz or 1))
    for block in stream.blocks():
        measured.add(block.samples[: None if frames is None else frames - measured.frames])
        if measured.frames == frames:
            break
    return measured
