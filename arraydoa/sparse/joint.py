"""P-BPDN over a stack of frequency bins, in the layout of the kernels, by either solver."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from arraydoa.errors import ArraydoaError
from arraydoa.ndarrays import Complexes, Reals

SOLVERS = ("compiled", "cvxpy")


class JointSolution(NamedTuple):
    """X is (atoms, bins, columns); `penalty` is lam and `weights` is g, for a warm start."""

    X: Complexes
    beta: Reals
    weights: Reals
    penalty: float
    residual_norm: float
    l1_history: Reals
    converged: bool


def check_solver(solver: str) -> None:
    if solver not in SOLVERS:
        raise ArraydoaError(f"unknown solver {solver!r}; choose {' or '.join(SOLVERS)}")


def solve_joint(
    A: Complexes,
    B: Complexes,
    Y: Complexes,
    *,
    r: float,
    epsilon: float,
    penalty_floor: float,
    max_iterations: int,
    tolerance: float,
    solver: str,
    start: JointSolution | None = None,
) -> JointSolution:
    """Alternate until the l1 norm settles, from beta = 0 unless a start is given.

    A and B are (bins, atoms, sensors) with rows of norm near 1, and Y is (bins, columns, sensors)
    with norm near 1. On the sphere B is (bins, atoms, 2, sensors), and beta is then (atoms, 2).
    The penalty stops at its floor even if the residual is then above epsilon, so epsilon = 0 asks
    for the penalised form, whose epsilon is the residual norm it ends with.
    """
    bins, atoms, sensors = A.shape
    if start is None:
        weights, beta, penalty = np.zeros(atoms), np.zeros(B.shape[1:-1]), max(0.3, penalty_floor)
    else:
        weights, beta, penalty = start.weights.copy(), start.beta.copy(), start.penalty
    if epsilon == 0:
        weights *= penalty / penalty_floor
        penalty = penalty_floor
    X = np.zeros((atoms, bins, Y.shape[1]), np.complex128)
    history = np.empty(max_iterations)
    B, betas = B.reshape(bins, atoms, -1, sensors), beta.reshape(atoms, -1)
    iterations, converged, penalty, residual_norm = _alternation(solver)(
        A, B, Y, r, epsilon, penalty, penalty_floor, tolerance, weights, betas, X, history
    )
    return JointSolution(X, beta, weights, penalty, residual_norm, history[:iterations], converged)


@cache
def _alternation(solver: str) -> Callable[..., tuple[int, bool, float, float]]:
    if solver == "cvxpy":
        from arraydoa.sparse import reference

        return reference.alternate
    from arraydoa.sparse.kernels import alternation

    return alternation.alternate
