"""From spectra to the weight of each cell. `frontend/frames.py` explains the weights.

Spectra are (frames, sensors, 2 * columns): each bin's real and imaginary part in turn, from frames
with no window. Neighbouring bins give the transforms under a Hann window and under its derivative.
"""

import numpy as np

from arraydoa.compiling import kernel, subroutine
from arraydoa.ndarrays import Indices, Reals, Singles

_F = np.float32
# The main lobe of a Hann window is two bins wide on each side, and weak in the outer part.
_FARTHEST_BINS = 1.5
# A tone is compared with the bins that lie from 3 to this many away.
_AROUND = 5


@subroutine
def _sum_sensors(frame: Singles, squared_gains: Singles, sums: Singles) -> None:
    """Fill `sums` with the power, and with the power times the drift, from bin 1 on."""
    for j in range(sums.shape[1]):
        sums[0, j] = sums[1, j] = 0
    for s in range(len(frame)):
        row = frame[s]
        for j in range(sums.shape[1]):
            cell = row[j + 2] + row[j + 2] - row[j] - row[j + 4]
            sums[0, j] += squared_gains[s, j] * cell * cell
            sums[1, j] += squared_gains[s, j] * cell * (row[j] - row[j + 4])


@subroutine
def _take_out(frame: Singles, nulls: Singles, beams: Singles, sums: Singles) -> None:
    """Take the known noise out of the sums."""
    for null in nulls:
        for i in range(4):
            for j in range(sums.shape[1]):
                beams[i, j] = 0
        for s in range(len(frame)):
            row = frame[s]
            for j in range(sums.shape[1]):
                cell, slope = row[j + 2] + row[j + 2] - row[j] - row[j + 4], row[j] - row[j + 4]
                beams[0, j] += null[0, s, j] * cell
                beams[1, j] += null[1, s, j] * cell
                beams[2, j] += null[0, s, j] * slope
                beams[3, j] += null[1, s, j] * slope
        for j in range(0, sums.shape[1], 2):
            x, y = beams[0, j] + beams[0, j + 1], beams[1, j] + beams[1, j + 1]
            sums[0, j] -= x * x + y * y
            sums[1, j] -= x * (beams[2, j] + beams[2, j + 1]) + y * (beams[3, j] + beams[3, j + 1])


@subroutine
def _start_past(powers: Singles, past: Singles) -> None:
    """With no past, the neighbours stand in for it: one bin alone may be in a lull."""
    for k in range(len(powers)):
        if powers[k] > 0 > past[0, k]:
            past[1, k] = powers[k]
            for near in range(max(k - 3, 0), min(k + 4, len(powers))):
                past[0, k] = max(past[0, k], powers[near])


@subroutine
def _average_around(powers: Singles, bins: int, padded: Singles, around: Singles) -> None:
    for k in range(bins):
        padded[k + _AROUND] = powers[k]
    for k in range(_AROUND):
        padded[k], padded[_AROUND + bins + k] = powers[0], powers[bins - 1]
    for k in range(bins):
        below = padded[k] + padded[k + 1] + padded[k + 2]
        around[k] = (below + padded[k + 8] + padded[k + 9] + padded[k + 10]) * _F(1 / 6)


@kernel
def weigh_cells(
    spectra: Singles,
    spliced: Indices,
    silence: float,
    past: Singles,
    squared_gains: Singles,
    nulls: Singles,
    bins: int,
    settings: Singles,
) -> Singles:
    """(3, frames, columns): the weight, power and frequency in bins of each cell from bin 1 on.

    Args:
        spliced: The frames that get no weight.
        silence: Cells of no more power hold only rounding errors.
        past: (2, columns), the decaying peak and the rising trough of each power; -1 if unknown.
        squared_gains: (sensors, 2 * columns), each twice. They are 0 beyond that many `bins`.
        nulls: (rank, 2, sensors, 2 * columns), whose products with a cell's parts sum to the real
            and the imaginary part of its known noise.
        settings: The band's ends in bins, a hop's decay, the knee, and the weights of an onset and
            of a tone.
    """
    columns = past.shape[1]
    low, high, decay, knee = settings[0], settings[1], settings[2], settings[3]
    onset_weight, tone_weight = settings[4], settings[5]
    out, scratch = np.zeros((3, len(spectra), columns), _F), np.zeros((8, 2 * columns), _F)
    sums, beams, padded, around = scratch[:2], scratch[2:6], scratch[6], scratch[7]
    for t in range(len(spectra)):
        _sum_sensors(spectra[t], squared_gains, sums)
        if len(nulls):
            _take_out(spectra[t], nulls, beams, sums)
        unknown, sound = 0, True
        for k in range(columns):
            power = sums[0, 2 * k] + sums[0, 2 * k + 1]
            out[2, t, k] = (sums[1, 2 * k] + sums[1, 2 * k + 1]) / power
            # What follows digital silence is no onset: a mute has ended, or rounding flickers.
            silent = power <= _F(silence)
            out[1, t, k], past[0, k] = _F(0) if silent else power, _F(-1) if silent else past[0, k]
            unknown += (past[0, k] < 0) & (not silent)
        for frame in spliced:
            sound &= frame != t
        if not sound:
            continue
        if unknown:
            _start_past(out[1, t], past)
        if tone_weight > 0:
            _average_around(out[1, t], bins, padded, around)
        for k in range(columns):
            power, drift, before = out[1, t, k], out[2, t, k], past[0, k] * decay
            peak, trough = max(before, power), min(past[1, k] / decay, power)
            past[0, k], past[1, k] = peak if power > 0 else _F(-1), trough
            onset, tone = power / (power + knee * before), trough / (peak + knee * around[k])
            weight = onset_weight * onset * onset * onset + tone_weight * tone * tone * tone
            # A cell's phases belong to the frequency of what is in it, not to the bin's own.
            place = _F(np.int32(k + 1)) + drift
            inside = (abs(drift) < _F(_FARTHEST_BINS)) & (low <= place) & (place <= high)
            out[0, t, k], out[2, t, k] = weight if inside & (power > 0) else _F(0), place
    return out


@kernel
def count_outside(spectra: Singles, band: Reals, ratio: float, means: Reals, counts: Reals) -> None:
    """Add each frame to `counts`, as `OutsideWatch` has them, if something stands out in it.

    That is a bin at `ratio` times its own running mean in `means`, or whose mean is as far above
    those to either side. A frame with any such bin within the band counts as within.
    One outside must also be 10 dB above the nearest octave of the band, or it is only a flank.
    `means` is of the bins from 2 on, with the outermost repeated four times at either end.
    """
    bins = len(means) - 8
    powers, rises = np.empty(bins), np.empty(bins)
    for t in range(len(spectra)):
        row, seen = spectra[t, 0], counts[1, 1]
        for k in range(bins):
            x = row[2 * k + 4] + row[2 * k + 4] - row[2 * k + 2] - row[2 * k + 6]
            y = row[2 * k + 5] + row[2 * k + 5] - row[2 * k + 3] - row[2 * k + 7]
            powers[k] = power = x * x + y * y
            mean = means[k + 4]
            rises[k] = power > ratio * mean
            # The mean of the first frames, which then creeps towards the median.
            first, crept = mean + (power - mean) / min(seen + 1, 8), 1.05 if power > mean else 0.9
            means[k + 4] = first if (seen < 8) | (mean == 0) else mean * crept
        for k in range(4):
            means[k], means[bins + 4 + k] = means[4], means[bins + 3]
        within = anywhere = 0
        for k in range(bins if seen >= 8 else 0):
            peaks = min(powers[k], means[k + 4]) > ratio * max(means[k], means[k + 8])
            rises[k] = stands = (rises[k] > 0) | peaks
            anywhere += stands
            within += stands & (band[0] <= k + 2) & (k + 2 <= band[1])
        counts[1, 1] += 1
        counts[0, 1] += within > 0
        best, best_power, lowest, highest = 0, 0.0, 0.0, 0.0
        for k in range(2, bins + 2 if anywhere and not within else 0):
            power = powers[k - 2]
            lowest = max(lowest, power if band[0] <= k <= 2 * band[0] else 0.0)
            highest = max(highest, power if band[1] / 2 <= k <= band[1] else 0.0)
            if rises[k - 2] * power > best_power:
                best, best_power = k, power
        if best_power > 10 * (lowest if best < band[0] else highest):
            side = 0 if best < band[0] else 2
            counts[0, side] += 1
            counts[1, side] += best
