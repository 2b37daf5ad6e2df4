"""From a measurement to the faults of the channels."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from arraydoa.diagnosis.measurement import Measurement
from arraydoa.diagnosis.wiring import FieldModel, Fit, Indices

FaultKind = Literal["silent", "invalid", "dead", "clipped", "duplicated", "inverted", "order"]

_MOST_SENSORS_ORDERED = 32
_MOST_SENSORS_FITTED = 64
_DEAD_DB = -30.0
# A sensor may sit in the null of two coherent waves, so snapshots need more evidence than a level.
_DEAD_SNAPSHOTS_DB = -15.0
_FEWEST_AVERAGES = 8
# Squared coherence: where sensors surely share a sound, and how much less a deaf one shares.
_SHARED = 0.4
_DEAF_SHARE = 0.1
# A clipped signal piles up at its peak, where any other thins out.
_CLIPPED_SHARE = 1e-3
_PILE_UP = 3
# Two microphones' own noise keeps them further apart than this, -50 dB.
_COPY_MISMATCH = 1e-5
_NOISELESS = 1e-10
# A tone fits many wirings, so audio must be coherent over more bins than a few tones fill.
_FEWEST_BINS = 24
_INVERTED_BALANCE = -0.15
# Sound of an octave or so looks inverted half a period later, nearly as strongly. A second source
# then tips the balance.
_DEEPEST_TROUGH = 0.75
# Another order must explain this much more of the coherence. Where only delays speak for it, it
# must do better than a skew of half a sample could, on the pairs that it changes.
_ORDER_GAIN, _DELAYS_ONLY_GAIN = 0.1, 0.25
# One frequency says far less, so there the change must turn a poor fit into a near-perfect one.
_NARROWBAND_GAIN, _NARROWBAND_MISFIT = 0.3, 0.01
_ONE_WAVE_SHARE, _EVEN_LEVELS_DB = 0.9, 3.0


@dataclass(frozen=True)
class Fault:
    """
    Attributes:
        channels: Counted from 1. For "order", all that were tested, in the order that fits.
            For "duplicated", the copy and then the channel to keep.
    """

    kind: FaultKind
    channels: tuple[int, ...]
    message: str


@dataclass(frozen=True)
class Diagnosis:
    """
    Attributes:
        untested: Why polarity or order could not be tested, if so.
    """

    faults: tuple[Fault, ...]
    untested: str | None = None


def diagnose(measured: Measurement, *, most_ordered: int = _MOST_SENSORS_ORDERED) -> Diagnosis:
    """The search for a better order is slow for more than `most_ordered` sensors."""
    faults = _invalid(measured)
    if not measured.power.any():
        silent = Fault("silent", (), "all channels are silent")
        return Diagnosis(tuple(faults or [silent]), "there is no signal")
    coherence = measured.coherence()
    faults += _dead(measured, coherence)
    alive = _without(measured, faults)
    faults += _clipped(measured, alive) + _duplicated(measured, coherence, alive)
    sound = _without(measured, faults)
    test_wiring = _audio_wiring if measured.is_audio else _snapshot_wiring
    wiring = test_wiring(measured, coherence, sound, most_ordered)
    return Diagnosis((*faults, *wiring.faults), wiring.untested)


def _without(measured: Measurement, faults: list[Fault]) -> Indices:
    unusable = {fault.channels[0] for fault in faults if fault.kind in ("dead", "duplicated")}
    return np.flatnonzero([channel not in unusable for channel in measured.channels])


def _invalid(measured: Measurement) -> list[Fault]:
    return [
        Fault("invalid", (channel,), f"channel {channel} has {count} NaN or absurd samples")
        for channel, count in zip(measured.channels, measured.invalid, strict=True)
        if count
    ]


def _levels_db(measured: Measurement) -> NDArray[np.float64]:
    """After calibration."""
    calibration = measured.setup.calibration
    with np.errstate(divide="ignore"):
        return 10 * np.log10(measured.power) - (calibration.gain_db if calibration else 0.0)


def _dead(measured: Measurement, coherence: NDArray[np.complex128]) -> list[Fault]:
    levels_db = _levels_db(measured)
    heard_db = np.sort(levels_db[measured.power > 0])
    below_db = levels_db - heard_db[len(heard_db) // 2]
    deaf = _deaf(measured, coherence)
    if measured.is_audio:
        dead = deaf | (below_db < _DEAD_DB)
    else:
        others_even = np.ptp(below_db[~deaf]) < -_DEAD_SNAPSHOTS_DB if deaf.any() else False
        dead = deaf & others_even & (below_db < _DEAD_SNAPSHOTS_DB)
    faults = []
    for sensor in np.flatnonzero(dead | (measured.power == 0)):
        channel = measured.channels[sensor]
        sign = "it shares no sound with the others"
        if measured.power[sensor] == 0:
            sign = "it holds no signal at all"
        elif below_db[sensor] < _DEAD_SNAPSHOTS_DB:
            sign = f"it is {-below_db[sensor]:.0f} dB below the others"
        faults.append(Fault("dead", (channel,), f"channel {channel} is dead: {sign}"))
    return faults


def _deaf(measured: Measurement, coherence: NDArray[np.complex128]) -> NDArray[np.bool_]:
    """Sensors that share next to nothing in the bins where most share a lot."""
    averages = measured.averages
    shared = (np.abs(coherence) ** 2).max(axis=2)
    usual = np.median(shared, axis=1)
    bins = (usual > _SHARED) & (averages >= _FEWEST_AVERAGES)
    if np.count_nonzero(bins) < (_FEWEST_BINS if measured.is_audio else 1):
        return np.zeros(len(measured.channels), dtype=bool)
    beyond_chance = (shared[bins] - 1 / averages[bins, None]).mean(axis=0)
    return beyond_chance < _DEAF_SHARE * usual[bins].mean()


def _clipped(measured: Measurement, alive: Indices) -> list[Fault]:
    faults = []
    values = measured.frames * (1 if measured.is_audio else 2)
    for sensor in alive:
        at_peak, near_peak = measured.at_peak[sensor], measured.near_peak[sensor]
        if at_peak >= max(16, _CLIPPED_SHARE * values) and at_peak > _PILE_UP * near_peak > 0:
            channel, share = measured.channels[sensor], 100 * at_peak / values
            message = f"channel {channel} is clipped in {share:.2g} % of its samples"
            faults.append(Fault("clipped", (channel,), message))
    return faults


def _duplicated(
    measured: Measurement, coherence: NDArray[np.complex128], alive: Indices
) -> list[Fault]:
    sums = measured.changes[np.ix_(alive, alive)]
    sizes = np.sqrt(sums.diagonal().real).clip(np.finfo(float).tiny ** 0.5)
    mismatch = 1 - np.abs(sums / np.outer(sizes, sizes)) ** 2
    if measured.is_audio:
        same = mismatch < _COPY_MISMATCH
    else:
        # One wave without noise makes all sensors alike but for their phases.
        same = (mismatch < _NOISELESS) & (np.abs(np.angle(sums)) < 1e-6)
        same &= mismatch.max() > 1e3 * _NOISELESS
    faults = []
    for group in dict.fromkeys(tuple(alive[row]) for row in same if row.sum() > 1):
        others = [sensor for sensor in alive if sensor not in group]
        original = group[0]
        if len(others) >= 2 and len(alive) <= _MOST_SENSORS_FITTED and coherence.any():
            # The original is where the signal fits the other sensors best.
            choices = {kept: np.array(sorted([*others, kept])) for kept in group}
            original = min(
                group, key=lambda k: _model(measured, coherence, choices[k]).fit().misfit
            )
        kept = measured.channels[original]
        for copy in (measured.channels[sensor] for sensor in group if sensor != original):
            message = f"channel {copy} is a duplicate of channel {kept}"
            faults.append(Fault("duplicated", (copy, kept), message))
    return faults


def _model(
    measured: Measurement, coherence: NDArray[np.complex128], sensors: Indices
) -> FieldModel:
    positions = measured.array.centred_positions[sensors]
    return FieldModel(coherence[:, sensors][:, :, sensors], measured.wavenumbers, positions)


def _audio_wiring(
    measured: Measurement, coherence: NDArray[np.complex128], sensors: Indices, most_ordered: int
) -> Diagnosis:
    if not 2 <= len(sensors) <= _MOST_SENSORS_FITTED:
        return Diagnosis((), f"that takes from 2 to {_MOST_SENSORS_FITTED} working microphones")
    shared = np.median((np.abs(coherence[:, sensors][:, :, sensors]) ** 2).max(axis=2), axis=1)
    # By chance alone, the squared coherence of a pair is about 1 / averages.
    coherent = shared > np.maximum(0.1, (2 + np.log(len(sensors))) / measured.averages)
    if np.count_nonzero(coherent) < _FEWEST_BINS:
        return Diagnosis((), "the microphones share too little broadband sound; talk for a while")
    if _trough(measured, shared * coherent) > _DEEPEST_TROUGH:
        return Diagnosis((), "the sound spans too few octaves; talk, or play broadband noise")
    model = _model(measured, coherence, sensors)
    inverted = _inverted(model)
    model.invert(inverted)
    faults = _inverted_faults(measured, sensors[inverted], len(sensors))
    if len(sensors) > most_ordered:
        return Diagnosis(faults, f"the order is tested up to {most_ordered} microphones")
    if _clipped(measured, sensors):
        return Diagnosis(faults, "clipping hides the order")
    given = model.fit()
    if given.cost > model.lowest_cost + _ORDER_GAIN:
        best = model.best_fit()
        if given.cost - best.cost > _gain_needed(given, best):
            faults += (_order_fault(measured, sensors[best.order]),)
    return Diagnosis(faults)


def _trough(measured: Measurement, weights: NDArray[np.float64]) -> float:
    """How far below zero sound in these bins correlates with itself, within the array's delays."""
    # The deepest trough is the first, half a typical period from the peak.
    typical = np.average(measured.wavenumbers, weights=weights)
    lags = np.linspace(0, min(2 * measured.array.aperture, 2 * np.pi / typical), 64)
    return -float((weights @ np.cos(np.outer(measured.wavenumbers, lags))).min() / weights.sum())


def _gain_needed(given: Fit, best: Fit) -> float:
    if best.misfit - best.cost > given.misfit - given.cost + _ORDER_GAIN / 10:
        return _ORDER_GAIN
    sensors, unmoved = len(given.order), int(np.count_nonzero(best.order == given.order))
    changed_share = 1 - unmoved * (unmoved - 1) / (sensors * (sensors - 1))
    return max(_ORDER_GAIN, _DELAYS_ONLY_GAIN * changed_share)


def _inverted(model: FieldModel) -> Indices:
    """Sound makes two microphones correlate with a positive peak, whatever their delay."""
    highest, lowest = model.correlations.max(axis=2), model.correlations.min(axis=2)
    balance, size = highest + lowest, np.maximum(highest, -lowest)
    flipped = np.linalg.eigh(balance + np.diag(np.abs(balance).sum(axis=1)))[1][:, -1] < 0
    if (2 * flipped.sum(), flipped[0]) > (len(flipped), False):
        flipped = ~flipped
    across = np.ix_(flipped, ~flipped)
    weighted = (balance * size)[across].sum(axis=1)
    return np.flatnonzero(flipped)[weighted < _INVERTED_BALANCE * (size**2)[across].sum(axis=1)]


def _snapshot_wiring(
    measured: Measurement, coherence: NDArray[np.complex128], sensors: Indices, most_ordered: int
) -> Diagnosis:
    if not 4 <= len(sensors) <= most_ordered:
        return Diagnosis((), f"that takes from 4 to {most_ordered} working sensors")
    sizes = np.abs(coherence[0][np.ix_(sensors, sensors)])[np.triu_indices(len(sensors), 1)]
    one_wave = sizes.min() > _ONE_WAVE_SHARE * sizes.max() and sizes.min() > _SHARED
    even = np.ptp(_levels_db(measured)[sensors]) < _EVEN_LEVELS_DB
    if not (one_wave and even and measured.frames >= _FEWEST_AVERAGES):
        return Diagnosis((), "that takes many snapshots of one strong source, at even levels")
    model = _model(measured, coherence, sensors)
    if model.fit().misfit < _NARROWBAND_GAIN:
        return Diagnosis(())
    for sensor in np.arange(len(sensors))[:, None]:
        model.invert(sensor)
        if model.fit().misfit < _NARROWBAND_MISFIT:
            return Diagnosis(_inverted_faults(measured, sensors[sensor], len(sensors)))
        model.invert(sensor)
    best = model.best_fit()
    # Among all the orders of many sensors, one fits any phases; a swap or two does so only if true.
    if best.misfit < _NARROWBAND_MISFIT and np.count_nonzero(sensors[best.order] - sensors) <= 4:
        return Diagnosis((_order_fault(measured, sensors[best.order]),))
    return Diagnosis(
        (), "the phases fit no single wave: there are coherent sources, or a need to calibrate"
    )


def _inverted_faults(measured: Measurement, sensors: Indices, among: int) -> tuple[Fault, ...]:
    others = "the other" if among == 2 else "the others"
    return tuple(
        Fault("inverted", (channel,), f"channel {channel} is inverted against {others}")
        for channel in (measured.channels[sensor] for sensor in sensors)
    )


def _order_fault(measured: Measurement, sensors: Indices) -> Fault:
    order = list(measured.channels)
    for position, sensor in zip(sorted(sensors), sensors, strict=True):
        order[position] = measured.channels[sensor]
    message = f"the channel order is likely wrong: {order} fits the signals better"
    return Fault("order", tuple(order), message)
