"""The convex problems beside P-BPDN: P1 for positive signals, the relaxation, and its bound.

An atom a + beta b with |beta| <= r is a mix of a + r b and a - r b. So the paper's relaxation is
plain BPDN on [A + rB, A - rB] for [u, v], with x = u + v and beta x = r (u - v). Its condition
x+ x- = 0 says that no u_j and v_j differ in sign. In this form it serves complex data and many
snapshots too.
"""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraydoa.errors import ArraydoaError
from arraydoa.sparse.baselines import fitted_beta
from arraydoa.sparse.checks import checked_problem, is_feasible, residual_norm, row_norms
from arraydoa.sparse.pbpdn import bpdn, pbpdn
from arraydoa.sparse.solution import Solution

# Relative to the whole of x: the size of what the solvers leave in place of zero.
_NEGLIGIBLE = 1e-6


def positive_pbpdn(
    y: ArrayLike, A: ArrayLike, B: ArrayLike, *, r: float, epsilon: float
) -> Solution:
    """PP-BPDN, the optimum of P-BPDN over x >= 0, through the convex problem P1 in cvxpy.

        minimise sum(x)  subject to  |y - A x - B p|_2 <= epsilon,  |p| <= r x,  x >= 0

    y is one snapshot. It, A and B may be complex, while x is real. No alternation runs, so
    `iterations` is 0.
    """
    import cvxpy as cp

    y, A, B = checked_problem(y, A, B, r=r, epsilon=epsilon)
    if y.ndim != 1:
        raise ArraydoaError(f"positive_pbpdn takes one snapshot, ({len(A)},), not {y.shape}")
    atoms, y_norm = A.shape[1], float(np.linalg.norm(y))
    if epsilon >= y_norm:
        return direct_solution(y, A, B, np.zeros(atoms), np.zeros(atoms))
    atom_norm = float(np.linalg.norm(A, axis=0).max()) or 1.0
    x, p = cp.Variable(atoms, nonneg=True), cp.Variable(atoms)
    misfit = y / y_norm - (A / atom_norm) @ x - (B / atom_norm) @ p
    fits = cp.norm(misfit) <= epsilon / y_norm if epsilon else misfit == 0
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [fits, p <= r * x, p >= -r * x])
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # `converged` says so
            problem.solve(solver=cp.CLARABEL)
    except cp.SolverError as error:
        raise ArraydoaError("cvxpy could not solve P1; try a larger epsilon") from error
    if x.value is None or p.value is None:
        raise ArraydoaError(
            f"the problem is infeasible: no positive signal comes within epsilon = {epsilon:.6g} "
            "of y; raise epsilon, or use pbpdn if the signal may be negative"
        )
    found = np.where(x.value > _NEGLIGIBLE * x.value.max(), x.value, 0)
    beta = np.clip(fitted_beta(found, p.value), -r, r)
    converged = problem.status == cp.OPTIMAL
    return direct_solution(y, A, B, found * y_norm / atom_norm, beta, converged=converged)


def relaxed_pbpdn(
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
    """P-BPDN by the convex relaxation, or by `pbpdn` if its complementarity check fails.

    `iterations` tells which: 0 means that the check passed and the result is a global optimum.
    That is usual for real data and a small r, and rare for complex data or many snapshots.
    """
    y, A, B = checked_problem(y, A, B, r=r, epsilon=epsilon)
    relaxed = _relaxation(y, A, B, r, epsilon, solver)
    u, v = np.split(relaxed.x, 2)
    x = u + v
    balance = np.clip(fitted_beta(x, u - v), -1, 1)
    conflict = row_norms(u - v - (balance * x.T).T).sum()
    if relaxed.converged and r * conflict <= _NEGLIGIBLE * relaxed.l1_norm:
        return direct_solution(y, A, B, x, r * balance)
    limits: dict[str, Any] = {"max_iterations": max_iterations, "tolerance": tolerance}
    return pbpdn(y, A, B, r=r, epsilon=epsilon, solver=solver, **limits)


def l1_lower_bound(
    y: ArrayLike, A: ArrayLike, B: ArrayLike, *, r: float, epsilon: float, solver: str = "compiled"
) -> float:
    """An l1 norm that no feasible point of P-BPDN goes below: real or complex, any snapshots."""
    y, A, B = checked_problem(y, A, B, r=r, epsilon=epsilon)
    return _relaxation(y, A, B, r, epsilon, solver).l1_norm


def optimality_gap(
    solution: Solution,
    y: ArrayLike,
    A: ArrayLike,
    B: ArrayLike,
    *,
    r: float,
    epsilon: float,
    solver: str = "compiled",
) -> float:
    """The share of a solution's l1 norm that the global optimum of P-BPDN could save, at most.

    0 proves it optimal. A wide gap does not prove it poor, since the bound itself may be loose.
    """
    y, A, B = checked_problem(y, A, B, r=r, epsilon=epsilon)
    if not is_feasible(solution, y, A, B, r=r, epsilon=epsilon):
        raise ArraydoaError(
            "the solution is not feasible for this y, r and epsilon, so it has no gap; "
            "pass the values that it was found with"
        )
    bound = _relaxation(y, A, B, r, epsilon, solver).l1_norm
    return max(1 - bound / solution.l1_norm, 0.0) if solution.l1_norm else 0.0


def direct_solution(
    y: NDArray[Any],
    A: NDArray[Any],
    B: NDArray[Any],
    x: NDArray[Any],
    beta: NDArray[np.float64],
    *,
    converged: bool = True,
) -> Solution:
    """The result of a solver that does not alternate."""
    return Solution(x, beta, 0, converged, residual_norm(y, A, B, x, beta), np.zeros(0))


def _relaxation(
    y: NDArray[Any], A: NDArray[Any], B: NDArray[Any], r: float, epsilon: float, solver: str
) -> Solution:
    return bpdn(y, np.hstack([A + r * B, A - r * B]), epsilon=epsilon, solver=solver)
