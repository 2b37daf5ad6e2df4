"""The waves that own a block's cells: known sources, and what P-BPDN finds in the rest."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from arraydoa.cells import Cells
from arraydoa.detections import Expectation, gap
from arraydoa.estimation.audio.aliases import is_seen, rivals
from arraydoa.estimation.audio.kernels.measures import BANDS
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
    """The results of `kernels.ownership.own_cells`, which describes them."""

    waves: Reals
    unowned: Singles
    totals: Reals
    moments: Reals
    pulls: Reals
    overlaps: Reals


def find_owners(
    model: ArrayModel,
    settings: EstimatorSettings,
    cells: Cells,
    expected: Sequence[Expectation],
    chance_weight: float,
    *,
    low: bool,
) -> tuple[Ownership, list[int | None]]:
    """Also gives the expectation that each wave answers. The last two are passed on."""
    dimensions, resolution = model.dimensions, model.resolution
    curvature = _CURVATURE_STD**-2 if model.most_curvature else 1e18
    seniors = sum([each.established for each in expected])
    usual, farthest = _USUAL_STRAY * resolution, _FARTHEST_STRAY * resolution
    keys: list[int | None] = list(range(len(expected)))
    starts = [
        [*wave, 1 / (std**2 + usual**2), 2 * std + farthest, curvature]
        for wave, std, _, _ in expected
    ]
    for i, start in enumerate(starts[:seniors]):
        for other in starts[:i] + starts[i + 1 : seniors]:
            apart = math.dist(start[:dimensions], other[:dimensions])
            start[5] = min(start[5], _NEIGHBOUR_SHARE * apart)
    slacks, unowned = model.slacks(cells.cycles), cells.weights
    if seniors:
        unowned = fit_waves(
            model, cells, slacks, chance_weight, starts[:seniors], seniors, 0
        ).unowned
    searched = cells.layers, cells.cycles, unowned
    proposals = min(_PROPOSALS + len(unowned) // _CELLS_PER_PROPOSAL, 3 * _PROPOSALS)
    peaks = sparse_peaks(model, settings, searched, proposals, low=low)
    for wave in peaks.waves:
        if all(gap(wave, other, dimensions) > resolution for other in starts):
            starts.append([*wave, peaks.step**-2, 2.0, curvature / 10])
            keys.append(None)
    first = True
    while True:
        found = fit_waves(model, cells, slacks, chance_weight, starts, seniors, _ITERATIONS)
        waves, again = found.waves.tolist(), False
        for j in reversed(range(seniors, len(starts))):
            if any(gap(waves[j], other, dimensions) < resolution for other in waves[:j]):
                del starts[j], keys[j]
                again = True
            elif first and keys[j] is None:
                # Of equal aliases, one that exists and is in view is the source.
                others = rivals(model, found.waves[j], *found.totals[j, 4:].tolist())
                if others and not is_seen(model, found.waves[j]):
                    starts[j][:4], again = others[0].tolist(), True
        if not again:
            return found, keys
        first = False


def fit_waves(
    model: ArrayModel,
    cells: Cells,
    slacks: Singles,
    chance_weight: float,
    starts: list[list[float]],
    seniors: int,
    iterations: int,
) -> Ownership:
    """Each start is a wave followed by its three priors."""
    table, count = np.array(starts).reshape(-1, 7), len(starts)
    found = Ownership(
        table[:, :4].copy(),
        np.empty(len(slacks), np.float32),
        np.empty((count, 6)),
        np.empty((count, 5, 4)),
        np.zeros((count, BANDS + 2 * len(model.positions), 4)),
        np.empty((count, count + 1)),
    )
    own_cells(
        cells.layers,
        cells.moduli,
        cells.cycles,
        slacks,
        cells.weights,
        chance_weight,
        cells.sampled,
        model.positions,
        model.dimensions,
        model.anchors,
        model.normalisers,
        model.cycles_per_row,
        table[:, 4:].copy(),
        seniors,
        iterations,
        *found,
    )
    return found
