"""Two looks at the same sound, which give one list of detections for each block."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from arraydoa.cells import Cells, Spectrogram
from arraydoa.detections import Detection, Expectation, gap
from arraydoa.estimation.audio.aliases import rivals
from arraydoa.estimation.audio.bands import Window
from arraydoa.estimation.audio.following import follow
from arraydoa.estimation.audio.joining import Heard, join
from arraydoa.estimation.audio.kinds import Kind
from arraydoa.estimation.audio.long_look import WINDOW_FRAMES, LongLook, Look, Sound
from arraydoa.estimation.audio.mixture import MixtureModel
from arraydoa.estimation.audio.quick_look import QuickLook
from arraydoa.estimation.audio.schedule import USUAL_FRAMES, Schedule
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.steps.screening import SparseSolution
from arraydoa.source_spectra import spectrum_of

# A sound is heard while it has this share of its mean power.
_HEARD_SHARE = 0.25
# Outside these shares a steady sound has changed, or another has begun that the look lacks.
_UNCHANGED = (0.7, 2.0)
# For each frame of its window a sound weighs this many times kappa squared: less than an onset.
_WEIGHT = 0.02
# The gain with which the quick look just confirms a source.
_GAIN = 10.0
_SOURCES = (Kind.STEADY, Kind.MASKED)


class AudioEstimator:
    def __init__(self, mixture: MixtureModel, settings: EstimatorSettings, block_s: float) -> None:
        self._mixture, self._settings = mixture, settings
        self._quick = QuickLook(mixture, settings, block_s)
        self._long: LongLook | None = None
        self._look: Look | None = None
        # The detection that each source of the look gives, by the index of its sound.
        self._sources: dict[int, Detection] = {}
        self._schedule = Schedule()

    @property
    def solutions(self) -> list[SparseSolution]:
        """The long look's, while it has sources."""
        return self._look.solutions if self._look and self._sources else []

    def detect(
        self, cells: Cells, block: Spectrogram, expected: Sequence[Expectation], *, last: bool
    ) -> list[Detection]:
        detections = self._quick.detect(cells, expected)
        if any(is_source(each, expected) for each in detections):
            self._schedule.hear()
        if not block.cells.shape[1]:
            return detections
        if self._long is None or not self._long.window.takes(block):
            window = Window(block.bins, block.power_scale, WINDOW_FRAMES)
            self._long, self._sources = LongLook(self._mixture, self._settings, window), {}
        self._long.window.add(block)
        self._schedule.advance(block.cells.shape[1], steady=cells.steady)
        once = self._look_if_due([each.wave for each in expected if each.confirmed], last=last)
        heard = self._heard(block, steady=cells.steady)
        heard += [Heard(each, each.power, leads=False) for each in once if each.evidence]
        kinds = [each.kind for each in self._look.sounds] if self._look and heard else []
        explained = bool(kinds) and all(each.leads for each in heard) and Kind.PASSING not in kinds
        if cells.steady and not explained:
            known = [each for each in detections if _is_confirmed(each, expected)]
            explained = follow(self._mixture, cells, known, expected)
        if kinds or explained:
            alone = len(kinds) == 1
            detections = join(
                self._mixture, detections, heard, expected, alone=alone, complete=explained
            )
        return detections + [each for each in once if not each.evidence]

    def finish(self) -> list[Detection]:
        """What only a last look finds, for a recording that has ended with its last block."""
        unheard, mixture = self._schedule.unheard, self._mixture
        known = [each.wave.tolist() for each in self._sources.values()]
        found = self._look_if_due(known, last=True)
        for j, each in self._sources.items():
            gaps = [gap(each.wave.tolist(), wave, mixture.model.dimensions) for wave in known]
            steady = self._look and self._look.sounds[j].kind is Kind.STEADY
            if (steady or unheard) and min(gaps, default=math.inf) > mixture.resolution:
                found.append(each)
        return found

    def adopt(self, earlier: "AudioEstimator") -> None:
        """Carry on with another's window, and look at it with these settings in the next block."""
        if earlier._long:
            self._long = LongLook(self._mixture, self._settings, earlier._long.window)
            self._schedule = earlier._schedule
            self._schedule.hasten()

    def _heard(self, block: Spectrogram, *, steady: bool) -> list[Heard]:
        """The look's sources that sound in this block, at their levels."""
        if not (self._look and self._sources):
            return []
        heard, levels = [], self._look.activity.of_block(block.cells)
        for j, each in self._sources.items():
            level, lasting = levels[j], self._look.sounds[j].kind is Kind.STEADY
            if level > _HEARD_SHARE:
                power = each.power * (1.0 if lasting and level > _UNCHANGED[1] else level)
                leads = steady and lasting and _UNCHANGED[0] < level <= _UNCHANGED[1]
                heard.append(Heard(each, power, leads))
        return heard

    def _look_if_due(self, tracks: Sequence[Sequence[float]], *, last: bool) -> list[Detection]:
        """Renew the sources, and give what is said only once.

        That is the strongest passing sound of a window that had no source, and for a count that
        must be filled, the other waves without evidence.
        """
        long, schedule = self._long, self._schedule
        if long is None or not schedule.take_turn(last=last, has_sources=bool(self._sources)):
            return []
        self._look, self._sources, once = long.look(tracks, last=last), {}, []
        sounds, frames = self._look.sounds if self._look else [], long.window.frames
        for j, sound in enumerate(sounds):
            if sound.kind in _SOURCES:
                self._sources[j] = self._detection(sound, frames)
            elif self._settings.sources and sound.kind is not Kind.COMMON:
                once.append(replace(self._detection(sound, frames), evidence=0.0))
        wanted = schedule.unheard and not self._sources and (last or frames >= USUAL_FRAMES)
        if wanted and any(sound.kind is Kind.PASSING for sound in sounds):
            # A brief sound has few snapshots, in which further waves only spoil the strongest.
            lone = long.look(tracks, lone=True)
            sound = (lone.sounds if lone else sounds)[0]
            if sound.kind is not Kind.COMMON:
                schedule.hear()
                return [replace(self._detection(sound, frames), evidence=1.0)]
        return once

    def _detection(self, sound: Sound, frames: int) -> Detection:
        """Blocks repeat a look's error, so that is given as one that does not average out."""
        model, table = self._mixture.model, self._mixture.model_error(sound.wave, sound.cycles)
        return Detection(
            sound.wave,
            sound.covariance,
            float(_WEIGHT * model.kappa(sound.cycles) ** 2 * frames),
            min(float(sound.evidence), 2.0),
            float(sound.power),
            gain=_GAIN,
            pulls=np.zeros((self._quick.groups, 4)),
            model_error=sound.covariance + (0 if table is None else table),
            ambiguous=bool(rivals(model, sound.wave, sound.cycles, sound.spread)),
            spectrum=spectrum_of(self._look.bands.cycles, sound.powers) if self._look else None,
        )


def is_source(detection: Detection, expected: Sequence[Expectation]) -> bool:
    """It was heard, and is a confirmed track's or enough to confirm one."""
    return detection.heard and (detection.evidence >= 1 or _is_confirmed(detection, expected))


def _is_confirmed(detection: Detection, expected: Sequence[Expectation]) -> bool:
    return detection.expectation is not None and expected[detection.expectation].confirmed
