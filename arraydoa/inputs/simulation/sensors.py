"""How simulated sensors depart from the ideal."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from arraydoa.frontend.calibration import Calibration
from arraydoa.inputs.simulation.chunks import (
    Purpose,
    Samples,
    Signal,
    convolve_valid,
    dice_for,
    fft_size,
)

if TYPE_CHECKING:
    from arraydoa.config.scene import Scene

# A filter of this reach turns the phase evenly from 50 Hz up.
_FILTER_REACH_S = 0.064


def true_positions(scene: "Scene") -> NDArray[np.float64]:
    """(sensors, 3), about the nominal centre. Sensors at one height stay at it."""
    array = scene.setup.array
    spread = scene.sensor_errors.position_std_spacings if scene.sensor_errors else 0.0
    rng = dice_for(scene.seed, Purpose.SENSOR_ERRORS)(0)
    positions = rng.normal(array.centred_positions, spread * array.smallest_spacing)
    return np.pad(positions, ((0, 0), (0, 3 - positions.shape[1])))


def true_errors(scene: "Scene") -> Calibration | None:
    """Those that the set-up knows of, plus those that the scene adds."""
    known, added = scene.setup.calibration, scene.sensor_errors
    if added is None:
        return known
    rng = dice_for(scene.seed, Purpose.SENSOR_ERRORS)(1)
    spreads = {
        "gain_db": added.gain_std_db,
        "phase_deg": added.phase_std_deg,
        "delay_s": added.delay_std_s,
    }
    errors = {}
    for key, spread in spreads.items():
        values = spread * rng.standard_normal(scene.setup.array.sensors)
        values += np.add(getattr(added, key) or 0.0, getattr(known, key, 0.0))
        errors[key] = tuple(values.tolist())
    return Calibration(**errors)


def through_sensors(field: Signal, scene: "Scene") -> Signal:
    errors = true_errors(scene)
    if errors is None:
        return field
    if scene.kind == "snapshots":
        gains = errors.response()
        return lambda start, count: field(start, count) * gains
    lags = np.rint(np.multiply(errors.delay_s, scene.frames_per_s)).astype(int)
    errors = replace(errors, delay_s=tuple(errors.delay_s - lags / scene.frames_per_s))
    reach = math.ceil(_FILTER_REACH_S * scene.frames_per_s)
    frequency_hz = np.fft.rfftfreq(fft_size(8 * reach), 1 / scene.frames_per_s)
    taps = np.roll(np.fft.irfft(errors.response(frequency_hz), axis=0), reach, axis=0)
    # Flat in the middle, so that a delayed pulse keeps its gain.
    flank = np.minimum(2 - 2 * np.abs(np.linspace(-1, 1, 2 * reach + 1)), 1)
    taps = taps[: 2 * reach + 1] * np.sin(np.pi / 2 * flank[:, None]) ** 2

    def sensed(start: int, count: int) -> Samples:
        length = count + 2 * reach
        heard = field(start - reach - int(lags.max()), length + int(np.ptp(lags)))
        rows = np.arange(length)[:, None] + (lags.max() - lags)
        return convolve_valid(np.take_along_axis(heard, rows, axis=0), taps)

    return sensed
