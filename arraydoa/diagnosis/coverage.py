"""What an array can tell apart, from its geometry alone."""

import numpy as np

from arraydoa.diagnosis.wiring import spanned
from arraydoa.geometry.arrays import SensorArray

_OFFSETS_DEG = np.geomspace(0.01, 90, 1000)


def beamwidth_deg(array: SensorArray, wavenumber: float) -> float | None:
    """The half-power width of a plain beam that looks straight at the array, along its length.

    None if it is over 180.
    """
    leads = np.outer(np.sin(np.radians(_OFFSETS_DEG)), spanned(array.xyz)[:, 0])
    power = np.abs(np.exp(1j * wavenumber * leads).mean(axis=1)) ** 2
    below_half = np.flatnonzero(power < 0.5)
    return 2 * float(_OFFSETS_DEG[below_half[0]]) if len(below_half) else None


def unaliased_view_deg(array: SensorArray) -> tuple[float, float] | None:
    """For snapshots on a uniform line: the view about broadside in which no directions alias."""
    if array.uniform_spacing is None:
        return None
    sine = min(1.0, np.pi / (array.carrier_wavenumber * array.smallest_spacing))
    half_deg = float(np.degrees(np.arcsin(sine)))
    x, y, _ = array.geometry.axes[1]
    broadside_deg = float(np.degrees(np.arctan2(y, x)))
    return broadside_deg - half_deg, broadside_deg + half_deg
