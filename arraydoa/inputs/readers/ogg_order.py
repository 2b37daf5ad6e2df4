"""Vorbis and Opus order their channels by loudspeaker, and not as WAV does."""

import re
from pathlib import Path

from arraydoa.errors import warn

# Where each channel of a WAV file goes (Vorbis I, 4.3.9; RFC 7845, 5.1.1.2).
_STORED_AT = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 5, 3, 4],
    7: [0, 2, 1, 6, 5, 3, 4],
    8: [0, 2, 1, 7, 5, 6, 3, 4],
}
_REORDERS = re.compile(rb"encoder=(Lavc|opusenc|oggenc)", re.IGNORECASE)
_KEEPS_THE_ORDER = re.compile(rb"libsndfile|Processed by SoX", re.IGNORECASE)
_HEADER_BYTES = 2**16
_OPUS_FAMILY_AT, _OPUS_SURROUND = 18, b"\1"


def original_order(path: Path, channels: int) -> list[int] | None:
    """The stored channel for each one that was encoded, or None to take them as they are.

    Only the encoder's name tells: some follow the standard and reorder, and some do not.
    """
    stored_at = _STORED_AT.get(channels)
    if stored_at is None:
        return None
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    opus = header.find(b"OpusHead", 0, 64)
    if opus >= 0 and header[opus + _OPUS_FAMILY_AT :][:1] != _OPUS_SURROUND:
        return None
    codec = "Opus" if opus >= 0 else "Vorbis"
    if _REORDERS.search(header):
        bass = " The encoder may have kept only the bass of channel 4." if channels > 5 else ""
        warn(
            f"{path} is Ogg {codec}, whose encoder moved the channels; they are put back in the "
            f"order of WAV.{bass} FLAC keeps both order and phase"
        )
        return stored_at
    if not _KEEPS_THE_ORDER.search(header):
        moved = ",".join(str(channel + 1) for channel in stored_at)
        warn(
            f"{path} is Ogg {codec}, and some encoders move its channels; they are taken as "
            f"stored. If oggenc made it from a WAV file, that file's channels are now {moved}"
        )
    return None
