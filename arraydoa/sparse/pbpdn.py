"""P-BPDN and BPDN for any A and B."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraydoa.errors import ArraydoaError, warn
from arraydoa.ndarrays import Complexes
from arraydoa.sparse.checks import checked_problem, residual_norm
from arraydoa.sparse.exact import make_exact
from arraydoa.sparse.joint import JointSolution, check_solver, solve_joint
from arraydoa.sparse.solution import Solution

# Relative to |y|. Below it the residual is too near rounding error to steer the solver.
_LEAST_EPSILON = 1e-6
_LEAST_PENALTY = 1e-9
# Each alternation moves beta by about epsilon, and so not at all at 0. Come down in stages.
_STAGES = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 1e-4, 1e-5)


def pbpdn(
    y: ArrayLike,
    A: ArrayLike,
    B: ArrayLike,
    *,
    r: float,
    epsilon: float,
    solver: str = "compiled",
    max_iterations: int = 200,
    tolerance: float = 1e-6,
) -> Solution:
    """Perturbed basis pursuit denoising, by the alternating algorithm from beta = 0.

        minimise |x|_1  subject to  |y - (A + B diag(beta)) x|_2 <= epsilon,  |beta_j| <= r

    For many snapshots, |x|_1 sums the norms of the rows and the residual norm is Frobenius's.

    Args:
        y: (m,) or (m, snapshots), real or complex.
        A: (m, n), the nominal atoms.
        B: (m, n), the direction in which each atom may be perturbed.
        r: The bound on beta.
        epsilon: The bound on the residual. Below 1e-6 |y|, where the plain iteration cannot
            move, it is approached in stages, and the result describes the last stage.
        solver: "compiled", or "cvxpy" for the reference.
        max_iterations: The most alternations. Reaching it gives a warning.
        tolerance: Stop when the l1 norm changes by less than this share.

    Raises:
        ArraydoaError: If no x and beta were found that meet epsilon.

    >>> pbpdn([1, 0.1], [[1], [0]], [[0], [1]], r=0.2, epsilon=0).beta.round(3)
    array([0.1])
    """
    y, A, B = checked_problem(y, A, B, r=r, epsilon=epsilon)
    if max_iterations < 1 or not tolerance > 0:
        raise ArraydoaError("max_iterations and tolerance must be above 0")
    check_solver(solver)
    dtype = np.result_type(y, A, B, float)
    y_norm, atom_norm = _norm(y), _norm(A) / math.sqrt(A.shape[1]) or 1.0
    if epsilon >= y_norm * (1 - 1e-12):
        x = np.zeros(A.shape[1:] + y.shape[1:], dtype)
        return Solution(x, np.zeros(A.shape[1]), 0, True, y_norm, np.zeros(0))

    columns, basis = _fewest_columns(y.reshape(len(y), -1))
    problem = _as_rows(A, atom_norm), _as_rows(B, atom_norm), _as_rows(columns, y_norm)
    solve = partial(
        solve_joint,
        *problem,
        r=float(r),
        max_iterations=max_iterations,
        tolerance=float(tolerance),
        solver=solver,
    )
    bound = float(epsilon / y_norm)
    exact = bound < _LEAST_EPSILON
    stages = [*(_STAGES if r > 0 else ()), _LEAST_EPSILON] if exact else [bound]
    found = _through_stages(solve, stages, None)
    if r > 0 and not _meets(found, stages[-1]):
        # Nothing fits at beta = 0. Large penalties let the strong atoms find their offsets first.
        for penalty in _STAGES:
            found = solve(
                epsilon=0.0, penalty_floor=penalty, start=found if penalty < 0.1 else None
            )
        found = _through_stages(solve, stages[-1:], found)
    if not _meets(found, stages[-1]):
        raise ArraydoaError(
            f"the problem looks infeasible: the least residual norm found is "
            f"{found.residual_norm * y_norm:.6g}, above epsilon = {epsilon:.6g}; raise epsilon"
            + ("" if found.converged else " or max_iterations")
        )
    if not found.converged:
        warn(
            f"P-BPDN did not converge in {len(found.l1_history)} alternations; the result is "
            "feasible, and a larger max_iterations or epsilon may lower its l1 norm"
        )

    x = found.X[:, 0] * (y_norm / atom_norm)
    x = x if basis is None else x @ basis
    x = (x if dtype.kind == "c" else x.real).reshape(A.shape[1:] + y.shape[1:])
    beta, misfit = found.beta, found.residual_norm * y_norm
    if exact:
        x, beta = make_exact(y, A, B, r, x, beta)
        misfit = residual_norm(y, A, B, x, beta)
    history = found.l1_history * (y_norm / atom_norm)
    return Solution(x, beta, len(history), found.converged, misfit, history)


def bpdn(y: ArrayLike, A: ArrayLike, *, epsilon: float, solver: str = "compiled") -> Solution:
    """Basis pursuit denoising: minimise |x|_1 subject to |y - A x|_2 <= epsilon."""
    return pbpdn(y, A, A, r=0.0, epsilon=epsilon, solver=solver)


def _through_stages(
    solve: Callable[..., JointSolution], bounds: list[float], found: JointSolution | None
) -> JointSolution:
    for bound in bounds:
        found = solve(epsilon=bound, penalty_floor=_LEAST_PENALTY, start=found)
    assert found is not None
    return found


def _meets(found: JointSolution, bound: float) -> bool:
    return found.residual_norm <= bound * (1 + 1e-4) + 1e-7


def _norm(values: NDArray[Any]) -> float:
    energy = float(np.vdot(values, values).real)
    if 1e-200 < energy < 1e200:
        return math.sqrt(energy)
    peak = float(np.abs(values).max())  # the squares left the range of floats
    return peak * float(np.linalg.norm(values / peak)) if peak else 0.0


def _as_rows(matrix: NDArray[Any], scale: float) -> Complexes:
    return np.multiply(matrix.T, 1 / scale, dtype=np.complex128, order="C")[None]


def _fewest_columns(y: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """Write y = columns @ basis with orthonormal rows, which changes neither norm."""
    if y.shape[1] <= len(y):
        return y, None
    basis, triangle = np.linalg.qr(y.T)
    return triangle.T, basis.T
