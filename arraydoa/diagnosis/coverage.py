"""What an array can tell apart, from its geometry alone."""

import numpy as np

from arraydoa.geometry.arrays import SensorArray

_OFFSETS_DEG = np.geomspace(0.01, 90, 1000)


def beamwidth_deg(array: SensorArray, wavenumber: float) -> float | None:
    """The half-power width of a plain beam towards azimuth 90; None if it is over 180."""
    beam = array.steering(90.0, wavenumber).conj().T / array.sensors
    power = np.abs(beam @ array.steering(90 + _OFFSETS_DEG, wavenumber))[0] ** 2
    below_half = np.flatnonzero(power < 0.5)
    return 2 * float(_OFFSETS_DEG[below_half[0]]) if len(below_half) else None


def unaliased_view_deg(array: SensorArray) -> tuple[float, float] | None:
    """For snapshots on a uniform line: the view about broadside in which no directions alias."""
    if array.uniform_spacing is None:
        return None
    sine = min(1.0, np.pi / (array.carrier_wavenumber * array.smallest_spacing))
    half_deg = float(np.degrees(np.arcsin(sine)))
    return 90 - half_deg, 90 + half_deg
