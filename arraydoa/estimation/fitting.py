"""Refinement: from P-BPDN's candidates to least-squares fits on the exact steering vectors."""

from typing import NamedTuple

import numpy as np

from arraydoa.estimation.kernels.fitting import project_out, refine
from arraydoa.estimation.search_space import SearchSpace
from arraydoa.ndarrays import Complexes, Reals


class Fit(NamedTuple):
    """Some directions, what they leave of the data, and how sharply that rises around them."""

    directions: Reals
    misfit: float
    information: Reals

    @property
    def size(self) -> int:
        return self.directions.shape[1]

    def variances(self, noise: float) -> list[float]:
        """Of the coordinates, if each complex entry of the data has noise of this variance."""
        values, vectors = np.linalg.eigh(self.information)
        floor = max(values[-1] * 1e-14, 1e-100)
        return (vectors[: self.size] ** 2 @ (noise / 2 / np.maximum(values, floor))).tolist()


NO_SOURCES = Fit(np.empty((2, 0)), 1.0, np.empty((0, 0)))


class Fitter(NamedTuple):
    """Fits directions to Y, which is (bins, columns, sensors) with norm 1.

    Attributes:
        stiffness: The inverse of the ridge on the amplitudes.
        closest: The least gap between two sources, in beamwidths. Two that coincide would fit
            noise with huge opposite amplitudes.
        precision: The step, in beamwidths, at which a fit has converged.
    """

    space: SearchSpace
    wavenumbers: Reals
    Y: Complexes
    stiffness: float
    closest: float
    precision: float

    def fit(self, start: Reals, max_steps: int = 40) -> Fit:
        space, directions = self.space, start.copy()
        misfit, information = refine(
            space.positions,
            space.linear,
            self.wavenumbers,
            self.Y,
            self.stiffness,
            directions,
            space.limits,
            min(space.beamwidth, 1.0),
            self.closest * space.beamwidth,
            self.precision,
            max_steps,
        )
        return Fit(directions, misfit, information)

    def extend(self, fit: Fit, candidates: Reals, *, clearance: float = 0.0) -> Fit | None:
        """Add the candidate that explains the most, and move all.

        None if no candidate is `clearance` beamwidths from the sources of the fit.
        """
        space, known = self.space, fit.directions[0].tolist()
        least_gap = max(1.01 * self.closest, clearance) * space.beamwidth
        free = [
            j
            for j, coordinate in enumerate(candidates[0].tolist())
            if all(abs(space.gap(other, coordinate)) > least_gap for other in known)
        ]
        if not free:
            return None
        pool = np.concatenate([fit.directions, candidates.take(free, axis=1)], axis=1)
        best = fit.size
        if len(free) > 1:
            best += int(self._gains(pool, fit.size).argmax())
        start = pool.take([*range(fit.size), best], axis=1)
        np.clip(start[0], *space.limits[0], out=start[0])
        return self.fit(start)

    def band_derivatives(self, fit: Fit) -> tuple[Reals, Reals]:
        """Each bin's pull on each coordinate, and its curvature there; both (bins, sources)."""
        size = fit.size
        products = self._project_out(fit.directions, size, 2)
        with_data = products[:, 2 * size :].swapaxes(1, 2)
        amplitudes = self.stiffness * with_data[:, :size]
        pulls = np.vecdot(with_data[:, size : 2 * size], amplitudes).real
        slopes = products.diagonal(0, 1, 2)[:, size : 2 * size].real
        return pulls, slopes * np.vecdot(amplitudes, amplitudes).real

    def _project_out(self, directions: Reals, fitted: int, orders: int) -> Complexes:
        positions, linear = self.space.positions, self.space.linear
        return project_out(
            positions, linear, self.wavenumbers, self.Y, self.stiffness, directions, fitted, orders
        )

    def _gains(self, pool: Reals, fitted: int) -> Reals:
        size, products = pool.shape[1], self._project_out(pool, fitted, 1)
        room = products.diagonal(0, 1, 2)[:, None, fitted:size].real + 1 / self.stiffness
        return (np.abs(products[:, size:, fitted:size]) ** 2 / room).sum(axis=(0, 1))
