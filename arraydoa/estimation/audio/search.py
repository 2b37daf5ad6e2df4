"""P-BPDN on a block's cells. Every cell is a bin with one column; all share support and offsets.

One scan of the grid screens the atoms, and the dictionaries hold only those that pass.
"""

import math
from typing import NamedTuple

from arraydoa.estimation.audio.kernels.search import fill_atoms, heaviest, screen
from arraydoa.estimation.audio.kernels.waves import scan
from arraydoa.estimation.audio.model import ArrayModel
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.ndarrays import Singles
from arraydoa.sparse.joint import solve_joint

# The paper's r, for a cell at 1.4 times the RMS frequency.
_CELL_RADIUS = 0.6
_COARSEST_STEP = 0.25
SEARCHED_CELLS = 32
# Across more wavelengths than this, a near source's curved wave needs a fine grid in distance too.
_FLAT_CYCLES = 4.0
# The penalty, as a share of the largest correlation of the cells with an atom.
# It biases the offsets, so it is lower where no refinement follows.
_PENALTY_SHARES = (0.1, 0.4)
# Atoms with less of the largest squared correlation are screened out.
_SCREENED_SHARE = 0.3


class Peaks(NamedTuple):
    """Waves, strongest first; the norms of their rows of X; the grid's step; and the
    largest share of the cells that one atom holds."""

    waves: list[list[float]]
    norms: list[float]
    step: float
    share: float


def sparse_peaks(
    model: ArrayModel,
    settings: EstimatorSettings,
    cells: tuple[Singles, Singles, Singles],
    most: int,
    *,
    low: bool = False,
    rough: bool = True,
) -> Peaks:
    """
    Args:
        cells: Their layers, cycles and weights.
        low: Prefer the cells in which near and far sources look alike.
        rough: The peaks are only starts for the refinement, so one alternation will do.
    """
    count = SEARCHED_CELLS if rough else 4 * SEARCHED_CELLS
    layers, cycles, weights, mean_cycles = heaviest(*cells, _FLAT_CYCLES if low else 1e9, count)
    kappa, radius, array = model.kappa(math.sqrt(2) * mean_cycles), _CELL_RADIUS, model.array
    if not rough or mean_cycles * array.smallest_spacing > array.aperture:
        # Far above the aliasing limit the lobes of a few sensors are nearly alike.
        radius *= min(max(array.sensors / 16, 0.25), 1) if rough else 0.25
    # In steps of a third, so that a few grids serve all blocks.
    level = max(round(math.log(_COARSEST_STEP * kappa / (2 * radius), 4 / 3)), 0)
    step = _COARSEST_STEP * (3 / 4) ** level
    # This bends the ends of the array by a quarter of a cycle.
    curvature_step = 2 * model.kappa(1) * step / radius / math.sqrt(2)
    if settings.grid_points:
        step = (2 if model.dimensions == 1 else math.tau) / settings.grid_points
    on_grid = settings.method == "l1-svd"
    grid = model.grid(step, curvature_step)
    beam = scan(layers, cycles, weights, grid.leads)
    atoms = screen(beam, grid.waves, model.dimensions, 1.5 * step, _SCREENED_SHARE, most)
    share = beam.item(atoms[0])
    solution = solve_joint(
        *fill_atoms(
            layers, cycles, weights, model.positions, grid.leads, grid.tangents, atoms, kappa
        ),
        r=0.0 if on_grid else kappa * step / 2,
        epsilon=0.0,
        penalty_floor=_PENALTY_SHARES[rough] * math.sqrt(share) + 1e-9,
        max_iterations=1 if rough else 100,
        tolerance=1e-6,
        solver=settings.solver,
    )
    rows = []
    for atom, norm, betas in zip(
        atoms.tolist(), solution.weights.tolist(), solution.beta.tolist(), strict=True
    ):
        if norm > 0:
            wave = grid.waves[atom].tolist()
            for beta, tangent in zip(betas, grid.tangents[atom].tolist(), strict=True):
                wave[:3] = [x + beta / kappa * t for x, t in zip(wave, tangent, strict=False)]
            rows.append((norm, wave))
    rows.sort(reverse=True)
    return Peaks([wave for _, wave in rows], [norm for norm, _ in rows], step, share)
