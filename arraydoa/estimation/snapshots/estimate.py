"""The public entry points for narrowband data."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraydoa.errors import ArraydoaError, warn
from arraydoa.estimation.classical import check_suitable
from arraydoa.estimation.methods import SPARSE_METHODS
from arraydoa.estimation.result import Estimate
from arraydoa.estimation.search.space import SearchSpace, search_space
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.snapshots.problem import NarrowbandProblem
from arraydoa.geometry.arrays import SensorArray
from arraydoa.ndarrays import Complexes


def estimate(
    snapshots: ArrayLike,
    array: SensorArray,
    sources: int | None = None,
    *,
    method: str = "pbpdn",
    refine: bool = True,
    grid_points: int | None = None,
    epsilon: float | None = None,
    solver: str = "compiled",
    sensitivity_db: float = 0.0,
    smoothing: int | None = None,
) -> Estimate:
    """Find the directions of the sources in complex narrowband snapshots.

    Args:
        snapshots: (sensors, snapshots), or (sensors,) for one.
        array: From `ULA`, `LinearArray` or `PlanarArray`.
        sources: How many lie in the field of view. None counts them.
        method: "pbpdn", "l1-svd", "bartlett", "mvdr", "music", "root-music" or "esprit".
        refine: Whether to polish P-BPDN's peaks by least squares on the exact steering vectors.
        grid_points: The cells across all directions. By default about four to a beamwidth.
        epsilon: P-BPDN's bound on the Frobenius norm of the residual. By default from the noise.
        solver: "compiled", or "cvxpy" for the slow reference.
        sensitivity_db: Above 0, the count takes in weaker sources and more false ones.
        smoothing: For classical methods, the sensors given up to spatial smoothing.

    >>> from arraydoa import ULA
    >>> y = np.exp(1j * np.pi * np.arange(8) * np.cos(np.radians(70)))
    >>> estimate(y, ULA(8, spacing_wavelengths=0.5)).azimuth_deg.round(3)
    array([70.])
    """
    settings = EstimatorSettings(
        method, sources, refine, grid_points, epsilon, solver, sensitivity_db, smoothing
    )
    space = narrowband_space(array, settings)
    data = _numbers("snapshots", snapshots)
    data = data[:, None] if data.ndim == 1 else data
    if data.ndim != 2 or len(data) != array.sensors:
        flipped = data.ndim == 2 and data.shape[1] == array.sensors
        raise ArraydoaError(
            f"snapshots must be (sensors, snapshots) with {array.sensors} sensors, not "
            f"{data.shape}" + ("; transpose them" if flipped else "")
        )
    data, scale_db = _in_range("snapshots", data.conj() if array.conjugate else data)
    count = data.shape[1]
    if count >= array.sensors:
        return solve_covariance(space, settings, data @ data.conj().T / count, count, scale_db)
    vectors, singular, _ = np.linalg.svd(data, full_matrices=False)
    return _solve(space, settings, vectors, singular**2 / count, count, scale_db)


def estimate_from_covariance(
    covariance: ArrayLike,
    array: SensorArray,
    sources: int | None = None,
    *,
    snapshots: int,
    **options: Any,
) -> Estimate:
    """Find directions from a covariance matrix, the mean of y y^H over so many `snapshots`.

    That number sets the errors and the count. The options are those of `estimate`.
    """
    if unknown := sorted(options.keys() - vars(EstimatorSettings()).keys()):
        raise ArraydoaError(f"there is no option {unknown[0]!r}; see those of `estimate`")
    settings = EstimatorSettings(sources=sources, **options)
    space = narrowband_space(array, settings)
    matrix = _numbers("the covariance", covariance)
    if matrix.shape != (array.sensors, array.sensors):
        raise ArraydoaError(
            f"the covariance of {array.sensors} sensors is {array.sensors} x {array.sensors}, "
            f"not {matrix.shape}"
        )
    if not 1 <= snapshots < math.inf:
        raise ArraydoaError(f"snapshots must be 1 or more, not {snapshots}")
    matrix, scale_db = _in_range("the covariance", matrix.conj() if array.conjugate else matrix)
    slack = 1e-4 * np.abs(matrix).max()
    if np.abs(matrix - matrix.conj().T).max() > slack or np.linalg.eigvalsh(matrix)[0] < -slack:
        raise ArraydoaError(
            "a covariance is Hermitian and has no negative eigenvalue, unlike this matrix; "
            "pass snapshots to `estimate`"
        )
    return solve_covariance(space, settings, matrix, snapshots, scale_db / 2)


def narrowband_space(array: SensorArray, settings: EstimatorSettings) -> SearchSpace:
    """Check the settings against the array, and find its cached dictionaries."""
    if not isinstance(array, SensorArray):
        raise ArraydoaError(
            f"the array must come from ULA, LinearArray or PlanarArray, not be a "
            f"{type(array).__name__}; of a set-up, pass its `array`"
        )
    settings.check(array.sensors)
    if settings.method not in SPARSE_METHODS:
        check_suitable(settings.method, array, wideband=False)
    return search_space(array, (array.carrier_wavenumber,), settings.grid_points)


def solve_covariance(
    space: SearchSpace,
    settings: EstimatorSettings,
    covariance: Complexes,
    snapshots: float,
    scale_db: float = 0.0,
) -> Estimate:
    values, vectors = np.linalg.eigh(covariance)
    kept = slice(-1, -1 - min(len(values), math.ceil(snapshots)), -1)
    return _solve(space, settings, vectors[:, kept], values[kept], snapshots, scale_db)


def _solve(
    space: SearchSpace,
    settings: EstimatorSettings,
    vectors: Complexes,
    values: NDArray[np.float64],
    snapshots: float,
    scale_db: float,
) -> Estimate:
    powers = [max(value, 0.0) for value in values.tolist()]
    total = sum(powers)
    if total == 0:
        return Estimate(())
    powers = [power / total for power in powers]
    modes = np.multiply(vectors.T, np.sqrt(powers)[:, None], order="C")
    level_db = 10 * math.log10(total) + scale_db
    return NarrowbandProblem(space, settings, modes, powers, snapshots, level_db).solve()


def _numbers(name: str, values: ArrayLike) -> Complexes:
    try:
        data = np.asarray(values)
        numbers = data.astype(np.complex128, copy=False)
    except (TypeError, ValueError):
        raise ArraydoaError(f"{name} must be an array of numbers") from None
    if not data.size:
        raise ArraydoaError(f"{name} must not be empty")
    if data.dtype.kind != "c" and np.ptp(numbers.real, axis=0).any():
        warn(
            f"{name} came as real numbers, which cannot tell an azimuth from its mirror image; "
            "pass complex baseband data, or use `analyze` for audio"
        )
    return numbers


def _in_range(name: str, data: Complexes) -> tuple[Complexes, float]:
    """Refuse NaN, and rescale data whose squares would leave the range of floats."""
    if 1e-150 < np.vdot(data, data).real < 1e150:
        return data, 0.0
    broken = ~np.isfinite(data).all(axis=1)
    if broken.any():
        raise ArraydoaError(
            f"there is NaN or infinity in {name}, first at sensor {broken.argmax() + 1}; "
            "repair or remove those values"
        )
    peak = float(np.abs(data).max())
    return (data / peak, 20 * math.log10(peak)) if peak > 1e-300 else (data * 0, 0.0)
