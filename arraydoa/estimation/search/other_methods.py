"""Directions that are not the refined fit: P-BPDN's own peaks, and those of classical methods."""

import numpy as np

from arraydoa.estimation.classical import locate
from arraydoa.estimation.covariances import Covariances
from arraydoa.estimation.search.fitting import Fit
from arraydoa.estimation.search.peaks import SparsePeaks
from arraydoa.estimation.search.space import SearchSpace
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.ndarrays import Reals


def unrefined(
    space: SearchSpace, peaks: SparsePeaks, fit: Fit, variances: list[float]
) -> tuple[Reals, list[float]]:
    """As many merged peaks as the fit has sources. Their distance from it adds to their error."""
    directions = peaks.merged[:, : fit.size].copy()
    fitted = list(zip(fit.coordinates, variances, strict=True))
    return directions, [
        min(variance + space.gap(coordinate, peak) ** 2 for coordinate, variance in fitted)
        for peak in directions[0].tolist()
    ]


def locate_classically(
    space: SearchSpace, settings: EstimatorSettings, data: Covariances, count: int
) -> tuple[Reals, Reals]:
    """The directions, and the method's spectrum on the display grid."""
    peaks = locate(settings.method, data, space.array, count, smoothing=settings.smoothing)
    period_deg = None if space.linear else 360
    spectrum = np.interp(space.display_deg, peaks.grid_deg, peaks.spectrum, period=period_deg)
    return space.directions_of(peaks.azimuth_deg), spectrum
