"""The noise-free l0 problem, by trying every support from the smallest up."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraydoa.errors import ArraydoaError
from arraydoa.sparse.baselines import fitted_beta
from arraydoa.sparse.checks import checked_problem
from arraydoa.sparse.convex import direct_solution
from arraydoa.sparse.solution import Solution
from arraydoa.sparse.supports import Supports, all_supports

MAX_FITS = 500_000
_BATCH_ENTRIES = 500_000
_EXACT = 1e-9

Fit = tuple[NDArray[Any], NDArray[Any]]


def l0_search(
    y: ArrayLike, A: ArrayLike, B: ArrayLike, *, r: float, max_fits: int = MAX_FITS
) -> Solution:
    """The x of fewest atoms with y = (A + B diag(beta)) x and |beta_j| <= r, to 1e-9 of |y|.

    Args:
        y: (m,) or (m, snapshots), free of noise.
        max_fits: The most least-squares fits for one size of support. The default reaches 2 atoms
            of 1000, 3 of 145 or 4 of 60.

    Raises:
        ArraydoaError: If there is no solution, or none of a size that can be searched.

    >>> l0_search([0, 2, 0.2], np.eye(3), np.eye(3, k=-1), r=0.5).beta.round(3)
    array([0. , 0.1, 0. ])
    """
    y, A, B = checked_problem(y, A, B, r=r, epsilon=0)
    rows, atoms = A.shape
    x, beta = np.zeros((atoms, *y.shape[1:]), np.result_type(y, A, B)), np.zeros(atoms)
    if not y.any():
        return direct_solution(y, A, B, x, beta)
    parts = [A, B] if r > 0 and B.any() else [A]
    allowed = _EXACT * np.linalg.norm(y)
    for size in range(1, min(rows, atoms) + 1):
        # Past m / 2 atoms every support spans y, and each of its sign patterns needs a fit.
        fits = math.comb(atoms, size) * (2**size if len(parts) * size > rows else 1)
        if fits > max_fits:
            raise ArraydoaError(
                f"no signal of fewer than {size} atoms gives y exactly, and trying {size} of "
                f"{atoms} takes {fits:,} fits, over max_fits = {max_fits:,}; "
                "exhaustive search is for small problems without noise, so use pbpdn"
            )
        for support in _spanning_supports(y, parts, size):
            for amplitudes, shifts in _fits(y, [part[:, support] for part in parts], r):
                offsets = np.clip(fitted_beta(amplitudes, shifts), -r, r)
                atoms_used = A[:, support] + B[:, support] * offsets
                if np.linalg.norm(y - atoms_used @ amplitudes) <= allowed:
                    x[support], beta[support] = amplitudes, offsets
                    return direct_solution(y, A, B, x, beta)
    raise ArraydoaError("no x and beta give y exactly; for data with noise, use pbpdn")


def _spanning_supports(y: NDArray[Any], parts: list[NDArray[Any]], size: int) -> Iterator[Supports]:
    """The supports that could give y if beta x were free: a quick test that few pass."""
    target = y.reshape(len(y), -1)
    batch = max(_BATCH_ENTRIES // (len(y) * (len(parts) * size + target.shape[1])), 1)
    for supports in all_supports(parts[0].shape[1], size, batch=batch):
        basis = np.linalg.qr(np.concatenate([part.T[supports] for part in parts], axis=1).mT)[0]
        misses = np.linalg.norm(target - basis @ (basis.conj().mT @ target), axis=(1, 2))
        yield from supports[misses <= _EXACT * np.linalg.norm(y)]


def _fits(y: NDArray[Any], parts: list[NDArray[Any]], r: float) -> Iterator[Fit]:
    """Pairs of x and p = beta x on one support; if any pair is admissible, one of these is."""
    columns = np.hstack(parts)
    fit, _, rank, _ = np.linalg.lstsq(columns, y)
    if len(parts) == 1:
        yield fit, np.zeros_like(fit)
        return
    size = parts[0].shape[1]
    yield fit[:size], fit[size:]
    if rank == 2 * size or np.linalg.norm(y - columns @ fit) > _EXACT * np.linalg.norm(y):
        return
    if y.ndim > 1 or np.iscomplexobj(fit):
        raise ArraydoaError(
            f"no signal of fewer than {size} atoms gives y exactly, and at {size} the columns of "
            "A and B are dependent, which can be searched only for one real snapshot; use pbpdn"
        )
    from scipy.optimize import nnls

    # With the signs of x fixed, the admissible atoms are the positive mixes of the two edges.
    edges = np.hstack([parts[0] + r * parts[1], parts[0] - r * parts[1]])
    for signs in product((1, -1), repeat=size):
        both = np.tile(signs, 2)
        u, v = np.split(both * nnls(edges * both, y)[0], 2)
        yield u + v, r * (u - v)
