"""The conditions and error constants of the paper's theorems, for a signal of k atoms."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from arraydoa.errors import ArraydoaError
from arraydoa.sparse.checks import checked_problem, is_feasible, row_norms
from arraydoa.sparse.solution import Solution
from arraydoa.theory.isometry import Extreme

_SQRT2 = math.sqrt(2)


@dataclass(frozen=True)
class ErrorConstants:
    """An error is at most (C0 / sqrt(k) + C1) |x - x_k|_1 + C2 epsilon.

    x_k keeps the k largest entries of the true x. A constant is infinite where nothing is promised.
    """

    C0: float = math.inf
    C1: float = math.inf
    C2: float = math.inf

    def bound(self, *, epsilon: float, k: int = 1, tail_l1: float = 0.0) -> float:
        """The bound, where `tail_l1` is |x - x_k|_1: 0 for a k-sparse signal."""
        if not (epsilon >= 0 and k >= 1 and tail_l1 >= 0):
            raise ArraydoaError("epsilon and tail_l1 must be 0 or more, and k 1 or more")
        tail = (self.C0 / math.sqrt(k) + self.C1) * tail_l1 if tail_l1 else 0.0
        return tail + self.C2 * epsilon if math.isfinite(self.C2) else math.inf


@dataclass(frozen=True)
class Guarantee:
    """What a theorem promises.

    Attributes:
        condition: "unknown" if it was not broken by constants that are only lower bounds.
        threshold: What the isometry constant must stay below.
        x: For the l2 error of x. All constants are infinite unless the condition holds.
        beta: For the l2 norm of (the error of beta) times x_k.
    """

    condition: Literal["holds", "fails", "unknown"]
    threshold: float
    x: ErrorConstants = ErrorConstants()
    beta: ErrorConstants = ErrorConstants()


def dric_threshold(r: float) -> float:
    """What the D-RIC must stay below for P-BPDN's guarantee.

    >>> round(dric_threshold(0.1), 3)
    0.413
    """
    return 1 / (_SQRT2 * math.hypot(1, _value("r", r)) + 1)


def largest_r(dric: float | Extreme) -> float:
    """The r below which P-BPDN's guarantee holds; 0 if there is none.

    From a sampled D-RIC, which may be too low, it is only an upper bound.
    """
    delta = _value("dric", dric)
    if delta >= dric_threshold(0):
        return 0.0
    return math.sqrt((1 / delta - 1) ** 2 / 2 - 1) if delta else math.inf


def bpdn_guarantee(ric: float | Extreme) -> Guarantee:
    """Theorem 1 and Corollary 2, from `ric(Phi, 2 * k)`.

    It serves O-BPDN too, and TPS-BPDN with Phi = [A, B] and 2 k in place of k.
    """
    delta, threshold = _value("ric", ric), _SQRT2 - 1
    if unmet := _unmet(delta, threshold, ric):
        return unmet
    return Guarantee("holds", threshold, _signal_constants(delta, 0))


def nominal_guarantee(ric: float | Extreme, *, relative_perturbation: float) -> Guarantee:
    """Theorem 2, on N-BPDN for sparse signals. In its bound, epsilon includes |E x|.

    Args:
        ric: `ric(Phi, 2 * k)` of the true matrix Phi = A + E.
        relative_perturbation: `restricted_norm` of E over that of Phi, both on 2 k atoms.
    """
    delta = _value("ric", ric)
    growth = 1 + _value("relative_perturbation", relative_perturbation)
    threshold = _SQRT2 / growth**2 - 1
    if unmet := _unmet(delta, threshold, ric):
        return unmet
    nominal_delta = (1 + delta) * growth**2 - 1
    return Guarantee("holds", threshold, ErrorConstants(C2=_signal_constants(nominal_delta, 0).C2))


def l0_guarantee(dric: float | Extreme) -> Guarantee:
    """Theorem 3, from `dric(A, B, 2 * k)`: without noise, `l0_search` recovers x and beta.

    It says nothing of noise, so it has a condition and no constants.
    """
    return _unmet(_value("dric", dric), 1.0, dric) or Guarantee("holds", 1.0)


def pbpdn_guarantee(dric: float | Extreme, *, r: float, psi_norm: float = math.inf) -> Guarantee:
    """Theorems 4 and 5 and Corollary 1, for any solution that `is_effective`.

    Args:
        dric: `dric(A, B, 2 * k)`.
        r: The bound on beta.
        psi_norm: The spectral norm of [A, B]. Only the constants for beta need it.

    >>> round(pbpdn_guarantee(0.2, r=0.1).x.C2, 2)
    8.5
    """
    delta, threshold = _value("dric", dric), dric_threshold(r)
    if not psi_norm > 0:
        raise ArraydoaError(f"psi_norm must be above 0, not {psi_norm}")
    if unmet := _unmet(delta, threshold, dric):
        return unmet
    x = _signal_constants(delta, r)
    if psi_norm == math.inf:
        return Guarantee("holds", threshold, x)
    stretch, least_gain = math.hypot(1, r) * psi_norm, math.sqrt(1 - delta)
    beta = ErrorConstants(
        C0=stretch * x.C0 / least_gain,
        C1=(stretch * x.C1 + 2 * r * psi_norm) / least_gain,
        C2=(stretch * x.C2 + 2) / least_gain,
    )
    return Guarantee("holds", threshold, x, beta)


def is_effective(
    solution: Solution,
    y: ArrayLike,
    A: ArrayLike,
    B: ArrayLike,
    *,
    r: float,
    epsilon: float,
    true_x: ArrayLike,
) -> bool:
    """Whether a solution is feasible, with an l1 norm no larger than the true signal's.

    The error bounds need no more than that of it: it need not be optimal.
    """
    y, A, B = checked_problem(y, A, B, r=r, epsilon=epsilon)
    truth = np.asarray(true_x)
    if truth.shape != solution.x.shape:
        raise ArraydoaError(f"true_x must be shaped {solution.x.shape}, not {truth.shape}")
    feasible = is_feasible(solution, y, A, B, r=r, epsilon=epsilon)
    return feasible and solution.l1_norm <= float(row_norms(truth).sum()) * (1 + 1e-6)


def _signal_constants(delta: float, r: float) -> ErrorConstants:
    coupling = _SQRT2 * math.hypot(1, r)
    margin = 1 - (coupling + 1) * delta
    return ErrorConstants(
        C0=2 * (1 + (coupling - 1) * delta) / margin,
        C1=2 * _SQRT2 * r * delta / margin,
        C2=4 * math.sqrt(1 + delta) / margin,
    )


def _unmet(delta: float, threshold: float, given: float | Extreme) -> Guarantee | None:
    if delta >= threshold:
        return Guarantee("fails", threshold)
    if isinstance(given, Extreme) and not given.exact:
        return Guarantee("unknown", threshold)
    return None


def _value(name: str, given: float | Extreme) -> float:
    value = given.value if isinstance(given, Extreme) else given
    if not 0 <= value < math.inf:
        raise ArraydoaError(f"{name} must be a finite number, 0 or more, not {value}")
    return float(value)
