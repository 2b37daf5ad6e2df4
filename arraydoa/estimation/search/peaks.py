"""From reduced data to candidate directions: P-BPDN, then the merging of neighbouring cells."""

from typing import NamedTuple

from arraydoa.estimation.search.kernels.merging import merge_cells
from arraydoa.estimation.search.space import SearchSpace
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.ndarrays import Complexes, Reals
from arraydoa.sparse.joint import JointSolution, solve_joint

# Refinement only needs a start in the right valley; without it the offsets must settle.
# Each is the most alternations, and their tolerance.
_ROUGH = (2, 1.0)
_SETTLED = (200, 1e-6)
_LEAST_PENALTY = 1e-9


class SparsePeaks(NamedTuple):
    """
    Attributes:
        merged: (2, count), strongest first: one for each source, as far as P-BPDN can tell.
        offsets: Of each atom from its cell's centre, in the coordinate.
        norms: The row norm of each atom.
    """

    merged: Reals
    offsets: Reals
    norms: Reals


def solve_sparse(
    space: SearchSpace,
    Y: Complexes,
    settings: EstimatorSettings,
    *,
    penalty: float = _LEAST_PENALTY,
    epsilon: float = 0.0,
    start: JointSolution | None = None,
) -> JointSolution:
    """P-BPDN on Y of norm 1, for a residual norm of epsilon or at a given penalty."""
    on_grid = settings.method == "l1-svd"
    rough = settings.refine and not on_grid and not epsilon
    max_iterations, tolerance = _ROUGH if rough else _SETTLED
    if epsilon >= 1:
        epsilon, penalty = 0.0, 1.0  # no atom correlates more, so X is zero
    return solve_joint(
        space.A,
        space.B,
        Y,
        r=0.0 if on_grid else space.r,
        epsilon=epsilon,
        penalty_floor=penalty,
        max_iterations=max_iterations,
        tolerance=tolerance,
        solver=settings.solver,
        start=start,
    )


def read_peaks(space: SearchSpace, solution: JointSolution) -> SparsePeaks:
    offsets = solution.beta / space.kappa
    merged, norms = merge_cells(
        solution.X, solution.weights, offsets, space.directions, space.cell, space.turn
    )
    return SparsePeaks(merged, offsets, norms)
