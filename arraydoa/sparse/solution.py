"""The one result type of all sparse solvers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Solution:
    """A sparse signal and the perturbation found with it.

    Attributes:
        x: (atoms,), or (atoms, snapshots) for many snapshots. Real if all the input was.
        beta: (atoms,), real, and zero off the support of x.
        iterations: How many alternations ran.
        converged: False if the limit on iterations came first.
        residual_norm: Of y - (A + B diag(beta)) x.
        l1_history: The l1 norm after each alternation.
    """

    x: NDArray[np.inexact]
    beta: NDArray[np.float64]
    iterations: int
    converged: bool
    residual_norm: float
    l1_history: NDArray[np.float64]

    def __post_init__(self) -> None:
        for values in (self.x, self.beta, self.l1_history):
            if isinstance(values, np.ndarray):
                values.setflags(write=False)

    @property
    def l1_norm(self) -> float:
        """The sum of the magnitudes of x; for many snapshots, of the norms of its rows."""
        return float(np.linalg.norm(self.x.reshape(len(self.x), -1), axis=1).sum())
