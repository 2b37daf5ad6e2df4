"""Covariances of the direct sound in a room, which comes first, and of the echoes that follow."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from arraydoa.diagnosis.measurement import Measurement
from arraydoa.ndarrays import Complexes, Reals

_FRAME_CROSSINGS, _SHORTEST_FRAME = 6, 128
# A cell 10 dB above the decaying peak of its past weighs a half; one 3 dB above, 0.016.
_ONSET_EXPONENT = 6
# Lets steady noise count, which has no onsets.
_STEADY_WEIGHT = 1e-3
# Of that peak: a cell in this range holds echoes, and is still above most noise.
_TAIL = (1e-3, 0.25)
_LEAKAGE = 1e-6


class Spectra(NamedTuple):
    """
    Attributes:
        covariances: (bins, sensors, sensors), on no particular scale.
        averages: How many independent frames each is worth.
    """

    covariances: Complexes
    frequencies_hz: Reals
    wavenumbers: Reals
    averages: Reals


def whole_sound(measured: Measurement) -> Spectra:
    frequencies_hz = measured.frequencies_hz.astype(float)
    return Spectra(measured.covariances, frequencies_hz, measured.wavenumbers, measured.averages)


def direct_sound(measured: Measurement) -> Spectra:
    """Short, close frames catch an onset ahead of the floor's echo."""

    def weigh(powers: Reals, peaks: Reals) -> Reals:
        return (1 - peaks / powers).clip(0) ** _ONSET_EXPONENT + _STEADY_WEIGHT

    return _weighted(measured, weigh, frame_s=0.016, hops=4, decay_s=0.06)


def late_echoes(measured: Measurement) -> Spectra:
    """The peak falls more slowly than most rooms do, so that their decay lies below it."""

    def weigh(powers: Reals, peaks: Reals) -> Reals:
        return np.where((_TAIL[0] * peaks < powers) & (powers < _TAIL[1] * peaks), 1.0, 1e-9)

    return _weighted(measured, weigh, frame_s=0.032, hops=2, decay_s=0.12)


def _weighted(
    measured: Measurement,
    weigh: Callable[[Reals, Reals], Reals],
    *,
    frame_s: float,
    hops: int,
    decay_s: float,
) -> Spectra:
    """Cells of norm 1, weighed by their power and the decaying peak of their past."""
    array, rate_hz, samples = measured.array, measured.info.rate_hz or 1.0, measured.excerpt()
    # The end of a silence reaches all channels at once, and is no onset.
    samples = samples[min(samples.any(axis=1).argmax(), len(samples) // 2) :]
    frame_s = max(frame_s, _FRAME_CROSSINGS * array.aperture / array.sound_speed_m_s)
    size = min(max(round(frame_s * rate_hz), _SHORTEST_FRAME), len(samples))
    hop, window = size // hops, np.hanning(size + 2)[1:-1]
    all_hz, band_hz = np.fft.rfftfreq(size, 1 / rate_hz).astype(float), measured.frequencies_hz
    bins = np.flatnonzero((all_hz >= max(band_hz.min(), all_hz[2])) & (all_hz <= band_hz.max()))
    frames = sliding_window_view(samples - samples.mean(axis=0), size, axis=0)[::hop]
    cells = np.stack([np.fft.rfft(one * window).T[bins] for one in frames.swapaxes(0, 1)], axis=1)
    powers = np.sum(np.abs(cells) ** 2, axis=1)
    powers += _LEAKAGE * powers.max(axis=0) + 1e-300
    peaks, decay = powers.copy(), np.exp(-hop / rate_hz / decay_s)
    for frame in range(1, len(frames)):
        peaks[:, frame] = decay * np.maximum(peaks[:, frame - 1], powers[:, frame - 1])
    weights = weigh(powers, peaks)
    covariances = (cells * (weights / powers)[:, None]) @ cells.conj().mT
    averages = weights.sum(axis=1) ** 2 / np.sum(weights**2, axis=1) / (hops / 2)
    return Spectra(covariances, all_hz[bins], array.audio_wavenumbers(all_hz[bins]), averages)
