"""Spectra for display. Most are never looked at, so they are drawn on first use."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from arraydoa.cells import Cells
from arraydoa.estimation.audio.kernels.search import heaviest
from arraydoa.estimation.audio.mixture import MixtureModel
from arraydoa.estimation.audio.search import SEARCHED_CELLS, search_cells
from arraydoa.estimation.display import display_azimuths, display_directions
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.steps.screening import SparseSolution
from arraydoa.geometry.spaces import BEAMWIDTH_RAD, Space
from arraydoa.ndarrays import Reals
from arraydoa.records import Spectrum

# The spectrum of a recording is that of at most this many of its blocks, evenly spread.
_MOST_BLOCKS = 32

Curve = tuple[Reals, Reals]
"""A classical method's spectrum, as azimuths in degrees and heights."""


class _Block(NamedTuple):
    """`solutions` are the long look's, if that speaks for the block."""

    cells: Cells
    solutions: list[SparseSolution]


class _Deferred(Spectrum):
    __slots__ = ("_draw",)

    def __init__(self, draw: Callable[[], Spectrum]) -> None:
        object.__setattr__(self, "_draw", draw)

    def __getattr__(self, name: str) -> Any:
        """Python asks only for what is not yet set."""
        if name not in Spectrum.__slots__:
            raise AttributeError(name)
        drawn = self._draw()
        for each in Spectrum.__slots__:
            object.__setattr__(self, each, getattr(drawn, each))
        return getattr(drawn, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Spectrum, (self.azimuth_deg, self.sparse, self.spatial)


class Spectra:
    """Of each block, and of all. The sparse one adds up the row norms of P-BPDN's solutions."""

    def __init__(self, mixture: MixtureModel) -> None:
        self._mixture = mixture
        self._kept: list[_Block] = []
        self._blocks, self._stride = 0, 1

    def of_block(
        self, cells: Cells, solutions: list[SparseSolution], curve: Curve | None
    ) -> Spectrum:
        block = _Block(cells, solutions)
        if self._blocks % self._stride == 0:
            self._kept.append(block)
            if len(self._kept) > _MOST_BLOCKS:
                self._kept, self._stride = self._kept[::2], 2 * self._stride
        self._blocks += 1
        return _Deferred(partial(_draw, self._mixture, [block], curve))

    def of_all(self, curve: Curve | None) -> Spectrum | None:
        if not self._kept:
            return None
        return _Deferred(partial(_draw, self._mixture, list(self._kept), curve))


def _draw(mixture: MixtureModel, blocks: list[_Block], curve: Curve | None) -> Spectrum:
    (azimuth_deg, display), settings = _display(mixture), EstimatorSettings()
    beams, sparse = np.zeros(len(display.grid)), np.zeros(len(azimuth_deg))
    for cells, solutions in blocks:
        Y, nulls, cycles, *_ = heaviest(
            cells.layers, cells.cycles, cells.weights, 1e9, SEARCHED_CELLS
        )
        beams += display.in_bins(cycles, nulls).correlations(Y) ** 2 / len(blocks)
        if curve is None:
            for each in solutions or [search_cells(mixture, settings, cells, cells.weights)]:
                sparse += _lines(each, azimuth_deg)
    if curve is not None:
        sparse = np.interp(azimuth_deg, *curve)
    spatial = np.minimum(beams.reshape(-1, len(azimuth_deg)).max(axis=0), 1)
    return Spectrum(azimuth_deg, sparse / (sparse.max() or 1), spatial)


def _lines(solution: SparseSolution, azimuth_deg: Reals) -> Reals:
    """Each row's norm at the display's nearest azimuth, if it is in view."""
    space, values = solution.space, np.zeros(len(azimuth_deg))
    for wave, norm in zip(solution.waves(), solution.norms(), strict=True):
        found_deg = space.geometry.angles(wave @ space.to_user).azimuth_deg
        gaps_deg = np.abs((azimuth_deg - found_deg + 180) % 360 - 180)
        values[gaps_deg.argmin()] += norm * (gaps_deg.min() <= 1)
    return values


@lru_cache(maxsize=4)
def _display(mixture: MixtureModel) -> tuple[Reals, Space]:
    model = mixture.model
    beamwidth = BEAMWIDTH_RAD / model.kappa(mixture.most_cycles)
    azimuth_deg = display_azimuths(model.geometry, beamwidth)
    # Most cells lie well below the top of the band, so the elevations may be coarser.
    directions = display_directions(model.geometry, azimuth_deg, 4 * beamwidth).reshape(-1, 3)
    return azimuth_deg, Space(model, mixture.most_cycles, directions, beamwidth)
