"""Where a simulated source is, and when it sounds."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from arraydoa.config.scene import Scene


class Course:
    """The schedule of the scene's source at `index`. A copy sounds when its original does."""

    def __init__(self, scene: "Scene", index: int) -> None:
        self._source = source = scene.sources[index]
        timing, self._lag_s = source, 0.0
        if source.copy_of and source.active_s is None:
            timing, self._lag_s = scene.sources[source.copy_of - 1], source.delay_s
        self._active_s = timing.active_s
        self._period_s = timing.repeat_s
        self._linear = scene.setup.array.is_linear

    def azimuth_deg(self, time_s: ArrayLike) -> NDArray[np.float64]:
        """Unwrapped, so it may pass 360."""
        source, time_s = self._source, np.asarray(time_s, dtype=float)
        if source.path is None:
            return (source.azimuth_deg or 0.0) + source.speed_deg_s * time_s
        times_s, azimuths_deg = np.transpose(source.path)
        return np.interp(
            time_s % source.repeat_s if source.repeat_s else time_s, times_s, azimuths_deg
        )

    def direction(self, azimuth_deg: ArrayLike) -> NDArray[np.float64]:
        """Unit vectors towards the source at those azimuths, shaped (..., 3)."""
        azimuth, elevation = np.radians(azimuth_deg), math.radians(self._source.elevation_deg)
        level, height = math.cos(elevation), np.full_like(azimuth, math.sin(elevation))
        return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), height], axis=-1)

    def seen_deg(self, time_s: ArrayLike) -> NDArray[np.float64]:
        """What a perfect estimate gives: a line sees only the angle from its own axis."""
        azimuth_deg = self.azimuth_deg(time_s)
        if not self._linear:
            return azimuth_deg % 360
        if self._source.elevation_deg:
            return np.degrees(np.arccos(self.direction(azimuth_deg)[..., 0]))
        return np.minimum(azimuth_deg % 360, -azimuth_deg % 360)

    def spells(self, start_s: float, end_s: float) -> list[tuple[float, float]]:
        """The whole stretches of sound that touch that time."""
        if self._active_s is None:
            return [(-math.inf, math.inf)]
        shifts_s = [self._lag_s]
        if period_s := self._period_s:
            first, last = (math.floor((t - self._lag_s) / period_s) for t in (start_s, end_s))
            shifts_s = [self._lag_s + turn * period_s for turn in range(max(first, 0), last + 1)]
        return [
            (begin + shift, end + shift)
            for shift in shifts_s
            for begin, end in self._active_s
            if begin + shift <= end_s and end + shift > start_s
        ]

    def gate(self, time_s: NDArray[np.float64], ramp_s: float) -> NDArray[np.float64]:
        """1 while the source sounds and 0 while not, with smooth edges inside each spell."""
        gain = np.zeros_like(time_s)
        for begin, end in self.spells(time_s[0], time_s[-1]):
            inside = slice(*np.searchsorted(time_s, (begin, end)))
            gain[inside] = 1
            if ramp_s and math.isfinite(begin):
                depth = np.minimum(time_s[inside] - begin, end - time_s[inside]) / ramp_s
                gain[inside] = np.sin(np.pi / 2 * np.minimum(depth, 1)) ** 2
        return gain
