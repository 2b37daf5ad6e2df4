"""Places: all that the detections of one source add up to, over all its tracks."""

import math
from operator import add

import numpy as np

from arraydoa.detections import Detection, variance
from arraydoa.geometry.directions import Matrix, Vector
from arraydoa.ndarrays import Reals
from arraydoa.source_spectra import BINS, span_of

# Pulls count as lasting where their squares exceed chance by this factor.
_CHANCE_MARGIN = 1.5
# A room that scatters the blocks beyond their own errors biases them by about this share of that.
_BIAS_SHARE = 0.3
_EVEN_SHARES = _BIAS_SHARE * np.eye(4)
# Echoes only ever shorten the cosines of a line or a plane, so that way the bias is larger.
# A plane's share is what is left after `corrected`.
_INWARD_BIAS_SHARES = {1: 2.1, 2: 1.2}
# A plane's cosines are lengthened by this share of the scatter, and by at most a tenth.
_SURE_BIAS_SHARE, _MOST_STRETCH = 0.6, 0.1
# Tracks ask in every block for what changes slowly, which is renewed once its sums grow so much.
_GROWTH = 1.1
_NO_ERROR = ((0.0, 0.0, 0.0, 0.0),) * 4


class Place:
    """
    Attributes:
        number: Counted from 1; 0 until it is in view.
        support: The sum of its detections' gains.
        last: For a source that moved, its wave and covariance when it was last heard.
    """

    def __init__(self, first: Detection, dimensions: int) -> None:
        self.number = 0
        self.last: tuple[Vector, Matrix] | None = None
        self.latest = first
        self.support = self.heard_s = self._energy = self._weight = self._ambiguous = 0.0
        self._waves, self._covariances = [0.0] * 4, np.zeros((4, 4))
        self._model_errors, self._spectrum = np.zeros((4, 4)), np.zeros((2, BINS))
        self._pulls = np.zeros(() if first.pulls is None else first.pulls.shape)
        # The lower triangle of the sum of the detections' squared distances from their track.
        self._strays = [[0.0] * (i + 1) for i in range(dimensions)]
        self._precision, self._blocks = 1e-300, 0
        self._dimensions, self._stretch = dimensions, 1.0
        self._lasting: Matrix = _NO_ERROR
        self._span: tuple[float, float] | None = None
        self._lasting_weight = self._span_energy = 0.0

    def add(self, detection: Detection, direction: Vector, duration_s: float) -> None:
        """`direction` is that of its track."""
        weight, self.latest = detection.weight + detection.place_weight, detection
        self.support += detection.gain
        self.heard_s += duration_s
        self._energy += detection.power * duration_s
        self._weight += weight
        self._ambiguous += weight * detection.ambiguous
        wave, covariance = detection.wave.tolist(), detection.covariance
        self._waves = [
            total + weight * value for total, value in zip(self._waves, wave, strict=True)
        ]
        self._covariances += weight * weight * covariance
        if detection.model_error is not None:
            self._model_errors += weight * detection.model_error
        if detection.spectrum is not None:
            self._spectrum += duration_s * detection.spectrum
        if detection.pulls is not None:
            self._pulls = self._pulls + weight * detection.pulls
            precision = 1 / (variance(covariance) + 1e-18)
            for i, row in enumerate(self._strays):
                for j in range(i + 1):
                    row[j] += precision * (wave[i] - direction[i]) * (wave[j] - direction[j])
            self._precision += precision
            self._blocks += 1

    def absorb(self, other: "Place") -> None:
        self.latest = other.latest
        self.support += other.support
        self.heard_s += other.heard_s
        self._energy += other._energy
        self._spectrum += other._spectrum
        self._weight += other._weight
        self._ambiguous += other._ambiguous
        self._waves = list(map(add, self._waves, other._waves))
        self._covariances += other._covariances
        self._model_errors += other._model_errors
        self._pulls = self._pulls + other._pulls
        self._strays = [
            list(map(add, *rows)) for rows in zip(self._strays, other._strays, strict=True)
        ]
        self._precision += other._precision
        self._blocks += other._blocks

    def corrected(self, wave: Vector, covariance: Matrix) -> tuple[Vector, list[list[float]]]:
        """A wave and its random error, to a wave and its whole error.

        A plane hears a source in a room too high. This takes back the part that is sure.
        """
        covariance = _sum(covariance, self.lasting)
        for axis in range(self._dimensions):
            covariance[axis][axis] += self.latest.bias_std**2
        if self._dimensions == 2:
            wave = wave[0] * self._stretch, wave[1] * self._stretch, wave[2], wave[3]
        return wave, covariance

    def fade(self) -> None:
        """Keep of the past only a trace, which the next detection outweighs."""
        trace = 1e-9
        self.support = self.heard_s = self._energy = self._ambiguous = 0.0
        self._lasting_weight = self._span_energy = 0.0
        self._weight *= trace
        self._waves = [trace * each for each in self._waves]
        self._pulls = self._pulls * trace
        self._covariances *= trace**2
        self._model_errors *= trace
        self._spectrum *= trace

    @property
    def wave(self) -> Vector:
        (x, y, z, curvature), weight = self._waves, self._weight
        return (
            self.last[0] if self.last else (x / weight, y / weight, z / weight, curvature / weight)
        )

    @property
    def covariance(self) -> Matrix:
        """Of the wave's random error."""
        return self.last[1] if self.last else (self._covariances / self._weight**2).tolist()

    @property
    def power(self) -> float:
        """The mean square while it was heard."""
        return self._energy / self.heard_s

    @property
    def span(self) -> tuple[float, float] | None:
        """The frequencies that it holds, in cycles."""
        if self._energy > _GROWTH * self._span_energy:
            self._span, self._span_energy = span_of(self._spectrum), self._energy
        return self._span

    @property
    def ambiguous(self) -> bool:
        return 2 * self._ambiguous > self._weight

    @property
    def lasting(self) -> Matrix:
        """The covariance of what the room and the array add, which no averaging removes."""
        growth = 1.0 if self._blocks < 8 else _GROWTH
        if self._blocks and self._weight > growth * self._lasting_weight:
            self._lasting, self._lasting_weight = self._measure_lasting().tolist(), self._weight
        return self._lasting

    def _measure_lasting(self) -> Reals:
        chance = self.latest.chance * variance(self._covariances)
        pulled = self._pulls.T.dot(self._pulls)
        pulled *= _beyond_chance(pulled, chance) / self._weight**2
        pulled += self._model_errors / self._weight
        scattered = np.zeros((4, 4))
        for i, row in enumerate(self._strays):
            for j, value in enumerate(row):
                scattered[i, j] = scattered[j, i] = value
        scattered *= _beyond_chance(scattered, self._blocks / _CHANCE_MARGIN) / self._precision
        if self._dimensions == 3:
            return pulled + _BIAS_SHARE**2 * scattered
        x, y = self.wave[0], self.wave[1] * (self._dimensions == 2)
        length = math.hypot(x, y) + 1e-9
        outward = np.array((x / length, y / length, 0.0, 0.0))
        sure = _SURE_BIAS_SHARE * math.sqrt(max(outward.dot(scattered).dot(outward), 0))
        self._stretch = 1 + min(sure / length, _MOST_STRETCH)
        shares = (_INWARD_BIAS_SHARES[self._dimensions] - _BIAS_SHARE) * outward[:, None] * outward
        shares += _EVEN_SHARES
        return pulled + shares.dot(scattered).dot(shares)


def _sum(first: Matrix, second: Matrix) -> list[list[float]]:
    return [
        [a + e, b + f, c + g, d + h]
        for (a, b, c, d), (e, f, g, h) in zip(first, second, strict=True)
    ]


def _beyond_chance(squares: Reals, chance: float) -> float:
    """The share of them that chance does not explain."""
    return max(1 - _CHANCE_MARGIN * chance / (variance(squares) + 1e-300), 0)
