"""From a final fit to results: angles, errors, powers and spectra."""

import math

import numpy as np

from arraydoa.estimation.snapshots.modes import LEAST_POWER, Modes, sum_of_products
from arraydoa.estimation.snapshots.near import distance
from arraydoa.estimation.snapshots.placing import Placed
from arraydoa.estimation.snapshots.search.growth import unresolved_pair
from arraydoa.estimation.snapshots.search.space import SearchSpace
from arraydoa.ndarrays import Complexes, Reals
from arraydoa.records import Source, Spectrum
from arraydoa.sparse.joint import JointSolution


def make_sources(
    placed: Placed, modes: Modes, level_db: float, rivalled: list[bool]
) -> list[Source]:
    """Those in the field of view, strongest first. `level_db` is the power of all the modes."""
    space, fit = placed.fitter.space, placed.fit
    array, sources = space.array, []
    directions = fit.waves @ space.to_user
    covariances = space.to_user.T @ fit.covariances @ (placed.noise * space.to_user)
    for i, power in enumerate(_powers(placed, modes)):
        aliases = space.seen(directions[i], covariances[i])
        if not aliases:
            continue
        angles = space.geometry.angles(aliases[0], covariances[i])
        distance_m, distance_std_m = _distance_m(placed, i)
        sources.append(
            Source(
                angles.azimuth_deg,
                angles.std_deg,
                10 * math.log10(power / space.sensors) + level_db,
                angles.broadside_deg,
                ambiguous=rivalled[i] or len(aliases) > 1,
                elevation_deg=angles.elevation_deg,
                elevation_std_deg=angles.elevation_std_deg,
                distance_m=distance_m,
                distance_std_m=distance_std_m,
                apparent_speed_m_s=array.apparent_speed_m_s(aliases[0]),
            )
        )
    return sorted(sources, key=lambda source: -source.power_db)


def sparse_spectrum(space: SearchSpace, solution: JointSolution) -> Reals:
    """The row norms, each at the display point nearest to its cell's offset."""
    grid_deg = space.display_deg
    values = np.zeros(len(grid_deg))
    for j in solution.weights.nonzero()[0].tolist():
        direction = (space.grid[j] + solution.beta[j] @ space.slopes[j]) @ space.to_user
        for alias in space.seen(direction, np.zeros((3, 3))):
            off_deg = (space.geometry.angles(alias).azimuth_deg - grid_deg + 180) % 360 - 180
            values[np.abs(off_deg).argmin()] += np.linalg.norm(solution.X[j])
    return values


def make_spectrum(space: SearchSpace, own: Reals, rows: Complexes) -> Spectrum:
    """`own` is the method's spectrum on the display grid; `rows` have the data's covariance."""
    rows = (rows / np.linalg.norm(rows)).astype(np.complex64)
    beams = space.display_beams @ rows.conj().T
    shares = np.vecdot(beams, beams).real.max(axis=0)
    return Spectrum(space.display_deg, own / (own.max() or 1), np.minimum(shares, 1, dtype=float))


def _powers(placed: Placed, modes: Modes) -> list[float]:
    """Summed over the sensors. Each mode gives its share of its power above the noise."""
    fit, noise = placed.fit, modes.noise * modes.many
    scales = [
        max(power - noise, 0) / weight
        for power, weight in zip(modes.powers, placed.data.weights, strict=False)
    ]
    powers = [
        sum_of_products([abs(amplitude) ** 2 for amplitude in row], scales) + LEAST_POWER
        for row in fit.amplitudes.tolist()
    ]
    # Sources that cannot be told apart may cancel, with amplitudes that mean nothing.
    if max(powers) > 1 and unresolved_pair(placed.fitter.space, fit, placed.noise):
        return [min(power, 1.0) for power in powers]
    return powers


def _distance_m(placed: Placed, source: int) -> tuple[float | None, float | None]:
    """With its error. None for a plane wave, and for an array of unknown wavelength."""
    found = distance(placed, source)
    wavelength_m = found and placed.fitter.space.array.wavelength_m
    if not found or not wavelength_m:
        return None, None
    return found[0] * wavelength_m / math.tau, found[1] * wavelength_m / math.tau
