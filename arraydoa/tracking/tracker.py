"""Joins each block's detections into tracks: assignment, birth, hold and death."""

from collections.abc import Sequence
from itertools import combinations
from math import ceil, isfinite, log

from arraydoa.errors import ArraydoaError
from arraydoa.records import Source
from arraydoa.tracking.assignment import assign
from arraydoa.tracking.blending import SAME_SPEED_DEG_S, find_blend
from arraydoa.tracking.settings import TrackingSettings
from arraydoa.tracking.track import Track

# Per degree and block: about one stray or new detection in five blocks, anywhere in 180 degrees.
_STRAY_DENSITY = 1e-3
# Speech is heard in bursts, so a miss counts less against a new track than a detection for it.
_MISS_COST = 0.34
# A source that moves within a block often leaves a far weaker detection close beside it.
_SHADOW_DB = 12.0
_SHADOW_WORTH = 0.3
# Shorter blocks come only from fast snapshot streams, where a whole file may last milliseconds.
_SHORTEST_AUDIO_BLOCK_S = 0.005
# Nothing is known of motion over longer blocks, such as those of snapshots without a rate.
# Each is taken for a step in which a source moves a few degrees.
_LONGEST_TIMED_BLOCK_S = 2.0
_UNTIMED_STEP_S = 0.2
# Two tracks are one source if they stay together, never heard apart, for this long.
_DOUBLED_S = 1.0
# A source heard this recently may still be sounding, hidden in its neighbour's detection.
_RECENT_S = 1.0
_LONGEST_BLEND_S = 8.0


class Tracker:
    """Follows any number of sources, block by block.

    Args:
        circular: True for planar arrays, whose azimuths wrap from 360 to 0.
        block_s: The usual time from one update to the next.
        resolution_deg: Sources closer than this may give one detection. For a line, at broadside.
    """

    def __init__(
        self,
        settings: TrackingSettings,
        *,
        circular: bool,
        block_s: float = 0.1,
        resolution_deg: float = 20.0,
    ) -> None:
        self._resolution_deg = resolution_deg
        self._settings = settings
        self._circular = circular
        self._block_s = block_s
        self._pace = 1.0 if block_s <= _LONGEST_TIMED_BLOCK_S else _UNTIMED_STEP_S / block_s
        self._first_evidence_needed, self._evidence_needed = _evidence_needed(settings, block_s)
        # A pause spoils the block at either end of it too.
        self._longest_silence_s = settings.hold_s + 1.5 * block_s
        self._confirmed: list[Track] = []
        self._tentative: list[Track] = []
        self._identities = 0
        self._time_s: float | None = None

    def update(self, time_s: float, detections: Sequence[Source]) -> tuple[Source, ...]:
        """Take a block's detections, and give the tracks at its end, `time_s`, strongest first."""
        time_s = float(time_s)
        needed = self._first_evidence_needed if self._time_s is None else self._evidence_needed
        step_s = self._advance(time_s)
        unclaimed = [found for found in detections if isfinite(found.azimuth_deg)]
        unclaimed, apart = self._share_blends(time_s, unclaimed)
        # Confirmed tracks choose first, so that an outlier cannot grow into a rival.
        unclaimed = self._share_out(time_s, apart, unclaimed)
        unclaimed = self._share_out(time_s, self._tentative, unclaimed)
        self._end_tracks(time_s, step_s)
        self._tentative += [
            Track(time_s, found, self._settings, circular=self._circular) for found in unclaimed
        ]
        self._confirm_tracks(time_s, detections, needed)
        sources = [track.report(time_s, self._block_s * self._pace) for track in self._confirmed]
        return tuple(sorted(sources, key=lambda source: -source.power_db))

    def _advance(self, time_s: float) -> float:
        elapsed_s = self._block_s if self._time_s is None else time_s - self._time_s
        if not elapsed_s > 0:
            raise ArraydoaError(f"time must advance, but {time_s} s follows {self._time_s} s")
        self._time_s = time_s
        if elapsed_s > 1.5 * self._block_s:  # input was dropped
            self._forget_silent(time_s - self._block_s)
        step_s = elapsed_s * self._pace
        for track in self._confirmed + self._tentative:
            track.predict(step_s)
        return step_s

    def _share_blends(
        self, time_s: float, detections: list[Source]
    ) -> tuple[list[Source], list[Track]]:
        """Let two tracks coast on a detection that blends both. Returns all else, of both kinds."""
        apart = list(self._confirmed)
        if len(apart) < 2:
            return detections, apart
        recent = [
            track
            for track in apart
            if (time_s - track.alive_s) * self._pace <= _RECENT_S
            and (time_s - track.heard_s) * self._pace <= _LONGEST_BLEND_S
        ]
        for pair in combinations(recent, 2):
            blend = find_blend(*pair, detections, self._resolution_deg)
            if blend and pair[0] in apart and pair[1] in apart:
                blend.nearer.hear(
                    time_s, blend.detection, stray_density=_STRAY_DENSITY, blur_deg=blend.blur_deg
                )
                if blend.both_sound:
                    blend.farther.alive_s = time_s
                apart = [track for track in apart if track not in pair]
                detections = [found for found in detections if found is not blend.detection]
        return detections, apart

    def _share_out(
        self, time_s: float, tracks: list[Track], detections: list[Source]
    ) -> list[Source]:
        """Give detections to tracks, by the likeliest assignment. Returns those left over."""
        if not tracks or not detections:
            return detections
        gains = [
            {
                column: log(odds)
                for column, detection in enumerate(detections)
                if (odds := track.density(detection) / _STRAY_DENSITY) > 1
            }
            for track in tracks
        ]
        pairs = assign(gains)
        for row, column in pairs.items():
            tracks[row].hear(time_s, detections[column], stray_density=_STRAY_DENSITY)
        taken = set(pairs.values())
        return [found for column, found in enumerate(detections) if column not in taken]

    def _end_tracks(self, time_s: float, step_s: float) -> None:
        self._forget_silent(time_s)
        kept: list[Track] = []
        for track in self._confirmed:
            doubled = any(_look_alike(older, track, time_s) for older in kept)
            track.doubled_s = track.doubled_s + step_s if doubled else 0.0
            if track.doubled_s <= _DOUBLED_S:
                kept.append(track)
        self._confirmed = kept

    def _forget_silent(self, time_s: float) -> None:
        oldest_s = time_s - self._longest_silence_s
        self._confirmed = [track for track in self._confirmed if track.alive_s >= oldest_s]
        self._tentative = [track for track in self._tentative if track.alive_s >= oldest_s]

    def _confirm_tracks(
        self, time_s: float, detections: Sequence[Source], evidence_needed: int
    ) -> None:
        candidates, self._tentative = self._tentative, []
        for track in candidates:
            heard = track.heard_s == time_s
            track.evidence += self._worth(track, detections) if heard else -_MISS_COST
            if heard and track.evidence > evidence_needed - 1:
                self._identities += 1
                track.identity = self._identities
                self._confirmed.append(track)
            elif track.evidence > 0:
                self._tentative.append(track)

    def _worth(self, track: Track, detections: Sequence[Source]) -> float:
        shaded = any(
            other.power_db > track.latest.power_db + _SHADOW_DB
            and abs(track.offset_deg(other.azimuth_deg)) < self._resolution_deg * track.widening
            for other in detections
        )
        return _SHADOW_WORTH if shaded else 1.0


def _evidence_needed(settings: TrackingSettings, block_s: float) -> tuple[int, int]:
    """The detections that confirm a track in the first block, and later."""
    blocks = ceil(settings.confirm_s / block_s - 1e-2)
    unlike_audio = not _SHORTEST_AUDIO_BLOCK_S <= block_s < max(1, settings.confirm_s)
    # A stream of such blocks may have only one. In later ones, a single stray is not enough.
    return (1, 2) if unlike_audio and settings.confirm_s else (blocks, blocks)


def _look_alike(older: Track, younger: Track, time_s: float) -> bool:
    return (
        min(older.heard_s, younger.heard_s) < time_s
        and abs(older.offset_deg(younger.motion.azimuth_deg)) < older.reach_deg
        and abs(older.motion.speed_deg_s - younger.motion.speed_deg_s) < SAME_SPEED_DEG_S
    )
