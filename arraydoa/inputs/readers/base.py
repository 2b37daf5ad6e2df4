"""What all file readers share."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from arraydoa.errors import ArraydoaError, ArraydoaWarning, warn
from arraydoa.inputs.stream import Block, Stream, StreamInfo
from arraydoa.limits import MAX_INPUT_CHANNELS

Samples = NDArray[np.inexact]
_BLOCK_VALUES = 2**18
_BLOCK_FRAMES = 2**14


class FileStream(Stream):
    """A stream that can be read from any frame."""

    @abstractmethod
    def read(self, start_frame: int, frames: int) -> Samples:
        """(frames, channels). Fewer frames mean that the file ends there."""

    def blocks(self, start_frame: int = 0) -> Iterator[Block]:
        step = min(_BLOCK_FRAMES, _BLOCK_VALUES // self.info.channels)
        end = self.info.frames
        while end is None or start_frame < end:
            wanted = step if end is None else min(step, end - start_frame)
            with explained(self.info.name):
                samples = self.read(start_frame, wanted)
            if len(samples):
                yield Block(start_frame, samples)
            start_frame += len(samples)
            if len(samples) < wanted:
                if end is not None:
                    warn_cut_off(self.info, start_frame)
                return


class JoinedStream(FileStream):
    """Streams side by side, as the channels of one recording."""

    def __init__(self, name: str, parts: Sequence[FileStream]) -> None:
        self._parts = parts
        first = parts[0].info
        for info in (part.info for part in parts):
            for field, what in (("kind", "kind"), ("rate_hz", "rate"), ("carrier_hz", "carrier")):
                if getattr(info, field) != getattr(first, field):
                    raise ArraydoaError(
                        f"{first.name} and {info.name} differ in {what} ({getattr(first, field)} "
                        f"and {getattr(info, field)}), so they are not one recording"
                    )
        lengths = {part.info.frames for part in parts if part.info.frames is not None}
        if len(lengths) > 1:
            warn(
                f"the files of {name} have from {min(lengths)} to {max(lengths)} frames; using the "
                f"first {min(lengths)}. Directions are right only if they all start together"
            )
        channels = sum(part.info.channels for part in parts)
        check_channels(name, channels)
        frames = min(lengths, default=None)
        self.info = StreamInfo(name, first.kind, channels, first.rate_hz, frames, first.carrier_hz)

    def read(self, start_frame: int, frames: int) -> Samples:
        pieces = [part.read(start_frame, frames) for part in self._parts]
        shortest = min(map(len, pieces))
        return np.hstack([piece[:shortest] for piece in pieces])

    def close(self) -> None:
        for part in self._parts:
            part.close()


@contextmanager
def explained(name: Path | str, what: str = "it is damaged") -> Iterator[None]:
    """Name the file when a format's library fails; on damaged input they raise nearly any type."""
    try:
        yield
    except (ArraydoaError, ArraydoaWarning):
        raise
    except Exception as error:
        reason = getattr(error, "strerror", None) or f"{what} ({str(error) or repr(error)})"
        raise ArraydoaError(f"cannot read {name}: {reason}") from error


def check_channels(name: Path | str, channels: int) -> None:
    if not 1 <= channels <= MAX_INPUT_CHANNELS:
        raise ArraydoaError(
            f"{name} declares {channels} channels; the limits are 1 and {MAX_INPUT_CHANNELS}"
        )


def warn_cut_off(info: StreamInfo, frames: int, *, unless: str = "") -> None:
    length = f"{frames} frames" + (f" ({frames / info.rate_hz:.3g} s)" if info.rate_hz else "")
    doubt = f", unless {unless}" if unless else ""
    warn(f"{info.name} was cut off{doubt}; using the {length} that it holds")


def rate_in_use(name: Path | str, stated_hz: float | None, given_hz: float | None) -> float | None:
    """A file's own rate stands, since one option may serve a batch of different files."""
    if stated_hz and given_hz and stated_hz != given_hz:
        warn(f"{name} states its rate, {stated_hz:g} Hz; ignoring the {given_hz:g} Hz given")
    return stated_hz or given_hz
