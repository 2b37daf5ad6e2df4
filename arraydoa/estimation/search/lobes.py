"""All the places where one source fits well, for arrays whose beams have high sidelobes."""

import numpy as np

from arraydoa.estimation.search.fitting import Fit, Fitter
from arraydoa.estimation.search.space import SearchSpace
from arraydoa.ndarrays import Complexes, Indices, Reals

# Between a planar array's rings, the grid may miss this much of a lobe's height.
_LEAST_RELATIVE_HEIGHT = 0.6


def crests(space: SearchSpace, Y: Complexes) -> tuple[Indices, Reals]:
    """The atoms at the top of each lobe of Y's beams, and their shares of Y; highest first."""
    shares = (np.abs(space.A @ Y.conj().swapaxes(1, 2)) ** 2).sum(axis=(0, 2))
    rings = shares.reshape(-1, space.grid_points)
    on_top = (rings >= np.roll(rings, 1, axis=1)) & (rings >= np.roll(rings, -1, axis=1))
    atoms = np.flatnonzero(on_top)
    atoms = atoms[np.argsort(-shares[atoms])]
    return atoms, shares[atoms]


def best_lobes(fitter: Fitter, most: int) -> list[Fit]:
    """Distinct one-source fits of the fitter's data, from its highest lobes; the best first."""
    space = fitter.space
    atoms, shares = crests(space, fitter.Y)
    starts = atoms[shares >= _LEAST_RELATIVE_HEIGHT * shares[0]][
        : most * (1 if space.linear else 3)
    ]
    fits = [fitter.fit(space.directions[:, j : j + 1]) for j in starts.tolist()]
    distinct: list[Fit] = []
    for fit in sorted(fits, key=lambda fit: fit.misfit):
        gaps = (space.gap(fit.coordinates[0], other.coordinates[0]) for other in distinct)
        if all(abs(gap) > space.beamwidth / 10 for gap in gaps):
            distinct.append(fit)
    return distinct
