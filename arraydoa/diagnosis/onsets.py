"""Covariances of the direct sound in a room, which arrives before its echoes."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from arraydoa.diagnosis.measurement import Measurement
from arraydoa.ndarrays import Complexes, Reals

_FRAME_S, _FRAME_CROSSINGS, _SHORTEST_FRAME = 0.016, 6, 128
_HOPS_PER_FRAME = 4
# The decay of a room with a reverberation time of 0.8 s.
_DECAY_S = 0.06
# A cell 10 dB above the decaying peak of its past weighs a half; one 3 dB above, 0.016.
_ONSET_EXPONENT = 6
# Lets steady noise count, which has no onsets.
_STEADY_WEIGHT = 1e-3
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
    """Of audio that has filled at least one of the measurement's own, longer frames."""
    array, rate_hz, samples = measured.array, measured.info.rate_hz or 1.0, measured.excerpt()
    # The end of a silence reaches all channels at once, and is no onset.
    samples = samples[min(samples.any(axis=1).argmax(), len(samples) // 2) :]
    frame_s = max(_FRAME_S, _FRAME_CROSSINGS * array.aperture / array.sound_speed_m_s)
    size = min(max(round(frame_s * rate_hz), _SHORTEST_FRAME), len(samples))
    hop, window = size // _HOPS_PER_FRAME, np.hanning(size + 2)[1:-1]
    all_hz, band_hz = np.fft.rfftfreq(size, 1 / rate_hz), measured.frequencies_hz
    bins = np.flatnonzero((all_hz >= max(band_hz.min(), all_hz[2])) & (all_hz <= band_hz.max()))
    frames = sliding_window_view(samples - samples.mean(axis=0), size, axis=0)[::hop]
    cells = np.array([np.fft.rfft(frame * window)[:, bins] for frame in frames]).T
    powers = np.sum(np.abs(cells) ** 2, axis=1)
    powers += _LEAKAGE * powers.max(axis=0) + 1e-300
    weights, peak = np.empty(powers.shape), powers[:, 0]
    for frame, power in enumerate(powers.T):
        weights[:, frame] = (1 - peak / power).clip(0) ** _ONSET_EXPONENT + _STEADY_WEIGHT
        peak = np.maximum(peak, power) * np.exp(-hop / rate_hz / _DECAY_S)
    covariances = (cells * (weights / powers)[:, None]) @ cells.conj().mT
    averages = weights.sum(axis=1) ** 2 / np.sum(weights**2, axis=1) / (_HOPS_PER_FRAME / 2)
    return Spectra(covariances, all_hz[bins], array.audio_wavenumbers(all_hz[bins]), averages)
