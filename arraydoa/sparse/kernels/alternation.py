"""The alternating algorithm for P-BPDN, over one frequency bin or many.

    minimise sum_j |x_j|  subject to  |Y - (A + sum_t B_t diag(beta_t)) X| <= epsilon,  |beta| <= r

An atom has one B and one beta for each coordinate t. All bins share one row support and one beta.
Shapes: A (bins, atoms, sensors); B (bins, atoms, coordinates, sensors); beta (atoms, coordinates);
Y and the residual (bins, columns, sensors); X (atoms, bins, columns). lam is the penalty at which
the residual norm is epsilon, and g holds the weights of `weights.py`, zero off the support.
"""

import math

import numpy as np

from arraydoa.compiling import kernel
from arraydoa.ndarrays import Complexes, Reals
from arraydoa.sparse.kernels.algebra import minimise_in_box, squared
from arraydoa.sparse.kernels.weights import fit_weights
from arraydoa.sparse.kernels.working_set import (
    active_atoms,
    admit_violators,
    correlate,
    gather,
    offset_problem,
    scatter,
)

# Bounds on one change of lam, within which the previous weights are still a good start.
_LEAST_LAM_RATIO = 0.2
_MOST_LAM_RATIO = 3.0


@kernel
def alternate(
    A: Complexes,
    B: Complexes,
    Y: Complexes,
    r: float,
    epsilon: float,
    lam: float,
    lam_floor: float,
    tolerance: float,
    g: Reals,
    beta: Reals,
    X: Complexes,
    l1_history: Reals,
) -> tuple[int, bool, float, float]:
    """Alternate from the given g, beta and lam, at most len(l1_history) times, in place.

    lam never falls below `lam_floor`, so epsilon = 0 solves the penalised problem at that floor.
    Returns the iterations, whether they converged, lam and the residual norm.
    """
    bins, atoms, coordinates, _ = B.shape
    residual = np.empty(Y.shape, np.complex128)
    correlation = np.empty(atoms)
    accuracy = tolerance * 0.01
    merit, rho = math.inf, 0.0
    slope = 0.0
    for iteration in range(len(l1_history)):
        # The x-step. rho^2 rises with lam^2, almost linearly: find epsilon by a guarded secant.
        low, high, last_lam, last_rho = 0.0, math.inf, 0.0, 0.0
        solved, complete, guessed, hasty = False, iteration > 0, False, True
        for _ in range(200 + 4 * atoms):
            support, weights, vectors, gram = gather(A, B, Y, g, beta)
            damped = fit_weights(gram, lam, accuracy, weights)
            rho = scatter(support, weights, vectors, damped, g, X, residual)
            if last_lam > 0 and lam != last_lam:
                slope = (rho * rho - last_rho * last_rho) / (lam * lam - last_lam * last_lam)
            last_lam, last_rho = lam, rho
            on_target = abs(rho - epsilon) <= 10 * accuracy * epsilon + 1e-11
            settled = on_target or (lam <= lam_floor and rho > epsilon) or high - low < 1e-9 * lam
            if settled or not complete:
                correlate(A, B, beta, residual, correlation)
                if admit_violators(correlation, lam * (1 + 10 * accuracy) + 1e-13, g):
                    # A bracket found without looking may be wrong. Drop it once, then always look.
                    if guessed:
                        low, high, guessed, hasty = 0.0, math.inf, False, False
                    last_lam, complete = 0.0, False
                    continue
            if settled:
                solved = True
                break
            guessed = guessed or complete
            if rho > epsilon:
                high = lam
            else:
                low = lam
            wanted = lam * epsilon / max(rho, 1e-300)
            if slope > 0:
                wanted = math.sqrt(max(lam * lam + (epsilon * epsilon - rho * rho) / slope, 0.0))
            wanted = min(max(wanted, _LEAST_LAM_RATIO * lam), _MOST_LAM_RATIO * lam)
            if not low < wanted < high:
                wanted = (low + high) / 2
            lam = max(wanted, lam_floor)
            # After a small change the support rarely grows, so look again only at the end.
            complete = hasty and abs(lam - last_lam) < 0.3 * last_lam
            for j in range(atoms):
                g[j] *= last_lam / lam
        l1_norm = 0.0
        for j in range(atoms):
            energy = 0.0
            if g[j] > 0:
                for f in range(bins):
                    for column in range(X.shape[2]):
                        energy += squared(X[j, f, column])
            else:
                for t in range(coordinates):
                    beta[j, t] = 0.0
            l1_norm += math.sqrt(energy)
        l1_history[iteration] = l1_norm
        # The l1 norm itself once the constraint is met; until then the excess residual counts too.
        last_merit, merit = merit, l1_norm + (rho * rho - epsilon * epsilon) / (2 * lam)
        # The beta-step: least squares in a box, with X held.
        if r > 0:
            support = active_atoms(g)
            hessian, pull, lower, upper = offset_problem(B, X, residual, r, support, beta)
            step = minimise_in_box(hessian, pull, lower, upper)
            energy = rho * rho
            for a in range(len(step)):
                j, t = support[a // coordinates], a % coordinates
                beta[j, t] = min(max(beta[j, t] + step[a], -r), r)
                energy += step[a] * (hessian[a, a] * step[a] - 2 * pull[a])
                for b in range(a):
                    energy += 2 * step[a] * hessian[a, b] * step[b]
            rho = math.sqrt(max(energy, 0.0))
        if r == 0 or not solved or abs(last_merit - merit) <= tolerance * merit:
            return iteration + 1, solved, lam, rho
    return len(l1_history), False, lam, rho
