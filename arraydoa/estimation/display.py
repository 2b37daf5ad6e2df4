"""The directions at which a spectrum against azimuth is drawn."""

import math

import numpy as np

from arraydoa.geometry.directions import Geometry
from arraydoa.ndarrays import Reals

# Nearer to a pole, a beam covers every azimuth.
_STEEPEST_DEG = 70
_MOST_ELEVATIONS = 29


def display_azimuths(geometry: Geometry, beamwidth: float) -> Reals:
    """Even steps in degrees across the field of view. `beamwidth` is in direction cosines."""
    low, high = geometry.view_deg
    step_deg = min(1.0, max(math.degrees(beamwidth) / 4, 0.25))
    azimuth_deg = np.linspace(low, high, math.ceil((high - low) / step_deg) + 1)
    azimuth_deg.setflags(write=False)
    return azimuth_deg


def display_directions(geometry: Geometry, azimuth_deg: Reals, beamwidth: float) -> Reals:
    """(elevations, azimuths, 3). The spectrum at an azimuth is the highest of its column."""
    low, high = np.clip(geometry.elevation_range_deg, -_STEEPEST_DEG, _STEEPEST_DEG)
    steps = min(math.ceil((high - low) / math.degrees(beamwidth) * 2) + 1, _MOST_ELEVATIONS // 2)
    elevation_deg = np.linspace(low, high, 2 * steps + 1) if geometry.unknowns == 2 else np.zeros(1)
    return geometry.direction(azimuth_deg, elevation_deg[:, None])
