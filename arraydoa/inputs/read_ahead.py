"""Keep a pipe flowing while the program gets ready."""

import math
import queue
import threading
import time
from collections.abc import Iterator

from arraydoa.errors import warn
from arraydoa.inputs.pacing import stamped_on_arrival
from arraydoa.inputs.stream import Block, Stream

_MOST_BYTES = 2**28
# A sender that is further ahead of the clock is not live, and loses nothing by waiting.
_LIVE_LEAD_S = 5.0


class ReadAhead(Stream):
    """Holds what arrives until `blocks` is called.

    A recorder whose pipe is full throws samples away, and the first run compiles for far longer
    than a pipe lasts.
    """

    def __init__(self, stream: Stream, most_bytes: int = _MOST_BYTES) -> None:
        self.info, self._stream = stream.info, stream
        self._blocks = stamped_on_arrival(stream.blocks(), self.info.rate_hz or math.inf)
        self._held: queue.SimpleQueue[Block | Exception | None] = queue.SimpleQueue()
        self._wanted = threading.Event()
        self._full_since_s: float | None = None
        threading.Thread(target=self._hold, args=[most_bytes], name="pipe", daemon=True).start()

    def blocks(self, start_frame: int = 0) -> Iterator[Block]:
        self._wanted.set()
        if self._full_since_s is not None:
            unread_s = time.monotonic() - self._full_since_s
            warn(
                f"{self.info.name} was not read for {unread_s:.1f} s while the program got ready; "
                "a live sender has lost those samples, and later times are early by as much"
            )
        while (held := self._held.get()) is not None:
            if isinstance(held, Exception):
                raise held
            yield held
        yield from self._blocks

    def close(self) -> None:
        self._wanted.set()
        self._stream.close()

    def _hold(self, room_bytes: int) -> None:
        began_s = time.monotonic()
        try:
            for block in self._blocks:
                self._held.put(block)
                heard_s = (block.start_frame + len(block.samples)) / (self.info.rate_hz or 1)
                if self._wanted.wait(heard_s - _LIVE_LEAD_S - (time.monotonic() - began_s)):
                    break
                if (room_bytes := room_bytes - block.samples.nbytes) < 0:
                    self._full_since_s = time.monotonic()
                    break
        except Exception as error:
            self._held.put(error)
        self._held.put(None)
