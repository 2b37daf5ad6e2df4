"""From reduced data to candidate directions: P-BPDN, then the merging of neighbouring cells."""

import math
from typing import NamedTuple

import numpy as np

from arraydoa.estimation.search_space import SearchSpace
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.ndarrays import Complexes, Reals
from arraydoa.sparse.joint import JointSolution, solve_joint

# Refinement only needs a start in the right valley; without it the offsets must settle.
_ROUGH = {"max_iterations": 3, "tolerance": 1e-1}
_SETTLED = {"max_iterations": 200, "tolerance": 1e-6}
_LEAST_PENALTY = 1e-9


class SparsePeaks(NamedTuple):
    """Directions are (2, count), strongest first.

    Attributes:
        merged: One for each source, as far as P-BPDN alone can tell.
        cells: One for each active cell, at its offset.
        norms: The row norm of each active cell.
    """

    merged: Reals
    cells: Reals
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
    effort = _ROUGH if settings.refine else _SETTLED
    return solve_joint(
        space.A,
        space.B,
        Y,
        r=space.r if settings.method == "pbpdn" else 0.0,
        epsilon=epsilon,
        penalty_floor=penalty,
        max_iterations=int(effort["max_iterations"]),
        tolerance=effort["tolerance"],
        solver=settings.solver,
        start=start,
    )


def read_peaks(space: SearchSpace, solution: JointSolution) -> SparsePeaks:
    """A source near a cell's edge lights both cells, with rows in phase: average those by norm."""
    support = solution.weights.nonzero()[0]
    rows = solution.X[support].reshape(len(support), solution.X[0].size).view(np.float64)
    overlaps = (rows @ rows.T).tolist()
    cells = space.directions[:, support]
    centres = cells[0].tolist()
    cells[0] += solution.beta[support] / space.kappa
    coordinates, reaches = cells.tolist()
    norms = [math.sqrt(overlaps[i][i]) for i in range(len(support))]
    # Each peak: its strongest cell, then sums of norm, of norm x offset and of norm x reach.
    peaks: list[tuple[int, list[float]]] = []
    for i in sorted(range(len(support)), key=lambda i: -norms[i]):
        for leader, sums in peaks:
            beside = abs(space.gap(centres[leader], centres[i])) < 1.5 * space.cell
            if beside and overlaps[leader][i] > 0.5 * norms[leader] * norms[i]:
                sums[0] += norms[i]
                sums[1] += norms[i] * space.gap(coordinates[leader], coordinates[i])
                sums[2] += norms[i] * reaches[i]
                break
        else:
            if norms[i] > 0:
                peaks.append((i, [norms[i], 0.0, norms[i] * reaches[i]]))
    peaks.sort(key=lambda peak: -peak[1][0])
    merged = [
        [coordinates[leader] + sums[1] / sums[0] for leader, sums in peaks],
        [sums[2] / sums[0] for _, sums in peaks],
    ]
    return SparsePeaks(np.array(merged), cells, np.array(norms))
