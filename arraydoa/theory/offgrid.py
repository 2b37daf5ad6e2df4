"""What a grid of n cells in theta = cos(azimuth) costs on a half-wavelength ULA."""

import math

from arraydoa.errors import ArraydoaError


def modelling_epsilon(sensors: int, grid_points: int, *, sources: int, signal_norm: float) -> float:
    """The bound on what the first-order model A + B diag(beta) leaves of exact steering vectors.

    Args:
        signal_norm: The l2 norm of the sources' amplitudes, on atoms of norm 1.

    >>> round(modelling_epsilon(30, 90, sources=2, signal_norm=2**0.5), 3)
    0.122
    """
    if not (sensors >= 1 and grid_points >= 1 and sources >= 0 and signal_norm >= 0):
        raise ArraydoaError(
            "sensors and grid_points must be 1 or more, and sources and signal_norm 0 or more"
        )
    curvature = math.sqrt((3 * sensors**4 - 10 * sensors**2 + 7) / 15)
    return math.sqrt(sources) * signal_norm * math.pi**2 / (8 * grid_points**2) * curvature


def grid_mse_bound(grid_points: int) -> float:
    """1 / (3 n^2): the least mean squared error in theta of a method that answers on the grid."""
    if not grid_points >= 1:
        raise ArraydoaError(f"grid_points must be 1 or more, not {grid_points}")
    return 1 / (3 * grid_points**2)
