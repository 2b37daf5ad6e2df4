"""Give captured samples their true place in time.

Drivers lose samples without saying how many, and often without saying so at all. Samples that are
merely late catch up with the computer's clock in a burst; after a loss they stay behind for good.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from arraydoa.inputs.stream import Block

# Sound servers deliver in bursts of up to about 0.1 s.
_JITTER_S = 0.25
_SETTLE_S = 0.5
_SAME_LAG_S = 0.03
# Ten times the error of a cheap crystal.
_DRIFT = 1e-3


class Arrival(NamedTuple):
    """What one callback brought. `clock_s` is monotonic and `wall_time_s` is Unix time."""

    samples: NDArray[np.float32]
    clock_s: float
    wall_time_s: float
    overflowed: bool = False


class CaptureClock:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._next_frame = 0
        self._origin_s = math.inf  # the clock at frame 0, by the promptest arrival
        self._doubtful: list[Arrival] = []
        self._doubtful_frames = 0
        self._lags_s: list[float] = []
        self._caught_up = 0  # the last doubtful arrival that made up any time

    def place(self, arrival: Arrival) -> list[Block]:
        """The blocks whose time is now known. Late ones wait until it is clear why they are."""
        self._doubtful.append(arrival)
        self._doubtful_frames += len(arrival.samples)
        end_s = (self._next_frame + self._doubtful_frames) / self._rate_hz
        lag_s = arrival.clock_s - end_s - self._origin_s
        if lag_s < _JITTER_S and not self._doubtful[0].overflowed:
            return self.flush()
        self._lags_s.append(lag_s)
        if lag_s < self._lags_s[self._caught_up] - _SAME_LAG_S:
            self._caught_up = len(self._doubtful) - 1
        since = self._doubtful[self._caught_up :]
        heard_s = sum(len(later.samples) for later in since) / self._rate_hz
        if min(heard_s, arrival.clock_s - since[0].clock_s) < _SETTLE_S:
            return []
        lost_frames = round(max(min(self._lags_s), 0) * self._rate_hz)
        return self.flush(gap_before=self._first_after_loss(), lost_frames=lost_frames)

    def flush(self, *, gap_before: int = 0, lost_frames: int = 0) -> list[Block]:
        """Release all that waits."""
        blocks = []
        for index, arrival in enumerate(self._doubtful):
            if index == gap_before:
                self._next_frame += lost_frames
            blocks.append(self._block(arrival))
        self._doubtful, self._lags_s = [], []
        self._doubtful_frames = self._caught_up = 0
        return blocks

    def _first_after_loss(self) -> int:
        """A driver first hands over what it had kept, in a burst. The loss comes after that."""
        for index, arrival in enumerate(self._doubtful):
            if arrival.overflowed:
                return index
        last = self._caught_up
        half_s = len(self._doubtful[last].samples) / self._rate_hz / 2
        while last + 2 < len(self._lags_s) and self._lags_s[last + 1] < self._lags_s[last] - half_s:
            last += 1
        return last + 1 if last else 0

    def _block(self, arrival: Arrival) -> Block:
        start_frame, frames = self._next_frame, len(arrival.samples)
        self._next_frame += frames
        self._origin_s = min(
            self._origin_s + _DRIFT * frames / self._rate_hz,
            arrival.clock_s - self._next_frame / self._rate_hz,
        )
        age_s = arrival.clock_s - self._origin_s - start_frame / self._rate_hz
        return Block(start_frame, arrival.samples, arrival.wall_time_s - age_s)
