"""Sensor arrays.

Azimuth runs counter-clockwise from +x. A sensor at p sees a source in the direction u with the
phase exp(+j k p.u), k being the wavenumber: the sensor nearer to the source leads.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraydoa.errors import ArraydoaError, warn
from arraydoa.limits import MAX_SENSORS

SPEED_OF_SOUND_M_S = 343.0
SPEED_OF_LIGHT_M_S = 299_792_458.0
# Between these two carriers, ultrasound in solids and short-wave radio are both common.
_HIGHEST_AIRBORNE_HZ = 100e3
_LOWEST_SURELY_RADIO_HZ = 50e6
# Sensors that leave a line by less than this share of its length cannot tell its two sides apart.
_FLATNESS = 1e-3
# Up to this share they barely can, and a source's elevation then blurs its azimuth.
_NEAR_FLATNESS = 0.03

Unit = Literal["m", "wavelengths"]


@dataclass(frozen=True)
class SensorArray:
    """Any array in the x-y plane. Make one with `ULA`, `LinearArray` or `PlanarArray`.

    Attributes:
        positions: (x, y) of each sensor, in `unit`.
        unit: "m" or "wavelengths".
        field_of_view_deg: Where to look: within [0, 180] for a line, else any span up to 360.
        frequency_hz: The carrier of snapshots. Needed only with positions in metres.
        speed_m_s: Of the waves. By default sound in air, or light for a carrier from 50 MHz.
        conjugate: True for receivers whose snapshots have the opposite phase sign.
    """

    positions: tuple[tuple[float, float], ...]
    unit: Unit
    field_of_view_deg: tuple[float, float]
    frequency_hz: float | None = None
    speed_m_s: float | None = None
    conjugate: bool = False

    def __post_init__(self) -> None:
        _check_sensor_count(self.sensors)
        if len(set(self.positions)) < self.sensors:
            raise ArraydoaError("two sensors have the same position; give each its own")
        if not self.is_linear:
            _refuse_slanted_line(self.centred_positions)
        _check_field_of_view(self.field_of_view_deg, self.is_linear)
        for name in ("frequency_hz", "speed_m_s"):
            if getattr(self, name) is not None:
                _check_positive(name, getattr(self, name))

    @property
    def sensors(self) -> int:
        return len(self.positions)

    @cached_property
    def centred_positions(self) -> NDArray[np.float64]:
        """(sensors, 2), about the centroid, which is the phase reference."""
        centred = np.array(self.positions) - np.mean(self.positions, axis=0)
        centred.setflags(write=False)
        return centred

    @cached_property
    def is_linear(self) -> bool:
        width, depth = np.ptp(self.centred_positions, axis=0)
        return bool(depth <= _FLATNESS * width)

    @cached_property
    def uniform_spacing(self) -> float | None:
        """The step in x from each sensor to the next if it is even (negative if x falls)."""
        steps = np.diff(self.centred_positions[:, 0])
        even = self.is_linear and np.allclose(steps, steps.mean(), rtol=1e-6, atol=0)
        return float(steps.mean()) if even else None

    @cached_property
    def distances(self) -> NDArray[np.float64]:
        """(sensors, sensors), in `unit`."""
        points = self.centred_positions
        return np.linalg.norm(points[:, None] - points[None], axis=2)

    @cached_property
    def aperture(self) -> float:
        return float(self.distances.max())

    @cached_property
    def smallest_spacing(self) -> float:
        return float(self.distances[self.distances > 0].min())

    @property
    def sound_speed_m_s(self) -> float:
        return self.speed_m_s or SPEED_OF_SOUND_M_S

    def audio_wavenumbers(self, frequency_hz: ArrayLike) -> NDArray[np.float64]:
        """Radians per metre at the frequencies of real-valued samples."""
        if self.unit != "m":
            raise ArraydoaError(
                "audio spans many wavelengths, so the array must be in metres: "
                "give spacing_m or positions_m"
            )
        return 2 * np.pi * np.asarray(frequency_hz, dtype=float) / self.sound_speed_m_s

    @cached_property
    def carrier_wavenumber(self) -> float:
        """Radians per `unit` for snapshots."""
        if self.unit == "wavelengths":
            return 2 * math.pi
        if self.frequency_hz is None:
            raise ArraydoaError(
                "snapshots need the wavelength: give the array's frequency_hz, "
                "or its spacing_wavelengths in place of metres"
            )
        speed_m_s = self.speed_m_s or _usual_speed_m_s(self.frequency_hz)
        return 2 * math.pi * self.frequency_hz / speed_m_s

    def steering(self, azimuth_deg: ArrayLike, wavenumber: ArrayLike) -> NDArray[np.complex128]:
        """Responses of modulus 1, shaped (*wavenumber.shape, sensors, azimuths).

        `conjugate` plays no part here: such data are conjugated as they come in.
        """
        azimuth_rad = np.radians(np.atleast_1d(azimuth_deg))
        lead = self.centred_positions @ np.array([np.cos(azimuth_rad), np.sin(azimuth_rad)])
        return np.exp(1j * np.multiply.outer(wavenumber, lead))


def ULA(
    sensors: int,
    *,
    spacing_m: float | None = None,
    spacing_wavelengths: float | None = None,
    field_of_view_deg: tuple[float, float] | None = None,
    frequency_hz: float | None = None,
    speed_m_s: float | None = None,
    conjugate: bool = False,
) -> SensorArray:
    """A uniform linear array along x, first sensor at the smallest x.

    >>> ULA(8, spacing_wavelengths=0.5).aperture
    3.5
    """
    _check_sensor_count(sensors)
    spacing, unit = _in_one_unit("spacing", spacing_m, spacing_wavelengths)
    if spacing.ndim:
        raise ArraydoaError("the spacing is one number; use LinearArray for uneven positions")
    _check_positive(f"spacing_{unit}", float(spacing))
    positions = np.arange(sensors) * spacing
    return _build(positions, unit, field_of_view_deg, frequency_hz, speed_m_s, conjugate)


def LinearArray(
    *,
    positions_m: ArrayLike | None = None,
    positions_wavelengths: ArrayLike | None = None,
    field_of_view_deg: tuple[float, float] | None = None,
    frequency_hz: float | None = None,
    speed_m_s: float | None = None,
    conjugate: bool = False,
) -> SensorArray:
    """Sensors at any x values, in the order of their channels."""
    positions, unit = _in_one_unit("positions", positions_m, positions_wavelengths)
    if positions.ndim != 1:
        raise ArraydoaError("a LinearArray takes x values; use PlanarArray for [x, y] pairs")
    return _build(positions, unit, field_of_view_deg, frequency_hz, speed_m_s, conjugate)


def PlanarArray(
    *,
    positions_m: ArrayLike | None = None,
    positions_wavelengths: ArrayLike | None = None,
    field_of_view_deg: tuple[float, float] | None = None,
    frequency_hz: float | None = None,
    speed_m_s: float | None = None,
    conjugate: bool = False,
) -> SensorArray:
    """Sensors at any [x, y] pairs, in the order of their channels."""
    positions, unit = _in_one_unit("positions", positions_m, positions_wavelengths)
    if positions.ndim != 2 or positions.shape[1] != 2:
        raise ArraydoaError(f"positions must be [x, y] pairs, not of shape {positions.shape}")
    return _build(positions, unit, field_of_view_deg, frequency_hz, speed_m_s, conjugate)


def _build(
    positions: NDArray[np.float64],
    unit: Unit,
    field_of_view_deg: tuple[float, float] | None,
    frequency_hz: float | None,
    speed_m_s: float | None,
    conjugate: bool,
) -> SensorArray:
    _check_sensor_count(len(positions))
    if positions.ndim == 1:
        positions = np.column_stack([positions, np.zeros_like(positions)])
    width, depth = np.ptp(positions, axis=0)
    if field_of_view_deg is None:
        field_of_view_deg = (0, 180 if depth <= _FLATNESS * width else 360)
    if np.shape(field_of_view_deg) != (2,):
        raise ArraydoaError("field_of_view_deg must be a pair, such as [30, 150]")
    view = (float(field_of_view_deg[0]), float(field_of_view_deg[1]))
    points = tuple((x, y) for x, y in positions.tolist())
    return SensorArray(points, unit, view, frequency_hz, speed_m_s, conjugate)


def _in_one_unit(
    name: str, metres: ArrayLike | None, wavelengths: ArrayLike | None
) -> tuple[NDArray[np.float64], Unit]:
    if (metres is None) == (wavelengths is None):
        raise ArraydoaError(f"give exactly one of {name}_m and {name}_wavelengths")
    unit: Unit = "wavelengths" if metres is None else "m"
    try:
        values = np.array(wavelengths if metres is None else metres, dtype=float)
    except (TypeError, ValueError):
        raise ArraydoaError(f"{name}_{unit} must hold numbers, in rows of one length") from None
    if not np.isfinite(values).all():
        raise ArraydoaError(f"{name}_{unit} must be finite")
    return values, unit


def _check_sensor_count(sensors: int) -> None:
    if not isinstance(sensors, Integral) or not 2 <= sensors <= MAX_SENSORS:
        raise ArraydoaError(f"an array needs from 2 to {MAX_SENSORS} sensors, not {sensors!r}")


def _check_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise ArraydoaError(f"{name} must be a positive number, not {value}")


def _check_field_of_view(view_deg: tuple[float, float], linear: bool) -> None:
    low, high = view_deg
    if linear and not 0 <= low < high <= 180:
        raise ArraydoaError(
            f"field_of_view_deg [{low:g}, {high:g}] must rise within [0, 180] for a linear array; "
            "broadside is azimuth 90"
        )
    if not (-360 <= low < high <= low + 360 and low < 360):
        raise ArraydoaError(
            f"field_of_view_deg [{low:g}, {high:g}] must rise by at most 360; "
            "write a view through 0 as [-60, 60]"
        )


def _refuse_slanted_line(centred: NDArray[np.float64]) -> None:
    _, spread, axes = np.linalg.svd(centred, full_matrices=False)
    if spread[1] <= _FLATNESS * spread[0]:
        along = centred @ axes[0]
        values = ", ".join(f"{x:.6g}" for x in (along - along[0]) * np.sign(along[-1] - along[0]))
        raise ArraydoaError(
            "the sensors lie on a line that is not the x axis; angles count from the line itself, "
            f"so give their positions along it: [{values}]"
        )
    if spread[1] <= _NEAR_FLATNESS * spread[0]:
        warn("the sensors lie almost on a line; for sharper angles, give only their x positions")


def _usual_speed_m_s(frequency_hz: float) -> float:
    if frequency_hz <= _HIGHEST_AIRBORNE_HZ:
        return SPEED_OF_SOUND_M_S
    if frequency_hz >= _LOWEST_SURELY_RADIO_HZ:
        return SPEED_OF_LIGHT_M_S
    raise ArraydoaError(
        f"a carrier of {frequency_hz:g} Hz may be ultrasound or radio: give the array's speed_m_s "
        "(299792458 for radio)"
    )
