"""Steering vectors of plane waves, and their slopes.

A direction is a coordinate and a reach. For a linear array the coordinate is the paper's theta,
the cosine of the azimuth. For a planar one it is the azimuth in radians, and the reach is the
cosine of the elevation, which shortens every path difference alike.
"""

import math

import numpy as np

from arraydoa.compiling import kernel, subroutine
from arraydoa.ndarrays import Complexes, Reals


@subroutine
def fill_paths(
    positions: Reals, linear: bool, coordinate: float, lead: Reals, lead_slope: Reals
) -> None:
    """How far each sensor is ahead of the centre, and the derivative of that by the coordinate."""
    x, y, x_slope, y_slope = coordinate, 0.0, 1.0, 0.0
    if not linear:
        x, y = math.cos(coordinate), math.sin(coordinate)
        x_slope, y_slope = -y, x
    for s in range(len(lead)):
        lead[s] = positions[s, 0] * x + positions[s, 1] * y
        lead_slope[s] = positions[s, 0] * x_slope + positions[s, 1] * y_slope


@subroutine
def fill_steering(lead: Reals, reach: float, wavenumbers: Reals, row: int, out: Complexes) -> None:
    """out[f, row] = exp(j k_f reach lead) / sqrt(sensors)."""
    bins = len(wavenumbers)
    for s in range(len(lead)):
        value = complex(1 / math.sqrt(len(lead)))
        turn, last_gap = 0j, math.inf
        for f in range(bins):
            # Bins come in evenly spaced runs, along which a product replaces sine and cosine.
            gap = wavenumbers[f] - (wavenumbers[f - 1] if f else 0.0)
            if abs(gap - last_gap) > 1e-13 * wavenumbers[f]:
                angle = gap * reach * lead[s]
                turn, last_gap = complex(math.cos(angle), math.sin(angle)), gap
            value *= turn
            out[f, row, s] = value


@kernel
def steering_and_slopes(
    positions: Reals, linear: bool, wavenumbers: Reals, coordinates: Reals, reaches: Reals
) -> tuple[Complexes, Complexes]:
    """Unit steering vectors and their derivatives, both (bins, directions, sensors)."""
    sensors = len(positions)
    steering = np.empty((len(wavenumbers), len(coordinates), sensors), np.complex128)
    slopes = np.empty(steering.shape, np.complex128)
    lead, lead_slope = np.empty(sensors), np.empty(sensors)
    for j in range(len(coordinates)):
        fill_paths(positions, linear, coordinates[j], lead, lead_slope)
        fill_steering(lead, reaches[j], wavenumbers, j, steering)
        for f in range(len(wavenumbers)):
            for s in range(sensors):
                rate = wavenumbers[f] * reaches[j] * lead_slope[s]
                slopes[f, j, s] = complex(0.0, rate) * steering[f, j, s]
    return steering, slopes
