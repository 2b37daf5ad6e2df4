"""The search for the off-grid peaks of a spatial spectrum."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from arraydoa.errors import ArraydoaError
from arraydoa.estimation.classical.spectra import SpatialSpectrum
from arraydoa.geometry.arrays import SensorArray
from arraydoa.limits import MAX_DICTIONARY_ENTRIES
from arraydoa.ndarrays import Complexes, Reals

# One bin can afford the fine grid that keeps apart two MUSIC peaks well inside a beam.
_POINTS_PER_BEAMWIDTH_OF_ONE_BIN = 64
_POINTS_PER_BEAMWIDTH = 12
_FEWEST_POINTS_PER_BEAMWIDTH = 3
_COMFORTABLE_ENTRIES = 1_000_000
_LARGEST_STEP = math.radians(1.5)
# Noise can push a peak past end-fire, or past the edge of the view, by this many beamwidths.
_PAST_END_FIRE = 0.5
_PAST_VIEW = 0.05
_ZOOMS = 3
_ZOOM_POINTS = np.linspace(0, 1, 9)
_SAME_RESPONSE = 1 - 1e-6


class Scan:
    """All directions that an array can tell apart, on one axis.

    The axis is minus the cosine of the azimuth for a line and the azimuth in radians otherwise.
    It runs beyond the field of view, so that the flank of a peak outside is not taken for a peak.
    """

    def __init__(self, array: SensorArray, wavenumbers: tuple[float, ...], smoothing: int) -> None:
        self._linear = array.is_linear
        self._wavenumbers = np.array(wavenumbers)
        self._positions = array.centred_positions[: array.sensors - smoothing]
        self._view_deg = array.field_of_view_deg
        view = np.radians(array.field_of_view_deg)
        self._low, self._high = -np.cos(view) if self._linear else view
        self._beamwidth = 2 * np.pi / (self._wavenumbers.max() * array.aperture)
        self._horizon = 1 + _PAST_END_FIRE * self._beamwidth
        self._grid = self._make_grid()
        self.in_view = (self._grid >= self._low) & (self._grid <= self._high)
        self.grid_deg = self._unwrapped_deg(self._grid[self.in_view])
        self.grid_deg.setflags(write=False)

    @cached_property
    def grid_steering(self) -> Complexes:
        return self._steering(self._grid)

    def peaks(self, spectrum: SpatialSpectrum, heights: Reals, count: int, *, seen: bool) -> Reals:
        """The `count` highest distinct peaks on the axis, highest first.

        Args:
            heights: The spectrum on the grid.
            seen: Whether to pass over the peaks outside the view.
        """
        if np.ptp(heights) <= 1e-9 * heights.max():
            return np.empty(0)
        tops = 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
        tops = tops[np.argsort(-heights[tops])]
        places, levels = np.empty(0), np.empty(0)
        # The grid only roughly ranks sharp peaks, so a few more than needed are climbed.
        for start in range(0, len(tops), count + 2):
            batch = tops[start : start + count + 2]
            more = self._climb(spectrum, self._grid[batch - 1], self._grid[batch + 1])
            places, levels = np.append(places, more[0]), np.append(levels, more[1])
            distinct = self._without_aliases(places)
            if seen:
                distinct = distinct[self.sees(places[distinct])]
            # Aliases of one bin tie in height, and the one in view may be in any batch.
            tied = len(self._wavenumbers) == 1 and len(distinct) < len(places)
            if len(distinct) >= count and not tied:
                break
        if not len(places):
            return places
        return places[distinct[np.argsort(-levels[distinct])][:count]]

    def from_phase_steps(self, phase_steps: Reals, spacing: float) -> Reals:
        """Places on the axis for one bin of a ULA. Steps that no direction gives are dropped."""
        period = 2 * np.pi / (self._wavenumbers[0] * spacing)
        places = -phase_steps / (2 * np.pi) * period
        places -= period * np.round((places - (self._low + self._high) / 2) / period)
        nearest_broadside = places - period * np.round(places / period)
        places = np.where(np.abs(places) <= self._horizon, places, nearest_broadside)
        return places[np.abs(places) <= self._horizon]

    def sees(self, places: Reals) -> NDArray[np.bool_]:
        real = np.clip(places, -1, 1) if self._linear else self._about_view(places)
        slack = _PAST_VIEW * min(self._beamwidth, 1)
        return (real >= self._low - slack) & (real <= self._high + slack)

    def azimuth_deg(self, places: Reals) -> Reals:
        if self._linear:
            return self._unwrapped_deg(places)
        # The second modulo catches a tiny negative angle, which the first rounds to 360.
        return self._unwrapped_deg(self._about_view(places)) % 360 % 360

    def _unwrapped_deg(self, places: Reals) -> Reals:
        azimuth_rad = np.arccos(np.clip(-places, -1, 1)) if self._linear else places
        return np.clip(np.degrees(azimuth_rad), *self._view_deg)

    def _about_view(self, azimuth_rad: Reals) -> Reals:
        opposite = (self._low + self._high) / 2 - np.pi
        return opposite + (azimuth_rad - opposite) % (2 * np.pi)

    def _make_grid(self) -> Reals:
        reach = self._horizon if self._linear else np.pi
        centre = 0 if self._linear else (self._low + self._high) / 2
        bins, sensors = len(self._wavenumbers), len(self._positions)
        entries_per_density = bins * sensors * 2 * reach / self._beamwidth
        if entries_per_density * _FEWEST_POINTS_PER_BEAMWIDTH > MAX_DICTIONARY_ENTRIES:
            raise ArraydoaError(
                f"the array is {1 / self._beamwidth:.0f} wavelengths wide, too many to search; "
                "check the unit of its positions, or use a lower band"
            )
        density = _POINTS_PER_BEAMWIDTH if bins > 1 else _POINTS_PER_BEAMWIDTH_OF_ONE_BIN
        affordable = max(_COMFORTABLE_ENTRIES / entries_per_density, _FEWEST_POINTS_PER_BEAMWIDTH)
        step = min(self._beamwidth / min(density, affordable), _LARGEST_STEP * max(reach / 3, 1))
        view = np.linspace(self._low, self._high, 3 + int((self._high - self._low) / step))
        below = np.arange(self._low - step, centre - reach - 2 * step, -step)[::-1]
        above = np.arange(self._high + step, centre + reach + 2 * step, step)
        return np.concatenate([below, view, above])

    def _steering(self, places: Reals) -> Complexes:
        if self._linear:
            lead = np.outer(self._positions[:, 0], -places)
        else:
            lead = self._positions @ np.array([np.cos(places), np.sin(places)])
        return np.exp(1j * np.multiply.outer(self._wavenumbers, lead)) / math.sqrt(len(lead))

    def _climb(self, spectrum: SpatialSpectrum, left: Reals, right: Reals) -> tuple[Reals, Reals]:
        """The place and height of the top within each bracket: zoom in, then fit a parabola."""
        each = np.arange(len(left))
        for _ in range(_ZOOMS):
            points = left[:, None] + np.outer(right - left, _ZOOM_POINTS)
            # The reciprocal of a sharp peak is a parabola long before the peak itself is.
            depths = 1 / spectrum(self._steering(points.ravel())).reshape(points.shape)
            best = np.clip(np.argmin(depths, axis=1), 1, len(_ZOOM_POINTS) - 2)
            left, right = points[each, best - 1], points[each, best + 1]
        before, at, after = (depths[each, best + side] for side in (-1, 0, 1))
        curvature = before - 2 * at + after
        shift = np.clip((before - after) / np.where(curvature > 0, 2 * curvature, np.inf), -1, 1)
        return points[each, best] + shift * (right - left) / 2, 1 / at

    def _without_aliases(self, places: Reals) -> NDArray[np.intp]:
        """Indices of the places left when, of all with one response, the most central is kept."""
        about_view = places if self._linear else self._about_view(places)
        order = np.argsort(np.abs(about_view - (self._low + self._high) / 2))
        steering = self._steering(places[order])
        same = np.abs(steering.conj().mT @ steering).min(axis=0) > _SAME_RESPONSE
        return order[~np.tril(same, -1).any(axis=1)]
