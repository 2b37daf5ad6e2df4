"""The grid and dictionaries on which one array looks for sources at given wavenumbers."""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from arraydoa.errors import warn
from arraydoa.geometry.arrays import SensorArray
from arraydoa.geometry.dictionary import coordinate_limits, even_grid, slope_norm, stacked_atoms
from arraydoa.ndarrays import Complexes, Indices, Reals

# The paper's r. At a cell's edge the linear model then misses by 4 % of the amplitude.
_CELL_RADIUS = 0.25
# Most bins of audio lie well below the highest, for which r is stated.
_WIDEBAND_CELL_RADIUS = 0.5
_FEWEST_CELLS = 16
# A planar array hears a raised source as a slower wave. Steeper than this, azimuth means little.
_LEAST_REACH = math.cos(math.radians(70))
# A planar array gets this many atoms, or more while bins x sensors x atoms stays below the second.
_PLANAR_ATOMS = 4000
_PLANAR_ENTRIES = 10_000_000


class SearchSpace:
    """A direction is a column of (coordinate, reach), as in `geometry.kernels.steering`.

    The search covers all directions, so that a source outside the field of view is recognised and
    left out, and does not bend the others or pile up at the edge.

    Attributes:
        directions: (2, atoms). A planar array has one ring of cells for each reach.
        A, B: (bins, atoms, sensors).
        beamwidth: From the peak of the highest bin's beam to its first null, in the coordinate.
        period: The shift in theta that changes no steering vector; infinite if there is none.
        turn: The same for either kind of coordinate.
    """

    def __init__(self, array: SensorArray, wavenumbers: Reals, grid_points: int | None) -> None:
        self.array = array
        self.wavenumbers = wavenumbers
        self.linear = array.is_linear
        self.unknowns = 1 if self.linear else 2
        self.positions = np.array(array.centred_positions)
        self.view = coordinate_limits(array, array.field_of_view_deg)
        self.sees_all = np.ptp(array.field_of_view_deg) == (180 if self.linear else 360)
        self.kappa = slope_norm(array, float(wavenumbers[-1]))
        self.beamwidth = math.pi / math.sqrt(3) / self.kappa
        self.period = _period(array, wavenumbers)
        self.turn = self.period if self.linear else 2 * math.pi
        low, high = (-1.0, 1.0) if self.linear else (0.0, 2 * math.pi)
        wraps = not self.linear or self.period <= 2 + 1e-9
        if self.period < 2:
            low, high = -self.period / 2, self.period / 2
        self.span = high - low
        self.limits = np.array([(-math.inf, math.inf) if wraps else (low, high), (_LEAST_REACH, 1)])
        # Far above the aliasing limit the lobes are nearly alike, so cells must be finer.
        coarse = len(wavenumbers) > 1 and wavenumbers[-1] * array.smallest_spacing <= 4 * math.pi
        radius = _WIDEBAND_CELL_RADIUS if coarse else _CELL_RADIUS
        if grid_points is None:
            grid_points = max(_FEWEST_CELLS, math.ceil(self.kappa * self.span / (2 * radius)))
        self.grid_points = grid_points
        self.aliased_bins = wavenumbers * array.smallest_spacing > math.pi
        grid, self.cell = even_grid((low, high), grid_points)
        reaches = (
            np.ones(1)
            if self.linear
            else _rings(self.kappa, grid_points, len(wavenumbers) * array.sensors)
        )
        self.directions = np.array([np.tile(grid, len(reaches)), reaches.repeat(grid_points)])
        self.A, self.B, _ = stacked_atoms(array, wavenumbers, self.directions)
        self.r = self.kappa * self.cell / 2

    def gap(self, first: float, second: float) -> float:
        """From the first coordinate to the second, the short way round."""
        return math.remainder(second - first, self.turn)

    def aliases(self, coordinate: float, margin: float = 0.0) -> list[float]:
        """The equivalents of a coordinate in the field of view, nearest to its middle first."""
        low, high = self.view
        middle = (low + high) / 2
        nearest = middle + self.gap(middle, coordinate)
        shifts = (0, -self.period, self.period) if self.period < math.inf else (0,)
        room = (high - low) / 2 + margin + 1e-9
        return [nearest + shift for shift in shifts if abs(nearest + shift - middle) <= room]

    def azimuth_deg(self, coordinate: float) -> float:
        if self.linear:
            return math.degrees(math.acos(min(max(coordinate, -1.0), 1.0)))
        return math.degrees(coordinate) % 360 % 360  # the first may round up to 360

    def directions_of(self, azimuth_deg: Reals) -> Reals:
        azimuth_rad = np.radians(azimuth_deg)
        return np.array([np.cos(azimuth_rad) if self.linear else azimuth_rad, azimuth_rad * 0 + 1])

    @cached_property
    def has_high_sidelobes(self) -> bool:
        """True of planar arrays, and of lines whose beam rises again to a fifth of its height."""
        reach = self.grid_points // 2 + 1 if self.period <= 2 + 1e-9 else None
        pattern = np.abs(self.A[-1, :reach] @ self.A[-1, 0].conj()) ** 2
        return not self.linear or bool(pattern[1:][np.diff(pattern) > 0].max(initial=0) > 0.2)

    @cached_property
    def diffuse_coherence(self) -> Complexes:
        """(bins, sensors, sensors), of sound that comes equally from everywhere."""
        phases = np.multiply.outer(self.wavenumbers, self.array.distances)
        return np.sinc(phases / np.pi).astype(np.complex128)

    @cached_property
    def band_ranges(self) -> Indices:
        """(2, ranges), as starts and ends: all bins, then octaves a quarter of an octave apart."""
        wavenumbers = self.wavenumbers
        octaves = math.log2(wavenumbers[-1] / wavenumbers[0])
        tops = wavenumbers[-1] / 2 ** np.arange(0, octaves - 0.9, 0.25)
        firsts, ends = np.searchsorted(wavenumbers, [tops / 2, tops], "right")
        return np.array([[0, *firsts], [len(wavenumbers), *ends]])

    @cached_property
    def display_deg(self) -> Reals:
        low, high = self.array.field_of_view_deg
        step_deg = min(1.0, max(math.degrees(self.beamwidth) / 4, 0.25))
        return np.linspace(low, high, math.ceil((high - low) / step_deg) + 1)

    @cached_property
    def scan_beams(self) -> NDArray[np.float32]:
        """Unit beams on the display grid and then beyond the view: (bins, sensors, 2, azimuths).

        Real and imaginary parts lie apart, so that a loop over azimuths vectorises.
        """
        beyond = np.arange(0, 0 if self.sees_all else 181 if self.linear else 360, 2)
        steering = self.array.steering(np.append(self.display_deg, beyond), self.wavenumbers)
        parts = np.stack([steering.real, steering.imag], axis=2, dtype=np.float32)
        return parts / math.sqrt(self.array.sensors)


@lru_cache(maxsize=8)
def search_space(
    array: SensorArray, wavenumbers: tuple[float, ...], grid_points: int | None
) -> SearchSpace:
    return SearchSpace(array, np.array(wavenumbers), grid_points)


def _period(array: SensorArray, wavenumbers: Reals) -> float:
    if len(wavenumbers) > 1 or not array.is_linear:
        return math.inf
    for parts in (1, 2, 3, 4):
        step = array.smallest_spacing / parts
        multiples = array.distances[0] / step
        if np.abs(multiples - multiples.round()).max() < 1e-6:
            return 2 * math.pi / (float(wavenumbers[0]) * step)
    return math.inf


def _rings(kappa: float, grid_points: int, entries_per_atom: int) -> Reals:
    """Reaches close enough that a source between two rings loses at most a fifth of its power."""
    wanted = math.ceil((1 - _LEAST_REACH) * kappa)
    most_atoms = max(_PLANAR_ATOMS, _PLANAR_ENTRIES // entries_per_atom)
    count = max(1, min(wanted, most_atoms // grid_points))
    reaches = 1 - np.arange(count) * (1 - _LEAST_REACH) / wanted
    if count < wanted:
        warn(
            "the array is so many wavelengths across that only sources within "
            f"{math.degrees(math.acos(reaches[-1])):.0f} degrees of its plane are looked for, and "
            "steeper ones may get a wrong azimuth; for audio, a lower band reaches further"
        )
    return reaches
