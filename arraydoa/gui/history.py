"""The recent past, turned into the numbers that the plots draw. No Qt here."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraydoa.outputs.views.ledger import Truth
from arraydoa.outputs.views.monitor import MOST_RECORDS_SHOWN
from arraydoa.records import Record, Source, Spectrum

WATERFALL_ROWS = 240
# Standard errors either side of a direction: the 95 % interval.
BAND_STDS = 1.96
# Longer than the gaps between words, through which a display should not flicker.
_SILENT_AFTER_S = 0.5


class Moment(NamedTuple):
    record: Record
    truth: tuple[Source, ...]
    brightness: NDArray[np.float64]


class Stroke(NamedTuple):
    """An unbroken part of a track. Its azimuths never jump, so they may run out of the view."""

    track: int | None
    time_s: NDArray[np.float64]
    azimuth_deg: NDArray[np.float64]
    std_deg: NDArray[np.float64]
    held: NDArray[np.bool_]


class History:
    """A `contrast` above 1 narrows the broad beams of sound in the waterfall."""

    def __init__(
        self,
        view_deg: tuple[float, float],
        span_s: float,
        block_s: float,
        truth: Truth | None,
        *,
        colours: int,
        contrast: float,
    ) -> None:
        self.view_deg, self.span_s, self.block_s = view_deg, span_s, block_s
        self.has_truth = truth is not None
        self._truth = truth
        self._wraps = view_deg[1] - view_deg[0] == 360
        edges = np.linspace(*view_deg, WATERFALL_ROWS + 1)
        self.rows_deg = (edges[1:] + edges[:-1]) / 2
        self.moments: deque[Moment] = deque(maxlen=MOST_RECORDS_SHOWN + 1)
        self._colours, self._contrast = colours, contrast
        self.clear()

    def clear(self) -> None:
        self.moments.clear()
        self.colour: dict[int | None, int] = {}
        self._heard_s: dict[int | None, float] = {}
        self._colour_used_s = [-np.inf] * self._colours

    @property
    def latest(self) -> Moment | None:
        return self.moments[-1] if self.moments else None

    @property
    def time_range_s(self) -> tuple[float, float]:
        end_s = max(self.moments[-1].record.time_s if self.moments else 0, self.span_s)
        return end_s - self.span_s, end_s

    def extend(self, records: Iterable[Record]) -> None:
        for record in records:
            truth = tuple(self._truth(record.time_s)) if self._truth else ()
            self.moments.append(Moment(record, truth, self._brightness(record.spectrum)))
            self._note_tracks(record)
        while self.moments and self.moments[0].record.time_s < self.time_range_s[0]:
            self.moments.popleft()
        shown = {source.track for moment in self.moments for source in moment.record.sources}
        for track in self.colour.keys() - shown:
            del self.colour[track], self._heard_s[track]

    def is_silent(self, source: Source) -> bool:
        """Whether a present track has been held for some time."""
        quiet_s = self.moments[-1].record.time_s - self._heard_s[source.track]
        return source.held and quiet_s >= min(_SILENT_AFTER_S, self.span_s / 40)

    def in_view(self, azimuth_deg: ArrayLike) -> NDArray[np.float64]:
        """The same directions, by whole turns as near to the field of view as they come."""
        start_deg = sum(self.view_deg) / 2 - 180
        return (np.asarray(azimuth_deg, float) - start_deg) % 360 + start_deg

    def waterfall(self) -> tuple[NDArray[np.float64], float]:
        """(columns, rows) from 0 to 1, dark where input was dropped, and the time it starts."""
        times_s = np.array([moment.record.time_s for moment in self.moments])
        columns = np.ceil((times_s - times_s[0]) / self.block_s - 0.01).astype(int)
        image = np.zeros((columns[-1] + 1, WATERFALL_ROWS))
        image[columns] = [moment.brightness for moment in self.moments]
        return image, times_s[0] - self.block_s

    def tracks(self) -> Iterator[Stroke]:
        return self._strokes((m.record.time_s, m.record.sources) for m in self.moments)

    def true_tracks(self) -> Iterator[Stroke]:
        return self._strokes((m.record.time_s, m.truth) for m in self.moments)

    def _note_tracks(self, record: Record) -> None:
        """A new track takes the colour that has been free longest."""
        for source in sorted(record.sources, key=lambda source: source.track or 0):
            if not source.held or source.track not in self.colour:
                self._heard_s[source.track] = record.time_s
            index = self.colour.setdefault(source.track, int(np.argmin(self._colour_used_s)))
            self._colour_used_s[index] = record.time_s

    def _brightness(self, spectrum: Spectrum | None) -> NDArray[np.float64]:
        if spectrum is None:
            return np.zeros(WATERFALL_ROWS)
        period = 360 if self._wraps else None
        share = np.interp(self.rows_deg, spectrum.azimuth_deg, spectrum.spatial, period=period)
        # Noise gives every direction the same share, so only the excess is bright.
        excess = share - share.min()
        peak = max(excess.max(), 1e-9)
        return (excess / peak) ** self._contrast * np.sqrt(peak)

    def _strokes(self, timed: Iterable[tuple[float, tuple[Source, ...]]]) -> Iterator[Stroke]:
        points = defaultdict(list)
        for time_s, sources in timed:
            for source in sources:
                point = (time_s, source.azimuth_deg, source.std_deg, source.held)
                points[source.track].append(point)
        for track, rows in points.items():
            table = np.array(rows, float)
            gaps = np.flatnonzero(np.diff(table[:, 0]) > 1.5 * self.block_s) + 1
            for part in np.split(table, gaps):
                if len(part) == 1:  # a line needs two points: draw it across its block
                    part = np.array([part[0] - [self.block_s, 0, 0, 0], part[0]])
                yield from self._turns(track, part)

    def _turns(self, track: int | None, part: NDArray[np.float64]) -> Iterator[Stroke]:
        """One copy for each turn that shows: a track leaves at 360 as it enters at 0."""
        times_s, wrapped_deg, std_deg, held = part.T
        azimuth_deg = np.unwrap(wrapped_deg, period=360)
        std_deg = np.minimum(std_deg, 90 / BAND_STDS)
        low, high = self.view_deg
        first = np.ceil((low - (azimuth_deg + BAND_STDS * std_deg).max()) / 360)
        last = np.floor((high - (azimuth_deg - BAND_STDS * std_deg).min()) / 360)
        for turn in range(int(first), int(last) + 1):
            yield Stroke(track, times_s, azimuth_deg + 360 * turn, std_deg, held > 0)
