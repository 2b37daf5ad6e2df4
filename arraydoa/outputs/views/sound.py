"""The spectrum of one channel in each record, for a spectrogram."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraydoa.inputs.stream import Block, StreamInfo
from arraydoa.ndarrays import Reals
from arraydoa.records import Record

_FRAME = 256
_WINDOW = np.hanning(_FRAME)
# A radio delivers a thousand frames in each piece, and a picture needs few.
_MOST_FRAMES_A_PIECE = 16


class SoundSpectra:
    """Bins rise evenly across `span_hz`, which for IQ is counted from the carrier."""

    def __init__(self, info: StreamInfo, column: int) -> None:
        nyquist_hz = (info.rate_hz or 1) / 2
        self._is_audio, self._column = info.kind == "audio", column
        self.span_hz = (0 if self._is_audio else -nyquist_hz, nyquist_hz)
        self._rest: NDArray[Any] = np.empty(0)
        self._power, self._frames = np.zeros(_FRAME), 0

    def of_records(
        self, block: Block | None, records: Sequence[Record]
    ) -> list[tuple[float, Reals]]:
        """Take in the block, and give each record's time and its spectrum in dB."""
        if block is not None:
            samples = np.concatenate([self._rest, block.samples[:, self._column]])
            whole, self._rest = np.split(samples, [len(samples) - len(samples) % _FRAME])
            frames = whole.reshape(-1, _FRAME)[:: 1 + len(whole) // _FRAME // _MOST_FRAMES_A_PIECE]
            self._power += (np.abs(np.fft.fft(frames * _WINDOW)) ** 2).sum(axis=0)
            self._frames += len(frames)
        if not (records and self._frames):
            return []
        power = self._power[: _FRAME // 2] if self._is_audio else np.fft.fftshift(self._power)
        level_db = 10 * np.log10(power / self._frames + 1e-30)
        self._power, self._frames = np.zeros(_FRAME), 0
        return [(record.time_s, level_db) for record in records]
