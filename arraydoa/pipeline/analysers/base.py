"""What a pipeline asks of an analyser."""

import dataclasses
from typing import Any, Protocol

from numpy.typing import NDArray

from arraydoa.config.setup import AnalysisSettings
from arraydoa.estimation.result import Estimate
from arraydoa.estimation.settings import EstimatorSettings


class Analyser(Protocol):
    band_hz: tuple[float, float] | None
    least_frames: int
    """The shortest block that always holds something to estimate from."""

    def add(self, samples: NDArray[Any]) -> None:
        """Take (frames, sensors) into the current block."""

    def forget(self) -> None:
        """The next samples do not follow the last."""

    def end_block(self) -> Estimate:
        """Estimate from the current block, and start the next."""

    def overall(self) -> Estimate:
        """Estimate from all the blocks that have ended."""

    def adopt(self, earlier: Any) -> None:
        """Carry on from an analyser of the same kind with other settings, as far as possible."""


def estimator_settings(analysis: AnalysisSettings) -> EstimatorSettings:
    shared = {field.name for field in dataclasses.fields(EstimatorSettings)} & vars(analysis).keys()
    return EstimatorSettings(**{name: getattr(analysis, name) for name in shared})
