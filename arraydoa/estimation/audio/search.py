"""P-BPDN on a block's cells. Every cell is a bin with one column; all share support and offsets."""

import math
from functools import lru_cache

import numpy as np

from arraydoa.cells import Cells
from arraydoa.estimation.audio.kernels.search import heaviest
from arraydoa.estimation.audio.mixture import MixtureModel
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.steps.screening import SparseSolution, solve_on_working_set
from arraydoa.geometry.model import ArrayModel
from arraydoa.geometry.spaces import Space
from arraydoa.ndarrays import Complexes, Singles

# The paper's r, for a cell at 1.4 times the RMS frequency.
_CELL_RADIUS = 0.6
COARSEST_STEP = 0.25
SEARCHED_CELLS = 32
_MOST_SHELLS = 6
# Across more wavelengths than this, a near source's curved wave needs a fine grid in distance too.
_FLAT_CYCLES = 4.0
# The squared penalty is this many times the noise's squared correlation with an atom.
_OVER_NOISE = 2.0
# For cells, the penalty stays within these shares of the best atom's correlation.
_PENALTY_SHARES, _FINAL_SHARES = (0.4, 0.85), (0.1, 0.85)
_TOLERANCE, _FINAL_TOLERANCE = 0.05, 1e-4


def search_cells(
    mixture: MixtureModel,
    settings: EstimatorSettings,
    cells: Cells,
    weights: Singles,
    least_weight: float = 0.0,
    *,
    low: bool = False,
    final: bool = False,
) -> SparseSolution:
    """
    Args:
        least_weight: The penalty keeps out the waves that explain less of the weights.
        low: Prefer the cells in which near and far sources look alike.
        final: No refinement follows: take more cells and a finer grid, and let the offsets settle.
    """
    model, count = mixture.model, SEARCHED_CELLS * (4 if final else 1)
    flat_cycles = _FLAT_CYCLES if low else 1e9
    Y, nulls, cycles, rms_cycles, total = heaviest(
        cells.layers, cells.cycles, weights, flat_cycles, count
    )
    radius = _CELL_RADIUS / 4 if final else _CELL_RADIUS
    if not final and rms_cycles * model.array.smallest_spacing > model.array.aperture:
        # Far above the aliasing limit the lobes of a few sensors are nearly alike.
        radius *= min(max(model.sensors / 16, 0.25), 1)
    # In steps of a third, so that a few grids serve all blocks.
    kappa = model.kappa(math.sqrt(2) * rms_cycles)
    level = max(round(math.log(COARSEST_STEP * kappa / (2 * radius), 4 / 3)), 0)
    step = COARSEST_STEP * (3 / 4) ** level
    space = audio_space(model, step, radius, mixture.most_curvature, settings.grid_points)
    space = space.in_bins(cycles, nulls)
    if final:
        return solve_above_noise(space, Y, settings, _FINAL_SHARES, _FINAL_TOLERANCE)
    # Each atom explains one sensor's share of whatever a wave leaves.
    share = least_weight / total
    least = math.sqrt(share + (1 - share) / model.sensors) * (share > 0)
    return solve_above_noise(space, Y, settings, _PENALTY_SHARES, least=least)


def solve_above_noise(
    space: Space,
    Y: Complexes,
    settings: EstimatorSettings,
    shares: tuple[float, float],
    tolerance: float = _TOLERANCE,
    noise: float | None = None,
    least: float = 0.0,
) -> SparseSolution:
    """The penalty follows the noise, within those shares of the best atom's correlation.

    `noise` is its mean squared correlation with an atom; by default, what the best atom leaves.
    If no atom reaches `least`, the solution is empty.
    """
    correlations = space.correlations(Y)
    best = correlations.max().item()
    if noise is None:
        noise = max(np.vdot(Y, Y).real - best * best, 0) / (space.sensors - 1)
    penalty = math.sqrt(_OVER_NOISE * noise)
    penalty = min(max(penalty, best * shares[0]), best * shares[1])
    penalty = max(penalty, least) + 1e-9
    return solve_on_working_set(space, Y, correlations, penalty, settings, tolerance)


@lru_cache(maxsize=64)
def audio_space(
    model: ArrayModel, step: float, radius: float, most_curvature: float, grid_points: int | None
) -> Space:
    """Directions `step` apart, for the frequency at which that gives an r of `radius`."""
    cycles = 2 * radius / step / model.kappa(1)
    # A shell of curvature more bends the ends of the array by a quarter of a cycle.
    shell = 2 * math.sqrt(2) / cycles
    curvatures = [shell * i for i in range(min(int(most_curvature / shell) + 1, _MOST_SHELLS))]
    if grid_points:
        step = (2 if model.dimensions == 1 else math.tau) / grid_points
    return Space(model, cycles, model.geometry.grid(step), step, curvatures)
