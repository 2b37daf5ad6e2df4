"""Whether a constant in IQ samples is a wave on the carrier, or the receiver's DC offset."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from arraydoa.estimation.captures.sightings import responses
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.snapshots.estimate import narrowband_space
from arraydoa.estimation.snapshots.solving import solve_covariance
from arraydoa.estimation.thresholds import RECEIVER
from arraydoa.geometry.arrays import SensorArray
from arraydoa.ndarrays import Complexes, IqSamples
from arraydoa.regions import LEAKING_BINS, Region

# In cycles a sample: a DC offset drifts no faster.
_WIDEST_DRIFT = 0.05
# A constant this far above all else may be the waveform itself.
_DOMINANT = 10.0


def fits_a_wave(array: SensorArray, constant: Complexes) -> bool:
    """Whether one snapshot is more like waves than a random one would be."""
    unit, everywhere = constant / np.linalg.norm(constant), _seeing_all(array)
    for count in (1, None):
        settings = EstimatorSettings(sources=count)
        space = narrowband_space(everywhere, settings)
        found = solve_covariance(space, settings, np.outer(unit, unit.conj()), 1).estimate.sources
        if found:
            basis, _ = np.linalg.qr(responses(everywhere, found))
            if (
                count is None
                or 1 - np.linalg.norm(unit.conj() @ basis) ** 2 < RECEIVER.rough_errors
            ):
                return True
    return False


def is_dominant(constant: Complexes, samples: IqSamples) -> bool:
    """As in snapshots of a constant waveform, from an array that may be far from its model."""
    steady = np.vdot(constant, constant).real * len(samples)
    return bool(steady > _DOMINANT * (np.vdot(samples, samples).real - steady))


def is_drifting_dc(array: SensorArray, region: Region) -> bool:
    """What is left beside the carrier once a DC offset that drifts has been removed."""
    reach = min((LEAKING_BINS + 1) / len(region.filled), _WIDEST_DRIFT)
    if math.isinf(region.evidence) or max(map(abs, region.band)) > reach:
        return False
    return not fits_a_wave(array, np.linalg.eigh(region.covariance)[1][:, -1])


@lru_cache(maxsize=8)
def _seeing_all(array: SensorArray) -> SensorArray:
    return replace(array, field_of_view_deg=None, elevation_range_deg=None)  # type: ignore[arg-type]
