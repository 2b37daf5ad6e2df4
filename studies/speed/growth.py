"""How the cost grows with the size of the array and of the problem."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import arraydoa
from speed.timing import duration, medians, seconds
from speed.work import snapshot_sets, talkers

REAL_TIME_HEADER = ("Microphones", "Rate", "Real-time factor", "Slowest 1 % of blocks")
TENFOLD_HEADER = ("Sensors", "Grid points", "Snapshots", "Time", "Against the first")


def real_time(repeats: float) -> Iterator[tuple[object, ...]]:
    for sensors in (4, 8, 16, 32):
        for rate_hz in (16000, 48000):
            blocks = talkers(sensors, rate_hz, round(10 * repeats)).reshape(
                -1, rate_hz // 10, sensors
            )
            pipeline = arraydoa.Pipeline(arraydoa.ULA(sensors, spacing_m=0.04), rate_hz=rate_hz)
            times_s = [seconds(pipeline.push, block) for block in blocks][1:]
            slowest = duration(float(np.quantile(times_s, 0.99)))
            yield sensors, f"{rate_hz // 1000} kHz", f"{np.mean(times_s) / 0.1:.3f}", slowest


def tenfold(repeats: float) -> Iterator[tuple[object, ...]]:
    first_s = None
    for size in ((8, 300, 200), (80, 300, 200), (8, 3000, 200), (8, 300, 2000)):
        sensors, grid_points, snapshots = size
        array = arraydoa.ULA(sensors, spacing_wavelengths=0.5)
        (time_s,) = medians(
            snapshot_sets(sensors, snapshots, round(100 * repeats)),
            partial(arraydoa.estimate, array=array, sources=2, grid_points=grid_points),
        )
        first_s = first_s or time_s
        yield *size, duration(time_s), f"{time_s / first_s:.1f}"
