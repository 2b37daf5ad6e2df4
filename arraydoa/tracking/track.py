"""One source's identity and state."""

from math import exp, radians, sqrt

from arraydoa.detections import Detection, Expectation
from arraydoa.geometry.directions import Matrix, Vector
from arraydoa.tracking.axis import OUTLIER_REACH, Axis
from arraydoa.tracking.charts import Reading, Ring, choose_chart
from arraydoa.tracking.places import Place
from arraydoa.tracking.settings import TrackingSettings

# A source that has paused is less likely to sound in a given block than one in full flow.
_PAUSE_S = 1.0
_RESUMING_CHANCE = 0.2
# Its echoes may be heard for about this long.
_RINGING_S = 2.5
# What is kept, in each detection, of the means of the curvature and of the detections' quality.
_MEMORY = 0.97
# Sources rise and fall more slowly than they pass.
_ELEVATION_PACE = 0.3


class Track:
    """
    Attributes:
        identity: 0 until the track is shown.
        evidence: That it is a source. From 1 it can be `established`, which is for good.
        direction: At the middle of the current block.
        std: Of the direction, in radians.
        reach: How far its outliers fall, in radians.
        sounded_s: How long it has been heard.
        alive_s: When it was last heard, or may have been hidden in a neighbour's detection.
        doubled_s: How long it has run on top of an older track without being told from it.
    """

    def __init__(
        self, time_s: float, first: Detection, dimensions: int, settings: TrackingSettings
    ) -> None:
        self.identity, self.established = 0, False
        self.evidence = self.doubled_s = self.sounded_s = self._silent_s = 0.0
        self.heard_s = self.alive_s = self._born_s = time_s
        self.latest, self.place = first, Place(first, dimensions)
        self.reach = radians(OUTLIER_REACH * settings.scatter_deg)
        self._dimensions, self._settings = dimensions, settings
        *self.direction, self._curvature = first.wave.tolist()
        self._chart = choose_chart(dimensions, self.direction)
        self._gain, self._weights = first.gain, first.weight
        self._variances = first.weight**2 * self._start(first.covariance.tolist())
        self._locate()

    @property
    def speeds_deg_s(self) -> list[float]:
        return [axis.motion.speed_deg_s for axis in self._axes]

    def predict(self, step_s: float) -> Expectation:
        self._silent_s += step_s
        self._gain *= exp(-step_s / _RINGING_S)
        for axis in self._axes:
            axis.predict(step_s)
        self._locate()
        wave = (*self.direction, max(self._curvature, 0.0))
        return Expectation(wave, self.std, self.established, self._gain)

    def density(self, detection: Detection) -> float:
        """The probability, per degree of each coordinate, that this source gives that detection."""
        density = _RESUMING_CHANCE if self._silent_s > _PAUSE_S else 1.0
        for axis, reading in zip(self._axes, self._read(detection), strict=True):
            density *= axis.density(*reading)
        return density

    def hear(self, time_s: float, detection: Detection, blur_deg: float = 0.0) -> None:
        """Take in a detection, which a neighbour may have pulled aside by `blur_deg`."""
        readings, weight = self._read(detection), detection.weight
        variance = sum([variance for _, variance in readings])
        self._weights = _MEMORY * self._weights + weight
        self._variances = _MEMORY * self._variances + weight * weight * variance
        # Reverberation has little scatter and much bias, so no detection counts above its weight.
        factor = max(self._variances / self._weights / (weight * variance + 1e-300), 1.0)
        for axis, (angle_deg, variance) in zip(self._axes, readings, strict=True):
            axis.correct(angle_deg, variance * factor, blur_deg)
        self._locate()
        self._curvature += weight / self._weights * (detection.wave.item(3) - self._curvature)
        self._gain = max(self._gain, detection.gain)
        self.heard_s = self.alive_s = time_s
        self.latest, self._silent_s = detection, 0.0

    def at_end(self, block_s: float) -> tuple[Vector, Matrix]:
        """The wave at the end of the block, and the covariance of its random error."""
        latest = self.latest
        if self.heard_s == self._born_s and not self._silent_s:
            return latest.wave.tolist(), latest.covariance.tolist()
        coordinates, variances = [], []
        for axis in self._axes:
            travel_deg = axis.motion.speed_deg_s * block_s
            coordinates.append(axis.motion.angle_deg + travel_deg / 2)
            variances.append(axis.motion.variance + travel_deg**2 / 12)
        a, b, c = self._chart.covariance(coordinates, variances)
        curving = latest.covariance.item(15) * latest.weight / self._weights
        wave = (*self._chart.direction(coordinates), self._curvature)
        return wave, ((*a, 0.0), (*b, 0.0), (*c, 0.0), (0.0, 0.0, 0.0, curving))

    def _start(self, covariance: Matrix) -> float:
        """Begin the filters in the current chart, and give the sum of their first variances."""
        readings = self._chart.read(self.direction, covariance, None)
        paces = (1.0, _ELEVATION_PACE if isinstance(self._chart, Ring) else 1.0)
        self._axes = [
            Axis(*reading, self._settings, pace)
            for reading, pace in zip(readings, paces, strict=False)
        ]
        self._coordinates = [angle_deg for angle_deg, _ in readings]
        return sum(variance for _, variance in readings)

    def _read(self, detection: Detection) -> list[Reading]:
        wave, covariance = detection.wave.tolist(), detection.covariance.tolist()
        return self._chart.read(wave, covariance, self._coordinates)

    def _locate(self) -> None:
        first = self._axes[0].motion
        # A source that passes the end of a line is seen to turn back.
        beyond = self._dimensions == 1 and not 0 <= first.angle_deg <= 180
        if beyond and first.is_moving and (first.angle_deg < 0) == (first.speed_deg_s < 0):
            first.mirror(0 if first.angle_deg < 0 else 180)
        self._coordinates, variances = [], []
        for axis in self._axes:
            self._coordinates.append(axis.motion.angle_deg)
            variances.append(axis.motion.variance)
        self.direction = self._chart.direction(self._coordinates)
        self.std = radians(sqrt(max(variances)))
        chart = choose_chart(self._dimensions, self.direction, self._chart)
        if chart is not self._chart:
            covariance, self._chart = self._chart.covariance(self._coordinates, variances), chart
            self._start(covariance)
