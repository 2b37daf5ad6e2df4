"""The recent past, turned into the numbers that the plots draw. No Qt here."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraydoa.geometry.directions import Z_95
from arraydoa.outputs.views.ledger import Truth
from arraydoa.outputs.views.marks import colour_index, in_view
from arraydoa.outputs.views.monitor import MOST_RECORDS_SHOWN
from arraydoa.records import Record, Source, Spectrum

WATERFALL_ROWS = 240
_FEWEST_BLOCKS_SHOWN = 10
# Longer than the gaps between words, through which a display should not flicker.
_SILENT_AFTER_S = 0.5


class Moment(NamedTuple):
    record: Record
    truth: tuple[Source, ...]
    brightness: NDArray[np.float64]


class Stroke(NamedTuple):
    """An unbroken part of a track. Its azimuths never jump, so they may run out of the view."""

    colour: int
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
        contrast: float,
    ) -> None:
        self.view_deg, self.span_s, self.block_s = view_deg, span_s, block_s
        self.has_truth = truth is not None
        self._truth = truth
        edges = np.linspace(*view_deg, WATERFALL_ROWS + 1)
        self.rows_deg = (edges[1:] + edges[:-1]) / 2
        self._kept: deque[Moment] = deque(maxlen=MOST_RECORDS_SHOWN + 1)
        self._contrast = contrast
        self.clear()

    def clear(self) -> None:
        self._kept.clear()
        self.moments: list[Moment] = []
        self._heard_s: dict[int | None, float] = {}

    @property
    def latest(self) -> Moment | None:
        return self.moments[-1] if self.moments else None

    @property
    def time_range_s(self) -> tuple[float, float]:
        end_s = max(self._kept[-1].record.time_s if self._kept else 0, self.span_s)
        return end_s - self.span_s, end_s

    def extend(self, records: Iterable[Record]) -> None:
        for record in records:
            truth = tuple(self._truth(record.time_s)) if self._truth else ()
            self._kept.append(Moment(record, truth, self._brightness(record.spectrum)))
            self._heard_s = {
                s.track: self._heard_s.get(s.track, record.time_s) if s.held else record.time_s
                for s in record.sources
            }
        start_s = self.time_range_s[0]
        self.moments = [moment for moment in self._kept if moment.record.time_s >= start_s]

    def zoom(self, factor: float, longest_s: float) -> None:
        """Show `factor` times as much of the past."""
        span_s = max(self.span_s * factor, _FEWEST_BLOCKS_SHOWN * self.block_s)
        self.span_s = min(span_s, MOST_RECORDS_SHOWN * self.block_s, longest_s)
        self.extend(())

    def is_silent(self, source: Source) -> bool:
        """Whether a present track has been held for some time."""
        quiet_s = self.moments[-1].record.time_s - self._heard_s[source.track]
        return source.held and quiet_s >= min(_SILENT_AFTER_S, self.span_s / 40)

    def in_view(self, azimuth_deg: ArrayLike) -> NDArray[np.float64]:
        return in_view(azimuth_deg, self.view_deg)

    def waterfall(self) -> tuple[NDArray[np.float64], float]:
        times_s = np.array([moment.record.time_s for moment in self.moments])
        return self.in_columns(times_s, np.array([moment.brightness for moment in self.moments]))

    def in_columns(
        self, times_s: NDArray[np.float64], values: NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], float]:
        """A column for each block, 0 where input was dropped, and the time at which they start."""
        columns = np.ceil((times_s - times_s[0]) / self.block_s - 0.01).astype(int)
        image = np.zeros((columns[-1] + 1, values.shape[1]))
        image[columns] = values
        return image, times_s[0] - self.block_s

    def tracks(self) -> Iterator[Stroke]:
        return self._strokes((m.record.time_s, m.record.sources) for m in self.moments)

    def true_tracks(self) -> Iterator[Stroke]:
        return self._strokes((m.record.time_s, m.truth) for m in self.moments)

    def _brightness(self, spectrum: Spectrum | None) -> NDArray[np.float64]:
        if spectrum is None:
            return np.zeros(WATERFALL_ROWS)
        share = np.interp(self.rows_deg, spectrum.azimuth_deg, spectrum.spatial, period=360)
        # Noise gives every direction the same share, so only the excess is bright.
        excess = share - share.min()
        peak = max(excess.max(), 1e-9)
        return (excess / peak) ** self._contrast * np.sqrt(peak)

    def _strokes(self, timed: Iterable[tuple[float, tuple[Source, ...]]]) -> Iterator[Stroke]:
        points, colours = defaultdict(list), {}
        for time_s, sources in timed:
            for source in sources:
                point = (time_s, source.azimuth_deg, source.std_deg, source.held)
                points[source.track].append(point)
                colours[source.track] = colour_index(source)
        for track, rows in points.items():
            table = np.array(rows, float)
            gaps = np.flatnonzero(np.diff(table[:, 0]) > 1.5 * self.block_s) + 1
            for part in np.split(table, gaps):
                if len(part) == 1:  # a line needs two points: draw it across its block
                    part = np.array([part[0] - [self.block_s, 0, 0, 0], part[0]])
                yield from self._turns(colours[track], part)

    def _turns(self, colour: int, part: NDArray[np.float64]) -> Iterator[Stroke]:
        """One copy for each turn that shows: a track leaves at 360 as it enters at 0."""
        times_s, wrapped_deg, std_deg, held = part.T
        azimuth_deg = np.unwrap(wrapped_deg, period=360)
        std_deg = np.minimum(std_deg, 90 / Z_95)
        low, high = self.view_deg
        first = np.ceil((low - (azimuth_deg + Z_95 * std_deg).max()) / 360)
        last = np.floor((high - (azimuth_deg - Z_95 * std_deg).min()) / 360)
        for turn in range(int(first), int(last) + 1):
            yield Stroke(colour, times_s, azimuth_deg + 360 * turn, std_deg, held > 0)
