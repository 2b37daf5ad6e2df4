"""Whether sensors form a line, a plane or a volume, and which way they face."""

import math

import numpy as np

from arraydoa.errors import ArraydoaError, warn
from arraydoa.geometry.directions import ALL_ELEVATIONS_DEG, Geometry, Line, Plane, Span, Volume
from arraydoa.ndarrays import Reals

# Sensors that leave a line by less than this share of its length are on it, at any wavelength.
_STRAIGHT = 1e-3
# Roughness cannot tell two sides apart while its RMS phase is no more than ordinary errors of
# sensors add, and while it is small beside the array's next dimension.
_ROUGH_LINE_RAD, _ROUGH_LINE_SHARE = 0.1, 0.03
_ROUGH_PLANE_RAD, _ROUGH_PLANE_SHARE = 0.25, 0.25
# Roughness tilts the best fit. Within this angle of an axis, the axis is what was meant.
_SNAP_COSINE = math.cos(math.radians(3))


def geometry_of(
    xyz: Reals, wavenumber: float, view_deg: Span | None, elevation_range_deg: Span | None
) -> Geometry:
    """`xyz` is centred, and `wavenumber` typical of its use. None asks for the default view."""
    elevations_deg = elevation_range_deg or ALL_ELEVATIONS_DEG
    squares, vectors = np.linalg.eigh(xyz.T @ xyz / len(xyz))
    thickness, width, length = np.sqrt(np.maximum(squares, 0)).tolist()
    straight = _STRAIGHT * length
    if np.ptp(xyz[:, 1:], axis=0).max() <= _STRAIGHT * np.ptp(xyz[:, 0]):
        straight = max(straight, 2 * width)
    rough = max(min(_ROUGH_LINE_RAD / wavenumber, _ROUGH_LINE_SHARE * length), straight)
    if width <= rough:
        axis = _pointing_up(vectors[:, 2])
        nearest = np.eye(3)[axis.argmax()]
        if np.linalg.norm(np.cross(xyz, nearest)) <= max(2 * width, straight) * math.sqrt(len(xyz)):
            axis = nearest
        line = _line(axis, view_deg, elevations_deg, required=width <= straight)
        if line is not None:
            if elevation_range_deg is not None and not line.upright:
                warn("a level line cannot tell elevation, so elevation_range_deg is not used")
            return line
    if width <= _ROUGH_LINE_SHARE * length:
        warn("the sensors lie almost on a line; for sharper angles, give only their x positions")
    view_deg = view_deg or (0.0, 360.0)
    low, high = view_deg
    if not (-360 <= low < high <= low + 360 and low < 360):
        raise ArraydoaError(
            f"field_of_view_deg [{low:g}, {high:g}] must rise by at most 360; "
            "write a view through 0 as [-60, 60]"
        )
    rough = max(min(_ROUGH_PLANE_RAD / wavenumber, _ROUGH_PLANE_SHARE * width), 1e-6 * length)
    if thickness > rough:
        return Volume(view_deg, elevations_deg)
    normal = _facing(vectors[:, 0])
    nearest = np.eye(3)[normal.argmax()]
    if normal.max() >= _SNAP_COSINE and np.std(xyz @ nearest) <= rough:
        normal = nearest
    across = np.cross(normal, (0, 0, 1)) if np.any(normal[:2]) else np.array([1.0, 0, 0])
    across /= np.linalg.norm(across)
    upward = np.cross(across, normal) if np.any(normal[:2]) else np.array([0, 1.0, 0])
    return Plane(np.array([across, upward, normal]), view_deg, elevations_deg)


def _line(axis: Reals, view_deg: Span | None, elevations_deg: Span, required: bool) -> Line | None:
    """None if the view takes in both sides of a line that need not be taken for one."""
    level = math.hypot(axis[0], axis[1])
    front = _facing(np.array([-axis[1], axis[0], 0]) / level if level else np.array([0, 1.0, 0]))
    broadside_deg = round(math.degrees(math.atan2(front[1], front[0])), 9)
    low, high = view_deg or (broadside_deg - 90, broadside_deg + 90)
    off_deg = abs(math.remainder((low + high) / 2 - broadside_deg, 360))
    if off_deg > 90:
        front, off_deg = -front, 180 - off_deg
    # A view that was rounded may pass a slanted line's end by a little.
    room_deg = 270 if abs(axis[2]) > level else 90 if axis.max() == 1 else 91
    if not (-360 <= low < min(high, 360) and off_deg + (high - low) / 2 <= room_deg):
        if not required:
            return None
        raise ArraydoaError(
            f"field_of_view_deg [{low:g}, {high:g}] must rise within [{broadside_deg - 90:g}, "
            f"{broadside_deg + 90:g}] for a linear array, or lie wholly behind it; "
            f"broadside is azimuth {broadside_deg:g}"
        )
    return Line(np.array([axis, front, np.cross(axis, front)]), (low, high), elevations_deg)


def _pointing_up(axis: Reals) -> Reals:
    """The sign that makes the largest component positive; x wins a tie."""
    return axis * np.sign(axis[np.abs(axis).round(6).argmax()])


def _facing(normal: Reals) -> Reals:
    """The default side of a mirror: towards +z, or if it is upright +y, or else +x."""
    leading = next(value for value in normal[::-1].tolist() if abs(value) > 0.1)
    return normal * math.copysign(1, leading) + 0.0
