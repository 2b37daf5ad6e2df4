"""What an estimator returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from arraydoa.geometry.arrays import SensorArray
from arraydoa.records import Source, Spectrum, Summary
from arraydoa.results import SourceColumns, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Estimate(SourceColumns):
    """The sources found in one set of snapshots, strongest first. There may be none."""

    sources: tuple[Source, ...]
    _draw: Callable[[], Spectrum] | None = field(default=None, repr=False, compare=False)
    array: SensorArray | None = field(default=None, repr=False, compare=False)

    @cached_property
    def spectrum(self) -> Spectrum | None:
        """None for silence."""
        return None if self._draw is None else self._draw()

    def plot(self) -> "Axes":
        """Draw the spectrum and the directions with Matplotlib, on a new figure."""
        return new_axes(summary=Summary(self.sources, 0, self.spectrum), array=self.array)

    def __len__(self) -> int:
        return len(self.sources)

    def __repr__(self) -> str:
        return "\n".join(["Estimate", *self._rows()])

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_draw": None, "spectrum": self.spectrum}
