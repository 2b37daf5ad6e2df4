"""Samples in, records out: the same for files, simulation, a sound card or a program's own."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraydoa.config.setup import Setup
from arraydoa.errors import ArraydoaError
from arraydoa.geometry.arrays import SensorArray
from arraydoa.inputs.stream import StreamInfo
from arraydoa.pipeline.analysers.base import Analyser
from arraydoa.pipeline.focus import Focus
from arraydoa.pipeline.heading import Headings
from arraydoa.pipeline.names import named
from arraydoa.pipeline.warming import load_kernels
from arraydoa.records import Kind, Record, Source, Summary
from arraydoa.tracking.tracker import Tracker

# For snapshots with no rate: enough for a steady covariance, few enough to show motion.
_USUAL_BLOCK_SNAPSHOTS = 256
# Squares of larger samples, summed over a long recording, would leave the range of floats.
_LARGEST_SAMPLE = 1e100
_ADJUSTABLE = ("band_hz", "method", "refine", "sensitivity_db", "sources")


class Pipeline:
    """Push samples in pieces of any size, and get one record for each block that they complete.

    The records depend on the samples alone, not on how they were cut. Making a pipeline loads
    the compiled code, so that no block has to wait for it. Use it from one thread at a time.

    Args:
        setup: An array, or a whole set-up from `load_setup`.
        rate_hz: Frames a second. Snapshots may do without, and then count as one a second.
        kind: "audio" for real wideband samples, "snapshots" for complex narrowband ones.

    Attributes:
        block_s: The time from one record to the next.
    """

    def __init__(
        self, setup: Setup | SensorArray, *, rate_hz: float | None = None, kind: Kind = "audio"
    ) -> None:
        if not isinstance(setup, Setup | SensorArray):
            raise ArraydoaError("a pipeline takes an array or a set-up; read YAML with load_setup")
        if kind not in ("audio", "snapshots"):
            raise ArraydoaError(f"kind must be 'audio' or 'snapshots', not {kind!r}")
        if rate_hz is None and kind == "audio":
            raise ArraydoaError("audio needs its sample rate: give rate_hz")
        if rate_hz is not None and not 0 < rate_hz < math.inf:
            raise ArraydoaError(f"rate_hz must be a positive number, not {rate_hz}")
        self.setup = setup = Setup(setup) if isinstance(setup, SensorArray) else setup
        self._kind, self._rate_hz = kind, float(rate_hz or 1)
        self._stated_rate_hz = rate_hz
        self._analyser = self._make_analyser(setup)
        self._block_frames = max(_block_frames(setup, kind, rate_hz), self._analyser.least_frames)
        self.block_s = self._block_frames / self._rate_hz
        self._tracker = Tracker(
            setup.array, setup.tracking, self.block_s, self._analyser.resolution
        )
        self._headings, self._focus = Headings(setup, self._rate_hz), Focus(self.block_s)
        self._pending: list[NDArray[Any]] = []
        self._position = self._block_start = self._frames_seen = 0
        self._epoch_s: float | None = None
        load_kernels(kind)

    @classmethod
    def for_stream(cls, setup: Setup, info: StreamInfo) -> Self:
        setup.columns(info.channels)
        if info.carrier_hz and setup.array.frequency_hz is None:
            setup = replace(setup, array=replace(setup.array, frequency_hz=info.carrier_hz))
        return cls(setup, rate_hz=info.rate_hz, kind=info.kind)

    @property
    def band_hz(self) -> tuple[float, float] | None:
        """The frequencies in use, for audio."""
        return self._analyser.band_hz

    def push(
        self,
        samples: ArrayLike,
        *,
        start_frame: int | None = None,
        wall_time_s: float | None = None,
        heading_deg: ArrayLike | None = None,
    ) -> list[Record]:
        """Take more samples. They are copied, so the caller may reuse its buffer.

        Args:
            samples: (frames, input channels).
            start_frame: Where they begin in the stream. Give it after a drop, to keep time true.
            wall_time_s: The Unix time of their first frame, to stamp the records with.
            heading_deg: For an array that turns: the room's azimuth of its +x axis, as one number
                or one for each frame. It stays in force, and all azimuths are then the room's.
        """
        start = self._position if start_frame is None else start_frame
        if start < self._position:
            raise ArraydoaError(
                f"frame {start} lies before frame {self._position}, which is next; "
                "make a new Pipeline to go back"
            )
        data = self._sensor_samples(samples, start)
        headings_deg = self._headings.of_frames(heading_deg, start, len(data))
        records = self._skip_to(start) if start > self._position else []
        if wall_time_s is not None:
            self._epoch_s = wall_time_s - start / self._rate_hz
        self._frames_seen += len(data)
        while len(data):
            room = self._block_frames - self._position % self._block_frames
            piece, data = data[:room], data[room:]
            self._pending.append(piece)
            if headings_deg is not None:
                self._headings.add(headings_deg[:room])
                headings_deg = headings_deg[room:]
            self._position += len(piece)
            if len(piece) == room:
                records.append(self._end_block())
        return records

    def finish(self) -> list[Record]:
        """End the stream. Gives the record of its last, shorter block, if there is one."""
        if self._kind == "audio" and 0 < self._position == self._block_start:
            # A stream shorter than a frame may end just with a block, and still has a summary.
            found = self._analyser.end_block((), self._position / self._rate_hz, last=True)
            if turn := self._headings.turn:
                found = turn.to_room(found)
            if found.detections:
                self._tracker.update(found.detections, self.setup.analysis.sources)
        return self._end_short_block()

    def summary(self) -> Summary:
        """The places of all the blocks that have ended."""
        sources, spectrum = self._analyser.overall(self._tracker)
        if self._headings.turn:
            # Whatever the analyser has summed in the array's own frame is smeared.
            sources, spectrum = self._tracker.summary(self.setup.analysis.sources), None
        sources = named(self._on_the_map(sources), self.setup.places)
        return Summary(sources, self._frames_seen / self._rate_hz, spectrum)

    def adjust(self, **changes: Any) -> None:
        """Change band_hz, method, refine, sensitivity_db or sources from the current block on.

        Tracks carry on. A new band starts the summary afresh.
        """
        if unknown := sorted(changes.keys() - _ADJUSTABLE):
            raise ArraydoaError(f"only {', '.join(_ADJUSTABLE)} can be adjusted, not {unknown[0]}")
        setup = replace(self.setup, analysis=replace(self.setup.analysis, **changes))
        analyser = self._make_analyser(setup)
        analyser.adopt(self._analyser)
        if setup.analysis.band_hz != self.setup.analysis.band_hz:
            self._tracker.restart_summary()
        self.setup, self._analyser = setup, analyser

    def _make_analyser(self, setup: Setup) -> Analyser:
        # Importing both kinds would slow every start.
        if self._kind == "audio" and setup.array.region_m is not None:
            from arraydoa.pipeline.analysers.region import RegionAnalyser

            return RegionAnalyser(setup, self._rate_hz)
        if self._kind == "audio":
            from arraydoa.pipeline.analysers.audio import AudioAnalyser

            return AudioAnalyser(setup, self._rate_hz)
        from arraydoa.pipeline.analysers.estimates import EstimateAnalyser

        return EstimateAnalyser(setup, self._stated_rate_hz)

    def _sensor_samples(self, samples: ArrayLike, start: int) -> NDArray[Any]:
        data = np.asarray(samples)
        if data.ndim != 2 or data.dtype.kind not in "iufc":
            raise ArraydoaError(
                f"samples must be numbers shaped (frames, channels), not {data.dtype} {data.shape}"
            )
        if data.shape[0] == self.setup.array.sensors < data.shape[1] and not self.setup.channels:
            raise ArraydoaError(
                f"samples must be (frames, channels) with {data.shape[0]} channels, not "
                f"{data.shape}; transpose them, or name the array's channels"
            )
        if data.dtype.kind == "c" and self._kind == "audio":
            raise ArraydoaError("audio is real; for complex samples give kind='snapshots'")
        columns = self.setup.columns(data.shape[1])
        in_order = self.setup.channels is None
        iq_type = np.complex64 if data.dtype == np.complex64 else complex
        chosen = (data if in_order else data.take(columns, axis=1)).astype(
            float if self._kind == "audio" else iq_type, order="C"
        )
        if data.dtype.kind in "iu" and self._kind == "audio":
            chosen /= 2 ** (8 * data.dtype.itemsize - 1)
            chosen -= data.dtype.kind == "u"
        if chosen.dtype == np.complex64 and not np.isfinite(np.vdot(chosen, chosen)):
            chosen = chosen.astype(complex)
        if chosen.dtype != np.complex64 and not abs(np.vdot(chosen, chosen)) < _LARGEST_SAMPLE**2:
            frame, sensor = np.argwhere(~(np.abs(chosen) < _LARGEST_SAMPLE / chosen.size))[0]
            raise ArraydoaError(
                f"channel {columns[sensor] + 1} holds NaN, infinity or an absurd value at frame "
                f"{start + frame}; repair or cut out those samples"
            )
        return chosen

    def _skip_to(self, frame: int) -> list[Record]:
        same_block = frame // self._block_frames == self._position // self._block_frames
        self._hand_over()
        records = [] if same_block else self._end_short_block()
        self._analyser.forget()
        if self._position == self._block_start:
            self._block_start = frame
        self._position = frame
        return records

    def _on_the_map(self, sources: tuple[Source, ...]) -> tuple[Source, ...]:
        if not self.setup.stations:
            return sources
        return tuple(replace(s, back_azimuth_deg=(450 - s.azimuth_deg) % 360) for s in sources)

    def _hand_over(self) -> None:
        # Only whole blocks reach the analyser, so even its rounding is the same for any cut.
        if self._pending:
            first, *others = self._pending
            self._analyser.add(np.concatenate(self._pending) if others else first)
            self._pending.clear()

    def _end_short_block(self) -> list[Record]:
        return [self._end_block(last=True)] if self._position > self._block_start else []

    def _end_block(self, *, last: bool = False) -> Record:
        self._hand_over()
        self._block_start = self._position
        time_s = self._position / self._rate_hz
        expected, turn = self._tracker.advance(time_s), self._headings.end_block()
        if turn:
            expected = [turn.to_array(each) for each in expected]
        found = self._analyser.end_block(expected, time_s, last=last)
        if turn:
            found = turn.to_room(found)
        sources = self._tracker.update(found.detections, self.setup.analysis.sources)
        return Record(
            time_s,
            named(self._on_the_map(sources), self.setup.places),
            self._on_the_map(found.sources),
            found.spectrum,
            None if self._epoch_s is None else self._epoch_s + time_s,
            self._focus.follow(time_s, sources),
            turn.heading_deg if turn else None,
        )


def _block_frames(setup: Setup, kind: Kind, rate_hz: float | None) -> int:
    if kind == "snapshots" and setup.analysis.block_snapshots:
        return setup.analysis.block_snapshots
    if rate_hz is None:
        return max(_USUAL_BLOCK_SNAPSHOTS, 4 * setup.array.sensors)
    return max(1, round(setup.analysis.block_s * rate_hz))
