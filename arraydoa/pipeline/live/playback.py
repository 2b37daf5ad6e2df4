"""Play a recording through the analysis, with pausing and seeking."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from arraydoa.errors import ArraydoaError
from arraydoa.inputs.pacing import in_pieces
from arraydoa.inputs.stream import Block, Stream
from arraydoa.pipeline.drive import Listener, drive
from arraydoa.pipeline.live.session import Session
from arraydoa.pipeline.pipeline import Pipeline
from arraydoa.records import Summary

_IDLE_S = 0.01


class Playback(Session):
    """Listeners get the file as `analyze` would give it, whatever the user does.

    They follow the playback until the first seek or adjustment. From then on a second pipeline
    feeds the view alone, and `complete` gives them the rest.
    """

    def __init__(
        self,
        stream: Stream,
        pipeline: Pipeline,
        listeners: Sequence[Listener],
        *,
        real_time: bool = True,
    ) -> None:
        super().__init__(stream, pipeline, listeners)
        self.length_s = (self.info.frames or 0) / self.rate_hz
        self.history_s = min(self.history_s, self.length_s) or self.history_s
        self.position_s = 0.0
        self.paused = False
        self.at_end = False
        self.repeats = False
        self._real_time = real_time
        self._shown = pipeline
        self._blocks: Iterator[Block] = iter(())
        self._delivered_frames = 0
        self._delivered_all = False
        self._adjusted: dict[str, Any] = {}
        self._sought_s: float | None = None
        self._hurry_to_s = 0.0

    @property
    def exhausted(self) -> bool:
        return (self.at_end and not self.repeats) or self.ended

    @property
    def cursor_s(self) -> float:
        """Where the playback is, or is about to be after a seek."""
        if (sought_s := self._sought_s) is not None:
            return sought_s
        return min(max(self.position_s, self._hurry_to_s), self.length_s)

    def seek(self, time_s: float) -> None:
        with self._lock:
            self._sought_s = min(max(time_s, 0.0), self.length_s)

    def complete(self) -> Summary:
        """After the `with` block, analyse what the listeners have not had."""
        if not self._delivered_all:
            done = self._delivered_frames == self.info.frames
            rest = () if done else self._stream.blocks(self._delivered_frames)
            drive(rest, self._pipeline, self._listeners)
            self._delivered_all = True
        return self._pipeline.summary()

    def _work(self) -> None:
        self._blocks = self._read_from(0)
        due_s = time.monotonic()
        while not self._stopping:
            if self.at_end and self.repeats:
                self.seek(0)
            self._obey()
            now_s = time.monotonic()
            hurry = self.position_s < self._hurry_to_s or not self._real_time
            if self.at_end or (not hurry and (self.paused or now_s < due_s)):
                time.sleep(_IDLE_S)
                continue
            played_s = self._step() / self.speed
            # After a pause or a stall, go on from now instead of racing to catch up.
            due_s = now_s if hurry else max(due_s + played_s, now_s)

    def _read_from(self, frame: int) -> Iterator[Block]:
        frames = math.ceil(self._block_frames / 2)
        return in_pieces(self._stream.blocks(frame), frames, self.rate_hz)

    def _step(self) -> float:
        """Analyse one piece, and return its length in seconds."""
        began_s = time.monotonic()
        block = next(self._blocks, None)
        if block is None:
            records, frames = self._shown.finish(), 0
        else:
            records = self._shown.push(block.samples, start_frame=block.start_frame)
            frames = len(block.samples)
            self.position_s = (block.start_frame + frames) / self.rate_hz
            self.status = replace(self.status, load=self._load(time.monotonic() - began_s, frames))
        if self._shown is self._pipeline:
            self._deliver(block, records)
            if block is not None:
                self._delivered_frames = block.start_frame + frames
            self._delivered_all = block is None
        self._show(block, records)
        self.at_end = block is None
        return frames / self.rate_hz

    def _obey(self) -> None:
        """Analyse the visible past afresh, so that a seek or a new setting shows at once."""
        changes = self._take_changes()
        with self._lock:
            sought_s, self._sought_s = self._sought_s, None
        if sought_s is None and not changes:
            return
        pipeline = Pipeline.for_stream(self.setup, self.info)
        pipeline.adjust(**self._adjusted)
        try:
            pipeline.adjust(**changes)
            self._adjusted |= changes
        except ArraydoaError as error:
            self.monitor.notify(str(error))
        self._shown = pipeline
        self._adopt_settings(pipeline)
        self._hurry_to_s = self.cursor_s if sought_s is None else sought_s
        if self._hurry_to_s >= self.length_s:
            self._hurry_to_s = math.inf  # so that the last record comes even while paused
        past_s = max(min(self._hurry_to_s, self.length_s) - self.history_s, 0)
        frame = round(past_s * self.rate_hz) // self._block_frames * self._block_frames
        self._blocks = self._read_from(frame)
        self.position_s = frame / self.rate_hz
        self.monitor.restart()
        self.at_end = False
