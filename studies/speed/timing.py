"""Timing of rivals side by side."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np


def seconds(work: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def medians(inputs: Iterable[Any], *rivals: Callable[[Any], Any]) -> list[float]:
    """Each rival's median time over the same inputs, after one call to warm it up.

    They take turns in runs of ten, so that a drift of the machine's speed hits all alike.
    """
    inputs = list(inputs)
    times: list[list[float]] = [[] for _ in rivals]
    for rival in rivals:
        rival(inputs[0])
    for first in range(0, len(inputs), 10):
        for taken, rival in zip(times, rivals, strict=True):
            taken += [seconds(rival, item) for item in inputs[first : first + 10]]
    return [float(np.median(taken)) for taken in times]


def python(arguments: list[str], variables: dict[str, str] | None = None) -> None:
    threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    environment = {**os.environ, **threads, **(variables or {})}
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)


def duration(time_s: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if time_s >= size:
            return f"{time_s / size:.3g} {unit}"
    return f"{time_s / 1e-6:.0f} µs"
