"""The header of a plain WAV, for what libsndfile leaves: pipes, and files never closed."""

import struct
from collections.abc import Callable
from typing import NamedTuple

from arraydoa.inputs.readers.sample_formats import SampleFormat

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_LONGEST_HEADER_BYTES = 2**24


class WavHeader(NamedTuple):
    sample_format: SampleFormat
    channels: int
    rate_hz: int
    data_offset: int
    data_bytes: int


def starts_wav(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RF64") and start[8:12] == b"WAVE"


def read_wav_header(read: Callable[[int], bytes]) -> WavHeader | None:
    """Read from byte 12 up to the samples. None if the header is broken or they are compressed."""
    offset, layout = 12, None
    while len(chunk := read(8)) == 8:
        name, size = struct.unpack("<4sI", chunk)
        offset += 8
        if name == b"data":
            return WavHeader(*layout, offset, size) if layout else None
        offset += size + size % 2
        if offset > _LONGEST_HEADER_BYTES:
            break
        body = read(size + size % 2)
        if name == b"fmt " and len(body) >= 16:
            layout = _layout(body)
    return None


def _layout(body: bytes) -> tuple[SampleFormat, int, int] | None:
    tag, channels, rate_hz, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", body)
    if not (channels and rate_hz) or frame_bytes % channels:
        return None
    width = frame_bytes // channels
    # Samples fill the high bits, but arecord writes S24_LE into the low three of four bytes.
    used_bits = 24 if (tag, bits, width) == (_PCM, 24, 4) else 8 * width
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(body[24:26], "little")
    if tag == _PCM and width in (1, 2, 3, 4, 8):
        return SampleFormat("u" if width == 1 else "i", used_bits, width), channels, rate_hz
    if tag == _FLOAT and width in (4, 8):
        return SampleFormat("f", used_bits, width), channels, rate_hz
    return None
