"""What `arraydoa analyze` shows while it works: results on stdout, all else on stderr."""

import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from arraydoa.cli.messages import say
from arraydoa.config.setup import Setup
from arraydoa.inputs.stream import Block, Stream
from arraydoa.outputs.formats import Fields
from arraydoa.pipeline.batch.job import Job, Outcome, process_whole
from arraydoa.pipeline.drive import Listener
from arraydoa.records import Summary

# A recording that takes less than this needs no bar.
_DELAY_S = 1.0


def _bar(**options: Any) -> Any:
    from tqdm import tqdm

    return tqdm(file=sys.stderr, dynamic_ncols=True, **options)


def process_with_bar(stream: Stream, setup: Setup, listeners: Sequence[Listener]) -> Summary:
    frames = stream.info.frames
    layout = "{l_bar}{bar}| {elapsed}<{remaining}" if frames else "{elapsed}"
    with _bar(total=frames, bar_format=layout, delay=_DELAY_S, leave=False) as bar:
        return process_whole(stream, setup, [*listeners, _FrameCounter(bar)])


@dataclass
class _FrameCounter:
    bar: Any

    def receive(self, block: Block | None, records: Sequence[object]) -> None:
        if block is not None:
            self.bar.update(block.start_frame + len(block.samples) - self.bar.n)


class BatchProgress:
    """Counts the files of a batch, and prints their results, warnings and errors above the bar."""

    def __init__(self, show_result: Callable[[Fields], None], *, bar: bool) -> None:
        self._show_result = show_result
        self._wants_bar = bar
        self._bar: Any = None

    def begin(self, total: int, resumed: int) -> None:
        if resumed:
            say(
                f"Resuming: {resumed} of {total} recordings are done (--fresh redoes them).",
            )
        if self._wants_bar:
            self._bar = _bar(total=total, initial=resumed, unit="file")

    def advance(self) -> None:
        if self._bar is not None:
            self._bar.update()

    def report(self, job: Job, outcome: Outcome) -> None:
        with self._bar_hidden():
            for warning in outcome.warnings:
                say(f"Warning: {_naming(job, warning)}")
            if outcome.result is not None:
                self._show_result(outcome.result)
            else:
                say(f"Error: {_naming(job, outcome.error or '')}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _bar_hidden(self) -> AbstractContextManager[None]:
        return nullcontext() if self._bar is None else self._bar.external_write_mode()


def _naming(job: Job, message: str) -> str:
    return message if message.startswith(job.name) else f"{job.name}: {message}"
