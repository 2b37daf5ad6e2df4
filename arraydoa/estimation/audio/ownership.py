"""The waves that own a block's cells: known sources, and what P-BPDN finds in the rest."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from arraydoa.cells import Cells
from arraydoa.detections import Expectation, gap
from arraydoa.estimation.audio.aliases import is_seen, rivals
from arraydoa.estimation.audio.kernels.ownership import own_cells
from arraydoa.estimation.audio.model import ArrayModel
from arraydoa.estimation.audio.search import sparse_peaks
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.ndarrays import Reals, Singles

_ITERATIONS = 3
# Longer blocks hold more sources, and get more.
_PROPOSALS, _CELLS_PER_PROPOSAL = 2, 400
# In resolutions: how far a known source may seem to be from its track, typically and at most.
_USUAL_STRAY = 0.3
_FARTHEST_STRAY = 0.7
# Nor may it go more than this share of the way to a neighbour, whose cells it would take.
_NEIGHBOUR_SHARE = 0.25
_CURVATURE_STD = 0.15


class Ownership(NamedTuple):
    """The starts that `kernels.ownership.own_cells` took, and its results, which it describes."""

    starts: Reals
    unowned: Singles
    waves: Reals
    totals: Reals
    moments: Reals
    pulls: Reals
    overlaps: Reals


def find_owners(
    model: ArrayModel,
    settings: EstimatorSettings,
    cells: Cells,
    expected: Sequence[Expectation],
    unit_weight: float,
    *,
    low: bool,
) -> tuple[Ownership, list[int | None]]:
    """Also gives the expectation that each wave answers. `low` is for `sparse_peaks`."""
    dimensions, resolution = model.dimensions, model.resolution
    curvature = _CURVATURE_STD**-2 if model.most_curvature else 1e18
    usual, farthest = _USUAL_STRAY * resolution, _FARTHEST_STRAY * resolution
    keys: list[int | None] = list(range(len(expected)))
    starts: list[list[float]] = []
    seniors = 0
    for wave, std, established, gain in expected:
        start = [*wave, 1 / (std**2 + usual**2), 2 * std + farthest, curvature, gain * established]
        for other in starts if established else ():
            room = _NEIGHBOUR_SHARE * math.dist(wave[:dimensions], other[:dimensions])
            start[5], other[5] = min(start[5], room), min(other[5], room)
        starts.append(start)
        seniors += established
    unowned = cells.weights
    if seniors:
        unowned = fit_waves(model, cells, unit_weight, starts[:seniors], seniors, 0).unowned
    searched = cells.layers, cells.cycles, unowned
    proposals = min(_PROPOSALS + len(unowned) // _CELLS_PER_PROPOSAL, 3 * _PROPOSALS)
    peaks = sparse_peaks(model, settings, searched, proposals, low=low)
    for wave in peaks.waves:
        if not _is_near(model, wave, starts):
            starts.append([*wave, peaks.step**-2, 2.0, curvature / 10, 0.0])
            keys.append(None)
    first = True
    while True:
        found = fit_waves(model, cells, unit_weight, starts, seniors, _ITERATIONS)
        waves, again = found.waves.tolist(), False
        for j in reversed(range(seniors, len(starts))):
            if _is_near(model, waves[j], waves[:j]):
                del starts[j], keys[j]
                again = True
            elif first and keys[j] is None:
                # Of equal aliases, one that exists and is in view is the source.
                others = rivals(model, waves[j], found.totals.item(j, 4), found.totals.item(j, 5))
                if others and not is_seen(model, found.waves[j]):
                    starts[j][:4], again = others[0].tolist(), True
        if not again:
            return found, keys
        first = False


def fit_waves(
    model: ArrayModel,
    cells: Cells,
    unit_weight: float,
    starts: list[list[float]],
    seniors: int,
    iterations: int,
) -> Ownership:
    """Each start is a wave, its three priors, and its earlier gain."""
    table = np.array(starts).reshape(-1, 8)
    return Ownership(
        table,
        *own_cells(
            cells.layers,
            cells.moduli,
            cells.cycles,
            cells.weights,
            cells.sampled,
            unit_weight,
            model.positions,
            model.dimensions,
            model.anchors,
            model.normalisers,
            model.cycles_per_row,
            model.slack_per_cycle2,
            table,
            seniors,
            iterations,
        ),
    )


def _is_near(model: ArrayModel, wave: list[float], others: list[list[float]]) -> bool:
    for other in others:  # noqa: SIM110, a generator costs more than these few gaps
        if gap(wave, other, model.dimensions) < model.resolution:
            return True
    return False
