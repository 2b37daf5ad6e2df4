"""From a measurement to its faults."""

from dataclasses import replace

import numpy as np

from arraydoa.diagnosis.audio_wiring import audio_wiring
from arraydoa.diagnosis.bodies import as_described, untold_body, untold_region
from arraydoa.diagnosis.channels import channel_faults, invalid_faults, usable
from arraydoa.diagnosis.faults import UNUSABLE, Diagnosis, Fault
from arraydoa.diagnosis.lags import are_in_time, whole_lags
from arraydoa.diagnosis.measurement import Measurement
from arraydoa.diagnosis.misfits import lag_fault
from arraydoa.diagnosis.routing import live_channels, routings
from arraydoa.diagnosis.snapshot_wiring import snapshot_wiring
from arraydoa.diagnosis.stretches import fits_in_stretches
from arraydoa.diagnosis.subarray import Subarray
from arraydoa.ndarrays import Reals

_MOST_ORDERED, _MOST_ORDERED_QUICKLY = 32, 16
# Faults that moved channels cannot be behind.
_OF_ONE_SENSOR = ("invalid", "clipped", "level")
_EQUAL_FIT = 0.02


def diagnose(measured: Measurement, *, quick: bool = False) -> Diagnosis:
    """A `quick` look orders fewer sensors, and searches lags and echoes only on suspicion."""
    found = _as_wired(measured, quick)
    if measured.is_audio and measured.frames and _is_miswired(found):
        found = _rerouted(measured, found, quick)
    invalid = invalid_faults(measured)
    if invalid and not measured.power.any():
        return replace(found, faults=tuple(invalid))
    return replace(found, faults=(*invalid, *found.faults))


def _is_miswired(found: Diagnosis) -> bool:
    return any(fault.kind not in _OF_ONE_SENSOR and not fault.hears for fault in found.faults)


def _only_bad_channels(found: Diagnosis) -> bool:
    return all(fault.kind in (*_OF_ONE_SENSOR, *UNUSABLE) for fault in found.faults)


def _as_wired(measured: Measurement, quick: bool) -> Diagnosis:
    if not measured.power.any():
        return Diagnosis((Fault("silent", (), "all channels are silent"),), "there is no signal")
    if measured.array.response is not None or measured.array.region_m is not None:
        return as_described(measured, quick)
    if body := untold_body(measured) or untold_region(measured):
        return Diagnosis((body,), "the set-up must describe the array first")
    coherence = measured.coherence()
    in_time = quick and are_in_time(measured, coherence)
    lags = None if in_time else whole_lags(measured, measured.reach_s)
    if lags is not None and (late := _started_apart(measured, lags / (measured.info.rate_hz or 1))):
        return late
    faults = channel_faults(measured, coherence)
    sensors = usable(measured, faults)
    most_ordered = _MOST_ORDERED_QUICKLY if quick else _MOST_ORDERED
    if measured.is_audio:
        clipped = any(fault.kind == "clipped" for fault in faults)
        wiring = audio_wiring(measured, coherence, sensors, 0 if clipped else most_ordered, quick)
        if clipped:
            kept = tuple(fault for fault in wiring.faults if fault.kind == "inverted")
            wiring = Diagnosis(kept, "clipping hides the order")
    else:
        wiring = snapshot_wiring(measured, sensors, most_ordered)
    return replace(wiring, faults=(*faults, *wiring.faults))


def _started_apart(measured: Measurement, lags_s: Reals) -> Diagnosis | None:
    """A late channel shares nothing within a frame, and would pass for dead.

    None if the channels fit a wave as they are, so that the lags are those of an echo.
    """
    sharing = np.flatnonzero(np.isfinite(lags_s))
    aligned = measured.shifted(np.nan_to_num(lags_s)) if measured.is_audio else measured
    faults = channel_faults(aligned, aligned.coherence())
    if fits_in_stretches(measured, usable(measured, faults)):
        return None
    lag = lag_fault(measured, sharing, lags_s[sharing])
    return Diagnosis((*faults, lag), "the lags hide the rest")


def _rerouted(measured: Measurement, given: Diagnosis, quick: bool) -> Diagnosis:
    """Moved channels leave some dead, and the rest may well fit a wave from a wrong direction."""
    causes = routings(measured)
    tried = {channels: _as_wired(measured.rewired(channels), quick) for channels in causes}
    # A move that merely avoids a bad microphone fits worse than doing without that one.
    least_fit = (given.fit or 0.0) - _EQUAL_FIT if _only_bad_channels(given) else -1.0
    fits = {
        channels: found.fit or 0.0
        for channels, found in tried.items()
        if not _is_miswired(found) and (found.fit or 0.0) > least_fit
    }
    rivals = [channels for channels, fit in fits.items() if fit > max(fits.values()) - _EQUAL_FIT]
    if len(rivals) == 1 and fits[rivals[0]] and not _may_be_a_mix(measured, given, rivals[0]):
        found, cause = tried[rivals[0]], causes[rivals[0]]
        message = f"the channels are {cause}: the microphones are on {list(rivals[0])}"
        return replace(found, faults=(Fault("routing", rivals[0], message), *found.faults))
    if measured.spare_channels and rivals:
        choices = " or ".join(str(list(channels)) for channels in rivals)
        message = (
            "unused channels carry sound, and the check could not tell whether the microphones "
            f"are on {choices}"
        )
        return _undecided(given, message)
    return _substituted(measured, given, quick)


def _may_be_a_mix(measured: Measurement, given: Diagnosis, channels: tuple[int, ...]) -> bool:
    """A device's own mix, ahead of the microphones, can stand in for a dead one of very few."""
    dead = [fault for fault in given.faults if fault.kind == "dead"]
    few = len(channels) <= Subarray(measured.array).dimensions + 2
    newcomers = set(channels) - set(measured.channels)
    ahead = all(channel < min(measured.channels) for channel in newcomers)
    return few and len(dead) == 1 and ahead and live_channels(measured) == set(channels)


def _substituted(measured: Measurement, given: Diagnosis, quick: bool) -> Diagnosis:
    """The microphone of one dead channel may be plugged into an unused one."""
    dead = [fault.channels[0] for fault in given.faults if fault.kind == "dead"]
    spares = sorted(live_channels(measured).intersection(measured.spare_channels))
    if not (dead and spares):
        return given
    for spare in spares if len(dead) == 1 else ():
        channels = tuple(spare if channel in dead else channel for channel in measured.channels)
        found = _as_wired(measured.rewired(channels), quick)
        if found.fit and not _is_miswired(found) and not _may_be_a_mix(measured, given, channels):
            message = f"the microphone of the dead channel {dead[0]} is on channel {spare}"
            return replace(found, faults=(Fault("routing", channels, message), *found.faults))
    if len(spares) < len(dead) or (len(dead) == 1 and given.fit and len(given.faults) == 1):
        return given
    message = (
        f"the unused channels {spares} carry sound, and the check could not tell where the "
        "microphones are"
    )
    return _undecided(given, message)


def _undecided(given: Diagnosis, message: str) -> Diagnosis:
    faults = (fault for fault in given.faults if fault.kind not in ("order", "inverted"))
    return Diagnosis((*faults, Fault("misfit", (), message)), given.untested)
