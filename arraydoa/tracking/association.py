"""Which detection is which track's, where the estimator has not said, or two sources blend."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from math import isfinite, log

from arraydoa.detections import Detection
from arraydoa.tracking.assignment import assign
from arraydoa.tracking.blending import find_blend
from arraydoa.tracking.track import Track

# Per block, and per degree of each coordinate: about one stray or new detection in five blocks.
_STRAY_DENSITY_OF_LINES, _STRAY_DENSITY = 1e-3, 2e-5
# A source heard this recently may still be sounding, hidden in its neighbour's detection.
_RECENT_S = 1.0
_LONGEST_BLEND_S = 8.0


@dataclass(frozen=True)
class Associator:
    """`resolution` is in direction cosines; `pace` turns a stream's time into that of motion."""

    dimensions: int
    resolution: float
    pace: float

    def associate(
        self, tracks: list[Track], detections: Sequence[Detection], time_s: float
    ) -> tuple[dict[Track, Detection], list[Detection]]:
        """Let each track hear its detection. Also gives those that are no track's."""
        answers = {
            tracks[each.expectation]: each for each in detections if each.expectation is not None
        }
        free = [each for each in detections if each.expectation is None and isfinite(each.wave[0])]
        blurs: dict[Track, float] = {}
        for pair in combinations(self._recent(tracks, time_s), 2):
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
                    blend.farther.alive_s = time_s
        # Established tracks choose first, so that an outlier cannot grow into a rival.
        for established in (True, False) if free else ():
            waiting = [
                track
                for track in tracks
                if track.established == established and track not in answers and track not in blurs
            ]
            pairs = assign([self._gains(track, free) for track in waiting])
            answers |= {waiting[row]: free[column] for row, column in pairs.items()}
            free = [each for column, each in enumerate(free) if column not in pairs.values()]
        for track, answer in answers.items():
            if answer.heard:
                track.hear(time_s, answer, blurs.get(track, 0.0))
        return answers, free

    def _recent(self, tracks: list[Track], time_s: float) -> list[Track]:
        return [
            track
            for track in tracks
            if track.established
            and (time_s - track.alive_s) * self.pace <= _RECENT_S
            and (time_s - track.heard_s) * self.pace <= _LONGEST_BLEND_S
        ]

    def _gains(self, track: Track, detections: list[Detection]) -> dict[int, float]:
        stray = _STRAY_DENSITY_OF_LINES if self.dimensions == 1 else _STRAY_DENSITY
        odds = (track.density(detection) / stray for detection in detections)
        return {column: log(each) for column, each in enumerate(odds) if each > 1}
