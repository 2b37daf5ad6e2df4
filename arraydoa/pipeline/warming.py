"""Loads every kernel of one kind of input, so that no block has to wait for one."""

from functools import cache

from arraydoa.geometry.arrays import ULA
from arraydoa.records import Kind


@cache
def load_kernels(kind: Kind) -> None:
    if kind == "audio":
        from arraydoa.pipeline.warming_audio import load_audio_kernels

        load_audio_kernels()
    else:
        from arraydoa.estimation.snapshots.estimate import estimate

        array = ULA(4, spacing_wavelengths=0.5)
        estimate(array.steering([60, 120]) @ [1, 0.5], array, 2)
