"""Time-frequency cells, weighed and summed into covariances."""

import math

import numpy as np

from arraydoa.compiling import kernel
from arraydoa.ndarrays import Complexes, Indices, Reals

# The main lobe of a Hann window is two bins wide on each side, and weak in the outer part.
_FARTHEST_BINS = 1.5


@kernel
def add_cells(
    spectra: Complexes,
    corrections: Complexes,
    band_of_bin: Indices,
    first_frame: int,
    decay: float,
    onset_exponent: float,
    steady_weight: float,
    loud_weight: float,
    peaks: Reals,
    matrices: Complexes,
    sums: Reals,
) -> None:
    """Add frames to the running totals, in place. `wideband.py` explains the weights.

    Args:
        spectra: (frames, sensors, bins), of frames with no window.
        corrections: (bins, sensors), the factors that undo the sensors' errors.
        peaks: (bins,), the decaying peak of each bin's past power; negative if it has no past.
        matrices: (2, bands, sensors, sensors): the weighted sums of the outer products of cells
            of norm 1, and the plain sums.
        sums: (3, bands): of the weights, their squares, and weight times frequency in bins.
    """
    frames, sensors, bins = spectra.shape
    cells = np.empty((bins, sensors), np.complex128)
    powers, drifts = np.empty(bins), np.empty(bins)
    for t in range(frames):
        frame_power = 0.0
        for k in range(1, bins - 1):
            powers[k] = drifts[k] = 0.0
            if band_of_bin[k] < 0:
                continue
            # Neighbouring bins give the transforms under a Hann window and under its derivative.
            for s in range(sensors):
                below, above = spectra[t, s, k - 1], spectra[t, s, k + 1]
                cell = (spectra[t, s, k] + spectra[t, s, k] - below - above) * corrections[k, s]
                slope = (below - above) * corrections[k, s]
                cells[k, s] = cell
                powers[k] += cell.real * cell.real + cell.imag * cell.imag
                drifts[k] += cell.real * slope.real + cell.imag * slope.imag
            frame_power += powers[k]
        for k in range(1, bins - 1):
            power = powers[k]
            past = peaks[k] * decay if peaks[k] >= 0 else power
            peaks[k] = max(past, power)
            # A cell's phases belong to the frequency of what is in it, not to the bin's own.
            # Taken at face value, the leak of one tone would look like a source in every bin.
            if power < 1e-200 or abs(drifts[k]) > _FARTHEST_BINS * power:
                continue
            frequency = k + drifts[k] / power
            band = band_of_bin[min(math.floor(frequency + 0.5), bins - 1)]
            if band < 0:
                continue
            steadiness = power / peaks[k]
            weight = steadiness * (steady_weight + loud_weight * power / frame_power)
            if power > past:
                weight += (1 - past / power) ** onset_exponent
            sums[0, band] += weight
            sums[1, band] += weight * weight
            sums[2, band] += weight * frequency
            # Every other frame covers all the samples, which is enough for the plain sums.
            for kind in range(2 if (first_frame + t) % 2 == 0 else 1):
                scale = 2.0 if kind else weight / power
                for i in range(sensors):
                    scaled = complex(scale * cells[k, i].real, scale * cells[k, i].imag)
                    for j in range(i + 1):
                        matrices[kind, band, i, j] += scaled * cells[k, j].conjugate()
    for kind in range(2):
        for band in range(matrices.shape[1]):
            for i in range(sensors):
                for j in range(i):
                    matrices[kind, band, j, i] = matrices[kind, band, i, j].conjugate()
