"""Which detection is which track's, where the estimator has not said, or two sources blend."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from math import isfinite, log
from typing import NamedTuple

from arraydoa.detections import Detection, gap
from arraydoa.tracking.assignment import assign
from arraydoa.tracking.blending import find_blend
from arraydoa.tracking.track import Track

# Per block, and per degree of each coordinate: about one stray or new detection in five blocks.
_STRAY_DENSITY_OF_LINES, _STRAY_DENSITY, _STRAY_DENSITY_OF_POINTS = 1e-3, 2e-5, 2e-6
# In units of the reach of a track's outliers.
_FARTHEST_STEP = 2.0
# A source heard this recently may still be sounding, hidden in its neighbour's detection.
_RECENT_S = 1.0
# It may hide there for at most this long, and for this many times as long as it has been heard.
_LONGEST_BLEND_S, _BLEND_PER_SOUND = 8.0, 4.0


class Association(NamedTuple):
    """Each track's detection, those that are no track's, and the tracks hidden in a blend."""

    answers: dict[Track, Detection]
    unclaimed: list[Detection]
    hidden: list[Track]


@dataclass(frozen=True)
class Associator:
    """`resolution` is in direction cosines; `pace` turns a stream's time into that of motion."""

    dimensions: int
    resolution: float
    pace: float
    points: bool = False

    def associate(
        self, tracks: list[Track], detections: Sequence[Detection], time_s: float
    ) -> Association:
        """Let each track hear its detection."""
        answers = {
            tracks[each.expectation]: each for each in detections if each.expectation is not None
        }
        free = [each for each in detections if each.expectation is None and isfinite(each.wave[0])]
        blurs: dict[Track, float] = {}
        hidden = []
        for pair in combinations(self._recent(tracks, time_s), 2) if len(tracks) > 1 else ():
            heard = [answers[track] for track in pair if track in answers and answers[track].heard]
            # A new wave that has pulls was fitted beside both tracks, so it is no blend of them.
            heard += [each for each in free if each.pulls is None]
            blend = find_blend(*pair, heard, self.dimensions, self.resolution)
            if blend and not blurs.keys() & pair:
                answers.pop(blend.farther, None)
                answers[blend.nearer] = blend.detection
                free = [each for each in free if each is not blend.detection]
                blurs |= dict.fromkeys(pair, blend.blur_deg)
                if blend.both_sound:
                    hidden.append(blend.farther)
        # An estimator may hand a silent track the sound of its neighbour.
        for track, answer in list(answers.items()):
            gated = answer.heard and track.confirmed and track not in blurs
            if gated and not self._is_own(track, answer):
                free.append(answer)
                answers[track] = replace(answer, heard=False)
        # Confirmed tracks choose first, so that an outlier cannot grow into a rival. One that the
        # estimator found silent takes a wave beside it only if it may have moved there.
        for confirmed in (True, False) if free else ():
            waiting = [
                track
                for track in tracks
                if track.confirmed == confirmed
                and track not in blurs
                and (track not in answers or (track.may_move and not answers[track].heard))
            ]
            pairs = assign([self._gains(track, free) for track in waiting])
            answers |= {waiting[row]: free[column] for row, column in pairs.items()}
            free = [each for column, each in enumerate(free) if column not in pairs.values()]
        for track, answer in answers.items():
            if answer.heard:
                track.hear(time_s, answer, blurs.get(track, 0.0))
        return Association(answers, free, hidden)

    def log_odds(self, track: Track, detection: Detection, jumps: bool = True) -> float:
        """That the detection is the track's, against its being a stray or a new source's."""
        stray = _STRAY_DENSITY_OF_LINES if self.dimensions == 1 else _STRAY_DENSITY
        stray = _STRAY_DENSITY_OF_POINTS if self.points else stray
        return log(track.density(detection, jumps) / stray + 1e-300)

    def _is_own(self, track: Track, answer: Detection) -> bool:
        away = gap(answer.wave.tolist(), track.filter.direction, self.dimensions) / track.reach
        # What could confirm a source of its own must prove by its course that a still one moved.
        still = track.sounded_s > _RECENT_S / 2 and not track.may_move
        if still and away > _FARTHEST_STEP and answer.evidence >= 1:
            return False
        return away < 1 or self.log_odds(track, answer, jumps=False) > 0

    def _recent(self, tracks: list[Track], time_s: float) -> list[Track]:
        return [
            track
            for track in tracks
            if track.confirmed
            and (time_s - track.alive_s) * self.pace <= _RECENT_S
            and (time_s - track.heard_s) * self.pace <= _LONGEST_BLEND_S
            and time_s - track.heard_s <= _BLEND_PER_SOUND * track.sounded_s
        ]

    def _gains(self, track: Track, detections: list[Detection]) -> dict[int, float]:
        # A wrong jump would cost a shown track its place, so it jumps only by way of a branch.
        gains = {
            column: self.log_odds(track, each, jumps=track.branch is not None)
            for column, each in enumerate(detections)
            if each.heard and each.evidence > 0
        }
        return {column: gain for column, gain in gains.items() if gain > 0}
