"""Cut a stream's blocks in time, and play them at the pace of the clock."""

import time
from collections.abc import Iterable, Iterator

from arraydoa.inputs.stream import Block


def first_frames(blocks: Iterable[Block], frames: int) -> Iterator[Block]:
    """End a stream at exactly that frame."""
    for block in blocks:
        wanted = frames - block.start_frame
        if wanted > 0:
            yield Block(block.start_frame, block.samples[:wanted], block.wall_time_s)
        if wanted <= len(block.samples):
            return


def in_pieces(blocks: Iterable[Block], frames: int, rate_hz: float) -> Iterator[Block]:
    """Cut blocks that are longer than `frames`."""
    for block in blocks:
        for offset in range(0, len(block.samples), frames):
            wall_time_s = block.wall_time_s and block.wall_time_s + offset / rate_hz
            samples = block.samples[offset : offset + frames]
            yield Block(block.start_frame + offset, samples, wall_time_s)


def stamped_on_arrival(blocks: Iterable[Block], rate_hz: float) -> Iterator[Block]:
    """Give blocks the wall-clock time at which they came, kept rising through bursts."""
    earliest_s = 0.0
    for block in blocks:
        length_s = len(block.samples) / rate_hz
        wall_time_s = block.wall_time_s or max(time.time() - length_s, earliest_s)
        # A little short, so that the stamps find their way back to the clock after a delay.
        earliest_s = wall_time_s + 0.99 * length_s
        yield Block(block.start_frame, block.samples, wall_time_s)


def in_real_time(blocks: Iterable[Block], rate_hz: float) -> Iterator[Block]:
    """Yield each block when a device would have, with its wall-clock time."""
    started_s, started_wall_s = time.monotonic(), time.time()
    for block in blocks:
        due_s = started_s + (block.start_frame + len(block.samples)) / rate_hz
        time.sleep(max(due_s - time.monotonic(), 0))
        yield Block(block.start_frame, block.samples, started_wall_s + block.start_frame / rate_hz)
