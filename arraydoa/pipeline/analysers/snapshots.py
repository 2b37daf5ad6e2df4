"""The analyser of complex samples: plain snapshots, and IQ captures with a rate."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraydoa.config.setup import Setup
from arraydoa.errors import ArraydoaError, warn
from arraydoa.estimation.captures.constants import fits_a_wave, is_dominant
from arraydoa.estimation.captures.estimator import CaptureEstimator
from arraydoa.estimation.result import Estimate
from arraydoa.estimation.snapshots.solving import Solved, with_warnings
from arraydoa.frontend.iq.constant import Constant
from arraydoa.frontend.iq.known_noise import KnownNoise
from arraydoa.frontend.iq.rows import with_each_row
from arraydoa.frontend.iq.scene import Scene, scene_of
from arraydoa.ndarrays import Complexes, IqSamples
from arraydoa.pipeline.analysers.base import estimator_settings
from arraydoa.regions import Band

# The summary gathers shorter blocks to this many samples, to resolve narrow signals.
_STRETCH_SAMPLES = 2**15
_MOST_STRETCH_VALUES = 2**21
# Shorter blocks of independent snapshots are divided only in the summary, which saves time.
_LONG_BLOCK_SAMPLES = 2048
# Independent snapshots pass for a signal with a band with a chance of e to the minus this.
_COLOURED = 10.0


@dataclass
class _Past:
    """What is known of the blocks that have ended.

    Attributes:
        waiting: Blocks that are not yet in the scene; `latest` is the scene of the last of them.
        likeness: The correlation of each sample with the next, summed.
    """

    scene: Scene = field(default_factory=Scene)
    waiting: list[IqSamples] = field(default_factory=list)
    waiting_samples: int = 0
    latest: Scene | None = None
    likeness: complex = 0j
    constant: Constant = field(default_factory=Constant)

    @property
    def samples(self) -> int:
        return self.scene.samples + self.waiting_samples

    @property
    def white(self) -> bool:
        return abs(self.likeness) ** 2 <= _COLOURED * self.samples


class SnapshotAnalyser:
    def __init__(self, setup: Setup, rate_hz: float | None = None) -> None:
        self._array, self._dc, self._rate_hz = setup.array, setup.analysis.dc, rate_hz
        self._response = None if setup.calibration is None else setup.calibration.response()
        self._band = _band(setup, rate_hz)
        self._wanted = setup.analysis.sources
        settings = estimator_settings(setup.analysis)
        noise = self._noise(setup)
        self._estimator = CaptureEstimator(
            setup.array, settings, rate_hz, noise.under if noise else None
        )
        # The summary of a recording of one block has that block's scene.
        self._solve = lru_cache(maxsize=1)(self._solve_scene)
        self._block: list[IqSamples] = []
        self._past = _Past()

    def add(self, samples: NDArray[Any]) -> None:
        self._block.append(self._corrected(_in_enough_precision(samples)))

    def end_block(self) -> Estimate:
        pieces, self._block, past = self._block, [], self._past
        if not pieces:
            return Estimate((), array=self._array)
        samples = self._without_dc(pieces[0] if len(pieces) == 1 else np.concatenate(pieces))
        if self._rate_hz is None and (energy := np.vdot(samples, samples).real):
            past.likeness += complex(len(samples) * np.vdot(samples[:-1], samples[1:]) / energy)
        enough = min(_STRETCH_SAMPLES, _MOST_STRETCH_VALUES // self._array.sensors)
        divide = self._rate_hz is not None or len(samples) >= _LONG_BLOCK_SAMPLES or not past.white
        scene = scene_of(samples, past.samples, self._band, divide=divide)
        if len(samples) >= enough and divide and not past.waiting:
            past.scene += scene
        else:
            past.waiting.append(samples)
            past.latest = scene if divide else None
            past.waiting_samples += len(samples)
            if past.waiting_samples >= enough:
                past.scene, past.waiting, past.waiting_samples = self._whole(), [], 0
        return self._estimate(scene).estimate

    def overall(self) -> Estimate:
        if not self._past.samples:
            raise ArraydoaError("there are no snapshots to analyse")
        found = with_warnings(self._estimate(self._whole()))
        self._past.constant.warn(sources_found=bool(found.sources))
        if (self._wanted or 0) >= self._array.sensors and len(found) < (self._wanted or 0):
            warn(f"only {len(found)} of the {self._wanted} sources could be told apart")
        return found

    def adopt(self, earlier: "SnapshotAnalyser") -> None:
        self._block = earlier._block
        if earlier._band == self._band:
            self._past = earlier._past

    def _estimate(self, scene: Scene) -> Solved:
        return self._solve(scene, has_dc=self._dc == "remove" or self._past.constant.is_dc)

    def _solve_scene(self, scene: Scene, *, has_dc: bool) -> Solved:
        return self._estimator.estimate(scene.regions(), scene.samples, has_dc=has_dc)

    def _whole(self) -> Scene:
        past = self._past
        if not past.waiting:
            return past.scene
        if len(past.waiting) == 1 and past.latest:
            return past.scene + past.latest
        samples = np.concatenate(past.waiting)
        if self._dc == "auto" and not past.constant.samples:
            # Blocks may have been too short to show it.
            samples = past.constant.without_dc(samples, self._is_a_signal)
        return past.scene + scene_of(samples, past.scene.samples, self._band)

    def _corrected(self, samples: NDArray[Any]) -> IqSamples:
        samples = samples.conj() if self._array.conjugate else samples
        if self._response is None:
            return samples
        return with_each_row(np.multiply, samples, 1 / self._response)

    def _without_dc(self, samples: IqSamples) -> IqSamples:
        if self._dc == "keep":
            return samples
        if self._dc == "remove":
            return with_each_row(np.subtract, samples, samples.mean(axis=0, dtype=complex))
        return self._past.constant.without_dc(samples, self._is_a_signal)

    def _is_a_signal(self, mean: Complexes, samples: IqSamples) -> bool:
        if self._band and not self._band[0] <= 0 <= self._band[1]:
            return False
        if fits_a_wave(self._array, mean):
            return True
        if self._rate_hz is not None or not is_dominant(mean, samples):
            return False
        return not self._estimator.holds_a_source(scene_of(samples - mean).regions())

    def _noise(self, setup: Setup) -> KnownNoise | None:
        if (take := setup.noise) is None:
            return None
        sensors = self._array.sensors
        if take.samples.dtype.kind != "c":
            raise ArraydoaError("the noise is real, and the recording complex; record both alike")
        if take.rate_hz and self._rate_hz and take.rate_hz != self._rate_hz:
            raise ArraydoaError(
                f"the noise has a rate of {take.rate_hz:g} Hz, and the recording "
                f"{self._rate_hz:g} Hz; record both alike"
            )
        if len(take.samples) < 2 * sensors:
            raise ArraydoaError(
                f"the noise of {sensors} sensors needs {2 * sensors} snapshots or more"
            )
        samples = self._corrected(take.samples.astype(complex))
        if not np.isfinite(samples).all() or not samples.any():
            raise ArraydoaError("the noise is all zero, or holds NaN or infinity; record it again")
        return KnownNoise(samples)


def _in_enough_precision(samples: IqSamples) -> IqSamples:
    """Single precision saves time in a long block, if its squares stay within range."""
    is_long = len(samples) >= _STRETCH_SAMPLES
    if is_long and 1e-15 < np.vdot(samples, samples).real < 1e25:
        return samples
    return samples.astype(complex, copy=False)


def _band(setup: Setup, rate_hz: float | None) -> Band | None:
    """In cycles a sample, of the samples after any conjugation."""
    if setup.analysis.band_hz is None or rate_hz is None:
        return None
    low_hz, high_hz = setup.analysis.band_hz
    if low_hz >= rate_hz / 2 or high_hz <= -rate_hz / 2:
        raise ArraydoaError(
            f"the band of an IQ capture is in offsets from the carrier, here from {-rate_hz / 2:g} "
            f"to {rate_hz / 2:g} Hz, and {low_hz:g} to {high_hz:g} Hz lies outside"
        )
    low, high = low_hz / rate_hz, high_hz / rate_hz
    return (-high, -low) if setup.array.conjugate else (low, high)
