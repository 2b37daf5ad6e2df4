"""Steering vectors of plane waves, and their slopes.

A direction is a coordinate and a reach. For a linear array the coordinate is the paper's theta,
the cosine of the azimuth. For a planar one it is the azimuth in radians, and the reach is the
cosine of the elevation, which shortens every path difference alike.
"""

import math

import numpy as np

from arraydoa.compiling import kernel
from arraydoa.ndarrays import Complexes, Reals


@kernel
def steering_and_slopes(
    positions: Reals, linear: bool, wavenumbers: Reals, directions: Reals, orders: int, spare: int
) -> Complexes:
    """Unit steering vectors and their derivatives, as (bins, rows, sensors).

    `directions` is (2, count): the coordinates, then the reaches. The rows come in `orders`
    groups of `count`: the vectors, their slopes by coordinate, and their slopes by reach. After
    them come `spare` rows for the caller to fill.
    """
    sensors, count = len(positions), directions.shape[1]
    rows = np.empty((len(wavenumbers), orders * count + spare, sensors), np.complex128)
    gain = 1 / math.sqrt(sensors)
    for j in range(count):
        coordinate, reach = directions[0, j], directions[1, j]
        x, y, x_slope, y_slope = coordinate, 0.0, 1.0, 0.0
        if not linear:
            x, y = math.cos(coordinate), math.sin(coordinate)
            x_slope, y_slope = -y, x
        for s in range(sensors):
            lead = positions[s, 0] * x + positions[s, 1] * y
            lead_slope = positions[s, 0] * x_slope + positions[s, 1] * y_slope
            for f in range(len(wavenumbers)):
                k = wavenumbers[f]
                real, imag = gain * math.cos(k * reach * lead), gain * math.sin(k * reach * lead)
                rows[f, j, s] = complex(real, imag)
                if orders > 1:
                    rate = k * reach * lead_slope
                    rows[f, count + j, s] = complex(-rate * imag, rate * real)
                if orders > 2:
                    rows[f, 2 * count + j, s] = complex(-k * lead * imag, k * lead * real)
    return rows
