"""The text of `arraydoa check`."""

import math

import numpy as np

from arraydoa.diagnosis.coverage import beamwidth_deg, unaliased_view_deg
from arraydoa.diagnosis.findings import Diagnosis
from arraydoa.diagnosis.measurement import Measurement
from arraydoa.frontend.bands import aliasing_hz
from arraydoa.geometry.arrays import SensorArray

_ADVICE = {
    "silent": "Check that the input is not muted, and that these are the microphones' channels.",
    "invalid": "NaN comes from the program that wrote the samples.",
    "clipped": "Lower the gain: no set-up mends clipping.",
    "duplicated": "Copies often come from a mono or stereo device that is padded to more channels.",
    "order": "One direction cannot tell every order apart: check again from another one.",
}


def report(measured: Measurement, diagnosis: Diagnosis) -> str:
    array = measured.array
    limits = _audio_limits(measured) if measured.is_audio else _snapshot_limits(array)
    parts = ([_heading(measured)], _table(measured, diagnosis), limits, _verdict(diagnosis))
    return "\n\n".join("\n".join(lines) for lines in parts)


def _heading(measured: Measurement) -> str:
    info = measured.info
    length = f"{measured.frames} snapshots"
    if measured.is_audio and info.rate_hz:
        length = f"{measured.frames / info.rate_hz:.1f} s at {info.rate_hz:g} Hz"
    return f"{info.name}: {info.channels} channels, {length}"


def _table(measured: Measurement, diagnosis: Diagnosis) -> list[str]:
    with np.errstate(divide="ignore"):
        levels_db, peaks_db = 10 * np.log10(measured.power), 20 * np.log10(measured.peak)
    lines = ["sensor  channel  level dB  peak dB  state"]
    for sensor, channel in enumerate(measured.channels):
        states = []
        for fault in diagnosis.faults:
            if fault.kind == "order":
                states += ["out of order"] * (fault.channels[sensor] != channel)
            elif fault.channels[:1] in ((), (channel,)):
                states.append(fault.kind)
        lines.append(
            f"{sensor + 1:6}  {channel:7}  {levels_db[sensor]:8.1f}  {peaks_db[sensor]:7.1f}  "
            + (", ".join(states) or "ok")
        )
    return lines


def _audio_limits(measured: Measurement) -> list[str]:
    array, highest_hz = measured.array, (measured.info.rate_hz or 0) / 2
    limit_hz = aliasing_hz(array)
    meaning = "a pure tone above it is ambiguous, broadband sound is not"
    if limit_hz >= highest_hz:
        meaning = "this sample rate stays below it"
    top_hz = min(limit_hz, highest_hz)
    widths = [
        f"{_width(array, float(array.audio_wavenumbers(hz)))} at {hz:.0f} Hz"
        for hz in sorted({min(1000.0, highest_hz), top_hz})
    ]
    return [
        f"Aliasing frequency: {limit_hz:.0f} Hz; {meaning}.",
        f"Resolution (half-power beamwidth): {', '.join(widths)}.",
    ]


def _snapshot_limits(array: SensorArray) -> list[str]:
    spacing = array.smallest_spacing * array.carrier_wavenumber / (2 * math.pi)
    meaning = "there is none"
    if spacing > 0.5 + 1e-6:
        meaning = "directions may be ambiguous"
        if view := unaliased_view_deg(array):
            meaning += f", unless all sources lie from {view[0]:.0f} to {view[1]:.0f} degrees"
    onset = f"{array.frequency_hz / (2 * spacing):.4g} Hz" if array.frequency_hz else None
    onset = onset if array.unit == "m" else f"{1 / (2 * spacing):.3g} times the carrier"
    return [
        f"Aliasing frequency: {onset}; at a spacing of {spacing:.3g} wavelengths {meaning}.",
        f"Resolution (half-power beamwidth): {_width(array, array.carrier_wavenumber)}.",
    ]


def _width(array: SensorArray, wavenumber: float) -> str:
    width_deg = beamwidth_deg(array, wavenumber)
    if width_deg is None:
        return "over 180 degrees"
    return f"{width_deg:.{0 if width_deg >= 10 else 1}f} degrees"


def _verdict(diagnosis: Diagnosis) -> list[str]:
    lines = [f"Fault: {fault.message}." for fault in diagnosis.faults] or ["No fault found."]
    lines += dict.fromkeys(_ADVICE[f.kind] for f in diagnosis.faults if f.kind in _ADVICE)
    if diagnosis.untested:
        lines.append(f"Polarity and order were not fully tested: {diagnosis.untested}.")
    return lines
