"""Front end and estimator, joined for each kind of input. They know nothing of time."""

import dataclasses
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from arraydoa.config.setup import AnalysisSettings, Setup
from arraydoa.errors import ArraydoaError, warn
from arraydoa.estimation.classical import check_suitable
from arraydoa.estimation.covariances import Covariances
from arraydoa.estimation.estimate import narrowband_space, solve_covariance
from arraydoa.estimation.even_noise import with_even_noise
from arraydoa.estimation.methods import SPARSE_METHODS
from arraydoa.estimation.result import Estimate
from arraydoa.estimation.search_space import search_space
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.wideband import WidebandEstimator
from arraydoa.frontend.wideband import BandTotals, WidebandFrontend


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


class AudioAnalyser:
    def __init__(self, setup: Setup, rate_hz: float) -> None:
        array, self._rate_hz = setup.array, rate_hz
        self._settings = _estimator_settings(setup.analysis)
        self._settings.check(array.sensors)
        if self._settings.method not in SPARSE_METHODS:
            check_suitable(self._settings.method, array, wideband=True)
        self._frontend = WidebandFrontend(array, rate_hz, setup.analysis.band_hz, setup.calibration)
        self.band_hz: tuple[float, float] | None = self._frontend.bands.limits_hz
        self._band_is_default = setup.analysis.band_hz is None
        self.least_frames = self._frontend.bands.frame_length // 2
        wavenumbers = tuple(self._frontend.wavenumbers.tolist())
        space = search_space(array, wavenumbers, self._settings.grid_points)
        self._estimator = WidebandEstimator(space, self._settings)
        self._block = self._frontend.empty_totals()
        self._whole = self._frontend.empty_totals()

    def add(self, samples: NDArray[Any]) -> None:
        self._frontend.add(samples, self._block)

    def forget(self) -> None:
        self._frontend.forget()

    def end_block(self) -> Estimate:
        totals, self._block = self._block, self._frontend.empty_totals()
        found, weight = self._estimator.block(
            *self._averages(totals), totals.frames * self._frontend.hop_s
        )
        self._whole.add(totals, weight)
        return found

    def overall(self) -> Estimate:
        if not self._whole.frames:
            length = self._frontend.bands.frame_length
            raise ArraydoaError(
                f"there are too few samples: one frame takes {length} "
                f"({1000 * length / self._rate_hz:.0f} ms); give a longer recording"
            )
        if self._band_is_default and self._frontend.misses_the_sound:
            warn(
                f"nearly all of the sound lies above {self._frontend.bands.limits_hz[1]:.0f} Hz, "
                "where the default band ends; set the band to include it"
            )
        return self._estimator.whole(*self._averages(self._whole))

    def adopt(self, earlier: "AudioAnalyser") -> None:
        if earlier.band_hz == self.band_hz:
            self._frontend = earlier._frontend
            self._estimator.leaders = earlier._estimator.leaders
            self._block, self._whole = earlier._block, earlier._whole

    def _averages(self, totals: BandTotals) -> tuple[Covariances, NDArray[Any]]:
        bands = self._frontend.averages(totals)
        return Covariances(bands.matrices, bands.wavenumbers, bands.snapshots), bands.plain


class SnapshotAnalyser:
    band_hz: tuple[float, float] | None = None
    least_frames = 1

    def __init__(self, setup: Setup) -> None:
        self._settings = _estimator_settings(setup.analysis)
        self._space = narrowband_space(setup.array, self._settings)
        self._response = 1.0 if setup.calibration is None else setup.calibration.response()
        self._block, self._whole = np.zeros((2, setup.array.sensors, setup.array.sensors), complex)
        self._block_count = self._whole_count = 0

    def add(self, samples: NDArray[Any]) -> None:
        samples = (samples.conj() if self._space.array.conjugate else samples) / self._response
        self._block += samples.T @ samples.conj()
        self._block_count += len(samples)

    def forget(self) -> None:
        pass

    def end_block(self) -> Estimate:
        found = self._estimate(self._block, self._block_count)
        self._whole += self._block
        self._whole_count += self._block_count
        self._block[:], self._block_count = 0, 0
        return found

    def overall(self) -> Estimate:
        if not self._whole_count:
            raise ArraydoaError("there are no snapshots to analyse")
        return self._estimate(self._whole, self._whole_count)

    def adopt(self, earlier: "SnapshotAnalyser") -> None:
        self._block, self._block_count = earlier._block, earlier._block_count
        self._whole, self._whole_count = earlier._whole, earlier._whole_count

    def _estimate(self, total: NDArray[Any], count: int) -> Estimate:
        count = max(count, 1)
        covariance = with_even_noise(total / count, self._response, count)
        return solve_covariance(self._space, self._settings, covariance, count)


def _estimator_settings(analysis: AnalysisSettings) -> EstimatorSettings:
    shared = {field.name for field in dataclasses.fields(EstimatorSettings)} & vars(analysis).keys()
    return EstimatorSettings(**{name: getattr(analysis, name) for name in shared})
