"""The public entry point for a stack of problems."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraydoa.errors import ArraydoaError, warn
from arraydoa.estimation.result import Estimate
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.snapshots import estimate as single
from arraydoa.estimation.snapshots.noise import effective_snapshots, is_correlated
from arraydoa.estimation.snapshots.solving import Decomposed, Solved, solve_decomposed
from arraydoa.geometry.arrays import SensorArray
from arraydoa.ndarrays import Complexes, Reals
from arraydoa.records import Source, Spectrum

# A piece of the stack fits in the cache, and is a worker's task.
_PIECE_VALUES, _MOST_IN_A_PIECE = 2**18, 256
# Fewer problems are not worth the shortcut's compilation.
_WORTH_COMPILING = 16


def estimate_many(
    stack: ArrayLike,
    array: SensorArray,
    sources: int | None = None,
    *,
    noise: ArrayLike | None = None,
    jobs: int | Executor = 1,
    **options: Any,
) -> list[Estimate]:
    """`estimate` for each of many problems, such as the cells of a radar cube. It is faster.

    Args:
        stack: (problems, sensors, snapshots), or (problems, sensors) for one snapshot each.
        noise: One take of the noise alone, (sensors, snapshots), for all of them.
        jobs: How many threads to use; 0 means one for each core. They help most with the count
            given, or on large arrays; otherwise pass a `ProcessPoolExecutor`.
        **options: Those of `estimate`.

    >>> from arraydoa import ULA
    >>> array = ULA(8, spacing_wavelengths=0.5)
    >>> [round(found.azimuth_deg[0]) for found in estimate_many(array.steering([40, 70]).T, array)]
    [40, 70]
    """
    if not isinstance(jobs, Executor) and not (isinstance(jobs, Integral) and jobs >= 0):
        raise ArraydoaError(f"jobs must be a whole number from 0, or an Executor, not {jobs!r}")
    settings = single.settings_of(sources, options)
    single.narrowband_space(array, settings)
    data = _checked(stack, array)
    step = min(max(_PIECE_VALUES // (data.shape[1] * data.shape[2]), 1), _MOST_IN_A_PIECE)
    starts = range(0, len(data), step)
    work = partial(_solve_piece, array, settings, noise, len(data) >= _WORTH_COMPILING)
    pieces = (starts, (data[start : start + step] for start in starts))
    if isinstance(jobs, Executor):
        results = list(jobs.map(work, *pieces))
    else:
        results = _on_threads(int(jobs), work, *pieces)
    solved = [each for piece in results for each in piece]
    doubted: dict[str, list[int]] = {}
    for index, each in enumerate(solved):
        for doubt in each.doubts():
            doubted.setdefault(doubt, []).append(index)
    for doubt, indices in doubted.items():
        warn(
            f"in {len(indices)} of the {len(solved)} problems, first at index {indices[0]}, {doubt}"
        )
    return [each.estimate for each in solved]


def _on_threads(
    jobs: int, work: Callable[..., list[Solved]], *arguments: Iterable[Any]
) -> list[list[Solved]]:
    if jobs == 1:
        return list(map(work, *arguments))
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1), ThreadPoolExecutor(jobs or os.cpu_count()) as threads:
        return list(threads.map(work, *arguments))


def _checked(stack: ArrayLike, array: SensorArray) -> NDArray[Any]:
    try:
        data = np.asarray(stack)
    except ValueError:
        raise ArraydoaError("the problems of a stack must all have one shape") from None
    data = data[..., None] if data.ndim == 2 else data
    if data.ndim != 3 or data.shape[1] != array.sensors or not data.shape[2]:
        raise ArraydoaError(
            f"the stack must be (problems, sensors, snapshots) with {array.sensors} sensors, "
            f"not {np.shape(stack)}"
        )
    if data.dtype.kind != "c" and len(data):
        single.as_complex("the stack", data.transpose(1, 0, 2))
    return data


def _solve_piece(
    array: SensorArray,
    settings: EstimatorSettings,
    noise: ArrayLike | None,
    shortcut: bool,
    start: int,
    piece: NDArray[Any],
) -> list[Solved]:
    space = single.narrowband_space(array, settings)
    data = np.asarray(piece.conj() if array.conjugate else piece, complex)
    flat = data.reshape(len(data), -1)
    with np.errstate(over="ignore", invalid="ignore"):
        energies = np.vecdot(flat, flat).real
    ordinary = (energies > 1e-150) & (energies < 1e150)
    taken = None if noise is None else single.noise_covariance(noise, array, 0.0)

    def alone(index: int) -> Solved:
        scaled, scale_db = single.within_range(f"problem {start + index}", data[index])
        own = None if noise is None else single.noise_covariance(noise, array, scale_db)
        return solve_decomposed(space, settings, single.decompose(scaled, scale_db), own)

    values, vectors, counts = _decompose_each(data if ordinary.all() else data[ordinary])
    plain: dict[int, tuple[Source, ...]] = {}
    if shortcut and noise is None and settings.sources:
        from arraydoa.estimation.snapshots.stacks.plain import may_be_plain, plain_sources

        if may_be_plain(space, settings, snapshots := data.shape[2]):
            found = plain_sources(space, settings.sources, values, vectors, snapshots)
            plain = {row: sources for row, sources in found.items() if counts[row] == snapshots}

    def solve(row: int) -> Solved:
        return solve_decomposed(
            space, settings, Decomposed(values[row], vectors[row], counts[row]), taken
        )

    def draw(row: int) -> Spectrum:
        spectrum = solve(row).estimate.spectrum
        assert spectrum is not None
        return spectrum

    solved = (
        Solved(Estimate(plain[row], partial(draw, row), array), 0.0) if row in plain else solve(row)
        for row in range(len(values))
    )
    return [next(solved) if fine else alone(index) for index, fine in enumerate(ordinary.tolist())]


def _decompose_each(data: Complexes) -> tuple[Reals, Complexes, list[float]]:
    """Of each covariance, rising; and how many independent snapshots each is worth."""
    problems, sensors, count = data.shape
    counts: list[float] = [count] * problems
    if count < sensors:
        vectors, singular, _ = np.linalg.svd(data, full_matrices=False)
        return singular[:, ::-1] ** 2 / count, vectors[..., ::-1], counts
    values, vectors = np.linalg.eigh(data @ data.conj().mT)
    quietest = (vectors[:, :, :1].conj().mT @ data)[:, 0]
    next_to, values = np.vecdot(quietest[:, 1:], quietest[:, :-1]), values / count
    for row in np.flatnonzero(is_correlated(next_to, values[:, 0], count)).tolist():
        counts[row] = effective_snapshots(data[row], values[row], vectors[row])
    return values, vectors, counts
