"""The analyser of real wideband samples."""

from typing import Any

from numpy.typing import NDArray

from arraydoa.config.setup import Setup
from arraydoa.errors import ArraydoaError, warn
from arraydoa.estimation.audio.wideband import WidebandEstimator
from arraydoa.estimation.classical import check_suitable
from arraydoa.estimation.covariances import Covariances
from arraydoa.estimation.methods import SPARSE_METHODS
from arraydoa.estimation.result import Estimate
from arraydoa.estimation.search.space import search_space
from arraydoa.frontend.wideband import BandTotals, WidebandFrontend
from arraydoa.pipeline.analysers.base import estimator_settings


class AudioAnalyser:
    def __init__(self, setup: Setup, rate_hz: float) -> None:
        array, self._rate_hz = setup.array, rate_hz
        self._settings = estimator_settings(setup.analysis)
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
