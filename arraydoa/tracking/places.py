"""Places: all that the detections of one source add up to, over all its tracks."""

import math

import numpy as np

from arraydoa.detections import Detection
from arraydoa.ndarrays import Reals

# Pulls count as lasting where their squares exceed chance by this factor.
_CHANCE_MARGIN = 1.5
# A room that scatters the blocks beyond their own errors biases them by about this share of that.
_BIAS_SHARE = 0.3
# Echoes only ever shorten the cosines of a line or a plane, so that way the bias is larger.
# A plane's share is what is left after `unbiased`.
_INWARD_BIAS_SHARES = {1: 2.1, 2: 1.2}
# A plane's cosines are lengthened by this share of the scatter, and by at most a tenth.
_SURE_BIAS_SHARE, _MOST_STRETCH = 0.6, 0.1
_NO_ERROR = np.zeros((4, 4))


class Place:
    """
    Attributes:
        number: Counted from 1; 0 until it is in view.
        support: The sum of its detections' gains.
        last: For a source that moved, its wave and covariance when it was last heard.
    """

    def __init__(self, first: Detection) -> None:
        self.number, self.heard_at_s = 0, 0.0
        self.last: tuple[Reals, Reals] | None = None
        self.latest = first
        self.support = self.heard_s = self._energy = self._weight = self._ambiguous = 0.0
        self._waves, self._covariances = np.zeros(4), np.zeros((4, 4))
        self._pulls = np.zeros(() if first.pulls is None else first.pulls.shape)
        self._strays, self._precision, self._blocks = np.zeros((4, 4)), 1e-300, 0
        self._dimensions, self._stretch = 3, np.ones(4)
        self._lasting, self._lasting_weight = _NO_ERROR, 0.0

    def add(self, detection: Detection, cosines: list[float], duration_s: float) -> None:
        """`cosines` are those of its track, along the axes that the array spans."""
        weight, self.latest = detection.weight, detection
        self.support += detection.gain
        self.heard_s += duration_s
        self._energy += detection.power * duration_s
        self._weight += weight
        self._ambiguous += weight * detection.ambiguous
        self._waves += weight * detection.wave
        self._covariances += weight * weight * detection.covariance
        if detection.pulls is not None:
            self._pulls = self._pulls + weight * detection.pulls
            precision = 1 / (sum(detection.covariance.diagonal().tolist()[:3]) + 1e-18)
            stray = [a - b for a, b in zip(detection.wave.tolist(), cosines, strict=False)]
            padded = np.array((*stray, 0.0, 0.0, 0.0)[:4]) * precision**0.5
            self._strays += padded[:, None] * padded
            self._dimensions = len(cosines)
            self._precision += precision
            self._blocks += 1

    def absorb(self, other: "Place") -> None:
        self.latest, self.heard_at_s = other.latest, other.heard_at_s
        self.support += other.support
        self.heard_s += other.heard_s
        self._energy += other._energy
        self._weight += other._weight
        self._ambiguous += other._ambiguous
        self._waves += other._waves
        self._covariances += other._covariances
        self._pulls = self._pulls + other._pulls
        self._strays += other._strays
        self._precision += other._precision
        self._blocks += other._blocks

    def unbiased(self, wave: Reals) -> Reals:
        """A plane hears a source in a room too high. This takes back the part that is sure."""
        return wave if self.lasting is _NO_ERROR or self._dimensions != 2 else wave * self._stretch

    def fade(self) -> None:
        """Keep of the past only a trace, which the next detection outweighs."""
        trace = 1e-9
        self.support = self.heard_s = self._energy = self._ambiguous = self._lasting_weight = 0.0
        self._weight *= trace
        self._waves *= trace
        self._pulls = self._pulls * trace
        self._covariances *= trace**2

    @property
    def wave(self) -> Reals:
        return self.last[0] if self.last else self._waves / self._weight

    @property
    def covariance(self) -> Reals:
        return self.lasting + (self.last[1] if self.last else self._covariances / self._weight**2)

    @property
    def power(self) -> float:
        """The mean square while it was heard."""
        return self._energy / self.heard_s

    @property
    def ambiguous(self) -> bool:
        return 2 * self._ambiguous > self._weight

    @property
    def lasting(self) -> Reals:
        """The covariance of what the room and the array add, which no averaging removes."""
        # It changes slowly, and tracks ask in every block.
        if self._pulls.ndim and (self._weight > 1.1 * self._lasting_weight or self._blocks < 8):
            chance = self.latest.chance * self._covariances[:3, :3].trace()
            pulled = _beyond_chance(self._pulls.T @ self._pulls, chance) / self._weight**2
            scattered = _beyond_chance(self._strays, self._blocks / _CHANCE_MARGIN)
            shares = _BIAS_SHARE * np.eye(4)
            if self._dimensions < 3:
                outward = self.wave * (np.arange(4) < self._dimensions)
                outward /= np.linalg.norm(outward) + 1e-9
                length = math.hypot(*self.wave[:2]) + 1e-9
                sure = _SURE_BIAS_SHARE * math.sqrt(outward @ scattered @ outward / self._precision)
                self._stretch[:2] = 1 + min(sure / length, _MOST_STRETCH)
                excess = _INWARD_BIAS_SHARES[self._dimensions] - _BIAS_SHARE
                shares += excess * outward[:, None] * outward
            self._lasting = pulled + shares @ scattered @ shares / self._precision
            self._lasting_weight = self._weight
        return self._lasting


def _beyond_chance(squares: Reals, chance: float) -> Reals:
    return squares * max(1 - _CHANCE_MARGIN * chance / (squares[:3, :3].trace() + 1e-300), 0)
