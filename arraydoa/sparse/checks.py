"""What all the sparse solvers check and measure: their input, and a solution against it."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraydoa.errors import ArraydoaError
from arraydoa.sparse.solution import Solution


def checked_numbers(name: str, values: ArrayLike) -> NDArray[Any]:
    """The values as finite float64 or complex128."""
    array = np.asarray(values)
    if array.dtype.kind not in "biufc" or array.size == 0:
        raise ArraydoaError(f"{name} must be a non-empty array of numbers")
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    if not np.isfinite(array).all():
        raise ArraydoaError(f"{name} holds NaN or infinity; remove or repair those values")
    return array


def checked_dictionaries(**named: ArrayLike) -> list[NDArray[Any]]:
    matrices = [checked_numbers(name, values) for name, values in named.items()]
    if matrices[0].ndim != 2 or matrices[0].shape != matrices[-1].shape:
        wanted = "matrices of one shape" if len(named) > 1 else "a matrix"
        shapes = " and ".join(str(matrix.shape) for matrix in matrices)
        raise ArraydoaError(f"{' and '.join(named)} must be {wanted}, not {shapes}")
    return matrices


def checked_problem(
    y: ArrayLike, A: ArrayLike, B: ArrayLike, *, r: float, epsilon: float
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    y = checked_numbers("y", y)
    A, B = checked_dictionaries(A=A, B=B)
    if y.ndim not in (1, 2) or len(y) != len(A):
        raise ArraydoaError(f"y must be ({len(A)},) or ({len(A)}, snapshots), not {y.shape}")
    if not (0 <= r < math.inf and epsilon >= 0):
        raise ArraydoaError(f"r and epsilon must be 0 or more, not {r} and {epsilon}")
    return y, A, B


def row_norms(x: NDArray[Any]) -> NDArray[np.float64]:
    """The size of each atom's entry, or of its row for many snapshots."""
    return np.linalg.norm(x.reshape(len(x), -1), axis=1)


def residual_norm(
    y: NDArray[Any], A: NDArray[Any], B: NDArray[Any], x: NDArray[Any], beta: NDArray[np.float64]
) -> float:
    return float(np.linalg.norm(y - (A + B * beta) @ x))


def is_feasible(
    solution: Solution,
    y: NDArray[Any],
    A: NDArray[Any],
    B: NDArray[Any],
    *,
    r: float,
    epsilon: float,
) -> bool:
    """Whether the solution meets P-BPDN's constraints, to the accuracy of the solvers."""
    if solution.x.shape != A.shape[1:] + y.shape[1:]:
        raise ArraydoaError(f"the solution's x, {solution.x.shape}, is not of this problem")
    allowed = epsilon * (1 + 1e-4) + 2e-6 * float(np.linalg.norm(y))
    within_r = bool(np.abs(solution.beta).max() <= r * (1 + 1e-9))
    return within_r and residual_norm(y, A, B, solution.x, solution.beta) <= allowed
