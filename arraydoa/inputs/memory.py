"""Samples that a program already holds, as a stream."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from arraydoa.inputs.stream import Block, Stream, StreamInfo
from arraydoa.records import Kind

_BLOCK_FRAMES = 16384


class MemoryStream(Stream):
    def __init__(self, samples: NDArray[Any], rate_hz: float | None) -> None:
        """`samples` is (frames, channels): complex for snapshots, else audio."""
        kind: Kind = "snapshots" if samples.dtype.kind == "c" else "audio"
        self._samples = samples
        self.info = StreamInfo("the samples", kind, samples.shape[1], rate_hz, len(samples))

    def blocks(self, start_frame: int = 0) -> Iterator[Block]:
        for start in range(start_frame, len(self._samples), _BLOCK_FRAMES):
            yield Block(start, self._samples[start : start + _BLOCK_FRAMES])
