"""Where P-BPDN looks: a grid of waves, and their dictionaries in some frequency bins."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from arraydoa.geometry.kernels.beams import beam_powers
from arraydoa.geometry.model import NO_WHITENERS, ArrayModel
from arraydoa.ndarrays import Complexes, Indices, Reals, Singles

# From a beam's peak to its first null, as the RMS change of phase across the sensors.
BEAMWIDTH_RAD = math.pi / math.sqrt(3)


class Space:
    """The grid covers all directions, so that a source outside the view bends no others.

    Args:
        cycles: The frequency that the grid is made for. It sets kappa, and is the first bin.
        directions: (count, 3), the centres of cells of that width, in the user's frame.
        curvatures: The grid holds the directions once for each.
        period: The shift along a line that changes no steering vector; infinite if there is none.

    Attributes:
        grid: (atoms, 4), the waves at the centres of the cells.
        slopes: (atoms, unknowns, 4), how far a beta of 1 moves each: the tangents over kappa.
        r: The beta of a cell's edge.
        spread: (3, 3). Its quadratic form of a step in direction is the mean squared phase.
        log_looks: The log of the density of maxima in Rice's formula, over all directions.
        bins: The cycles of each.
        whiteners: What the data and the steering vectors of each bin are multiplied by.
    """

    def __init__(
        self,
        model: ArrayModel,
        cycles: float,
        directions: Reals,
        cell: float,
        curvatures: Sequence[float] = (0.0,),
        period: float = math.inf,
    ) -> None:
        self.model, self.array, self.geometry = model, model.array, model.geometry
        self.sensors, self.to_user = model.sensors, model.to_user
        self.dimensions, self.unknowns = model.dimensions, model.unknowns
        self.cell, self.period, self.kappa = cell, period, model.kappa(cycles)
        self.r = self.kappa * cell / 2
        self.grid = np.tile(model.waves(directions), (len(curvatures), 1))
        self.grid[:, 3] = np.repeat(curvatures, len(directions))
        tangents = self.geometry.tangents(directions) @ self.to_user.T
        self.slopes = np.tile(tangents / self.kappa, (len(curvatures), 1, 1))
        self.spread = model.spread(cycles)
        densities = np.sqrt(np.linalg.eigvalsh(self.spread)[-self.unknowns :] / math.pi)
        self.log_looks = math.log(max(min(self.geometry.extent, period) * densities.prod(), 1))
        self.bins, self.whiteners = np.array([cycles], float), NO_WHITENERS
        self._nulls = np.empty((1, 0, self.sensors), complex)
        self._norms: Singles | None = None
        self._paths: Singles = np.ascontiguousarray(model.paths(self.grid).T, np.float32)
        # A table's gains on the grid. Only the frequencies that are asked for take up memory.
        frequencies = len(model.response.table)
        self._gains = np.empty((frequencies, self.sensors, 2, len(self.grid)), np.float32)
        self._filled = np.zeros(frequencies, bool)

    def in_bins(self, cycles: Reals, nulls: Complexes | None = None) -> Self:
        """The same grid for other bins.

        Args:
            nulls: (bins, rank, sensors), orthogonal vectors v no longer than 1. Each bin is
                whitened by the root of I - sum(v v^H).
        """
        space = self._copy()
        space.bins, space.whiteners, space._norms = cycles, NO_WHITENERS, None
        space._nulls = np.empty((len(cycles), 0, self.sensors), complex) if nulls is None else nulls
        if nulls is not None and nulls.size:
            roots = np.sqrt(np.maximum(1 - np.vecdot(nulls, nulls).real, 0))[..., None]
            space.whiteners = np.eye(self.sensors) - (nulls / (1 + roots)).mT @ nulls.conj()
        return space

    def one_bin(self, index: int) -> Self:
        """Of those that `in_bins` was given."""
        return self.in_bins(self.bins[index : index + 1], self._nulls[index : index + 1])

    def whitened(self, whitener: Complexes) -> Self:
        """A space of one bin, for data that were multiplied by this matrix."""
        space = self._copy()
        space.whiteners = np.array([whitener], dtype=complex, order="C")
        return space

    @cached_property
    def whole(self) -> tuple[Complexes, Complexes]:
        """A and B of the whole grid. For many bins that is too much: use `correlations`."""
        return self.atoms(slice(None))

    def atoms(self, chosen: Indices | slice) -> tuple[Complexes, Complexes]:
        """The kappa-normalised A and B of those cells, as `solve_joint` takes them."""
        waves, slopes = self.grid[chosen], self.slopes[chosen]
        return self.model.atoms(waves, slopes, self.bins, self.whiteners, normalised=True)

    def correlations(self, rows: Complexes) -> Reals:
        """Each atom's norm of products with whitened (bins, columns, sensors), after `in_bins`."""
        if self.whiteners.size:
            rows = rows @ self.whiteners.conj()
        steps = self._fill_gains() if len(self._gains) else self.bins
        if not (known := self._norms is not None):
            self._norms = np.empty((len(self.bins), len(self.grid)), np.float32)
        grid = self._paths, self._gains, steps, self._norms
        return np.sqrt(beam_powers(rows, self._nulls, self.bins, *grid, known))

    def steering(self, waves: Reals) -> Complexes:
        """(waves, sensors), whitened, in the first bin."""
        return self.model.steering(waves, self.bins[:1], self.whiteners)[0]

    def steps(self, first: Reals, second: Reals) -> Reals:
        """From directions to directions, the short way round. Waves are broadcast together."""
        steps = second[..., :3] - first[..., :3]
        if self.period < math.inf:
            steps[..., 0] -= self.period * np.round(steps[..., 0] / self.period)
        return steps

    def gaps(self, first: Reals, second: Reals) -> Reals:
        """The lengths of those steps, in beamwidths."""
        steps = self.steps(first, second)
        return np.sqrt(np.abs(np.vecdot(steps @ self.spread, steps))) / BEAMWIDTH_RAD

    def _fill_gains(self) -> Reals:
        """Gives the places of the bins among the table's frequencies."""
        last = len(self._gains) - 1
        steps = np.minimum(self.bins / self.model.response.cycles_per_step, last)
        needed = np.minimum(steps.astype(int)[:, None] + (0, 1), last)
        for step in np.unique(needed[~self._filled[needed]]):
            gains = self.model.gains(self.grid, step).T
            self._gains[step, :, 0], self._gains[step, :, 1] = gains.real, gains.imag
            self._filled[step] = True
        return steps

    def _copy(self) -> Self:
        space = object.__new__(type(self))
        space.__dict__ = vars(self).copy()
        vars(space).pop("whole", None)
        return space
