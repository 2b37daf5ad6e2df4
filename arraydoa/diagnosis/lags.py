"""Channels that start at different times, by far more than a frame could show."""

import numpy as np

from arraydoa.diagnosis.measurement import Measurement
from arraydoa.ndarrays import Complexes, Reals

# A peak must stand this many standard deviations above the correlation at other lags,
_SIGNIFICANCE = 10.0
# and this many times above any at the lags that were expected, which an echo does not.
_DOMINANCE = 2.0
# Within a frame there are few lags, but a late voice agrees with itself a pitch period on. That
# gives a mean coherence of up to 0.1.
_SIGNIFICANCE_IN_A_FRAME, _CLEAR_COHERENCE = 5.0, 0.25
_FEWEST_FRAMES = 256
_REFERENCES = 3
_IQ_BANDS = 16
# Bins this far below the mean power hold rounding and leakage, and are not raised to the rest.
_FLOOR = 1e-6


def are_in_time(measured: Measurement, coherence: Complexes) -> bool:
    """Whether each audio channel agrees with the first within `reach_s`, and nowhere better.

    The frames' spectra show that for a small part of the work of `whole_lags`.
    """
    frequencies_hz = measured.frequencies_hz
    if len(frequencies_hz) < 2:
        return False
    size = 4 * len(frequencies_hz)
    peaks = np.abs(np.fft.ifft(coherence[:, 1:, 0], size, axis=0)) * size / len(coherence)
    lags_s = np.fft.fftfreq(size, frequencies_hz[1] - frequencies_hz[0])[peaks.argmax(axis=0)]
    by_chance = _SIGNIFICANCE_IN_A_FRAME * np.sqrt(np.mean(peaks**2, axis=0))
    clear = peaks.max(axis=0) > np.maximum(by_chance, _CLEAR_COHERENCE)
    return bool((clear & (np.abs(lags_s) <= measured.reach_s)).all())


def whole_lags(
    measured: Measurement, slack_s: float, expected_s: Reals | None = None
) -> Reals | None:
    """How many frames later than expected each channel gets the sound, by the phase transform.

    None if they are all within `slack_s`. NaN for a channel that shares no sound.
    """
    if measured.frames < _FEWEST_FRAMES:
        return None
    samples, rate_hz = measured.excerpt().T, measured.info.rate_hz or 1.0
    size = 2 ** int(np.log2(2.5 * samples.shape[1]))
    forward, back = (np.fft.rfft, np.fft.irfft) if measured.is_audio else (np.fft.fft, np.fft.ifft)
    # A sudden start or end would reach all channels at once.
    ramp = np.linspace(-20, 20, samples.shape[1])
    taper = np.sin(np.pi / 2 * np.minimum(20 - np.abs(ramp), 1)) ** 2
    spectra = forward((samples - samples.mean(axis=1, keepdims=True)) * taper, size)
    sizes = np.abs(spectra)
    spectra /= sizes + np.sqrt(_FLOOR * np.mean(sizes**2, axis=1, keepdims=True)) + 1e-150
    spectra = spectra.astype(np.complex64)
    if measured.is_audio:
        frequency_hz = np.fft.rfftfreq(size, 1 / rate_hz)
        spectra[:, frequency_hz > measured.frequencies_hz.max(initial=0)] = 0
        spectra[:, frequency_hz < measured.frequencies_hz.min(initial=rate_hz)] = 0
    steps = np.fft.fftfreq(size, 1 / size)
    expected = np.zeros(len(samples)) if expected_s is None else expected_s * rate_hz
    for reference in np.flatnonzero(sizes.any(axis=1))[:_REFERENCES]:
        lags, beyond = np.full(len(samples), np.nan), False
        lags[reference] = 0
        for sensor in np.flatnonzero(np.isnan(lags)):
            cross = spectra[sensor] * spectra[reference].conj()
            peaks = np.abs(back(cross))
            if peaks.max() > _SIGNIFICANCE * np.sqrt(np.mean(peaks**2)):
                late = steps - np.rint(expected[sensor] - expected[reference])
                in_time = peaks * (np.abs(late) <= slack_s * rate_hz)
                if not measured.is_audio:
                    # Emitters at several frequencies each have a phase of their own, and a short
                    # lag may happen to line those up.
                    in_time[0] = np.abs(cross.reshape(_IQ_BANDS, -1).mean(axis=1)).mean()
                is_late = peaks.max() > _DOMINANCE * in_time.max()
                lags[sensor] = late[(peaks if is_late else in_time).argmax()]
                beyond |= is_late
        if np.count_nonzero(np.isfinite(lags)) > 1:
            return lags if beyond else None
    return None
