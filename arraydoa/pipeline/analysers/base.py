"""What a pipeline asks of an analyser."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from arraydoa.config.setup import AnalysisSettings
from arraydoa.detections import Detection, Expectation
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.records import Source, Spectrum
from arraydoa.tracking.tracker import Tracker


class Findings(NamedTuple):
    """Of one block: what the tracker is told, and what the record shows."""

    detections: Sequence[Detection] = ()
    sources: tuple[Source, ...] = ()
    spectrum: Spectrum | None = None


class Analyser(Protocol):
    band_hz: tuple[float, float] | None
    least_frames: int
    """The shortest block that always holds something to estimate from."""
    resolution: float
    """Sources closer than this, in direction cosines, may give one detection."""

    def add(self, samples: NDArray[Any]) -> None:
        """Take (frames, sensors) into the current block."""

    def forget(self) -> None:
        """The next samples do not follow the last."""

    def end_block(self, expected: Sequence[Expectation], time_s: float, *, last: bool) -> Findings:
        """Estimate from the current block, and start the next."""

    def overall(self, tracker: Tracker) -> tuple[tuple[Source, ...], Spectrum | None]:
        """The summary of all the blocks that have ended."""

    def adopt(self, earlier: Any) -> None:
        """Carry on from an analyser of the same kind with other settings, as far as possible."""


def estimator_settings(analysis: AnalysisSettings) -> EstimatorSettings:
    shared = {field.name for field in dataclasses.fields(EstimatorSettings)} & vars(analysis).keys()
    return EstimatorSettings(**{name: getattr(analysis, name) for name in shared})
