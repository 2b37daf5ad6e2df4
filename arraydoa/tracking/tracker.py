"""Joins each block's detections into tracks: birth, hold and death."""

from collections.abc import Sequence
from math import dist, hypot, radians

from arraydoa.detections import Detection, Expectation, gap
from arraydoa.errors import ArraydoaError
from arraydoa.geometry.arrays import SensorArray
from arraydoa.records import Source
from arraydoa.tracking.association import Associator
from arraydoa.tracking.atlas import Atlas
from arraydoa.tracking.blending import SAME_SPEED_DEG_S
from arraydoa.tracking.readout import Readout
from arraydoa.tracking.settings import TrackingSettings
from arraydoa.tracking.track import Track

# What a candidate loses in a block that says nothing of it.
_MISS_EVIDENCE = 0.12
# Nothing is known of motion over longer blocks, such as those of snapshots without a rate.
# Each is taken for a step in which a source moves a few degrees.
_LONGEST_TIMED_BLOCK_S = 2.0
_UNTIMED_STEP_S = 0.2
# Two tracks are one source if they stay together, never heard apart, for this long. It is
# also the least time in which a slow walk shows, at this many standard errors.
_RECENT_S = 1.0
_MOVED_STDS = 4.0


class Tracker:
    """Follows any number of sources. For each block call `advance`, and then `update`.

    Args:
        block_s: The usual time from one update to the next.
        resolution: Sources closer than this, in direction cosines, may give one detection.
    """

    def __init__(
        self, array: SensorArray, settings: TrackingSettings, block_s: float, resolution: float
    ) -> None:
        self.readout = Readout(array)
        self._settings, self._block_s, self._resolution = settings, block_s, resolution
        self._dimensions = array.geometry.dimensions
        self._pace = 1.0 if block_s <= _LONGEST_TIMED_BLOCK_S else _UNTIMED_STEP_S / block_s
        # A pause spoils the block at either end of it too.
        self._longest_silence_s = settings.hold_s + 1.5 * block_s
        self._associator = Associator(self._dimensions, resolution, self._pace)
        self._atlas = Atlas(self.readout, self._dimensions)
        self._tracks: list[Track] = []
        self._identities = 0
        self._time_s: float | None = None

    def advance(self, time_s: float) -> list[Expectation]:
        """Move on to the block that ends then. Established sources come first, oldest first."""
        elapsed_s = self._block_s if self._time_s is None else time_s - self._time_s
        if not elapsed_s > 0:
            raise ArraydoaError(f"time must advance, but {time_s} s follows {self._time_s} s")
        self._time_s, self._step_s = float(time_s), elapsed_s * self._pace
        self._duration_s = min(self._block_s, elapsed_s, time_s)
        oldest_s = time_s - self._block_s - self._longest_silence_s  # input may have been dropped
        self._tracks = [track for track in self._tracks if track.alive_s >= oldest_s]
        self._tracks.sort(key=lambda track: not track.established)
        return [track.predict(self._step_s) for track in self._tracks]

    def update(
        self, detections: Sequence[Detection], most: int | None = None
    ) -> tuple[Source, ...]:
        """Take the block's detections, and give the tracks at its end, strongest first.

        No track is born while `most` are heard.
        """
        time_s = self._time_s or 0.0
        answers, unclaimed = self._associator.associate(self._tracks, detections, time_s)
        for detection in unclaimed:
            self._tracks.append(Track(time_s, detection, self._dimensions, self._settings))
            answers[self._tracks[-1]] = detection
        for track in self._tracks:
            answer = answers.get(track)
            if not track.established:
                track.evidence += -_MISS_EVIDENCE if answer is None else answer.evidence
            if answer is not None and track.heard_s == time_s:
                self._account(track, answer)
        self._end_tracks(time_s, keep_hints=bool(most))
        for track in [each for each in self._tracks if not each.established and each.evidence >= 1]:
            self._establish(track, time_s)
        return self._report(time_s, most)

    def summary(self, count: int | None = None) -> tuple[Source, ...]:
        """The places so far, strongest first; with a count, that many."""
        candidates = [track.place for track in self._tracks if not track.established]
        return self._atlas.summary(count, candidates, self._resolution / 2)

    def restart_summary(self) -> None:
        self._atlas.restart([track.place for track in self._tracks if track.established])

    def _account(self, track: Track, detection: Detection) -> None:
        place = track.place
        place.add(detection, track.direction, self._duration_s)
        place.heard_at_s = track.heard_s
        track.sounded_s += self._duration_s
        if track.established and (place.last or self._has_moved(track)):
            place.last = track.at_end(self._block_s * self._pace)

    def _has_moved(self, track: Track) -> bool:
        away = gap(track.place.wave, track.direction, self._dimensions)
        if away > self._reach(track):
            return True
        # Clean sound shows a shorter way too.
        if away < track.reach / 4 or track.sounded_s < _RECENT_S or hypot(*track.speeds_deg_s) < 1:
            return False
        lasting = sum(track.place.lasting[i][i] for i in range(3))
        return away**2 > _MOVED_STDS**2 * (track.std**2 + lasting)

    def _reach(self, track: Track) -> float:
        """How far from its place a source that has not moved may seem."""
        return max(self._resolution / 2, track.reach) + 2 * track.std

    def _end_tracks(self, time_s: float, *, keep_hints: bool) -> None:
        kept: list[Track] = []
        for track in self._tracks:
            doubled = track.established and any(
                self._look_alike(older, track, time_s) for older in kept
            )
            track.doubled_s = track.doubled_s + self._step_s if doubled else 0.0
            silent = track.alive_s < time_s - self._longest_silence_s
            if not silent and track.evidence > 0 and track.doubled_s <= _RECENT_S:
                kept.append(track)
            elif doubled and not silent:
                self._atlas.merge(track.place, self._reach(track))
            elif keep_hints and not track.established:
                self._atlas.hint(track.place, self._reach(track))
        self._tracks = kept

    def _look_alike(self, older: Track, younger: Track, time_s: float) -> bool:
        return (
            min(older.heard_s, younger.heard_s) < time_s
            and gap(older.direction, younger.direction, self._dimensions) < older.reach
            and dist(older.speeds_deg_s, younger.speeds_deg_s) < SAME_SPEED_DEG_S
        )

    def _establish(self, track: Track, time_s: float) -> None:
        """Give a new source its place, which may be that of a source that has walked here."""
        others = [each for each in self._tracks if each.established]
        for mover in (each for each in others if each.place.last):
            if gap(mover.direction, track.direction, self._dimensions) < 2 * self._resolution:
                # If it passed a seat whose talker then spoke up, it has stayed with the wrong one.
                taken = [each.place for each in others]
                seat = self._atlas.seat_near(mover.direction, self._reach(mover), taken)
                mover.place = seat or mover.place
        # A silent track may have drifted from its place, or coasted on while its source turned.
        lost = [
            each
            for each in others
            if each.heard_s < time_s - (_RECENT_S / 2 if each.place.last else 0)
        ]
        taken = [each.place for each in others if each not in lost]
        walk = radians(self._settings.speed_deg_s) * self._pace
        track.place = self._atlas.settle(
            track.place, track.direction, self._reach(track), walk, taken
        )
        self._tracks = [
            each for each in self._tracks if each not in lost or each.place is not track.place
        ]
        track.established = True

    def _report(self, time_s: float, most: int | None) -> tuple[Source, ...]:
        sources: list[Source] = []
        for track in self._tracks:
            if not track.established:
                continue
            wave, covariance = track.at_end(self._block_s * self._pace)
            latest, place, held = track.latest, track.place, track.heard_s < time_s
            if not track.identity:
                if self.readout.source(wave, covariance, latest.power) is None:
                    continue
                self._atlas.number(place)
                crowded = most is not None and sum(not each.held for each in sources) >= most
                waiting_s = (self._settings.confirm_s or 0) - track.sounded_s
                if crowded or held or waiting_s > self._block_s / 100:
                    continue
                self._identities += 1
                track.identity = self._identities
            source = self.readout.source(
                *place.corrected(wave, covariance),
                latest.power,
                latest.ambiguous,
                track=track.identity,
                held=held,
                place=place.number,
                frequency_offset_hz=latest.frequency_offset_hz,
            )
            if source:
                sources.append(source)
        return tuple(sorted(sources, key=lambda source: -source.power_db))
