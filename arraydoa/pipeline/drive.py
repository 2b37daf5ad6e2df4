"""The one loop that takes any stream through a pipeline to whoever listens."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Protocol

from arraydoa.inputs.stream import Block
from arraydoa.records import Record

if TYPE_CHECKING:
    from arraydoa.pipeline.pipeline import Pipeline


class Listener(Protocol):
    def receive(self, block: Block | None, records: Sequence[Record]) -> None:
        """Take an input block and the records that it completed. The last call has no block."""


def drive(blocks: Iterable[Block], pipeline: "Pipeline", listeners: Sequence[Listener]) -> None:
    """Run until the blocks end. Whoever opened the stream and the listeners closes them."""
    for block in blocks:
        records = pipeline.push(
            block.samples, start_frame=block.start_frame, wall_time_s=block.wall_time_s
        )
        for listener in listeners:
            listener.receive(block, records)
    records = pipeline.finish()
    for listener in listeners:
        listener.receive(None, records)
