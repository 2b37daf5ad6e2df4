"""From fitted directions to results: angles, errors, powers, ambiguity and spectra."""

import math
from collections.abc import Sequence

import numpy as np

from arraydoa.estimation.search.kernels.bands import beam_powers
from arraydoa.estimation.search.peaks import SparsePeaks
from arraydoa.estimation.search.space import SearchSpace
from arraydoa.geometry.kernels.steering import steering_and_slopes
from arraydoa.ndarrays import Complexes, Reals
from arraydoa.records import Source, Spectrum

_Z_95 = 1.96
# The standard deviation of a guess: no error is stated larger.
_GUESS_DEG = 180 / math.sqrt(3)


def steering_rows(space: SearchSpace, wavenumbers: Reals, directions: Reals) -> Complexes:
    """(bins, directions, sensors), of unit norm."""
    directions = np.ascontiguousarray(directions)
    return steering_and_slopes(space.positions, space.linear, wavenumbers, directions, 1, 0)


def make_sources(
    space: SearchSpace,
    coordinates: Sequence[float],
    variances: Sequence[float],
    powers_db: Sequence[float],
    rivalled: Sequence[bool],
    limit: int | None,
) -> tuple[Source, ...]:
    """The first `limit` of those in the field of view, reordered by power."""
    sources = []
    for coordinate, variance, power_db, rival in zip(
        coordinates, variances, powers_db, rivalled, strict=True
    ):
        margin = _Z_95 * math.sqrt(variance)
        aliases = space.aliases(coordinate, min(margin, space.beamwidth / 2))
        if not aliases:
            continue
        coordinate = min(max(aliases[0], space.view[0]), space.view[1])
        azimuth_deg = space.azimuth_deg(coordinate)
        if space.linear:
            # Near end-fire the arc cosine is far from straight: take the interval's longer side.
            ends_deg = (space.azimuth_deg(coordinate + side) for side in (-margin, margin))
            std_deg = max(abs(end_deg - azimuth_deg) for end_deg in ends_deg) / _Z_95
        else:
            std_deg = min(math.degrees(margin) / _Z_95, _GUESS_DEG)
        sources.append(
            Source(
                azimuth_deg,
                max(std_deg, 1e-9),
                power_db,
                90 - azimuth_deg if space.linear else None,
                ambiguous=rival or len(aliases) > 1,
            )
        )
    return tuple(sorted(sources[:limit], key=lambda source: -source.power_db))


def sparse_spectrum(space: SearchSpace, peaks: SparsePeaks) -> Reals:
    """The row norms, each at the display point nearest to its cell's offset."""
    grid_deg = space.display_deg
    values = np.zeros(len(grid_deg))
    for j in peaks.norms.nonzero()[0].tolist():
        for alias in space.aliases(float(space.directions[0, j] + peaks.offsets[j])):
            azimuth_deg = space.azimuth_deg(alias) if space.linear else math.degrees(alias)
            values[round((azimuth_deg - grid_deg[0]) / (grid_deg[1] - grid_deg[0]))] += peaks.norms[
                j
            ]
    return values


def beam_shares(space: SearchSpace, Y: Complexes) -> Reals:
    """The share of Y, whose norm is 1, that a beam collects at each azimuth of the scan."""
    return np.minimum(beam_powers(np.ascontiguousarray(Y), space.scan_beams), 1, dtype=float)


def make_spectrum(space: SearchSpace, own: Reals, shares: Reals) -> Spectrum:
    """`own` is the method's spectrum on the display grid, and `shares` are from `beam_shares`."""
    return Spectrum(space.display_deg, own / (own.max() or 1), shares[: len(own)])
