"""Record raw input to a file that is valid after every block, however the process ends.

The headers are written here because soundfile completes its own only on closing, and cannot turn
a WAV file into RF64 when it passes 4 GiB, which 8 channels at 48 kHz do within an hour.
"""

import struct
from contextlib import suppress
from io import FileIO
from pathlib import Path

import numpy as np

from arraydoa.errors import ArraydoaError
from arraydoa.inputs.stream import Block, StreamInfo
from arraydoa.outputs.files.claims import Claim
from arraydoa.outputs.files.earlier import move_aside
from arraydoa.outputs.files.write_errors import reporting_write_errors

SUFFIXES = {"audio": ".wav", "snapshots": ".npy"}
_SAMPLE_TYPES = {"audio": np.dtype("<f4"), "snapshots": np.dtype("<c8")}
_LARGEST_32_BIT = 0xFFFF_FFFF
_IEEE_FLOAT = 3
_SILENCE_FRAMES = 16_384


class Recorder:
    """Writes all channels. An earlier file is moved aside when the first samples arrive."""

    def __init__(self, path: Path, info: StreamInfo) -> None:
        if path.suffix.lower() != SUFFIXES[info.kind]:
            raise ArraydoaError(
                f"cannot record to {path}: use the suffix {SUFFIXES[info.kind]} for {info.kind}"
            )
        self._claim = Claim(path)
        self.path = path
        self._info = info
        self._file: FileIO | None = None
        self._first_frame = 0
        self._frames = 0

    def write(self, block: Block) -> None:
        """Frames that the device lost become silence, so that times agree with the records."""
        with reporting_write_errors(self.path):
            if self._file is None:
                move_aside(self.path)
                self._file = FileIO(self.path, "w")
                self._first_frame = block.start_frame
                _write_all(self._file, self._header())
            while (missing := block.start_frame - self._first_frame - self._frames) > 0:
                silence = np.zeros((min(missing, _SILENCE_FRAMES), self._info.channels))
                self._append(self._file, silence)
            self._append(self._file, block.samples)

    def close(self) -> None:
        with self._claim, reporting_write_errors(self.path):
            if self._file is not None:
                self._file.close()

    def _append(self, file: FileIO, samples: np.ndarray) -> None:
        end = file.tell()
        try:
            _write_all(file, samples.astype(_SAMPLE_TYPES[self._info.kind], copy=False).tobytes())
        except OSError:
            with suppress(OSError):
                file.truncate(end)
            raise
        self._frames += len(samples)
        end = file.tell()
        file.seek(0)
        _write_all(file, self._header())
        file.seek(end)

    def _header(self) -> bytes:
        if self._info.kind == "snapshots":
            return npy_header(self._frames, self._info.channels)
        return wav_header(self._frames, self._info.channels, round(self._info.rate_hz or 1))


def _write_all(file: FileIO, data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]


def wav_header(frames: int, channels: int, rate_hz: int) -> bytes:
    """For 32-bit floats. The JUNK chunk keeps room for the 64-bit sizes of RF64 (EBU Tech 3306)."""
    frame_bytes = 4 * channels
    layout = struct.pack(
        "<4sIHHIIHHH4sII",
        *(b"fmt ", 18, _IEEE_FLOAT, channels, rate_hz, rate_hz * frame_bytes, frame_bytes, 32, 0),
        *(b"fact", 4, min(frames, _LARGEST_32_BIT)),
    )
    data_bytes = frames * frame_bytes
    riff_bytes = 4 + 36 + len(layout) + 8 + data_bytes
    if riff_bytes < _LARGEST_32_BIT:
        start = struct.pack("<4sI4s4sI28x", b"RIFF", riff_bytes, b"WAVE", b"JUNK", 28)
        return start + layout + struct.pack("<4sI", b"data", data_bytes)
    start = struct.pack("<4sI4s", b"RF64", _LARGEST_32_BIT, b"WAVE")
    sizes = struct.pack("<4sIQQQI", b"ds64", 28, riff_bytes, data_bytes, frames, 0)
    return start + sizes + layout + struct.pack("<4sI", b"data", _LARGEST_32_BIT)


def npy_header(frames: int, channels: int) -> bytes:
    """Of one length for any count. Column-major order gives the shape (sensors, snapshots)."""
    fields = {"descr": "<c8", "fortran_order": True, "shape": (channels, frames)}
    text = f"{fields!r:117}\n".encode()
    return np.lib.format.magic(1, 0) + struct.pack("<H", len(text)) + text
