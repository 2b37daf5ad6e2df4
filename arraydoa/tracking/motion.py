"""One coordinate of a source: two interacting Kalman filters, for standing still and for moving.

One constant-velocity filter would jitter on a seated talker and drift off during each pause.
All is in plain floats, degrees and seconds, since NumPy costs more than it saves at this size.
"""

from math import exp, sqrt, tau

# A source stands, or keeps moving, for about this long at a time.
_MODE_LIFE_S = 40.0
# The time in which a moving source's speed changes by as much as its typical speed.
_TURN_S = 20.0
# A source that stands still sways by about a fifth of a degree in a second.
_SWAY_DEG2_S = 0.04
# The chance that a new source moves.
_FIRST_SHARE = 0.3
_LEAST_SHARE = 1e-4


def normal_density(error: float, variance: float) -> float:
    return exp(-0.5 * error * error / variance) / sqrt(tau * variance)


class Motion:
    """An interacting-multiple-model filter. It follows one angle, and errors are from its mean."""

    def __init__(self, angle_deg: float, variance: float, typical_speed_deg_s: float) -> None:
        self._speed_prior = typical_speed_deg_s**2
        self._moving_share = _FIRST_SHARE
        self._still_deg = self._moving_deg = self.angle_deg = angle_deg
        self._still_variance = self._moving_variance = self.variance = variance
        self._speed = self._covariance = 0.0
        self._speed_variance = self._speed_prior

    @property
    def speed_deg_s(self) -> float:
        return self._moving_share * self._speed

    @property
    def is_moving(self) -> bool:
        return self._moving_share > 0.5

    def predict(self, step_s: float) -> None:
        self._mix(0.5 - 0.5 * exp(-2 * step_s / _MODE_LIFE_S))
        self._still_variance += _SWAY_DEG2_S * step_s
        kick = self._speed_prior / _TURN_S * step_s
        self._moving_deg += self._speed * step_s
        self._moving_variance += step_s * (
            2 * self._covariance + step_s * (self._speed_variance + kick / 3) + _SWAY_DEG2_S
        )
        self._covariance += step_s * (self._speed_variance + kick / 2)
        self._speed_variance += kick
        self._combine()

    def density(self, error_deg: float, variance: float) -> float:
        """The probability per degree of a measurement with that error and variance."""
        still, moving = self._densities(self.angle_deg + error_deg, variance)
        return still + moving

    def correct(self, error_deg: float, variance: float, other_density: float) -> None:
        """Take in a measurement, as far as it is likelier from here than from anything else."""
        measured_deg = self.angle_deg + error_deg
        still, moving = self._densities(measured_deg, variance)
        still_other = (1 - self._moving_share) * other_density
        moving_other = self._moving_share * other_density
        share = (moving + moving_other) / (still + moving + other_density)
        self._moving_share = min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE)

        spread, error_deg = self._still_variance, measured_deg - self._still_deg
        weight = _weight(error_deg, spread + variance, still / still_other)
        self._still_deg += weight * spread * error_deg
        self._still_variance -= weight * spread * spread

        spread, covariance = self._moving_variance, self._covariance
        error_deg = measured_deg - self._moving_deg
        weight = _weight(error_deg, spread + variance, moving / moving_other)
        self._moving_deg += weight * spread * error_deg
        self._speed += weight * covariance * error_deg
        self._moving_variance -= weight * spread * spread
        self._covariance -= weight * spread * covariance
        self._speed_variance -= weight * covariance * covariance
        self._combine()

    def loosen(self, error_deg: float, span_s: float) -> None:
        """Allow that the source changed its speed `span_s` ago, and so got that far away."""
        speed_deg_s = error_deg / span_s if self._speed_prior else 0.0
        self._moving_share = max(self._moving_share, 0.5)
        self._moving_variance += error_deg * error_deg
        self._covariance += 0.5 * error_deg * speed_deg_s
        self._speed_variance += speed_deg_s * speed_deg_s
        self._combine()

    def mirror(self, axis_deg: float) -> None:
        self._still_deg = 2 * axis_deg - self._still_deg
        self._moving_deg = 2 * axis_deg - self._moving_deg
        self._speed = -self._speed
        self._combine()

    def _densities(self, measured_deg: float, variance: float) -> tuple[float, float]:
        still = normal_density(measured_deg - self._still_deg, self._still_variance + variance)
        moving = normal_density(measured_deg - self._moving_deg, self._moving_variance + variance)
        return (1 - self._moving_share) * still, self._moving_share * moving

    def _mix(self, switching: float) -> None:
        """Blend into each filter the chance that the source has just left the other mode."""
        before = self._moving_share
        self._moving_share = share = before + switching * (1 - 2 * before)
        stopped = switching * before / (1 - share)
        started = switching * (1 - before) / share
        kept = 1 - started
        gap, speed = self._moving_deg - self._still_deg, self._speed
        excess = self._moving_variance - self._still_variance

        self._still_deg += stopped * gap
        self._still_variance += stopped * (excess + (1 - stopped) * gap * gap)
        self._moving_deg -= started * gap
        self._moving_variance += started * (kept * gap * gap - excess)
        self._covariance = kept * (self._covariance + started * gap * speed)
        self._speed_variance = started * self._speed_prior + kept * (
            self._speed_variance + started * speed * speed
        )
        self._speed = kept * speed

    def _combine(self) -> None:
        share, gap = self._moving_share, self._moving_deg - self._still_deg
        self.angle_deg = self._still_deg + share * gap
        self.variance = share * self._moving_variance + (1 - share) * (
            self._still_variance + share * gap * gap
        )


def _weight(error: float, variance: float, odds_genuine: float) -> float:
    """1 / variance for a surely genuine measurement, falling to 0 for a sure outlier."""
    return odds_genuine / (odds_genuine * variance + error * error) if odds_genuine else 0.0
