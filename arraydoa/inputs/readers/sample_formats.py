"""Binary samples, by the names that ALSA, FFmpeg, SigMF and radio programs give them."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraydoa.errors import ArraydoaError
from arraydoa.inputs.readers.base import Samples
from arraydoa.records import Kind

_SYNONYMS = {
    "float": "f32",
    "complex64": "cf32",
    "complex128": "cf64",
    "cfile": "cf32",
    "fc32": "cf32",
    "fc64": "cf64",
    "sc16": "ci16",
    "sc8": "ci8",
}
_NAME = re.compile(
    r"(?P<domain>[cr]?)(?P<type>s|i|int|u|uint|f|float)(?P<bits>8|16|24|32|64)(?P<packed>_3)?"
)


@dataclass(frozen=True)
class SampleFormat:
    """
    Attributes:
        number: "i" for signed integers, "u" for unsigned ones, "f" for floats.
        bits: The low bits of the `width` bytes that hold a number.
        order: "<" for little-endian, ">" for big-endian.
    """

    number: str
    bits: int
    width: int
    order: str = "<"
    is_complex: bool = False

    @property
    def sample_bytes(self) -> int:
        return self.width * (2 if self.is_complex else 1)

    @property
    def kind(self) -> Kind:
        return "snapshots" if self.is_complex else "audio"

    def decode(self, content: bytes, channels: int) -> Samples:
        """(frames, channels) from whole frames; full scale is 1."""
        if self.width == 3:
            padded = np.zeros((len(content) // 3, 4), np.uint8)
            high = slice(1, 4) if self.order == "<" else slice(0, 3)
            padded[:, high] = np.frombuffer(content, np.uint8).reshape(-1, 3)
            numbers = padded.view(f"{self.order}{self.number}4")
        else:
            numbers = np.frombuffer(content, f"{self.order}{self.number}{self.width}")
            if self.bits < 8 * self.width:
                numbers = numbers << (8 * self.width - self.bits)
        values = to_full_scale(numbers, iq=self.is_complex).ravel()
        if self.is_complex:
            values = values.view(np.result_type(values, np.complex64))
        return values.reshape(-1, channels)


def to_full_scale(numbers: NDArray[Any], *, iq: bool = False) -> Samples:
    """A new array of native floats. Integers scale to the range from -1 to 1, as in WAV files.

    The zero of an unsigned byte is 128 in audio, and 127.5 in a radio's I and Q.
    """
    values = numbers.astype(np.result_type(numbers.dtype.newbyteorder("="), np.float32))
    if numbers.dtype.kind in "iu":
        values *= 2.0 ** (1 - 8 * numbers.dtype.itemsize)
        if numbers.dtype.kind == "u":
            values -= 127.5 / 128 if iq and numbers.dtype.itemsize == 1 else 1
    return values


def parse_sample_format(name: str) -> SampleFormat:
    """
    >>> parse_sample_format("S24_3LE") == parse_sample_format("s24le")
    True
    """
    text = name.strip().lower()
    stem = text if text in _SYNONYMS else re.sub(r"_?[lb]e$", "", text)
    found = _NAME.fullmatch(_SYNONYMS.get(stem, stem))
    if not found or (found["type"][0] == "f" and int(found["bits"]) < 32):
        raise ArraydoaError(
            f"there is no sample format {name}; use s16_le, s24_3le, s32_le, float_le or u8 "
            "for audio, and cf32, cf64, ci16, ci8 or cu8 for IQ"
        )
    bits = int(found["bits"])
    if bits == 24 and stem == text:
        raise ArraydoaError(f"{name} may take 3 or 4 bytes; say s24_3le for 3, or s24_le for 4")
    # ALSA's S24_LE fills the low three of four bytes, while FFmpeg's s24le is packed.
    padded = bits == 24 and not found["packed"] and text[-3] == "_"
    return SampleFormat(
        number=found["type"][0].replace("s", "i"),
        bits=bits,
        width=4 if padded else bits // 8,
        order=">" if text.endswith("be") else "<",
        is_complex=found["domain"] == "c",
    )
