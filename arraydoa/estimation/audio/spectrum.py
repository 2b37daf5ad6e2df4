"""Spectra for display. Most are never looked at, so they are drawn on first use."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from arraydoa.cells import Cells
from arraydoa.estimation.audio.kernels.search import heaviest
from arraydoa.estimation.audio.kernels.waves import scan
from arraydoa.estimation.audio.model import ArrayModel
from arraydoa.estimation.audio.search import SEARCHED_CELLS, sparse_peaks
from arraydoa.estimation.display import display_azimuths, display_directions
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.ndarrays import Reals, Singles
from arraydoa.records import Source, Spectrum

_MOST_PEAKS = 6
# The spectrum of a recording is that of at most this many of its blocks, evenly spread.
_MOST_BLOCKS = 32

Few = tuple[Singles, Singles, Singles]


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
    """Of each block, and of all."""

    def __init__(self, model: ArrayModel) -> None:
        self._model = model
        self._kept: list[Few] = []
        self._blocks, self._stride = 0, 1

    def of_block(self, cells: Cells, own: tuple[Reals, Reals] | None = None) -> Spectrum:
        """`own` is a classical method's spectrum, as azimuths and heights."""
        few = heaviest(cells.layers, cells.cycles, cells.weights, 1e9, SEARCHED_CELLS)[:3]
        if self._blocks % self._stride == 0:
            self._kept.append(few)
            if len(self._kept) > _MOST_BLOCKS:
                self._kept, self._stride = self._kept[::2], 2 * self._stride
        self._blocks += 1
        return _Deferred(partial(_draw, self._model, [few], own))

    def of_all(
        self, sources: Sequence[Source], own: tuple[Reals, Reals] | None = None
    ) -> Spectrum | None:
        if not self._kept:
            return None
        if own is None:
            amplitudes = [10 ** (source.power_db / 20) for source in sources]
            own = _lines(self._model, [source.azimuth_deg for source in sources], amplitudes)
        return _Deferred(partial(_draw, self._model, list(self._kept), own))


def _draw(model: ArrayModel, blocks: list[Few], own: tuple[Reals, Reals] | None) -> Spectrum:
    azimuth_deg, leads = _display(model)
    beams = np.mean([scan(*few, leads) for few in blocks], axis=0, dtype=float)
    if own is None:
        peaks = sparse_peaks(model, EstimatorSettings(), blocks[0], _MOST_PEAKS)
        directions = [wave[:3] @ model.geometry.axes for wave in peaks.waves]
        found_deg = [model.geometry.angles(direction).azimuth_deg for direction in directions]
        own = _lines(model, found_deg, peaks.norms)
    sparse = np.interp(azimuth_deg, *own)
    spatial = np.minimum(beams.reshape(-1, len(azimuth_deg)).max(axis=0), 1)
    return Spectrum(azimuth_deg, sparse / (sparse.max() or 1), spatial)


def _lines(model: ArrayModel, found_deg: list[float], heights: list[float]) -> tuple[Reals, Reals]:
    """Each height at the display's nearest azimuth."""
    azimuth_deg = _display(model)[0]
    values = np.zeros(len(azimuth_deg))
    for each_deg, height in zip(found_deg, heights, strict=True):
        gaps_deg = np.abs((azimuth_deg - each_deg + 180) % 360 - 180)
        values[gaps_deg.argmin()] += height * (gaps_deg.min() <= 1)
    return azimuth_deg, values


@lru_cache(maxsize=4)
def _display(model: ArrayModel) -> tuple[Reals, Singles]:
    beamwidth = math.pi / math.sqrt(3) / model.kappa(model.most_cycles)
    azimuth_deg = display_azimuths(model.geometry, beamwidth)
    # Most cells lie well below the top of the band, so the elevations may be coarser.
    directions = display_directions(model.geometry, azimuth_deg, 4 * beamwidth).reshape(-1, 3)
    leads = model.array.xyz @ directions.T / model.array.aperture
    return azimuth_deg, np.ascontiguousarray(leads, np.float32)
