"""A short account of the tracks of a run, kept in bounded memory."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from arraydoa.inputs.stream import Block
from arraydoa.records import Record, Source

Truth = Callable[[float], Sequence[Source]]
MOST_LISTED = 8


@dataclass
class _Entry:
    track: int
    first_s: float
    first_deg: float
    last_s: float = 0.0
    last_deg: float = 0.0
    heard: int = 0
    compared: int = 0
    squared_error: float = 0.0
    place: int | None = None

    def __str__(self) -> str:
        line = (
            f"  track {self.track}: from {self.first_deg:.0f} degrees at {self.first_s:.1f} s "
            f"to {self.last_deg:.0f} degrees at {self.last_s:.1f} s"
        )
        if self.place is not None:
            line += f", place {self.place}"
        if self.compared:
            error_deg = math.sqrt(self.squared_error / self.compared)
            line += f", {error_deg:.1f} degrees RMS from the nearest true source"
        return line


class Ledger:
    """A listener that remembers the longest tracks."""

    def __init__(self, truth: Truth | None = None) -> None:
        self._truth = truth
        self._alive: dict[int, _Entry] = {}
        self._longest: list[_Entry] = []
        self._count = 0

    def receive(self, block: Block | None, records: Sequence[Record]) -> None:
        for record in records:
            for source in record.sources:
                if source.track is not None and not source.held:
                    self._note(source.track, source, record.time_s)
            for track in self._alive.keys() - {source.track for source in record.sources}:
                self._longest = _longest([*self._longest, self._alive.pop(track)])

    def lines(self) -> list[str]:
        entries = _longest([*self._longest, *self._alive.values()])
        if not entries:
            return ["No source was found."]
        heading = f"Found {self._count} track{'s' if self._count > 1 else ''}"
        heading += ":" if self._count == len(entries) else f"; the {len(entries)} longest:"
        return [heading, *map(str, sorted(entries, key=lambda entry: entry.track))]

    def _note(self, track: int, source: Source, time_s: float) -> None:
        azimuth_deg = source.azimuth_deg
        if track not in self._alive:
            self._alive[track] = _Entry(track, time_s, azimuth_deg)
            self._count += 1
        entry = self._alive[track]
        entry.last_s, entry.last_deg, entry.place = time_s, azimuth_deg, source.place
        entry.heard += 1
        if self._truth is not None and (active := self._truth(time_s)):
            entry.compared += 1
            entry.squared_error += min(
                math.remainder(azimuth_deg - true.azimuth_deg, 360) ** 2 for true in active
            )


def _longest(entries: list[_Entry]) -> list[_Entry]:
    return sorted(entries, key=lambda entry: -entry.heard)[:MOST_LISTED]
