"""The analyser of complex narrowband samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraydoa.config.setup import Setup
from arraydoa.errors import ArraydoaError
from arraydoa.estimation.result import Estimate
from arraydoa.estimation.snapshots.estimate import narrowband_space, solve_covariance
from arraydoa.estimation.snapshots.even_noise import with_even_noise
from arraydoa.pipeline.analysers.base import estimator_settings


class SnapshotAnalyser:
    band_hz: tuple[float, float] | None = None
    least_frames = 1

    def __init__(self, setup: Setup) -> None:
        self._settings = estimator_settings(setup.analysis)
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
