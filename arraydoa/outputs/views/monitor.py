"""The hand-over from the threads that analyse to the one that shows."""

import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from arraydoa.inputs.stream import Block, StreamInfo
from arraydoa.outputs.views.sound import SoundSpectra
from arraydoa.records import Record, Spectrum
from arraydoa.text import printable

MOST_RECORDS_SHOWN = 600
CLIP_SHOWN_S = 2.0
_FULL_SCALE = 0.999
_SILENT_POWER = 1e-30
# A radio delivers far more in each piece than a level needs.
_MOST_METERED_SNAPSHOTS = 4096


@dataclass(frozen=True, slots=True)
class Status:
    """How well the analysis keeps up.

    Attributes:
        load: Seconds of work for each second of input.
        latency_s: From a sample's arrival to the end of its analysis; None for a file.
        drops: The gaps in what was analysed.
        dropped_s: Their total length.
    """

    load: float = 0.0
    latency_s: float | None = None
    drops: int = 0
    dropped_s: float = 0.0

    @property
    def load_text(self) -> str:
        return f"load {self.load:.0%}"

    @property
    def latency_text(self) -> str:
        return "" if self.latency_s is None else f"latency {1000 * self.latency_s:.0f} ms"

    @property
    def drops_text(self) -> str:
        return f"drops {self.drops}" + (f" ({self.dropped_s:.1f} s)" if self.drops else "")

    def __str__(self) -> str:
        return ", ".join(filter(None, (self.load_text, self.latency_text, self.drops_text)))


@dataclass(frozen=True, slots=True, eq=False)
class News:
    """All that has happened since a view last looked.

    Attributes:
        restarted: Earlier records are void, because the user moved in a file.
        level_db: The mean square of each input channel; None if no samples came.
        sound: The time of each record, and its spectrum in dB, if `Monitor.sound` is set.
        beside: P-BPDN's latest spectrum, while the user tries another method.
    """

    records: tuple[Record, ...]
    restarted: bool
    level_db: NDArray[np.float64] | None
    clipped: NDArray[np.bool_]
    notices: tuple[str, ...]
    sound: tuple[tuple[float, NDArray[np.float64]], ...]
    beside: Spectrum | None


class Monitor:
    """A listener whose memory stays bounded even if nobody looks."""

    def __init__(self, info: StreamInfo) -> None:
        self.sound: SoundSpectra | None = None
        self.beside: Spectrum | None = None
        self._info = info
        self._branches: list[Monitor] = []
        self._sound: deque[tuple[float, NDArray[np.float64]]] = deque(maxlen=MOST_RECORDS_SHOWN)
        self._lock = threading.Lock()
        self._records: deque[Record] = deque(maxlen=MOST_RECORDS_SHOWN)
        self._notices: deque[str] = deque(maxlen=10)
        self._restarted = False
        self._energy = np.zeros(info.channels)
        self._frames = 0
        self._clipped = np.zeros(info.channels, bool)

    def branch(self) -> "Monitor":
        """A monitor of the same run, for a second view."""
        self._branches.append(Monitor(self._info))
        return self._branches[-1]

    def receive(self, block: Block | None, records: Sequence[Record]) -> None:
        for branch in self._branches:
            branch.receive(block, records)
        with self._lock:
            self._records.extend(records)
            if self.sound is not None:
                self._sound.extend(self.sound.of_records(block, records))
            if block is not None and len(block.samples):
                self._meter(block.samples)

    def _meter(self, samples: NDArray[np.inexact]) -> None:
        is_audio = self._info.kind == "audio"
        metered = samples if is_audio else samples[:: 1 + len(samples) // _MOST_METERED_SNAPSHOTS]
        size = np.nan_to_num(np.abs(metered), posinf=0).astype(float)
        self._energy += np.einsum("fc,fc->c", size, size) * len(samples) / len(size)
        self._frames += len(samples)
        if is_audio:
            self._clipped |= size.max(axis=0) >= _FULL_SCALE

    def restart(self) -> None:
        for branch in self._branches:
            branch.restart()
        with self._lock:
            self._records.clear()
            self._sound.clear()
            self._restarted = True

    def notify(self, text: str) -> None:
        for branch in self._branches:
            branch.notify(text)
        with self._lock:
            self._notices.append(printable(text, keep="\n"))

    def news(self) -> News:
        with self._lock:
            level_db = None
            if self._frames:
                level_db = 10 * np.log10(self._energy / self._frames + _SILENT_POWER)
            news = News(
                tuple(self._records),
                self._restarted,
                level_db,
                self._clipped.copy(),
                tuple(self._notices),
                tuple(self._sound),
                self.beside,
            )
            self._sound.clear()
            self._records.clear()
            self._notices.clear()
            self._restarted, self._frames = False, 0
            self._energy[:], self._clipped[:] = 0, False
        return news
