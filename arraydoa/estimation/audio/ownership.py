"""The refinement: waves move to where they own a block's cells best."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from arraydoa.cells import Cells
from arraydoa.estimation.audio.kernels.measures import BANDS
from arraydoa.estimation.audio.kernels.ownership import own_cells
from arraydoa.estimation.audio.model import ArrayModel
from arraydoa.ndarrays import Reals, Singles


class Ownership(NamedTuple):
    """The results of `kernels.ownership.own_cells`, which describes them."""

    waves: Reals
    unowned: Singles
    totals: Reals
    moments: Reals
    pulls: Reals
    overlaps: Reals


def fit_ownership(
    model: ArrayModel,
    cells: Cells,
    starts: Sequence[Sequence[float]],
    seniors: int,
    iterations: int,
) -> Ownership:
    """Each start is a wave followed by its three priors."""
    table, count = np.array(starts), len(starts)
    found = Ownership(
        table[:, :4].copy(),
        np.empty(len(cells.weights), np.float32),
        np.empty((count, 6)),
        np.empty((count, 5, 4)),
        np.zeros((count, BANDS + 2 * len(model.positions), 4)),
        np.empty((count, count + 1)),
    )
    own_cells(
        cells.layers,
        cells.moduli,
        cells.cycles,
        model.slacks(cells.cycles),
        cells.weights,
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
