"""Refinement: from P-BPDN's candidates to least-squares fits on the exact steering vectors."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arraydoa.estimation.search.kernels.fitting import refine
from arraydoa.estimation.search.space import SearchSpace
from arraydoa.ndarrays import Complexes, Reals

_MAX_STEPS = 30


@dataclass(frozen=True, eq=False)
class Fit:
    """Some directions, and what they leave of the data.

    Attributes:
        directions: (2, sources).
        variances: Of the coordinates, if each entry of the data had noise of variance 1.
        products: As `kernels.fitting.refine` returns them.
        columns: Of the data.
    """

    directions: Reals
    misfit: float
    variances: Reals
    products: Complexes
    columns: int

    @property
    def size(self) -> int:
        return len(self.variances)

    @property
    def coordinates(self) -> list[float]:
        return self.directions[0].tolist()

    @cached_property
    def band_energies(self) -> Reals:
        """(sources, bins), the squared amplitudes over the squared stiffness."""
        amplitudes = self.products[:, -self.columns :, : self.size].transpose(2, 0, 1)
        return np.vecdot(amplitudes, amplitudes).real + 1e-200

    @cached_property
    def band_shares(self) -> Reals:
        """(sources, bins), how each source's energy is spread."""
        return self.band_energies / self.band_energies.sum(axis=1, keepdims=True)


NO_SOURCES = Fit(np.empty((2, 0)), 1.0, np.empty(0), np.empty((0, 0, 0), complex), 0)


class Fitter(NamedTuple):
    """Fits directions to Y, which is (bins, columns, sensors) with norm 1.

    Attributes:
        stiffness: The inverse of the ridge on the amplitudes.
        closest: The least gap between two sources, in beamwidths. Two that coincide would fit
            noise with huge opposite amplitudes.
        precision: A fit has converged when a step would gain less than this share of the misfit.
    """

    space: SearchSpace
    wavenumbers: Reals
    Y: Complexes
    stiffness: float
    closest: float
    precision: float

    def fit(self, start: Reals) -> Fit:
        return self._run(start.copy(), start.shape[1], _MAX_STEPS)

    def measure(self, directions: Reals) -> Fit:
        """The fit at exactly these directions."""
        count = directions.shape[1]
        return self._run(directions.copy(), count, 0) if count else NO_SOURCES

    def extend(
        self, fit: Fit, candidates: Reals, *, sides: bool = False, clearance: float = 0.0
    ) -> Fit | None:
        """Add the candidate that explains the most, and move all.

        With `sides`, a cell to either side of each candidate is one too, since two sources within
        a cell give one peak. None if no candidate is `clearance` beamwidths from the fit's.
        """
        space = self.space
        least_gap = max(1.01 * self.closest, clearance) * space.beamwidth
        coordinates, reaches = fit.directions.tolist()
        known = coordinates.copy()
        for centre, reach in candidates.T.tolist():
            for place in (centre, centre - space.cell, centre + space.cell) if sides else (centre,):
                for other in known:
                    if abs(space.gap(other, place)) < least_gap:
                        break
                else:
                    coordinates.append(place)
                    reaches.append(reach)
        if len(coordinates) == len(known):
            return None
        return self._run(np.array([coordinates, reaches]), len(known), _MAX_STEPS)

    def amplitudes(self, fit: Fit) -> Complexes:
        """(bins, columns, sources), conjugated."""
        return self.stiffness * fit.products[:, -self.Y.shape[1] :, : fit.size]

    def band_derivatives(self, fit: Fit) -> tuple[Reals, Reals]:
        """Each bin's pull on each coordinate, and its curvature there; both (bins, sources)."""
        slopes = slice(fit.size, 2 * fit.size)
        amplitudes = self.amplitudes(fit).swapaxes(1, 2)
        along_slopes = fit.products[:, -self.Y.shape[1] :, slopes].swapaxes(1, 2)
        room = fit.products.diagonal(0, 1, 2)[:, slopes].real
        pulls = np.vecdot(along_slopes, amplitudes).real
        return pulls, room * np.vecdot(amplitudes, amplitudes).real

    def _run(self, pool: Reals, kept: int, max_steps: int) -> Fit:
        space = self.space
        return Fit(
            *refine(
                space.positions,
                space.linear,
                self.wavenumbers,
                self.Y,
                self.stiffness,
                pool,
                kept,
                space.limits,
                min(space.beamwidth, 1.0) / 2,
                self.closest * space.beamwidth,
                self.precision,
                max_steps,
            ),
            self.Y.shape[1],
        )
