"""From samples and their spectra to weighted cells. `frontend/frames.py` explains the weights."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraydoa.compiling import kernel
from arraydoa.ndarrays import Indices, Reals, Singles

Spectra = NDArray[np.complex64]

# The main lobe of a Hann window is two bins wide on each side, and weak in the outer part.
_FARTHEST_BINS = 1.5


@kernel
def take_samples(
    samples: Reals, scale: float, decay: float, rise: float, peaks: Reals, signals: Singles, at: int
) -> Indices:
    """Copy (frames, sensors) into `signals` from column `at`, and give the columns of splices.

    At a splice the second difference leaps, in most sensors at the very same sample, to `rise`
    times the decaying `peaks` of its square. Sound reaches them one after another.
    """
    frames, sensors = samples.shape
    splices, count = np.empty(frames, np.int64), 0
    last, slopes = np.empty(sensors), np.empty(sensors)
    for s in range(sensors):
        last[s], slopes[s] = signals[s, at - 1], signals[s, at - 1] - signals[s, at - 2]
        row = signals[s, at:]
        for t in range(frames):
            row[t] = samples[t, s] * scale
    for t in range(frames):
        leaps = 0
        for s in range(sensors):
            value = samples[t, s] * scale
            bend = value - last[s] - slopes[s]
            last[s], slopes[s] = value, value - last[s]
            leaps += bend * bend > rise * peaks[s]
            peaks[s] = max(peaks[s] * decay, bend * bend, 1e-100)
        if 4 * leaps >= 3 * sensors:
            splices[count] = at + t
            count += 1
    return splices[:count]


@kernel
def cut_frames(signals: Singles, start: int, end: int, length: int) -> Singles:
    """Those columns of (sensors, samples) to half-overlapping (frames times sensors, length)."""
    sensors, hop = len(signals), length // 2
    count = max((end - start) // hop - 1, 0)
    frames = np.empty((count * sensors, length), np.float32)
    for frame in range(count):
        for s in range(sensors):
            source, target = signals[s, start + frame * hop :], frames[frame * sensors + s]
            for t in range(length):
                target[t] = source[t]
    return frames


@kernel
def weigh_cells(
    spectra: Spectra,
    gains: Singles,
    nulls: Singles,
    spliced: NDArray[Any],
    band: Reals,
    silence: float,
    decay: float,
    knee: float,
    onset_weight: float,
    tone_weight: float,
    past: Singles,
    out: Singles,
) -> None:
    """Fill `out`, (3, frames, bins), with each cell's weight, power and frequency in bins.

    Args:
        spectra: (frames, sensors, at least bins + 1), of frames with no window.
        gains: (2, sensors, bins), real and imaginary factors that undo the sensors' errors.
        nulls: (rank, 2, sensors, bins), the known noise, whose power is taken out.
        band: The lowest and the highest frequency, in bins. Cells outside get no weight.
        silence: Cells of no more power hold only rounding errors.
        past: (2, bins), the decaying peak and the rising trough of each bin's power; -1 if unknown.
    """
    sensors, bins = gains.shape[1], gains.shape[2]
    parts = np.zeros((4, sensors, bins), np.float32)
    beam, peaks, troughs = np.empty((4, bins), np.float32), past[0], past[1]
    for t in range(len(spectra)):
        weights, powers, drifts = out[0, t], out[1, t], out[2, t]
        for k in range(bins):
            weights[k] = powers[k] = drifts[k] = 0
        for s in range(sensors):
            # Neighbouring bins give the transforms under a Hann window and under its derivative.
            row = spectra[t, s]
            for below_k in range(bins - 1):
                k = below_k + 1
                cell, slope = row[k] + row[k] - row[below_k] - row[k + 1], row[below_k] - row[k + 1]
                gain = gains[0, s, k] * gains[0, s, k] + gains[1, s, k] * gains[1, s, k]
                powers[k] += gain * (cell.real * cell.real + cell.imag * cell.imag)
                drifts[k] += gain * (cell.real * slope.real + cell.imag * slope.imag)
            for below_k in range(bins - 1 if len(nulls) else 0):
                k = below_k + 1
                factor = complex(gains[0, s, k], gains[1, s, k])
                kept = (row[k] + row[k] - row[below_k] - row[k + 1]) * factor
                turn = (row[below_k] - row[k + 1]) * factor
                parts[0, s, k], parts[1, s, k] = kept.real, kept.imag
                parts[2, s, k], parts[3, s, k] = turn.real, turn.imag
        for null in nulls:
            for i in range(4):
                for k in range(bins):
                    beam[i, k] = 0
            for i in range(0, 4, 2):
                for s in range(sensors):
                    for k in range(bins):
                        real, imag = parts[i, s, k], parts[i + 1, s, k]
                        beam[i, k] += null[0, s, k] * real + null[1, s, k] * imag
                        beam[i + 1, k] += null[0, s, k] * imag - null[1, s, k] * real
            for k in range(bins):
                powers[k] -= beam[0, k] * beam[0, k] + beam[1, k] * beam[1, k]
                drifts[k] -= beam[0, k] * beam[2, k] + beam[1, k] * beam[3, k]
        for k in range(1, bins):
            power = powers[k]
            if power <= silence:
                # What follows digital silence is no onset: a mute has ended, or rounding flickers.
                powers[k], peaks[k] = 0, -1
            if power <= silence or spliced[t]:
                continue
            if peaks[k] < 0:
                troughs[k] = power
                # With no past, the neighbours stand in for it: one bin alone may be in a lull.
                for near in range(max(k - 3, 1), min(k + 4, bins)):
                    peaks[k] = max(peaks[k], powers[near])
            before = peaks[k] * decay
            peaks[k], troughs[k] = max(before, power), min(troughs[k] / decay, power)
            # A cell's phases belong to the frequency of what is in it, not to the bin's own.
            drift = drifts[k] / power
            drifts[k] = k + drift
            if abs(drift) >= _FARTHEST_BINS:
                continue
            onset = power / (power + knee * before)
            weight = onset_weight * onset * onset * onset
            if tone_weight > 0:
                around = np.float32(0)
                for step in range(3, 6):
                    around += powers[max(k - step, 1)] + powers[min(k + step, bins - 1)]
                tone = troughs[k] / (peaks[k] + knee * around / 6)
                weight += tone_weight * tone * tone * tone
            weights[k] = weight if band[0] <= k + drift <= band[1] else 0


@kernel
def gather_cells(
    spectra: Spectra,
    gains: Singles,
    nulls: Singles,
    weighed: Singles,
    chosen: Indices,
    cycles_per_bin: float,
    layers: Singles,
    table: Singles,
    at: int,
) -> None:
    """Write the chosen cells, as flat indices of (frames, bins), into `Cells` from column `at`.

    `table` has the rows of the moduli, then the weights, then the cycles.
    """
    sensors, bins = gains.shape[1], gains.shape[2]
    cell = np.empty(sensors, np.complex128)
    for i in range(len(chosen)):
        t, k, n = chosen[i] // bins, chosen[i] % bins, at + i
        table[-2, n], table[-1, n] = weighed[0, t, k], weighed[2, t, k] * cycles_per_bin
        scale = 1 / math.sqrt(weighed[1, t, k])
        for s in range(sensors):
            value = spectra[t, s, k] + spectra[t, s, k] - spectra[t, s, k - 1]
            cell[s] = (value - spectra[t, s, k + 1]) * complex(gains[0, s, k], gains[1, s, k])
        for r in range(len(nulls)):
            along = 0j
            for s in range(sensors):
                along += complex(nulls[r, 0, s, k], -nulls[r, 1, s, k]) * cell[s]
            for s in range(sensors):
                cell[s] -= along * complex(nulls[r, 0, s, k], nulls[r, 1, s, k])
                layers[r + 1, 0, s, n], layers[r + 1, 1, s, n] = (
                    nulls[r, 0, s, k],
                    nulls[r, 1, s, k],
                )
        for s in range(sensors):
            modulus = math.sqrt(cell[s].real ** 2 + cell[s].imag ** 2) + 1e-30
            factor = scale if len(nulls) else 1 / (modulus * math.sqrt(sensors))
            layers[0, 0, s, n], layers[0, 1, s, n] = cell[s].real * factor, cell[s].imag * factor
            table[s, n] = 1 if len(nulls) else modulus * scale * math.sqrt(sensors)


@kernel
def sample_by_power(weighed: Singles, phase: float, chosen: Indices) -> float:
    """Fill `chosen` with cells at even steps of the running power; give a frame's mean power."""
    total = 0.0
    for t in range(weighed.shape[1]):
        for k in range(weighed.shape[2]):
            total += weighed[1, t, k] if weighed[0, t, k] > 0 else 0
    step, running, count = total / len(chosen), 0.0, 0
    for t in range(weighed.shape[1] if total else 0):
        for k in range(weighed.shape[2]):
            running += weighed[1, t, k] if weighed[0, t, k] > 0 else 0
            while count < len(chosen) and running > (count + phase) * step:
                chosen[count] = t * weighed.shape[2] + k
                count += 1
    return total / weighed.shape[1] if count == len(chosen) else 0.0


@kernel
def count_outside(spectra: Spectra, band: Reals, ratio: float, means: Reals, counts: Reals) -> None:
    """Add each frame to `counts`, as `OutsideWatch` has them, if something stands out in it.

    That is a bin at `ratio` times its own running mean in `means`, or whose mean is as far above
    those to either side. A frame with any such bin within the band counts as within.
    One outside must also be 10 dB above the nearest octave of the band, or it is only a flank.
    """
    bins = len(means) - 1
    for t in range(len(spectra)):
        row, within, best, best_power = spectra[t, 0], False, 0, 0.0
        lowest = highest = 0.0
        for k in range(2, bins):
            cell = row[k] + row[k] - row[k - 1] - row[k + 1]
            power = cell.real * cell.real + cell.imag * cell.imag
            lowest = max(lowest, power if band[0] <= k <= 2 * band[0] else 0.0)
            highest = max(highest, power if band[1] / 2 <= k <= band[1] else 0.0)
            rises = power > ratio * means[k] and counts[1, 1] >= 8
            # The mean of the first frames, which then creeps towards the median.
            if counts[1, 1] < 8 or means[k] == 0:
                means[k] += (power - means[k]) / min(counts[1, 1] + 1, 8)
            else:
                means[k] *= 1.05 if power > means[k] else 0.9
            around = max(means[max(k - 4, 2)], means[min(k + 4, bins - 1)])
            if rises or (min(power, means[k]) > ratio * around and counts[1, 1] >= 8):
                within |= band[0] <= k <= band[1]
                if power > best_power:
                    best, best_power = k, power
        counts[1, 1] += 1
        if within:
            counts[0, 1] += 1
        elif best_power > 10 * (lowest if best < band[0] else highest):
            side = 0 if best < band[0] else 2
            counts[0, side] += 1
            counts[1, side] += best


@kernel
def choose_cells(weights: Singles, least: float) -> Indices:
    """The flat indices of (frames, bins) whose weight is at least that."""
    chosen, count = np.empty(weights.size, np.int64), 0
    for t in range(len(weights)):
        for k in range(weights.shape[1]):
            if weights[t, k] >= least:
                chosen[count] = t * weights.shape[1] + k
                count += 1
    return chosen[:count]
