"""The last step to a residual of zero, which the iterations only approach."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraydoa.ndarrays import Reals
from arraydoa.sparse.checks import residual_norm, row_norms

# Rows above these shares of the largest are tried as the true support.
_CUTS = (1e-1, 1e-2, 1e-3, 1e-4)


def make_exact(
    y: NDArray[Any], A: NDArray[Any], B: NDArray[Any], r: float, x: NDArray[Any], beta: Reals
) -> tuple[NDArray[Any], Reals]:
    """Prefer an exact fit on the large rows alone; else remove the residual by the least change."""
    norms = row_norms(x)
    for cut in _CUTS if r > 0 else ():
        support = norms > cut * norms.max()
        if 2 * support.sum() >= len(y):
            break
        exact_x, exact_beta = _fit_support(y, A, B, r, support, x)
        fits = residual_norm(y, A, B, exact_x, exact_beta) <= 1e-9 * np.linalg.norm(y)
        if fits and row_norms(exact_x).sum() <= norms.sum() * (1 + 1e-4):
            return exact_x, exact_beta
    Phi, support, x = A + B * beta, norms > 1e-9 * norms.max(), x.copy()
    x[support] += np.linalg.lstsq(Phi[:, support], y - Phi @ x, rcond=1e-4)[0]
    return x, beta


def _fit_support(
    y: NDArray[Any],
    A: NDArray[Any],
    B: NDArray[Any],
    r: float,
    support: NDArray[np.bool_],
    like: NDArray[Any],
) -> tuple[NDArray[Any], Reals]:
    """The model is linear in x and beta x, so least squares finds both."""
    both = np.linalg.lstsq(np.hstack([A[:, support], B[:, support]]), y.reshape(len(y), -1))[0]
    rows, shifted = np.split(both, 2)
    x, beta = np.zeros_like(like), np.zeros(len(like))
    ratio = np.vecdot(rows, shifted).real / (np.vecdot(rows, rows).real + 1e-300)
    beta[support] = np.clip(ratio, -r, r)
    x[support] = np.linalg.lstsq((A + B * beta)[:, support], y)[0]
    return x, beta
