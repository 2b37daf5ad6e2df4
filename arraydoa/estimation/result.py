"""What an estimator returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from arraydoa.ndarrays import Reals
from arraydoa.records import Source, Spectrum


@dataclass(frozen=True)
class Estimate:
    """The sources found in one set of snapshots, strongest first. There may be none."""

    sources: tuple[Source, ...]
    _draw: Callable[[], Spectrum] | None = field(default=None, repr=False, compare=False)

    @property
    def azimuth_deg(self) -> Reals:
        return self._column("azimuth_deg")

    @property
    def std_deg(self) -> Reals:
        return self._column("std_deg")

    @property
    def power_db(self) -> Reals:
        return self._column("power_db")

    @cached_property
    def spectrum(self) -> Spectrum | None:
        """None for silence."""
        return None if self._draw is None else self._draw()

    def __len__(self) -> int:
        return len(self.sources)

    def __getstate__(self) -> dict[str, object]:
        return {"sources": self.sources, "_draw": None, "spectrum": self.spectrum}

    def _column(self, name: str) -> Reals:
        values = np.array([getattr(source, name) for source in self.sources], dtype=float)
        values.setflags(write=False)
        return values
