"""Runs every kernel once on made-up data, so that no block has to wait for one to load."""

from functools import cache

import numpy as np

from arraydoa.estimation.audio.estimator import CellEstimator
from arraydoa.estimation.audio.kernels.overlap import fit_jointly
from arraydoa.estimation.audio.model import array_model
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.snapshots.estimate import estimate
from arraydoa.frontend.cells import CellFrontend
from arraydoa.geometry.arrays import ULA
from arraydoa.records import Kind

_ARRAY = ULA(4, spacing_m=0.04, frequency_hz=4000)
_CYCLES = 2.0


@cache
def load_kernels(kind: Kind) -> None:
    if kind == "snapshots":
        estimate(_ARRAY.steering([60, 120]) @ [1, 0.5], _ARRAY, 2)
        return
    frontend = CellFrontend(_ARRAY, 16000, None)
    frontend.add(np.sin(np.arange(1024.0))[:, None].repeat(4, axis=1))
    cells = frontend.end_block(8)
    assert cells is not None
    model = array_model(_ARRAY, _CYCLES)
    CellEstimator(model, EstimatorSettings(), 0.1).detect(cells, [])
    fit_jointly(cells.vectors(), cells.cycles, model.positions, 1, np.zeros((1, 4)), 1, 1.0)
