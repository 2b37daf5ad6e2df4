"""Why clear sound fits no wave: the array's size, the speed, or channels that start apart."""

import numpy as np

from arraydoa.diagnosis.faults import Fault
from arraydoa.diagnosis.measurement import Measurement
from arraydoa.diagnosis.waves import USUAL_SCALES, Delays
from arraydoa.diagnosis.wiring import spanned
from arraydoa.ndarrays import Complexes, Indices, Reals

# Radius for diameter, inches for centimetres, air for water, and the decimal units.
_SLIPS = np.array([2, 2.54, 1500 / 343, 10, 100, 1000])
_NEAR_A_SLIP = 0.1
_SCALES = np.geomspace(1 / 1024, 1024, 121)
# Of the leads' RMS: what a plane wave of some speed may leave, if the size alone is wrong.
_ONE_WAVE_RESIDUAL = 0.15
# Echoes overrule the size entered if another leaves less than this share of its misfit. Sound
# arrays in measured rooms reach 0.75.
_ECHOES_OVERRULE = 0.65
# Echoes tell a size if half and twice that size each leave this much more of the coherence.
_ECHOES_TELL = 0.01


def explain_misfit(
    measured: Measurement, coherence: Complexes, sensors: Indices, delays: Delays
) -> Fault:
    xyz, speed_m_s = measured.array.xyz[sensors], measured.array.sound_speed_m_s
    points, leads = spanned(xyz), delays.free
    scale, residual = _plane_wave(points, leads)
    too_small = scale > USUAL_SCALES[1]
    if residual < _ONE_WAVE_RESIDUAL and (
        too_small or (points.shape[1] == 3 and scale < USUAL_SCALES[0])
    ):
        checked = len(sensors) > points.shape[1] + 1
        if points.shape[1] == 3 and checked:
            return _scale_fault(measured, scale)
        told = _told_by_echoes(coherence, measured.wavenumbers, xyz, leads)
        if told and told > USUAL_SCALES[0] * scale:
            return _scale_fault(measured, told)
        if checked:
            return _scale_fault(measured, scale, only_a_bound=True)
    if stray := _one_stray(measured, coherence, sensors, delays):
        return stray
    if np.ptp(leads) > USUAL_SCALES[1] * measured.array.aperture:
        return lag_fault(measured, sensors, -leads / speed_m_s)
    causes = "the positions, their scale, the speed, the channel order and the channels' timing"
    return Fault(
        "misfit",
        (),
        f"the sound is clear but fits no wave, and the check could not tell why; check {causes}",
    )


def lag_fault(measured: Measurement, sensors: Indices, lags_s: Reals) -> Fault:
    """For lags that are longer than sound needs across the array."""
    rate_hz, channels = measured.info.rate_hz, np.array(measured.channels)[sensors]
    lags_s = lags_s - lags_s.min()
    crossing_s = measured.array.aperture / measured.array.sound_speed_m_s * measured.is_audio
    late = np.flatnonzero(lags_s > crossing_s)
    parts = [f"channel {channels[n]} by {_duration(lags_s[n], rate_hz)}" for n in late]
    first = channels[lags_s.argmin()]
    message = f"the channels start at different times: channel {first} leads {', '.join(parts)}"
    if measured.is_audio:
        message += f", and sound crosses the array in {1000 * crossing_s:.2g} ms"
        scale, residual = _plane_wave(
            spanned(measured.array.xyz[sensors]), lags_s * measured.array.sound_speed_m_s
        )
        if residual < _ONE_WAVE_RESIDUAL:
            message += (
                f". Or the array is at least {scale:.3g} times as large as entered; "
                "the check could not tell which"
            )
    return Fault("lag", tuple(channels[late].tolist()), message)


def size_by_echoes(
    measured: Measurement, coherence: Complexes, sensors: Indices, delays: Delays
) -> tuple[Fault, ...]:
    """Delays that are too short look like a source nearer to broadside; only echoes can tell."""
    if len(sensors) < 3:
        return ()
    xyz = measured.array.xyz[sensors]
    misfits = _diffuse_misfits(coherence, measured.wavenumbers, xyz, delays.free, _SCALES)
    # A solid body stretches the paths, and a low ceiling narrows the echoes' directions.
    as_entered = misfits[np.abs(np.log(_SCALES)) < np.log(USUAL_SCALES[1])].min()
    if misfits.min() >= _ECHOES_OVERRULE * as_entered:
        return ()
    told = _told_by_echoes(coherence, measured.wavenumbers, xyz, delays.free)
    if told is None or _plane_wave(spanned(xyz), delays.free)[0] > USUAL_SCALES[1] * told:
        return ()
    return (_scale_fault(measured, told),)


def _plane_wave(points: Reals, leads: Reals) -> tuple[float, float]:
    """The length of the slowness that fits the leads best, and the share of them that it leaves."""
    leads = leads - leads.mean()
    slowness = np.linalg.lstsq(points, leads)[0]
    left = np.linalg.norm(leads - points @ slowness) / max(np.linalg.norm(leads), 1e-12)
    return float(np.linalg.norm(slowness)), float(left)


def _one_stray(
    measured: Measurement, coherence: Complexes, sensors: Indices, delays: Delays
) -> Fault | None:
    """If the others are enough to show a wave without it."""
    xyz = measured.array.xyz[sensors]
    points = spanned(xyz)
    if len(sensors) < points.shape[1] + 3:
        return None
    design = np.column_stack([points, np.ones(len(points))])
    leaves = np.eye(len(points)) - design @ np.linalg.pinv(design)
    stray = int(np.argmax((leaves @ delays.free) ** 2 / leaves.diagonal().clip(1e-6)))
    rest = np.delete(np.arange(len(sensors)), stray)
    others = Delays(coherence[:, rest][:, :, rest], measured.wavenumbers, delays.reach)
    if not others.wave_fit(xyz[rest]).holds:
        return None
    lead_m = (leaves @ delays.free)[stray] / max(leaves[stray, stray], 1e-6)
    channel = measured.channels[sensors[stray]]
    lag = _duration(abs(lead_m) / measured.array.sound_speed_m_s, measured.info.rate_hz)
    message = (
        f"channel {channel} is {lag} {'early' if lead_m > 0 else 'late'} for the wave that the "
        f"others show: it starts at another time, or lies {abs(lead_m):.2g} m or more off"
    )
    return Fault("lag", (channel,), message)


def _duration(seconds: float, rate_hz: float | None) -> str:
    if rate_hz is None:
        return f"{seconds:.0f} snapshots"
    return f"{1000 * seconds:.4g} ms ({seconds * rate_hz:.0f} samples)"


def _scale_fault(measured: Measurement, scale: float, only_a_bound: bool = False) -> Fault:
    slips = np.append(_SLIPS, 1 / _SLIPS)
    errors = np.abs(np.log(slips / scale))
    if not only_a_bound:
        scale = float(slips[errors.argmin()] if errors.min() < _NEAR_A_SLIP else f"{scale:.2g}")
    speed_m_s = measured.array.sound_speed_m_s
    message = (
        f"the array is {'at least' if only_a_bound else 'about'} {scale:.3g} times as large as "
        f"entered, or the waves travel at {speed_m_s / scale:.3g} m/s{' or less' * only_a_bound} "
        f"and not {speed_m_s:g}"
    )
    return Fault("scale", (), message, None if only_a_bound else scale)


def _told_by_echoes(
    coherence: Complexes, wavenumbers: Reals, xyz: Reals, leads: Reals
) -> float | None:
    if len(xyz) < 3:
        return None
    best = _SCALES[_diffuse_misfits(coherence, wavenumbers, xyz, leads, _SCALES).argmin()]
    half, at, twice = _diffuse_misfits(
        coherence, wavenumbers, xyz, leads, best * np.array([0.5, 1, 2])
    )
    return (
        float(best)
        if min(half, twice) - at > _ECHOES_TELL * np.mean(np.abs(coherence) ** 2)
        else None
    )


def _diffuse_misfits(
    coherence: Complexes, wavenumbers: Reals, xyz: Reals, leads: Reals, scales: Reals
) -> Reals:
    """For each scale of the array, what one wave and a diffuse field leave of the coherence.

    A room's echoes are a ruler: they lose coherence over about half a wavelength, from whatever
    side the talker speaks. Each bin may have any amount of either part.
    """
    first, second = np.triu_indices(len(xyz), 1)
    pairs = coherence[:, first, second]
    wave = np.exp(1j * np.outer(wavenumbers, leads[first] - leads[second]))
    phases = np.outer(wavenumbers, np.linalg.norm(xyz[first] - xyz[second], axis=1))
    on_wave = np.mean(pairs * wave.conj(), axis=1).real
    misfits = []
    for scale in scales:
        diffuse = np.sinc(scale * phases / np.pi)
        overlap = np.mean(diffuse * wave.real, axis=1)
        along = (np.mean(diffuse * pairs.real, axis=1) - overlap * on_wave).clip(0)
        energy = np.mean(diffuse**2, axis=1) - overlap**2 + 1e-9
        amount = np.minimum(along / energy, 1)
        explained = on_wave**2 + 2 * amount * along - amount**2 * energy
        misfits.append(np.mean(np.abs(pairs) ** 2) - explained.mean())
    return np.array(misfits)
