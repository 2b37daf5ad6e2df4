"""Arrays by name: circles, rectangles, and the sparse lines whose differences fill a long line."""

import math
from numbers import Integral
from typing import Any

import numpy as np

from arraydoa.errors import ArraydoaError
from arraydoa.geometry.arrays import (
    SensorArray,
    SpatialArray,
    check_positive,
    check_sensor_count,
    in_one_unit,
)
from arraydoa.ndarrays import Reals

# The sizes at which a search has found a longer ruler without holes than Wichmann's.
_BETTER_THAN_WICHMANN = {
    2: [0, 1],
    6: [0, 1, 6, 9, 11, 13],
    7: [0, 1, 4, 10, 12, 15, 17],
    8: [0, 1, 4, 10, 16, 18, 21, 23],
    13: [0, 1, 2, 3, 27, 32, 36, 40, 44, 48, 52, 55, 58],
}


def CircularArray(
    sensors: int,
    *,
    radius_m: float | None = None,
    radius_wavelengths: float | None = None,
    first_deg: float = 0.0,
    clockwise: bool = False,
    **options: Any,
) -> SensorArray:
    """An even ring in the x-y plane, its first sensor at the azimuth `first_deg`.

    The other options are those of `SpatialArray`.

    >>> round(CircularArray(6, radius_m=0.05).smallest_spacing, 6)
    0.05
    """
    check_sensor_count(sensors)
    turns = np.arange(sensors) / (-sensors if clockwise else sensors)
    angles = math.radians(first_deg) + 2 * np.pi * turns
    ring = np.column_stack([np.cos(angles), np.sin(angles)]).round(15)
    return _scaled(ring, "radius", radius_m, radius_wavelengths, options)


def RectangularArray(
    columns: int,
    rows: int,
    *,
    spacing_m: float | tuple[float, float] | None = None,
    spacing_wavelengths: float | tuple[float, float] | None = None,
    **options: Any,
) -> SensorArray:
    """A lattice in the x-y plane, row after row, with x rising within each and then y.

    The spacing is one number, or one for x and one for y. The other options are those of
    `SpatialArray`.
    """
    if not all(isinstance(count, Integral) and count > 0 for count in (columns, rows)):
        raise ArraydoaError(f"columns and rows must be counts, not {columns!r} and {rows!r}")
    check_sensor_count(columns * rows)
    lattice = np.indices((rows, columns), dtype=float).reshape(2, -1)[::-1].T
    return _scaled(lattice, "spacing", spacing_m, spacing_wavelengths, options, pair=True)


def SparseLinearArray(
    layout: str,
    sensors: int,
    *,
    spacing_m: float | None = None,
    spacing_wavelengths: float | None = None,
    **options: Any,
) -> SensorArray:
    """A "nested", "coprime" or "minimum-redundancy" line along x.

    The spacing is the unit of the positions, usually half a wavelength. The other options are
    those of `SpatialArray`.

    >>> [x for x, _ in SparseLinearArray("nested", 6, spacing_m=1).positions]
    [0.0, 1.0, 2.0, 3.0, 7.0, 11.0]
    """
    line = np.outer(sparse_line(layout, sensors), (1.0, 0.0))
    return _scaled(line, "spacing", spacing_m, spacing_wavelengths, options)


def sparse_line(layout: str, sensors: int) -> list[int]:
    """The positions of a named layout, in steps from its first sensor."""
    check_sensor_count(sensors)
    name = str(layout).lower().replace("_", "-").replace(" ", "-")
    name = {"mra": "minimum-redundancy", "co-prime": "coprime"}.get(name, name)
    if name not in SPARSE_LAYOUTS:
        raise ArraydoaError(f"the layout is one of {', '.join(SPARSE_LAYOUTS)}, not {layout!r}")
    return SPARSE_LAYOUTS[name](sensors)


def _nested(sensors: int) -> list[int]:
    dense = sensors // 2
    return [*range(dense), *((dense + 1) * n - 1 for n in range(1, sensors - dense + 1))]


def _coprime(sensors: int) -> list[int]:
    """N sensors M apart and 2 M sensors N apart, sharing the first, with the largest M N + M."""
    pairs = [(m, sensors + 1 - 2 * m) for m in range(1, sensors)]
    pairs = [(m, n) for m, n in pairs if m < n and math.gcd(m, n) == 1]
    if not pairs:
        raise ArraydoaError("a coprime line needs at least 3 sensors")
    m, n = max(pairs, key=lambda pair: pair[0] * (pair[1] + 1))
    return sorted({*range(0, m * n, m), *range(0, 2 * m * n, n)})


def _minimum_redundancy(sensors: int) -> list[int]:
    if sensors in _BETTER_THAN_WICHMANN:
        return list(_BETTER_THAN_WICHMANN[sensors])
    rulers = [
        [1] * r
        + [r + 1]
        + [2 * r + 1] * r
        + [4 * r + 3] * (sensors - 4 * r - 3)
        + [2 * r + 2] * (r + 1)
        + [1] * r
        for r in range((sensors - 3) // 4 + 1)
    ]
    return np.cumsum([0, *max(rulers, key=sum)]).tolist()


SPARSE_LAYOUTS = {"nested": _nested, "coprime": _coprime, "minimum-redundancy": _minimum_redundancy}


def _scaled(
    shape: Reals, name: str, metres: Any, wavelengths: Any, options: Any, pair: bool = False
) -> SensorArray:
    scale, unit = in_one_unit(name, metres, wavelengths)
    if scale.shape not in ((), (2,) if pair else ()):
        raise ArraydoaError(f"{name}_{unit} is one number" + (", or two" if pair else ""))
    check_positive(f"{name}_{unit}", float(scale.min()))
    if unit == "m":
        return SpatialArray(positions_m=shape * scale, **options)
    return SpatialArray(positions_wavelengths=shape * scale, **options)
