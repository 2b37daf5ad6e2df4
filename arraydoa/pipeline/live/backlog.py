"""The bounded queue between live input and the analysis."""

import threading
from collections import deque

import numpy as np

from arraydoa.inputs.stream import Block


class Backlog:
    """When it overflows, all that waits is dropped.

    Dropping only the oldest block would keep the analysis as late as it can be, and riddle every
    record with small gaps.
    """

    def __init__(self, most_frames: int) -> None:
        self._most_frames = most_frames
        self._waiting: deque[tuple[Block, float]] = deque()
        self._frames = 0
        self._closed = False
        self._changed = threading.Condition()

    def put(self, block: Block, arrival_s: float, *, patience_s: float = 0.0) -> None:
        """Wait up to `patience_s` for room before dropping."""

        def fits() -> bool:
            return not self._frames or self._frames + len(block.samples) <= self._most_frames

        with self._changed:
            patience_s = min(patience_s, threading.TIMEOUT_MAX)
            self._changed.wait_for(lambda: self._closed or fits(), patience_s)
            if self._closed:
                return
            if not fits():
                self._waiting.clear()
                self._frames = 0
            self._waiting.append((block, arrival_s))
            self._frames += len(block.samples)
            self._changed.notify_all()

    def take(self, enough_frames: int) -> tuple[Block, float] | None:
        """The oldest unbroken run of frames and when its end arrived; None after the last."""
        with self._changed:
            self._changed.wait_for(lambda: self._closed or self._waiting)
            if not self._waiting:
                return None
            first, arrival_s = self._waiting.popleft()
            parts, frames = [first.samples], len(first.samples)
            while (
                frames < enough_frames
                and self._waiting
                and self._waiting[0][0].start_frame == first.start_frame + frames
            ):
                block, arrival_s = self._waiting.popleft()
                parts.append(block.samples)
                frames += len(block.samples)
            self._frames -= frames
            self._changed.notify_all()
        samples = np.concatenate(parts) if len(parts) > 1 else first.samples
        return Block(first.start_frame, samples, first.wall_time_s), arrival_s

    def close(self) -> None:
        """Accept no more. What waits can still be taken."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
