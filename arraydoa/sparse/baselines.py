"""The three uses of plain BPDN against which the paper measures P-BPDN."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arraydoa.errors import ArraydoaError
from arraydoa.sparse.checks import checked_numbers, checked_problem, residual_norm, row_norms
from arraydoa.sparse.pbpdn import bpdn
from arraydoa.sparse.solution import Solution


def oracle_bpdn(
    y: ArrayLike,
    A: ArrayLike,
    B: ArrayLike,
    *,
    beta: ArrayLike,
    epsilon: float,
    solver: str = "compiled",
) -> Solution:
    """O-BPDN: BPDN on A + B diag(beta), with the true `beta`, (n,), given."""
    y, A, B = checked_problem(y, A, B, r=0, epsilon=epsilon)
    beta = checked_numbers("beta", beta)
    if beta.shape != A.shape[1:] or np.iscomplexobj(beta):
        raise ArraydoaError(f"beta must be {A.shape[1]} real numbers, one for each atom")
    found = bpdn(y, A + B * beta, epsilon=epsilon, solver=solver)
    return replace(found, beta=np.where(row_norms(found.x) > 0, beta, 0))


def nominal_bpdn(
    y: ArrayLike,
    A: ArrayLike,
    *,
    epsilon: float,
    perturbation_norm: float,
    solver: str = "compiled",
) -> Solution:
    """N-BPDN: BPDN on A, with the perturbation counted as more noise.

    Args:
        perturbation_norm: A bound on |B diag(beta) x| for the true x and beta. It is added
            to epsilon, so that the true x is feasible.
    """
    if not (epsilon >= 0 and perturbation_norm >= 0):
        raise ArraydoaError(
            f"epsilon and perturbation_norm must be 0 or more, not {epsilon} and "
            f"{perturbation_norm}"
        )
    return bpdn(y, A, epsilon=epsilon + perturbation_norm, solver=solver)


def tps_bpdn(
    y: ArrayLike, A: ArrayLike, B: ArrayLike, *, epsilon: float, solver: str = "compiled"
) -> Solution:
    """TPS-BPDN: BPDN on [A, B] for z = [x, p], where p stands for beta x as a signal of its own.

    Nothing ties p to x. So beta, the best real fit of p by beta x, is unbounded, and the residual
    norm exceeds epsilon by what that fit loses. `l1_history` holds the l1 norm of z.
    """
    y, A, B = checked_problem(y, A, B, r=0, epsilon=epsilon)
    found = bpdn(y, np.hstack([A, B]), epsilon=epsilon, solver=solver)
    x, p = np.split(found.x, 2)
    beta = fitted_beta(x, p)
    return replace(found, x=x, beta=beta, residual_norm=residual_norm(y, A, B, x, beta))


def fitted_beta(x: NDArray[Any], p: NDArray[Any]) -> NDArray[np.float64]:
    """The real beta that brings beta x nearest to p, atom by atom; zero where x is."""
    energy = row_norms(x) ** 2
    overlap = (x.conj() * p).real.reshape(len(x), -1).sum(axis=1)
    return np.divide(overlap, energy, out=np.zeros(len(x)), where=energy > 0)
