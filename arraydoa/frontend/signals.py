"""The samples that frames still need, in single precision, and the splices among them."""

import math

import numpy as np

from arraydoa.frontend.kernels.samples import take_samples
from arraydoa.ndarrays import Reals, Singles

# A splice leaps to this many times the peak of its past, which fades over this many short frames.
_SPLICE_RISE = 10.0
_SPLICE_MEMORY = 2.5
# A second difference needs two earlier samples.
_LEAD = 2
# The range of a 24-bit converter, less that of speech.
_SILENCE_SHARE = 1e-11


class Signals:
    """Positions count samples from the last `forget`.

    Attributes:
        end: The position of the next sample.
        splices: Where all sensors jumped at once, as after a dropout or when unmuted.
        scale: What the samples were multiplied by, to keep their squares in range.
        silence: A mean square, after scaling, that is too far below recent sound to be any.
    """

    def __init__(self, sensors: int, short_length: int) -> None:
        self._sensors = sensors
        self._decay = math.exp(-1 / (_SPLICE_MEMORY * short_length))
        self.scale = self.silence = 0.0

    def forget(self) -> None:
        self._buffer = np.zeros((self._sensors, _LEAD), np.float32)
        self._origin, self.end = 0, _LEAD
        self._peaks = np.zeros(self._sensors)
        self.splices: list[int] = []

    def rescale_for(self, samples: Reals) -> bool:
        """Whether their level is so far from the last that what is held is no longer valid."""
        level = math.sqrt(np.vdot(samples, samples))
        before = self.scale
        if level and not 1e-9 < level * before < 1e9:
            self.scale, self.silence = 1 / level, 0.0
        recent = _SILENCE_SHARE * (level * self.scale) ** 2 / max(len(samples), 1)
        self.silence = max(self.silence * 0.9, recent, 1e-30)
        return 0 < before != self.scale

    def append(self, samples: Reals, needed: int) -> None:
        """Take (frames, sensors). What lies before the position `needed` may be dropped."""
        if self.end + len(samples) > self._origin + self._buffer.shape[1]:
            buffer, start, end = self.since(needed - _LEAD)
            kept = buffer[:, start:end]
            self._buffer = np.empty((self._sensors, kept.shape[1] + 4 * len(samples)), np.float32)
            self._buffer[:, : kept.shape[1]] = kept
            self._origin = needed - _LEAD
            self.splices = [position for position in self.splices if position >= needed]
        columns = take_samples(
            np.ascontiguousarray(samples),
            self.scale,
            self._decay,
            _SPLICE_RISE,
            self._peaks,
            self._buffer,
            self.end - self._origin,
        )
        # The stream's own start is no splice.
        self.splices += [
            self._origin + at for at in columns.tolist() if self._origin + at > 3 * _LEAD
        ]
        self.end += len(samples)

    def since(self, position: int) -> tuple[Singles, int, int]:
        """A (sensors, columns) buffer, and the columns of that position and of the end."""
        return self._buffer, position - self._origin, self.end - self._origin
