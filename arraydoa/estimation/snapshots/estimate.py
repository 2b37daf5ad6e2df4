"""The public entry points for narrowband data."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arraydoa.errors import ArraydoaError, warn
from arraydoa.estimation.coarray.lags import most_sources
from arraydoa.estimation.methods import SPARSE_METHODS
from arraydoa.estimation.result import Estimate
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.snapshots.noise import NoiseCovariance, effective_snapshots
from arraydoa.estimation.snapshots.solving import (
    Decomposed,
    solve_covariance,
    solve_decomposed,
    with_warnings,
)
from arraydoa.estimation.snapshots.space import SearchSpace, search_space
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
    noise: ArrayLike | None = None,
) -> Estimate:
    """Find the directions of the sources in complex narrowband snapshots.

    Args:
        snapshots: (sensors, snapshots), or (sensors,) for one.
        array: From `ULA`, `LinearArray`, `PlanarArray` or `SpatialArray`.
        sources: How many lie in the field of view. None counts them.
        method: "pbpdn", "l1-svd", "bartlett", "mvdr", "music", "root-music" or "esprit".
        refine: Whether to polish P-BPDN's peaks by least squares on the exact steering vectors.
        grid_points: The cells across a line's directions, or around the horizon.
        epsilon: P-BPDN's bound on the Frobenius norm of the residual. By default from the noise.
        solver: "compiled", or "cvxpy" for the slow reference.
        sensitivity_db: Above 0, the count takes in weaker sources and more false ones.
        smoothing: For classical methods, the sensors given up to spatial smoothing.
        noise: Snapshots of the noise alone. Unequal and isotropic noise need none.

    >>> from arraydoa import ULA
    >>> y = np.exp(1j * np.pi * np.arange(8) * np.cos(np.radians(70)))
    >>> estimate(y, ULA(8, spacing_wavelengths=0.5)).azimuth_deg.round(3)
    array([70.])
    """
    settings = EstimatorSettings(
        method, sources, refine, grid_points, epsilon, solver, sensitivity_db, smoothing
    )
    space = narrowband_space(array, settings)
    data, scale_db = within_range("snapshots", _snapshots("snapshots", snapshots, array))
    taken = None if noise is None else noise_covariance(noise, array, scale_db)
    return with_warnings(solve_decomposed(space, settings, decompose(data, scale_db), taken))


def estimate_from_covariance(
    covariance: ArrayLike,
    array: SensorArray,
    sources: int | None = None,
    *,
    snapshots: int,
    noise: ArrayLike | None = None,
    **options: Any,
) -> Estimate:
    """Find directions from a covariance matrix, the mean of y y^H over so many `snapshots`.

    That number sets the errors and the count. The options are those of `estimate`, so `noise` is
    snapshots here too.
    """
    settings = settings_of(sources, options)
    space = narrowband_space(array, settings)
    matrix = as_complex("the covariance", covariance)
    if matrix.shape != (array.sensors, array.sensors):
        raise ArraydoaError(
            f"the covariance of {array.sensors} sensors is {array.sensors} x {array.sensors}, "
            f"not {matrix.shape}"
        )
    if not 1 <= snapshots < math.inf:
        raise ArraydoaError(f"snapshots must be 1 or more, not {snapshots}")
    matrix, scale_db = within_range("the covariance", matrix.conj() if array.conjugate else matrix)
    slack = 1e-4 * np.abs(matrix).max()
    if np.abs(matrix - matrix.conj().T).max() > slack or np.linalg.eigvalsh(matrix)[0] < -slack:
        raise ArraydoaError(
            "a covariance is Hermitian and has no negative eigenvalue, unlike this matrix; "
            "pass snapshots to `estimate`"
        )
    taken = None if noise is None else noise_covariance(noise, array, scale_db / 2)
    return with_warnings(solve_covariance(space, settings, matrix, snapshots, scale_db / 2, taken))


def settings_of(sources: int | None, options: dict[str, Any]) -> EstimatorSettings:
    if unknown := sorted(options.keys() - vars(EstimatorSettings()).keys()):
        raise ArraydoaError(f"there is no option {unknown[0]!r}; see those of `estimate`")
    return EstimatorSettings(sources=sources, **options)


def narrowband_space(array: SensorArray, settings: EstimatorSettings) -> SearchSpace:
    """Check the settings against the array, and find its cached dictionaries."""
    if not isinstance(array, SensorArray):
        raise ArraydoaError(
            "the array must be a SensorArray, such as ULA, CircularArray and SpatialArray make, "
            f"not {type(array).__name__}; of a set-up, pass its `array`"
        )
    settings.check()
    if settings.sources:
        settings.check_room(array.sensors, most_sources(array))
    if settings.method not in SPARSE_METHODS:
        from arraydoa.estimation.classical import check_suitable

        check_suitable(settings.method, array, wideband=False)
    return search_space(array, settings.grid_points)


def _snapshots(name: str, values: ArrayLike, array: SensorArray) -> Complexes:
    """(sensors, snapshots), with this package's sign of phase."""
    data = as_complex(name, values)
    data = data[:, None] if data.ndim == 1 else data
    if data.ndim != 2 or len(data) != array.sensors:
        flipped = data.ndim == 2 and data.shape[1] == array.sensors
        raise ArraydoaError(
            f"{name} must be (sensors, snapshots) with {array.sensors} sensors, not "
            f"{data.shape}" + ("; transpose them" if flipped else "")
        )
    return data.conj() if array.conjugate else data


def decompose(data: Complexes, scale_db: float = 0.0) -> Decomposed:
    sensors, count = data.shape
    if count < sensors:
        vectors, singular, _ = np.linalg.svd(data, full_matrices=False)
        return Decomposed(singular[::-1] ** 2 / count, vectors[:, ::-1], count, scale_db)
    values, vectors = np.linalg.eigh(data.dot(data.conj().T))
    values /= count
    return Decomposed(values, vectors, effective_snapshots(data, values, vectors), scale_db)


def noise_covariance(noise: ArrayLike, array: SensorArray, scale_db: float) -> NoiseCovariance:
    """On the scale of data from which `scale_db` was taken."""
    data, own_db = within_range("noise", _snapshots("noise", noise, array))
    values, vectors, count, _ = decompose(data)
    gain = 10 ** (min(max(own_db - scale_db, -1000), 1000) / 10)
    return NoiseCovariance((vectors * values * gain) @ vectors.conj().T, count)


def as_complex(name: str, values: ArrayLike) -> Complexes:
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


def within_range(name: str, data: Complexes) -> tuple[Complexes, float]:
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
