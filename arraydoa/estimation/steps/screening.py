"""P-BPDN over many bins, whose dictionaries are too large to hold whole.

A solution on a working set of atoms solves the whole problem if no other atom of the grid
correlates with its residual by more than the penalty. Those that do join the set.
"""

from typing import NamedTuple

import numpy as np

from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.steps.kernels.merging import merge_cells
from arraydoa.estimation.steps.kernels.screening import highest_peaks, residual
from arraydoa.geometry.spaces import Space
from arraydoa.ndarrays import Complexes, Indices, Reals
from arraydoa.sparse.joint import solve_joint

_MOST_ALTERNATIONS = 200
# More at once would mostly be sidelobes of the first.
_ADMITTED_AT_ONCE = 3


class SparseSolution(NamedTuple):
    """The atoms of the working set, with their rows of X, their betas and their weights g."""

    space: Space
    atoms: Indices
    X: Complexes
    beta: Reals
    weights: Reals

    def waves(self) -> Reals:
        """(atoms, 4), each moved by its beta."""
        moves = np.einsum("jt,jtx->jx", self.beta, self.space.slopes[self.atoms])
        return self.space.grid[self.atoms] + moves

    def norms(self) -> Reals:
        """Of the rows of X."""
        return np.linalg.norm(self.X, axis=(1, 2))

    def peaks(self) -> Reals:
        """(peaks, 4), strongest first, with the cells that one source lights merged."""
        space, atoms = self.space, self.atoms
        if not len(atoms):
            return space.grid[:0]
        cells = space.grid[atoms], space.slopes[atoms], space.dimensions, space.cell, space.period
        return merge_cells(self.X, self.weights, self.beta, *cells)


def solve_on_working_set(
    space: Space,
    Y: Complexes,
    correlations: Reals,
    penalty: float,
    settings: EstimatorSettings,
    tolerance: float,
) -> SparseSolution:
    """Y is (bins, columns, sensors) with norm 1, and `correlations` are the space's with it.

    Alternations stop once they gain less than `tolerance`, and no atom outside the working set
    exceeds the penalty by that share.
    """
    atoms, solution = np.empty(0, np.int64), None
    r, near = space.r * (settings.method != "l1-svd"), (space.dimensions, 1.5 * space.cell)
    limit = penalty * (1 + tolerance)
    while len(new := highest_peaks(correlations, space.grid, *near, limit, _ADMITTED_AT_ONCE)):
        atoms = np.concatenate([atoms, new])
        A, B = space.atoms(atoms)
        if solution is not None:
            weights, beta = np.zeros(len(atoms)), np.zeros(B.shape[1:3])
            weights[: -len(new)], beta[: -len(new)] = solution.weights, solution.beta
            solution = solution._replace(weights=weights, beta=beta)
        solution = solve_joint(
            A,
            B,
            Y,
            r=r,
            epsilon=0.0,
            penalty_floor=penalty,
            max_iterations=_MOST_ALTERNATIONS,
            tolerance=tolerance,
            solver=settings.solver,
            start=solution,
        )
        correlations = space.correlations(residual(A, B, Y, solution.X, solution.beta))
        correlations[atoms] = 0
    if solution is None:
        X = np.empty((0, *Y.shape[:2]), complex)
        return SparseSolution(space, atoms, X, np.empty((0, space.unknowns)), np.empty(0))
    return SparseSolution(space, atoms, solution.X, solution.beta, solution.weights)
