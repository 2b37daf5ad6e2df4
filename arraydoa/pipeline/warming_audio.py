"""Runs the audio kernels once on made-up data. As a program, it compiles the later half of them."""

import numpy as np

from arraydoa.cells import Cells
from arraydoa.compiling.beside import compiling_beside
from arraydoa.estimation.audio.estimator import CellEstimator
from arraydoa.estimation.audio.kernels.overlap import fit_jointly
from arraydoa.estimation.audio.kernels.ownership import own_cells
from arraydoa.estimation.audio.model import array_model
from arraydoa.estimation.audio.ownership import fit_waves
from arraydoa.estimation.audio.search import sparse_peaks
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.frontend.cells import CellFrontend
from arraydoa.geometry.arrays import ULA

_ARRAY = ULA(4, spacing_m=0.04)
_CYCLES = 2.0


def load_audio_kernels() -> None:
    model, settings = array_model(_ARRAY, _CYCLES), EstimatorSettings()
    with compiling_beside(own_cells, __name__):
        layers, ones = np.full((1, 2, 4, 3), 0.35, np.float32), np.ones(3, np.float32)
        sparse_peaks(model, settings, (layers, ones, ones), 1)
        fit_jointly(np.ones((3, 4), complex), ones, model.positions, 1, np.zeros((1, 4)), 1, 1.0)
    CellEstimator(model, settings, 0.1).detect(_cells(), [])


def _cells() -> Cells:
    frontend = CellFrontend(_ARRAY, 16000, None)
    frontend.add(np.sin(np.arange(1024.0))[:, None].repeat(4, axis=1))
    cells = frontend.end_block(8)
    assert cells is not None
    return cells


if __name__ == "__main__":
    fit_waves(array_model(_ARRAY, _CYCLES), _cells(), 1.0, [], 0, 1)
