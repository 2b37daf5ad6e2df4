"""The options of one estimator, checked once."""

import math
from dataclasses import dataclass
from numbers import Integral

from arraydoa.errors import ArraydoaError
from arraydoa.estimation.methods import METHODS, SPARSE_METHODS, canonical_method
from arraydoa.sparse.joint import check_solver


@dataclass(frozen=True)
class EstimatorSettings:
    """See `arraydoa.estimate` for what each means."""

    method: str = "pbpdn"
    sources: int | None = None
    refine: bool = True
    grid_points: int | None = None
    epsilon: float | None = None
    solver: str = "compiled"
    sensitivity_db: float = 0.0
    smoothing: int | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            object.__setattr__(self, "method", canonical_method(self.method))

    @property
    def allows_coarray(self) -> bool:
        """The other options ask for something of the usual search."""
        return self.method == "pbpdn" and self.refine and self.epsilon is None

    def check_room(self, sensors: int, most: int = 0) -> None:
        """Whether the sensors can hold the sources; their difference coarray can hold `most`."""
        most = max(sensors - 1, most * self.allows_coarray)
        if self.sources is not None and self.sources > most:
            raise ArraydoaError(
                f"{sensors} sensors can find at most {most} source(s), not "
                f"{self.sources}; ask for fewer, or leave the count to the data"
            )

    def check(self) -> None:
        check_solver(self.solver)
        sources = self.sources
        if sources is not None and (not isinstance(sources, Integral) or sources < 0):
            raise ArraydoaError(f"sources must be a whole number from 0, not {sources!r}")
        if self.epsilon is not None and not 0 <= self.epsilon < math.inf:
            raise ArraydoaError(f"epsilon must be 0 or more, not {self.epsilon}")
        if not abs(self.sensitivity_db) <= 20:
            raise ArraydoaError(f"sensitivity_db must be from -20 to 20, not {self.sensitivity_db}")
        sparse = self.method in SPARSE_METHODS
        if sparse and self.smoothing is not None:
            raise ArraydoaError(f"{self.method} needs no smoothing, even for coherent sources")
        if not sparse and self.epsilon is not None:
            raise ArraydoaError(f"{self.method} has no epsilon; leave it out")
