"""KrakenSDR's frames: a header of 1024 bytes, then each antenna's samples in turn."""

import struct
from bisect import bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from arraydoa.errors import ArraydoaError, warn
from arraydoa.inputs.readers.base import FileStream, Samples, Span, check_channels, rate_in_use
from arraydoa.inputs.readers.options import ReadOptions
from arraydoa.inputs.readers.sample_formats import parse_sample_format
from arraydoa.inputs.stream import StreamInfo

SYNC_WORD = struct.pack("<I", 0x2BF7B95A)
_HEADER_BYTES = 1024
_FIELDS = struct.Struct("<4xI20xI8xQ8xQI16xI12xII128xII4xI")
_FORMATS = {32: parse_sample_format("cf32"), 8: parse_sample_format("cu8")}
_DATA_FRAME = 0


class _Frame(NamedTuple):
    offset: int
    kind: int
    antennas: int
    carrier_hz: int
    rate_hz: int
    length: int
    number: int
    bits: int
    overdriven: int
    delays_aligned: int
    phases_aligned: int
    noise_source_on: int


class KrakenStream(FileStream):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        with path.open("rb") as file:
            frames = list(_whole_frames(path, file))
        self._path, self._frames = path, _usable(path, frames)
        first = self._frames[0]
        if len({(f.antennas, f.carrier_hz, f.rate_hz) for f in self._frames}) > 1:
            raise ArraydoaError(
                f"{path} is retuned, or changes its rate or antennas, and directions need one "
                "wavelength; save each setting as its own recording"
            )
        self._starts = [0]
        for earlier, frame in zip(self._frames, self._frames[1:], strict=False):
            # Frames are numbered, so those that were lost or left out keep their time.
            self._starts.append(
                self._starts[-1] + earlier.length * max(frame.number - earlier.number, 1)
            )
        rate_hz = rate_in_use(path, first.rate_hz, options.rate_hz)
        self.info = StreamInfo(
            str(path),
            "snapshots",
            first.antennas,
            rate_hz,
            self.spans()[-1][1],
            first.carrier_hz or None,
        )

    def spans(self) -> list[Span]:
        pairs = zip(self._starts, self._frames, strict=True)
        return [(start, start + frame.length) for start, frame in pairs]

    def read(self, start_frame: int, frames: int) -> Samples:
        index = bisect_right(self._starts, start_frame) - 1
        frame, skipped = self._frames[index], start_frame - self._starts[index]
        sample_format, channels = _FORMATS[frame.bits], []
        with self._path.open("rb") as file:
            for antenna in range(frame.antennas):
                before = antenna * frame.length + skipped
                file.seek(frame.offset + before * sample_format.sample_bytes)
                content = file.read(frames * sample_format.sample_bytes)
                channels.append(sample_format.decode(content, 1))
        return np.hstack(channels)


def _whole_frames(path: Path, file: IO[bytes]) -> Iterator[_Frame]:
    offset, size = 0, path.stat().st_size
    while header := file.read(_HEADER_BYTES):
        offset += _HEADER_BYTES
        # The maker's recorder pads each frame with zeros.
        if not header.strip(b"\0"):
            continue
        if not header.startswith(SYNC_WORD) or len(header) < _HEADER_BYTES:
            if offset == _HEADER_BYTES:
                raise ArraydoaError(f"{path} does not start with the header of a KrakenSDR frame")
            warn(f"{path} is damaged at byte {offset - _HEADER_BYTES}; using the frames before it")
            return
        frame = _Frame(offset, *_FIELDS.unpack_from(header))
        offset += frame.length * frame.antennas * frame.bits // 4
        if offset > size:
            warn(f"{path} was cut off; its last frame lacks some antennas, and is left out")
            return
        yield frame
        file.seek(offset)


def _usable(path: Path, frames: list[_Frame]) -> list[_Frame]:
    """Those of the antennas' own signals, and not of the receiver calibrating itself."""
    data = [f for f in frames if f.kind == _DATA_FRAME and f.length and not f.noise_source_on]
    if not data:
        what = "only calibration or dummy frames" if frames else "no whole frame"
        raise ArraydoaError(f"{path} holds {what}; record once the receiver is in sync")
    for frame in data:
        check_channels(path, frame.antennas)
        if frame.bits not in _FORMATS:
            raise ArraydoaError(f"{path} declares samples of {frame.bits} bits, and not 32 or 8")
    if aligned := [f for f in data if f.delays_aligned and f.phases_aligned]:
        data = aligned
    else:
        warn(
            f"no frame of {path} is marked as in sync; directions are right only if the "
            "receiver had aligned its channels"
        )
    if len(data) < len(frames):
        warn(
            f"leaving out {len(frames) - len(data)} of the {len(frames)} frames of {path}, "
            "taken while the receiver calibrated itself"
        )
    if any(frame.overdriven for frame in data):
        warn(f"the receiver was overdriven in {path}, which bends directions; lower its gain")
    return data
