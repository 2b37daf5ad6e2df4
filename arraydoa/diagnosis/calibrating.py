"""Sensor errors from recordings of one source at known azimuths.

Turned back by the steering vector of its azimuth, every recording has the covariance g g^H plus
noise, g being the sensors' complex gains. So the recordings add up, and g is the leading
eigenvector of their sum. For audio that gives g in each bin, and a delay is fitted to its phase.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from arraydoa.diagnosis.measurement import Measurement
from arraydoa.errors import ArraydoaError, warn
from arraydoa.frontend.calibration import Calibration
from arraydoa.ndarrays import Complexes

_NOISE_FITS = 30
# Of the mean coherence with the fitted wave: below the first nothing is fitted, below the second
# echoes, noise or other sources bend the result.
_USELESS_FIT, _DOUBTFUL_FIT = 0.15, 0.5
_DISAGREEMENT = 0.8
_LONGEST_DELAY_S = 0.002
_DELAYS_PER_PERIOD = 64
# A constant phase is rare in audio, and is kept only if it halves what a delay alone leaves.
_PHASE_MUST_LEAVE = 0.5
_FEWEST_BINS = 24
_SURE_DIRECTION, _FAR_OFF_DEG = 0.95, 15.0


class Take(NamedTuple):
    measured: Measurement
    azimuth_deg: float


class Calibrated(NamedTuple):
    """
    Attributes:
        fits_before, fits_after: For each take, how much of it is a plane wave from its azimuth,
            from 0 to 1.
    """

    calibration: Calibration
    fits_before: list[float]
    fits_after: list[float]


def calibrate(takes: Sequence[Take]) -> Calibrated:
    first = takes[0].measured
    for measured, _ in takes:
        if not np.array_equal(measured.wavenumbers, first.wavenumbers):
            raise ArraydoaError(
                f"{first.info.name} and {measured.info.name} differ in rate, carrier or kind; "
                "calibrate from recordings that were made alike"
            )
    turned = [_turned_back(*take) for take in takes]
    gains, weights = _leading(sum(turned, np.zeros_like(turned[0])))
    if not (weights.any() and np.abs(gains[weights > 0]).max(axis=0).all()):
        raise ArraydoaError(f"{first.info.name} holds no sound that all the sensors share")
    if first.is_audio:
        calibration = _fit_audio(gains, weights, first.frequencies_hz)
    else:
        calibration = _fit_snapshots(gains[0])

    response = calibration.response(first.frequencies_hz)
    before = [_fit(covariances, np.ones_like(gains)) for covariances in turned]
    after = [_fit(covariances, response) for covariances in turned]
    _judge(takes, turned, after)
    return Calibrated(calibration, before, after)


def _turned_back(measured: Measurement, azimuth_deg: float) -> Complexes:
    """Each bin has a trace of 1, or 0 if it is empty."""
    array = measured.array
    if array.is_linear and not 0 <= azimuth_deg <= 180:
        raise ArraydoaError(
            f"the azimuth of a linear array runs from 0 to 180, with broadside at 90; "
            f"{azimuth_deg:g} from broadside is azimuth {90 - azimuth_deg:g}"
        )
    steering = array.steering(azimuth_deg, measured.wavenumbers)
    turned = measured.covariances * steering.conj() * steering.transpose(0, 2, 1)
    traces = np.trace(turned, axis1=1, axis2=2).real
    return turned / np.where(traces > 0, traces, 1)[:, None, None]


def _leading(covariances: Complexes) -> tuple[Complexes, NDArray[np.float64]]:
    """The gains in each bin, and how far to trust each bin.

    Noise of any level in each sensor lies on the diagonal, so that is refitted from the rest.
    """
    sensors = np.arange(covariances.shape[1])
    powers, vectors = np.linalg.eigh(covariances)
    total = powers.sum(axis=1)
    share = (powers[:, -1] - powers[:, -2]) / np.where(total > 0, total, 1)
    gains = vectors[:, :, -1] * np.sqrt(powers[:, -1:].clip(0))
    signal = covariances.copy()
    for _ in range(_NOISE_FITS if len(sensors) > 2 else 0):
        signal[:, sensors, sensors] = np.abs(gains) ** 2
        size = np.sum(np.abs(gains) ** 2, axis=1, keepdims=True)
        step = np.einsum("fab,fb->fa", signal, gains) / np.where(size > 0, size, 1)
        gains = (gains + step) / 2
    return gains, share**2


def _fit_snapshots(gains: Complexes) -> Calibration:
    gain_db = 20 * np.log10(np.abs(gains))
    phase_deg = np.angle(gains * gains[0].conj(), deg=True)
    return _calibration(gain_db, phase_deg, np.zeros(len(gains)))


def _fit_audio(
    gains: Complexes, weights: NDArray[np.float64], frequencies_hz: NDArray[np.floating]
) -> Calibration:
    usable = (weights > 0) & np.abs(gains).all(axis=1)
    gains, weights, frequencies_hz = gains[usable], weights[usable], frequencies_hz[usable]
    if not usable.any() or weights.sum() ** 2 < _FEWEST_BINS * np.sum(weights**2):
        raise ArraydoaError("delays need broadband sound; record speech, noise or a sweep")
    weights = weights / weights.sum()
    gain_db = weights @ (20 * np.log10(np.abs(gains)))

    relative = weights[:, None] * np.exp(1j * np.angle(gains * gains[:, :1].conj()))
    step_s = 1 / (_DELAYS_PER_PERIOD * frequencies_hz.max())
    steps = np.ceil(_LONGEST_DELAY_S / step_s)
    delays_s = step_s * np.arange(-steps, steps + 1)
    sums = np.exp(2j * np.pi * np.outer(delays_s, frequencies_hz)) @ relative

    def best_delays(scores: NDArray[np.float64]) -> tuple[NDArray[np.float64], Complexes]:
        """Between the grid's points, whose own error would pass for a phase; and what is left."""
        found_s = np.array([_peak(delays_s, score) for score in scores.T])
        turns = np.outer(frequencies_hz, found_s)
        return found_s, np.sum(relative * np.exp(2j * np.pi * turns), axis=0)

    delay_s, rest = best_delays(np.abs(sums.real))
    phased_delay_s, phased = best_delays(np.abs(sums))
    if np.sum(1 - np.abs(phased)) < _PHASE_MUST_LEAVE * np.sum(1 - np.abs(rest.real)):
        return _calibration(gain_db, np.angle(phased, deg=True), phased_delay_s)
    inverted = rest.real < 0
    return _calibration(gain_db, 180.0 * (inverted ^ (inverted.mean() > 0.5)), delay_s)


def _peak(grid: NDArray[np.float64], score: NDArray[np.float64]) -> float:
    best = int(score[1:-1].argmax()) + 1
    left, top, right = score[best - 1 : best + 2]
    shift = np.clip((right - left) / (2 * (2 * top - left - right) or 1), -1, 1)
    return float(grid[best] + shift * (grid[1] - grid[0]))


def _calibration(
    gain_db: NDArray[np.float64], phase_deg: NDArray[np.float64], delay_s: NDArray[np.float64]
) -> Calibration:
    """A gain or a delay that all sensors share is no error."""
    centred = (gain_db - gain_db.mean(), phase_deg, delay_s - delay_s.mean())
    return Calibration(*(tuple(values.tolist()) for values in centred))


def _coherence(covariances: Complexes) -> Complexes:
    sizes = np.sqrt(covariances.diagonal(axis1=1, axis2=2).real)
    sizes = np.where(sizes > 0, sizes, 1)
    return covariances / sizes[:, :, None] / sizes[:, None] * (1 - np.eye(len(sizes.T)))


def _fit(turned: Complexes, gains: Complexes) -> float:
    """The mean coherence of all pairs, in the phase that the gains predict."""
    phases = np.exp(1j * np.angle(gains))
    total = np.einsum("fa,fab,fb->", phases.conj(), _coherence(turned), phases).real
    bins, sensors = np.count_nonzero(turned.any(axis=(1, 2))), gains.shape[1]
    return max(0.0, float(total)) / (max(bins, 1) * sensors * (sensors - 1))


def _judge(takes: Sequence[Take], turned: Sequence[Complexes], fits: Sequence[float]) -> None:
    for (measured, azimuth_deg), covariances, fit in zip(takes, turned, fits, strict=True):
        name = measured.info.name
        alone = _fit(covariances, _leading(covariances)[0])
        if alone < max(_USELESS_FIT, min(0.9, 2 / np.sqrt(np.median(measured.averages)))):
            raise ArraydoaError(
                f"{name} holds no clear source; record one strong source for longer, "
                "nearer to the array or with fewer echoes"
            )
        if len(takes) > 1 and fit < _DISAGREEMENT * alone and not measured.is_audio:
            warn(f"{name} disagrees with the other recordings; check the azimuths and their order")
        elif fit < _DOUBTFUL_FIT:
            warn(
                f"only {fit:.0%} of {name} is a wave from {azimuth_deg:g} degrees, so the result "
                "is rough; check the azimuth, and record one source, closer or with fewer echoes"
            )
        _warn_of_another_direction(measured, azimuth_deg)


def _warn_of_another_direction(measured: Measurement, stated_deg: float) -> None:
    """Calibration would quietly absorb a wrong azimuth, and pass it on to every later result."""
    array, coherence = measured.array, _coherence(measured.covariances)
    azimuths_deg = np.arange(0.0, 181.0 if array.is_linear else 360.0)
    steering = array.steering(np.append(azimuths_deg, stated_deg), measured.wavenumbers)
    *fits, stated = np.sum(steering.conj() * (coherence @ steering), axis=(0, 1)).real
    heard_deg, best = azimuths_deg[np.argmax(fits)], max(fits)
    off_deg = abs((heard_deg - stated_deg + 180) % 360 - 180)
    possible = np.abs(coherence).sum()
    sure = best > (_DOUBTFUL_FIT if measured.is_audio else _SURE_DIRECTION) * possible
    if sure and off_deg > _FAR_OFF_DEG and stated < _DISAGREEMENT * best:
        warn(
            f"as it is, {measured.info.name} points to {heard_deg:g} degrees and not to "
            f"{stated_deg:g}; check the azimuth, the channel order and the phase sign"
        )
