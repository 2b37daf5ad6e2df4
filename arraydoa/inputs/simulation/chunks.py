"""Endless signals that can be read anywhere.

Each stage of a simulation is made in chunks at fixed places, each from its index and the seed
alone. So samples do not depend on how they are asked for, and memory does not grow.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]
# Takes a first frame, which may be negative, and a count. Time is the first axis of the result.
Signal = Callable[[int, int], Samples]
# Takes a chunk's index.
Dice = Callable[[int], np.random.Generator]

CHUNK_FRAMES = 7168


class Purpose(IntEnum):
    """Each has random numbers of its own, so adding a source leaves the noise as it was."""

    SOURCE = 1
    WHITE_NOISE = 2
    DIFFUSE_NOISE = 3
    SENSOR_ERRORS = 4


def dice_for(seed: int, purpose: Purpose, number: int = 0) -> Dice:
    return lambda index: np.random.default_rng([purpose, number, index < 0, abs(index), seed])


def from_chunks(make: Callable[[int], Samples], frames: int = CHUNK_FRAMES) -> Signal:
    """Join the chunks `make(index)`, each of `frames` frames, into a signal."""
    chunk = lru_cache(maxsize=4)(make)

    def read(start: int, count: int) -> Samples:
        first, last = start // frames, (start + max(count, 1) - 1) // frames
        return np.concatenate(
            [
                chunk(index)[max(start - index * frames, 0) : start + count - index * frames]
                for index in range(first, last + 1)
            ]
        )

    return read


def from_overlapping(make: Callable[[int], Samples], hop: int) -> Signal:
    """Cross-fade independent noises `make(index)`, each `2 * hop` long, at constant power."""
    window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
    faded = lru_cache(maxsize=2)(lambda index: (make(index).T * window).T)
    return from_chunks(lambda index: faded(index - 1)[hop:] + faded(index)[:hop], hop)


def gaussian(rng: np.random.Generator, shape: tuple[int, ...], *, real: bool) -> Samples:
    """Independent values of mean square 1."""
    if real:
        return rng.standard_normal(shape)
    return rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0] * np.sqrt(0.5)


def fft_size(frames: int) -> int:
    """The smallest power of two, or three times one, that holds `frames`."""
    size = 1 << (frames - 1).bit_length()
    return size * 3 // 4 if size * 3 // 4 >= frames else size


def convolve_valid(samples: Samples, taps: Samples) -> Samples:
    """Along the first axis, only where the taps lie wholly on the samples. Columns broadcast."""
    size = fft_size(len(samples))
    spectrum = np.fft.rfft(samples, size, axis=0) * np.fft.rfft(taps, size, axis=0)
    return np.fft.irfft(spectrum, size, axis=0)[len(taps) - 1 : len(samples)]
