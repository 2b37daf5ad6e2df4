"""From the weighed frames of a block to its `Cells`."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from arraydoa.compiling import kernel, subroutine
from arraydoa.ndarrays import Indices, Reals, Singles

_F, _U = np.float32, np.uint64
_LEAST_WEIGHT = 1e-12
# Steady sound keeps its level within this ratio.
_STEADY_RATIO = 3.0
# How many cells are drawn to measure the power.
_SAMPLED = 32
# Below this share of the usual mean modulus, a cell's weight falls with this power of its own.
_EVEN_SHARE, _UNEVEN_POWER = 0.85, 16


class Weighed(NamedTuple):
    """The frames of one length. `weights.py` describes the first two.

    Attributes:
        factors: (1 + rank, 2, sensors, bins), real and imaginary. First the gains that undo the
            sensors' errors, and then the nulls of the known noise.
    """

    spectra: Singles
    weighed: Singles
    factors: Singles
    cycles_per_bin: float


@subroutine
def _count(weighed: Singles, least: np.float32) -> int:
    weights, count = weighed[0].reshape(-1), np.int32(0)
    for n in range(len(weights)):
        count = np.int32(count + (weights[n] >= least))
    return int(count)


@subroutine
def _threshold(short: Singles, long: Singles, most: int) -> tuple[np.float32, int]:
    """The weight that one more than so many cells reach, by bisection; and how many do."""
    low, high = _F(_LEAST_WEIGHT), _F(2)
    count = _count(short, low) + _count(long, low)
    while count > most + 1:
        middle = _F(math.sqrt(low * high))
        if not low < middle < high:
            break
        above = _count(short, middle) + _count(long, middle)
        if above > most:
            low, count = middle, above
        else:
            high = middle
    return low, count


@subroutine
def _choose(weighed: Singles, least: np.float32, chosen: Indices) -> int:
    """`chosen` needs room for one more, since a branch would be slower than writing each."""
    weights, count = weighed[0].reshape(-1), 0
    for n in range(len(weights)):
        chosen[count] = n
        count += weights[n] >= least
    return count


@subroutine
def _stays_level(weighed: Singles, levels: Reals) -> bool:
    """Put the frames' levels at the head of `levels`, which holds -1 where there is none yet."""
    for t in range(weighed.shape[1]):
        for i in range(len(levels) - 1, 0, -1):
            levels[i] = levels[i - 1]
        total = _F(0)
        for k in range(weighed.shape[2]):
            total += weighed[1, t, k]
        levels[0] = total
    least = most = levels[0]
    for level in levels:
        least, most = min(least, level) if level >= 0 else least, max(most, level)
    return levels[3] >= 0 and most < _STEADY_RATIO * least


@subroutine
def _sample_by_power(weighed: Singles, phase: float, chosen: Indices) -> float:
    """Fill `chosen` with cells at even steps of the running power; give a frame's mean power."""
    weights, powers, total = weighed[0].reshape(-1), weighed[1].reshape(-1), 0.0
    for n in range(len(weights)):
        total += powers[n] if weights[n] > 0 else 0
    step, running, count = total / len(chosen), 0.0, 0
    for n in range(len(weights) if total else 0):
        running += powers[n] if weights[n] > 0 else 0
        while running > (count + phase) * step and count < len(chosen):
            chosen[count] = n
            count += 1
    return total / weighed.shape[1] if count == len(chosen) else 0.0


@subroutine
def _windowed(
    spectra: Singles, factors: Singles, t: Any, s: int, k: Any
) -> tuple[np.float32, np.float32]:
    """The parts of one sensor's cell under a Hann window, with the sensor's errors undone."""
    below = k + k
    x = _F(2) * spectra[t, s, below + _U(2)] - spectra[t, s, below] - spectra[t, s, below + _U(4)]
    below += _U(1)
    y = _F(2) * spectra[t, s, below + _U(2)] - spectra[t, s, below] - spectra[t, s, below + _U(4)]
    cos, sin = factors[0, 0, s, k], factors[0, 1, s, k]
    return x * cos - y * sin, x * sin + y * cos


@subroutine
def _gather(frames: Weighed, chosen: Indices, layers: Singles, table: Singles, at: int) -> None:
    """Write those cells, over the root of their power, from column `at`."""
    spectra, weighed, factors, cycles_per_bin = frames
    columns = np.uint64(weighed.shape[2])
    for i in range(len(chosen)):
        # Unsigned, so that no index is tested for counting from the end.
        (t, k), n = divmod(np.uint64(chosen[i]), columns), np.uint64(at + i)
        table[-2, n], table[-1, n] = weighed[0, t, k], weighed[2, t, k] * cycles_per_bin
        scale = _F(1) / math.sqrt(weighed[1, t, k])
        for s in range(spectra.shape[1]):
            x, y = _windowed(spectra, factors, t, s, k)
            layers[0, 0, s, n], layers[0, 1, s, n] = x * scale, y * scale
        for r in range(1, len(factors)):
            for s in range(spectra.shape[1]):
                layers[r, 0, s, n], layers[r, 1, s, n] = factors[r, 0, s, k], factors[r, 1, s, k]


@subroutine
def _level_sensors(cell: Singles, moduli: Singles) -> None:
    root = _F(math.sqrt(cell.shape[1]))
    for s in range(cell.shape[1]):
        for n in range(cell.shape[2]):
            x, y = cell[0, s, n], cell[1, s, n]
            moduli[s, n] = modulus = root * math.sqrt(x * x + y * y + _F(1e-30))
            cell[0, s, n], cell[1, s, n] = x / modulus, y / modulus


@subroutine
def _discount_uneven(table: Singles, count: int) -> None:
    """A frame may end before an onset has reached all sensors, and its phases then fit any wave.

    So a cell loses weight if its moduli are less even than those of the cells drawn by power.
    """
    sensors, size = len(table) - 2, table.shape[1]
    sums, usual = np.zeros(size, _F), _F(0)
    for s in range(sensors):
        for n in range(size):
            sums[n] += table[s, n]
    for n in range(count, size):
        usual += sums[n] * _F(_EVEN_SHARE / (size - count))
    for n in range(count):
        table[sensors, n] *= min(sums[n] / usual, _F(1)) ** _UNEVEN_POWER


@subroutine
def _apply_nulls(layers: Singles) -> None:
    cell = layers[0]
    for null in layers[1:]:
        for n in range(cell.shape[2]):
            x = y = _F(0)
            for s in range(cell.shape[1]):
                x += null[0, s, n] * cell[0, s, n] + null[1, s, n] * cell[1, s, n]
                y += null[0, s, n] * cell[1, s, n] - null[1, s, n] * cell[0, s, n]
            for s in range(cell.shape[1]):
                cell[0, s, n] -= x * null[0, s, n] - y * null[1, s, n]
                cell[1, s, n] -= x * null[1, s, n] + y * null[0, s, n]


@kernel
def pick_cells(
    short: Weighed,
    long: Weighed,
    most: int,
    phase: float,
    levels: Reals,
    levelling: bool,
    wide: bool,
) -> tuple[Singles, Singles, int, float, bool, float]:
    """The heaviest cells, and then some drawn by their power, starting at that `phase` of a step.

    `levelling` brings a cell's sensors to one modulus, which undoes their errors of gain. An array
    is `wide` if sound takes much of a short frame to cross it.

    Returns:
        The layers; a table whose rows are the moduli, the weights and the cycles; how many were
        drawn; a frame's mean power; whether it is steady; and the usual weight, or 0 for no cells.
    """
    least, count = _threshold(short.weighed, long.weighed, most)
    # Long frames measure the power, if the block holds any.
    has_long = len(long.spectra) > 0
    measured = long if has_long else short
    steady = count > 0 and has_long and _stays_level(long.weighed, levels)
    chosen = np.empty(count + _SAMPLED, np.int64)
    shorts = _choose(short.weighed, least, chosen)
    _choose(long.weighed, least, chosen[shorts:])
    power = _sample_by_power(measured.weighed, phase, chosen[count:])
    size, sensors = len(chosen) if power else count, short.spectra.shape[1]
    layers = np.empty((len(short.factors), 2, sensors, size), _F)
    table = np.ones((sensors + 2, size), _F)
    for frames, first, end in ((short, 0, shorts), (long, shorts, count), (measured, count, size)):
        _gather(frames, chosen[first:end], layers, table, first)
    if len(layers) > 1:
        _apply_nulls(layers)
    elif levelling:
        _level_sensors(layers[0], table)
        if wide:
            _discount_uneven(table, count)
    weights, total, squares = table[sensors], 1e-300, 0.0
    for n in range(size):
        weights[n] *= n < count
        total, squares = total + weights[n], squares + weights[n] * weights[n]
    return layers, table, size - count, power, steady, squares / total


@kernel
def all_cells(frames: Weighed, first: int, count: int) -> tuple[NDArray[np.complex64], Singles]:
    """The cells and the moments of a `Spectrogram` of those bins. What has no weight is zero."""
    spectra, weighed, factors, _ = frames
    cells = np.empty((count, len(spectra), 2 * spectra.shape[1]), _F)
    moments, row, lowest = np.zeros((2, count), _F), np.empty((2, count), _F), _U(first - 1)
    for t in range(len(spectra)):
        for i in range(count):
            k = lowest + _U(i)
            if weighed[0, t, k] > 0:
                moments[0, i] += weighed[1, t, k]
                moments[1, i] += weighed[1, t, k] * weighed[2, t, k]
        for s in range(spectra.shape[1]):
            # Through a row, since the sums vectorise and the scattered writes do not.
            for i in range(count):
                k = lowest + _U(i)
                (x, y), kept = _windowed(spectra, factors, t, s, k), _F(weighed[0, t, k] > 0)
                row[0, i], row[1, i] = x * kept, y * kept
            for i in range(count):
                cells[i, t, 2 * s], cells[i, t, 2 * s + 1] = row[0, i], row[1, i]
    return cells.view(np.complex64), moments
