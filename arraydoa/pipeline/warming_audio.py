"""Runs the audio kernels once on made-up data. As a program, it compiles the long look's half."""

import numpy as np

from arraydoa.cells import Bins, Spectrogram
from arraydoa.compiling.beside import compiling_beside
from arraydoa.estimation.audio.bands import Window
from arraydoa.estimation.audio.kernels.powers import fit_powers
from arraydoa.estimation.audio.long_look import LongLook
from arraydoa.estimation.audio.mixture import mixture_model
from arraydoa.estimation.audio.quick_look import QuickLook
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.frontend.cells import CellFrontend
from arraydoa.geometry.arrays import ULA

_ARRAY = ULA(4, spacing_m=0.04)
_CYCLES = 2.0


def load_audio_kernels() -> None:
    with compiling_beside(fit_powers, __name__):
        _look_quickly()
    _look_long()


def _look_quickly() -> None:
    """At a tone that is too faint to wake the solver, which is the other half's."""
    frontend = CellFrontend(_ARRAY, 16000, (2400, 2700))
    frontend.add(np.sin(np.arange(1024.0))[:, None].repeat(4, axis=1))
    block, deaf = frontend.end_block(8), EstimatorSettings(sensitivity_db=-40)
    assert block is not None
    QuickLook(mixture_model(_ARRAY, _CYCLES), deaf, 0.1).detect(block[0], [])


def _look_long() -> None:
    """At one bin, from broadside."""
    bins, cells = Bins(16, 1, 64, 1 / 16, None), np.ones((1, 32, 4), np.complex64)
    window = Window(bins, 1.0, 1)
    window.add(Spectrogram(bins, cells, np.array([[1], [16]], np.float32), 1.0))
    LongLook(mixture_model(_ARRAY, _CYCLES), EstimatorSettings(), window).look()


if __name__ == "__main__":
    _look_long()
