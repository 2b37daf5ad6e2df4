"""How each sensor departs from an ideal one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Delays that differ by less are a phase in any frame, and are left to the frames.
_SHORTEST_LAG_S = 0.0005


@dataclass(frozen=True)
class Calibration:
    """The errors that the sensors have, one value for each; the front end divides them out.

    An inverted microphone has a phase of 180 degrees. Delays apply to audio only. For a receiver
    with the opposite phase sign, phases are those of the data after conjugation.
    """

    gain_db: tuple[float, ...]
    phase_deg: tuple[float, ...]
    delay_s: tuple[float, ...]

    def response(self, frequency_hz: ArrayLike = 0.0) -> NDArray[np.complex128]:
        """The complex gains, shaped (*frequency_hz.shape, sensors)."""
        lag_rad = 2 * np.pi * np.multiply.outer(frequency_hz, self.delay_s)
        gain = 10 ** (np.array(self.gain_db) / 20)
        return gain * np.exp(1j * (np.radians(self.phase_deg) - lag_rad))


class Aligner:
    """Takes the whole samples of a calibration's delays out of a stream of audio.

    A phase turns a frame only round in a circle, so it cannot undo a lag near the frame's length.
    Here the early channels wait for the last one.

    Attributes:
        rest: What is left of the calibration, to be divided out of the frames.
        latency_frames: How much later the output is than a sensor without any delay.
    """

    def __init__(self, calibration: Calibration | None, rate_hz: float) -> None:
        self.rest, self.latency_frames = calibration, 0
        self._waits = np.zeros(1, int)
        if calibration and np.ptp(calibration.delay_s) > _SHORTEST_LAG_S:
            lags = np.rint(np.multiply(calibration.delay_s, rate_hz)).astype(int)
            rest_s = calibration.delay_s - lags / rate_hz
            self.rest = replace(calibration, delay_s=tuple(rest_s.tolist()))
            self.latency_frames, self._waits = int(lags.max()), lags.max() - lags
        self.forget()

    def forget(self) -> None:
        """The next samples do not follow the last."""
        self._past = np.zeros((self._waits.max(), len(self._waits)))
        self._incomplete = len(self._past)

    def push(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Take (frames, sensors) and give as many, which are silent until all channels are in."""
        if not len(self._past):
            return samples
        joined = np.concatenate([self._past, samples])
        starts = len(self._past) - self._waits
        aligned = np.column_stack(
            [joined[start : start + len(samples), sensor] for sensor, start in enumerate(starts)]
        )
        aligned[: self._incomplete] = 0
        self._past = joined[len(samples) :]
        self._incomplete = max(self._incomplete - len(samples), 0)
        return aligned
