"""One detection for each source, from those of the quick look and of the long one."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

from arraydoa.detections import Detection, Expectation, gap, variance
from arraydoa.estimation.audio.mixture import MixtureModel
from arraydoa.source_spectra import span_of

# In resolutions: a track or a candidate this near to a sound of the long look is that sound's.
_SAME = 1.5
# The quick look follows a lone source without delay, unless its variance is this many times more.
# Sources that overlap mislead it, so among several its variance must be as many times less.
_SHARPER = 16.0
# In its place, a leading sound weighs this for each block, over its variance. So a sharp look
# outweighs the blocks before it, and a vague one does not outweigh an onset.
_LEADING_WEIGHT = 0.1
_VETO = -0.4
_TONE_RATIO = 1.2


class Heard(NamedTuple):
    """A sound of the long look in one block. `leads` if it is steady, and the block too."""

    detection: Detection
    power: float
    leads: bool


class _Slot(NamedTuple):
    """A track, or a new candidate, and what the quick look says of it."""

    wave: Sequence[float]
    expectation: int | None
    quick: Detection | None
    confirmed: bool = False


def join(
    mixture: MixtureModel,
    quick: list[Detection],
    long: list[Heard],
    expected: Sequence[Expectation],
    *,
    alone: bool,
    complete: bool,
) -> list[Detection]:
    """
    Args:
        alone: The long look found one wave only, so nothing overlaps it.
        complete: Its waves explain the block. What else begins to own cells is their mixture.
    """
    answers = {each.expectation: each for each in quick}
    slots = [_Slot(each.wave, i, answers.get(i), each.confirmed) for i, each in enumerate(expected)]
    slots += [_Slot(each.wave.tolist(), None, each) for each in quick if each.expectation is None]
    pairs = _pair(mixture, [each.detection.wave.tolist() for each in long], slots)
    joined, handicap = [], _SHARPER if alone else 1 / _SHARPER if len(long) > 1 else 1
    for j, (detection, power, leads) in enumerate(long):
        _, expectation, own, _ = slots[pairs[j]] if j in pairs else _Slot((), None, None)
        sharper = own and handicap * variance(detection.covariance) < variance(own.covariance)
        if own and own.heard and not (leads and sharper):
            own.evidence = max(own.evidence, detection.evidence)
            joined.append(own)
            continue
        repeated = copy(detection)
        repeated.power, repeated.expectation = power, expectation
        repeated.gain = max(detection.gain, own.gain if own else 0.0)
        repeated.place_weight = _LEADING_WEIGHT * leads / variance(detection.covariance)
        joined.append(repeated)
    for k, (_, expectation, own, confirmed) in enumerate(slots):
        if own and k not in pairs.values():
            if not complete or confirmed or (_is_tone(own) and not own.ambiguous):
                joined.append(own)
            elif expectation is not None:
                joined.append(replace(own, evidence=_VETO, heard=False))
    return joined


def _is_tone(detection: Detection) -> bool:
    """A tone owns its cells among any other sound, so it is no mixture."""
    span = None if detection.spectrum is None else span_of(detection.spectrum)
    return span is not None and span[1] < _TONE_RATIO * span[0]


def _pair(mixture: MixtureModel, waves: list[list[float]], slots: list[_Slot]) -> dict[int, int]:
    """The nearest first, but confirmed tracks before all others."""
    gaps = [
        (not slot.confirmed, apart, j, k)
        for j, wave in enumerate(waves)
        for k, slot in enumerate(slots)
        if (apart := gap(wave, slot.wave, mixture.model.dimensions)) < _SAME * mixture.resolution
    ]
    pairs: dict[int, int] = {}
    for *_, j, k in sorted(gaps):
        if j not in pairs and k not in pairs.values():
            pairs[j] = k
    return pairs
