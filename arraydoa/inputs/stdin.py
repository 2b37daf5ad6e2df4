"""Samples on standard input, bare or after the header that arecord, SoX and FFmpeg send."""

import re
import sys
from collections.abc import Iterator

from arraydoa.errors import ArraydoaError, warn
from arraydoa.inputs.readers.base import check_channels, rate_in_use, warn_cut_off
from arraydoa.inputs.readers.kraken import SYNC_WORD
from arraydoa.inputs.readers.pcm_header import START_BYTES, Trailer, container_of, read_pcm_header
from arraydoa.inputs.readers.sample_formats import parse_sample_format
from arraydoa.inputs.stream import Block, Stream, StreamInfo

_NAME = "standard input"
_READ_BYTES = 2**20
# Programs that write to a pipe cannot know the length, and state about 2 or 4 GiB, or nothing.
_SURELY_A_TRUE_SIZE = range(1, 0x7E000000)
_OTHER_FORMATS = {
    "FLAC": rb"fLaC",
    "Ogg": rb"OggS",
    "MP3": rb"ID3[\x02-\x04]\0",
    "MP4": rb"....(ftyp|moov)",
    "Matroska": rb"\x1aE\xdf\xa3",
    "NUT": rb"nut/",
    "WavPack": rb"wvpk",
    "NIST SPHERE": rb"NIST_1A",
    "another kind of audio or video": rb"RIFF|FORM|Creative Voi|dns\.|\.SoX|XoS\.|FLV\x01|DSD ",
    "NumPy": rb"\x93NUMPY",
    "MAT": rb"MATLAB",
    "HDF5": rb"\x89HDF",
    "KrakenSDR frames": re.escape(SYNC_WORD),
    "compressed": rb"PK\x03\x04|\x1f\x8b\x08[\0\x08]|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd",
    "a table of text": rb"(?=.*\d)(?=.*[,;\t ])[-+.,;()\deEijIQ\t ]{12}",
}


class StdinStream(Stream):
    """Waits for the first bytes: a header overrides the arguments, which may then be None."""

    def __init__(
        self,
        channels: int | None = None,
        rate_hz: float | None = None,
        sample_format: str | None = None,
    ) -> None:
        self._format = parse_sample_format(sample_format or "s16_le")
        if sys.stdin is None or sys.stdin.isatty():
            raise ArraydoaError(
                "nothing is piped in; use, for example, "
                "arecord -c 4 -r 16000 -f S16_LE -t raw | "
                "arraydoa live --stdin --rate 16000 -c ARRAY.yaml"
            )
        # Unbuffered: a thread that waits inside the buffer's lock aborts Python at its exit.
        self._file = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
        self._bytes_left: int | None = None
        self._trailer: Trailer | None = None
        self._pending = self._read_exactly(START_BYTES)
        if not self._pending:
            raise ArraydoaError(f"{_NAME} ended before any sample; did the recorder fail?")
        if container := container_of(self._pending):
            header = read_pcm_header(self._pending, self._read_exactly)
            if header is None:
                raise ArraydoaError(
                    f"the {container} on {_NAME} is cut off or compressed; send plain PCM"
                )
            if channels not in (None, header.channels):
                warn(f"{_NAME} states that it has {header.channels} channels, not {channels}")
            self._format, channels = header.sample_format, header.channels
            self._pending, self._trailer = header.overread, header.trailer
            rate_hz = rate_in_use(_NAME, header.rate_hz, rate_hz)
            if (header.data_bytes or 0) in _SURELY_A_TRUE_SIZE:
                self._bytes_left = header.data_bytes
        else:
            _refuse_other_formats(self._pending)
        if channels is None:
            raise ArraydoaError(f"bare samples on {_NAME} need their number of channels")
        if rate_hz is None and self._format.kind == "audio":
            raise ArraydoaError(f"bare samples on {_NAME} need their rate; give --rate")
        check_channels(_NAME, channels)
        self.info = StreamInfo(_NAME, self._format.kind, channels, rate_hz)

    def blocks(self, start_frame: int = 0) -> Iterator[Block]:
        """Whatever whole frames have arrived, without waiting for more."""
        frame_bytes = self.info.channels * self._format.sample_bytes
        frame, ended = 0, False
        while True:
            ready = len(self._pending)
            if self._trailer and not ended:
                ready = max(ready - self._trailer.size, 0)
            if whole := ready - ready % frame_bytes:
                content, self._pending = self._pending[:whole], self._pending[whole:]
                yield Block(frame, self._format.decode(content, self.info.channels))
                frame += whole // frame_bytes
            if ended:
                break
            arrived = self._read_some()
            self._pending, ended = self._pending + arrived, not arrived
            if ended and self._trailer and self._trailer.ends(self._pending):
                self._pending = self._pending[: -self._trailer.size]
        # CAF pads its samples to an even length.
        if len(self._pending) > bool(self._trailer):
            warn_cut_off(self.info, frame, unless="its sample format or channel count is another")

    def _read_some(self) -> bytes:
        if self._bytes_left is None:
            return self._file.read(_READ_BYTES)
        content = self._file.read(min(_READ_BYTES, self._bytes_left))
        self._bytes_left -= len(content)
        return content

    def _read_exactly(self, size: int) -> bytes:
        content = b""
        while len(content) < size and (arrived := self._file.read(size - len(content))):
            content += arrived
        return content


def _refuse_other_formats(start: bytes) -> None:
    for name, mark in _OTHER_FORMATS.items():
        if re.match(mark, start, re.DOTALL):
            raise ArraydoaError(
                f"{_NAME} is {name}, and must be bare samples or WAV, CAF, AIFF, W64 or AU; "
                "give other files by name"
            )
