"""One source's identity, state and history."""

from math import radians, sin, sqrt

from arraydoa.records import Source
from arraydoa.tracking.motion import Motion, normal_density
from arraydoa.tracking.settings import TrackingSettings

# One detection in ten is thrown three times as far as the usual scatter. It shows that the
# source is still there, but hardly where.
_OUTLIER_SHARE = 0.1
_OUTLIER_REACH = 3.0
# A line measures cos(azimuth), so scatter grows as 1 / sin(azimuth), until end-fire bounds it.
_LEAST_SINE = 0.4
_SCATTER_LEARNING_RATE = 0.1
# Outliers fall to either side. This many in a row on one side mean a start, a stop or a turn.
_MANOEUVRE_RUN = 2
_SURPRISE_STDS = 2.0
# A source that has paused is less likely to sound in a given block than one in full flow.
_PAUSE_S = 1.0
_RESUMING_CHANCE = 0.2
_LEAST_VARIANCE_DEG2 = 1e-10
_MOST_VARIANCE_DEG2 = 90.0**2


class Track:
    """A filter, with what it has learnt of how its source's detections scatter.

    Attributes:
        identity: 0 until the track is confirmed.
        evidence: Detections less a share of the misses, while unconfirmed.
        alive_s: When it was last heard, or may have been hidden in a neighbour's detection.
        doubled_s: How long it has run on top of an older track without being told from it.
    """

    def __init__(
        self, time_s: float, detection: Source, settings: TrackingSettings, *, circular: bool
    ) -> None:
        self.identity = 0
        self.evidence = 0.0
        self.doubled_s = 0.0
        self.heard_s = self.alive_s = time_s
        self._circular = circular
        self.latest = detection
        self._first = True
        self._run = 0
        self._run_s = self._silent_s = 0.0
        self._scatter_deg = settings.scatter_deg
        self._learnt_variance = settings.scatter_deg**2
        variance = _own_variance(detection) + self._learnt_variance
        self.motion = Motion(detection.azimuth_deg, variance, settings.speed_deg_s)

    def offset_deg(self, azimuth_deg: float) -> float:
        offset = azimuth_deg - self.motion.azimuth_deg
        return (offset + 180) % 360 - 180 if self._circular else offset

    @property
    def widening(self) -> float:
        """How much coarser the array is in this direction than at its best."""
        if self._circular:
            return 1.0
        return 1 / max(sin(radians(self.motion.azimuth_deg)), _LEAST_SINE)

    @property
    def reach_deg(self) -> float:
        """The standard deviation of this source's outliers."""
        return _OUTLIER_REACH * self._scatter_deg * self.widening

    def predict(self, step_s: float) -> None:
        self._run_s += step_s
        self._silent_s += step_s
        self.motion.predict(step_s)
        self._fold()

    def density(self, detection: Source) -> float:
        """The probability per degree that this source gives that detection."""
        error, variance = self.offset_deg(detection.azimuth_deg), _own_variance(detection)
        regular = self.motion.density(error, variance + self._learnt_variance)
        density = (1 - _OUTLIER_SHARE) * regular + self._outlier_density(error, variance)
        return density * _RESUMING_CHANCE if self._silent_s > _PAUSE_S else density

    def hear(
        self, time_s: float, detection: Source, *, stray_density: float, blur_deg: float = 0.0
    ) -> None:
        """Take in a detection, which a neighbour may have pulled aside by `blur_deg`."""
        error = self.offset_deg(detection.azimuth_deg)
        variance = _own_variance(detection) + blur_deg * blur_deg
        self._watch_for_manoeuvre(error, variance)
        surplus = min(error * error, self.reach_deg**2) - self.motion.variance - variance
        other_density = stray_density + self._outlier_density(error, variance)
        self.motion.correct(error, variance + self._learnt_variance, other_density)
        self._fold()
        if not blur_deg:
            change = _SCATTER_LEARNING_RATE * (surplus - self._learnt_variance)
            self._learnt_variance = max(self._learnt_variance + change, 0.0)
        self.heard_s = self.alive_s = time_s
        self.latest, self._first, self._silent_s = detection, False, 0.0

    def report(self, time_s: float, block_s: float) -> Source:
        """The source at the end of the block; the filter follows it somewhere within the block."""
        held = self.heard_s < time_s
        latest, travel_deg = self.latest, self.motion.speed_deg_s * block_s
        azimuth_deg = self.motion.azimuth_deg + travel_deg / 2
        if not self._circular:
            azimuth_deg = min(max(azimuth_deg, 0.0), 180.0)
        std_deg = sqrt(max(self.motion.variance + travel_deg**2 / 12, _LEAST_VARIANCE_DEG2))
        return Source(
            azimuth_deg=azimuth_deg % 360 % 360,  # twice, since -1e-17 % 360 is 360
            std_deg=latest.std_deg if self._first and not held else std_deg,
            power_db=latest.power_db,
            broadside_deg=None if self._circular else 90 - azimuth_deg,
            track=self.identity,
            ambiguous=latest.ambiguous,
            held=held,
        )

    def _watch_for_manoeuvre(self, error_deg: float, variance: float) -> None:
        expected_deg = sqrt(variance + self._learnt_variance)
        side = 1 if error_deg > 0 else -1
        if abs(error_deg) < _SURPRISE_STDS * expected_deg:
            self._run, self._run_s = 0, 0.0
        elif self._run * side < 0:
            self._run = side
        else:
            self._run += side
            if abs(self._run) >= _MANOEUVRE_RUN:
                self.motion.loosen(error_deg, self._run_s)
                self._run, self._run_s = 0, 0.0

    def _outlier_density(self, error_deg: float, variance: float) -> float:
        return _OUTLIER_SHARE * normal_density(error_deg, variance + self.reach_deg**2)

    def _fold(self) -> None:
        """A source that passes the end of a line is seen to turn back."""
        while not self._circular and not 0 <= self.motion.azimuth_deg <= 180:
            self.motion.mirror(0 if self.motion.azimuth_deg < 0 else 180)


def _own_variance(detection: Source) -> float:
    variance = detection.std_deg * detection.std_deg
    if variance < _MOST_VARIANCE_DEG2:
        return max(variance, _LEAST_VARIANCE_DEG2)
    return _MOST_VARIANCE_DEG2
