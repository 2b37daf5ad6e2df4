"""How each sensor departs from an ideal one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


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
