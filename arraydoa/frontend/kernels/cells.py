"""Time-frequency cells, weighed and summed into covariances."""

import math

import numpy as np

from arraydoa.compiling import kernel
from arraydoa.ndarrays import Complexes, Indices, Reals

# The main lobe of a Hann window is two bins wide on each side, and weak in the outer part.
_FARTHEST_BINS = 1.5


@kernel
def file_cells(
    spectra: Complexes,
    corrections: Complexes,
    band_of_bin: Indices,
    trust: Reals,
    decay: float,
    onset_exponent: int,
    steady_weight: float,
    loud_weight: float,
    memory: float,
    heard: Reals,
    peaks: Reals,
    sums: Reals,
    cells: Reals,
    counts: Indices,
) -> None:
    """Weigh each cell and file it under its band, in place. `wideband.py` explains the weights.

    Args:
        spectra: (frames, sensors, bins), of frames with no window.
        corrections: (sensors, bins), the factors that undo the sensors' errors; 0 if unused.
        trust: (bins,), a factor on all but the loud weight. It is taken relative to its mean over
            the sound heard, so that a high sound alone still counts in full.
        heard: (2,), the sums of past power times trust and of past power, kept by `memory`.
        peaks: (bins,), the decaying peak of each bin's past power; negative if it has no past.
        sums: (3, bands), running sums of the weights, their squares, and weight times frequency.
        cells: (bands, 2 sensors + 1, room): real parts, imaginary parts, and weight over power.
        counts: (bands,), how much of that room is in use.
    """
    frames, sensors, bins = len(spectra), len(corrections), corrections.shape[1]
    real, imag = np.empty((sensors, bins)), np.empty((sensors, bins))
    powers, drifts = np.empty(bins), np.empty(bins)
    for t in range(frames):
        for k in range(bins):
            powers[k] = drifts[k] = 0.0
        for s in range(sensors):
            # Neighbouring bins give the transforms under a Hann window and under its derivative.
            for below_k in range(bins - 2):
                k = below_k + 1
                below, above = spectra[t, s, below_k], spectra[t, s, k + 1]
                cell = (spectra[t, s, k] + spectra[t, s, k] - below - above) * corrections[s, k]
                slope = (below - above) * corrections[s, k]
                real[s, k], imag[s, k] = cell.real, cell.imag
                powers[k] += cell.real * cell.real + cell.imag * cell.imag
                drifts[k] += cell.real * slope.real + cell.imag * slope.imag
        frame_power = trusted_power = 0.0
        for k in range(bins):
            frame_power += powers[k]
            trusted_power += trust[k] * powers[k]
        heard[0], heard[1] = memory * heard[0] + trusted_power, memory * heard[1] + frame_power
        boost = heard[1] / (heard[0] + 1e-300)
        for k in range(1, bins - 1):
            power = powers[k]
            past = peaks[k] * decay if peaks[k] >= 0 else power
            peaks[k] = max(past, power)
            # A cell's phases belong to the frequency of what is in it, not to the bin's own.
            # Taken at face value, the leak of one tone would look like a source in every bin.
            if power < 1e-200 or abs(drifts[k]) >= _FARTHEST_BINS * power:
                continue
            frequency = k + drifts[k] / power
            band = band_of_bin[min(max(math.floor(frequency + 0.5), k - 1), k + 1)]
            if band < 0:
                continue
            trusted = min(trust[k] * boost, 1.0)
            weight = trusted * steady_weight + loud_weight * power / frame_power
            weight *= power / peaks[k]
            if power > past:
                weight += trusted * (1 - past / power) ** onset_exponent
            sums[0, band] += weight
            sums[1, band] += weight * weight
            sums[2, band] += weight * frequency
            slot = counts[band]
            counts[band] += 1
            cells[band, 2 * sensors, slot] = weight / power
            for s in range(sensors):
                cells[band, s, slot] = real[s, k]
                cells[band, sensors + s, slot] = imag[s, k]


@kernel
def add_products(cells: Reals, counts: Indices, matrices: Complexes) -> None:
    """Add the outer products of the filed cells to (2, bands, sensors, sensors): weighted, plain.

    The cells are the innermost loop, with real and imaginary parts apart, so that it vectorises.
    """
    sensors = matrices.shape[2]
    for band in range(len(counts)):
        for i in range(sensors):
            for j in range(i + 1):
                weighted_real = weighted_imag = plain_real = plain_imag = 0.0
                for slot in range(counts[band]):
                    a, b = cells[band, i, slot], cells[band, sensors + i, slot]
                    c, d = cells[band, j, slot], cells[band, sensors + j, slot]
                    real, imag = a * c + b * d, b * c - a * d
                    plain_real += real
                    plain_imag += imag
                    weighted_real += real * cells[band, 2 * sensors, slot]
                    weighted_imag += imag * cells[band, 2 * sensors, slot]
                matrices[0, band, i, j] += complex(weighted_real, weighted_imag)
                matrices[1, band, i, j] += complex(plain_real, plain_imag)
                for kind in range(2):
                    matrices[kind, band, j, i] = matrices[kind, band, i, j].conjugate()
