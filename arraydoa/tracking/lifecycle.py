"""How tracks begin, are confirmed, prove to be one, and end: all by their odds of existing."""

from math import hypot

from arraydoa.detections import Detection, gap
from arraydoa.tracking.association import Association, Associator
from arraydoa.tracking.atlas import Atlas
from arraydoa.tracking.settings import TrackingSettings
from arraydoa.tracking.track import Track

# What a tentative track's existence loses in a block that says nothing of it.
_MISS_EVIDENCE = 0.12
# The natural log odds that an evidence of 1 stands for.
_CONFIRMING_NATS = 6.0
# A branch is dropped below the first of these log odds, and taken above the second while they
# rise. They fall if the new track stands still, as a neighbour who answers does.
_DROPPED, _TAKEN = -8.0, 0.5
# Above these log odds a new track is kept from view, for at most this long.
_DOUBTED, _LONGEST_DOUBT_S = -1.5, 0.25
# The least time in which a slow walk shows, at this many standard errors.
_WALK_S, _MOVED_STDS = 1.0, 4.0


class LifeCycle:
    """
    Attributes:
        tracks: Confirmed ones first, and otherwise the oldest, from `age` until `update`.
    """

    def __init__(
        self, settings: TrackingSettings, block_s: float, associator: Associator, atlas: Atlas
    ) -> None:
        self.tracks: list[Track] = []
        self._settings, self._block_s = settings, block_s
        self._associator, self._atlas = associator, atlas
        self._dimensions, self._pace = associator.dimensions, associator.pace
        # A pause spoils the block at either end of it too.
        self._longest_silence_s = settings.hold_s + 1.5 * block_s
        self._time_s = self._duration_s = 0.0

    def age(self, time_s: float, elapsed_s: float) -> None:
        """Move on to the block that ends then. Input that was dropped counts as silence."""
        self._time_s, self._duration_s = time_s, min(self._block_s, elapsed_s, time_s)
        if elapsed_s > 1.001 * self._block_s:
            for track in self.tracks:
                track.existence -= (elapsed_s - self._block_s) / self._longest_silence_s
            self.tracks = [track for track in self.tracks if track.existence > 0]
        self.tracks.sort(key=lambda track: not track.confirmed)

    def update(self, association: Association, *, keep_hints: bool) -> None:
        answers = association.answers
        for track in association.hidden:
            track.alive_s = self._time_s
        for detection in association.unclaimed:
            answers[self._begin(detection)] = detection
        for track in self.tracks:
            self._weigh(track, answers.get(track))
        for track in self.tracks[::-1]:
            if track.existence <= 0:
                self.tracks.remove(track)
                if keep_hints and not track.confirmed:
                    self._atlas.hint(track.place, self._reach(track))
            elif track.branch:
                self._decide_branch(track)
        for track in [each for each in self.tracks if not each.confirmed and each.existence >= 1]:
            self._confirm(track)

    def is_doubted(self, track: Track) -> bool:
        """It may yet prove to be an older track."""
        young = (self._time_s - track.born_s) * self._pace < _LONGEST_DOUBT_S
        return young and track.branch is not None and track.branch.log_odds > _DOUBTED

    def _begin(self, detection: Detection) -> Track:
        track = Track(
            self._time_s, detection, self._dimensions, self._settings, self._associator.points
        )
        odds = {
            each: self._associator.log_odds(each, detection)
            for each in self.tracks
            if each.confirmed and self._against(each) < -_DROPPED
        }
        parent = max(odds, key=odds.__getitem__, default=None)
        if parent and odds[parent] > _DROPPED:
            track.branch_from(parent, odds[parent])
        self.tracks.append(track)
        return track

    def _weigh(self, track: Track, answer: Detection | None) -> None:
        if not track.confirmed:
            track.existence += -_MISS_EVIDENCE if answer is None else answer.evidence
        elif track.alive_s == self._time_s:
            track.existence = 1.0
        else:
            track.existence -= self._duration_s / self._longest_silence_s
        if answer is not None and track.heard_s == self._time_s:
            track.place.add(answer, track.filter.direction, self._duration_s)
            track.sounded_s += self._duration_s
            if track.confirmed:
                self._move_place(track)

    def _decide_branch(self, track: Track) -> None:
        assert track.branch
        parent = track.branch.parent
        track.branch.log_odds -= self._against(parent)
        log_odds = track.branch.log_odds
        if log_odds < _DROPPED or parent not in self.tracks:
            track.branch = None
        elif (
            log_odds > _TAKEN and track.branch.rising and (track.confirmed or track.existence >= 1)
        ):
            parent.take_over(track, track.branch.filter)
            self._atlas.join(parent.place, track.place)
            self._move_place(parent)
            self.tracks.remove(track)

    def _against(self, parent: Track) -> float:
        """One source is not in two directions: the log odds that the parent has just sounded."""
        sounded = parent.alive_s == self._time_s
        return _CONFIRMING_NATS * max(parent.latest.evidence, 0.0) if sounded else 0.0

    def _confirm(self, track: Track) -> None:
        """Give a new source its place. A silent track that has drifted from there is the same."""
        confirmed, own = [each for each in self.tracks if each.confirmed], track.place
        near = track.reach + 2 * track.filter.std
        taken = [
            each.place
            for each in confirmed
            if each.heard_s == self._time_s
            or gap(each.place.wave, track.filter.direction, self._dimensions) > near
        ]
        track.place = self._atlas.settle(own, track.filter.direction, self._reach(track), taken)
        track.confirmed, track.existence = True, 1.0
        if track.place is not own:
            track.branch = None
        for each in confirmed:
            if each.place is track.place:
                track.identity = each.identity
                self.tracks.remove(each)

    def _move_place(self, track: Track) -> None:
        if track.place.last or self._has_moved(track):
            track.place.last = track.at_end(self._block_s * self._pace)

    def _has_moved(self, track: Track) -> bool:
        away = gap(track.place.wave, track.filter.direction, self._dimensions)
        if away > self._reach(track):
            return True
        # Clean sound shows a shorter way too.
        if away < track.reach / 4 or track.sounded_s < _WALK_S:
            return False
        lasting = sum(track.place.lasting[i][i] for i in range(3))
        clear = away**2 > _MOVED_STDS**2 * (track.filter.std**2 + lasting)
        return clear and hypot(*track.filter.speeds_deg_s) >= 1

    def _reach(self, track: Track) -> float:
        """How far from its place a source that has not moved may seem."""
        return max(self._associator.resolution / 2, track.reach) + 2 * track.filter.std
