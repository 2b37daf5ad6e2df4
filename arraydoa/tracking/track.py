"""One source's identity and state."""

from dataclasses import dataclass
from math import exp, radians

from arraydoa.detections import Detection, Expectation
from arraydoa.geometry.directions import Matrix, Vector
from arraydoa.tracking.filter import DirectionFilter
from arraydoa.tracking.motion import OUTLIER_REACH
from arraydoa.tracking.places import Place
from arraydoa.tracking.settings import TrackingSettings

# The longer a source has paused, the less likely it is to sound in a given block.
_PAUSE_S = 2.0
# Its echoes may be heard for about this long.
_RINGING_S = 2.5
# What is kept, in each detection, of the means of the curvature and of the detections' quality.
_MEMORY = 0.97


@dataclass(slots=True)
class Branch:
    """The hypothesis that a new track is its `parent`, which moved while it was silent.

    Attributes:
        filter: The parent's, had it heard the new track's detections.
        log_odds: Against the new track being a source of its own.
        rising: The last detection raised them.
    """

    parent: "Track"
    filter: DirectionFilter
    log_odds: float
    rising: bool = False


class Track:
    """
    Attributes:
        identity: 0 until the track is shown.
        due: It has been heard for long enough to be shown.
        existence: The log odds that it follows a source, scaled so that the track ends at 0. It
            is tentative until they reach 1, and then `confirmed` for good.
        reach: How far its outliers fall, in radians.
        sounded_s: How long it has been heard.
        heard_s: When it was last heard.
        alive_s: The same, or when it may have been hidden in a neighbour's detection.
    """

    def __init__(
        self,
        time_s: float,
        first: Detection,
        dimensions: int,
        settings: TrackingSettings,
        points: bool = False,
    ) -> None:
        self.identity, self.confirmed, self.due = 0, False, False
        self.existence = self.sounded_s = self._silent_s = 0.0
        self.heard_s = self.alive_s = self.born_s = time_s
        self.latest, self.place = first, Place(first, dimensions)
        self.branch: Branch | None = None
        self.reach = radians(OUTLIER_REACH * settings.scatter_deg)
        wave, covariance = first.wave.tolist(), first.covariance.tolist()
        self.filter = DirectionFilter(wave, covariance, dimensions, settings, points)
        self._curvature, self._gain, self._weights = wave[3], first.gain, first.weight
        readings = self.filter.read(wave, covariance)
        self._variances = first.weight**2 * sum([variance for _, variance in readings])

    @property
    def may_move(self) -> bool:
        return self.branch is not None or self.place.last is not None or self.filter.is_moving

    def predict(self, step_s: float) -> Expectation:
        self._silent_s += step_s
        self._gain *= exp(-step_s / _RINGING_S)
        self.filter.predict(step_s)
        if self.branch:
            self.branch.filter.predict(step_s)
        wave = (*self.filter.direction, max(self._curvature, 0.0))
        return Expectation(wave, self.filter.std, self.confirmed, self._gain)

    def density(self, detection: Detection, jumps: bool) -> float:
        """The probability, per degree of each coordinate, that this source gives that detection."""
        measured = detection.wave.tolist(), detection.covariance.tolist()
        density = self.filter.density(*measured, jumps)
        if self.branch:
            odds = exp(min(self.branch.log_odds, 50.0))
            density = (density + odds * self.branch.filter.density(*measured)) / (1 + odds)
        return density * exp(-min(self._silent_s / _PAUSE_S, 1))

    def hear(self, time_s: float, detection: Detection, blur_deg: float = 0.0) -> None:
        """Take in a detection, which a neighbour may have pulled aside by `blur_deg`."""
        wave, covariance = detection.wave.tolist(), detection.covariance.tolist()
        readings, weight = self.filter.read(wave, covariance), detection.weight
        variance = sum([variance for _, variance in readings])
        self._weights = _MEMORY * self._weights + weight
        self._variances = _MEMORY * self._variances + weight * weight * variance
        # Reverberation has little scatter and much bias, so no detection counts above its weight.
        inflation = max(self._variances / self._weights / (weight * variance + 1e-300), 1.0)
        if branch := self.branch:
            theirs = branch.filter.read(wave, covariance)
            gain = branch.filter.course_log_density(theirs)
            gain -= self.filter.course_log_density(readings)
            branch.log_odds, branch.rising = branch.log_odds + gain, gain > 0
            branch.filter.correct(theirs, inflation, blur_deg)
        self.filter.correct(readings, inflation, blur_deg)
        self._curvature += weight / self._weights * (wave[3] - self._curvature)
        self._gain = max(self._gain, detection.gain)
        self.heard_s = self.alive_s = time_s
        self.latest, self._silent_s = detection, 0.0

    def branch_from(self, parent: "Track", log_odds: float) -> None:
        """For a track that has only its first detection."""
        first, twin = self.latest, parent.filter.copy()
        twin.correct(twin.read(first.wave.tolist(), first.covariance.tolist()), 1.0, 0.0)
        self.branch = Branch(parent, twin, log_odds)

    def take_over(self, child: "Track", continued: DirectionFilter) -> None:
        """Carry on as a track that has proved to be this one."""
        self.filter, self.latest, self.heard_s = continued, child.latest, child.heard_s
        self.alive_s, self._silent_s = child.alive_s, child._silent_s
        self.existence, self.identity = 1.0, child.identity or self.identity
        self.sounded_s += child.sounded_s
        self._gain = max(self._gain, child._gain)

    def at_end(self, block_s: float) -> tuple[Vector, Matrix]:
        """The wave at the end of the block, and the covariance of its random error."""
        latest = self.latest
        if self.heard_s == self.born_s and not self._silent_s:
            return latest.wave.tolist(), latest.covariance.tolist()
        direction, (a, b, c) = self.filter.at_end(block_s)
        curving = latest.covariance.item(15) * latest.weight / self._weights
        covariance = (*a, 0.0), (*b, 0.0), (*c, 0.0), (0.0, 0.0, 0.0, curving)
        return (*direction, self._curvature), covariance
