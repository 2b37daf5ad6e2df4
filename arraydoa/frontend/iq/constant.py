"""A constant in IQ samples: a receiver's DC offset, or a wave on the carrier."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from arraydoa.errors import warn
from arraydoa.frontend.iq.receiver import fewest_samples_for_constant, has_constant, tapered_mean
from arraydoa.frontend.iq.rows import with_each_row
from arraydoa.ndarrays import Complexes, IqSamples

IsSignal = Callable[[Complexes, IqSamples], bool]
"""Judges a constant, given the samples of the latest block."""

_less = partial(with_each_row, np.subtract)


@dataclass
class Constant:
    """The mean of the blocks that showed one. A signal near the carrier averages out of it."""

    total: Complexes | None = None
    samples: int = 0
    is_signal: bool = False

    @property
    def is_dc(self) -> bool:
        return self.samples > 0 and not self.is_signal

    def without_dc(self, samples: IqSamples, is_signal: IsSignal) -> IqSamples:
        count, sensors = samples.shape
        long_enough = count >= fewest_samples_for_constant(sensors)
        if not (long_enough and has_constant(samples)):
            # The block may be too short, or too busy near the carrier, to show what others did.
            return _less(samples, self._mean) if self.is_dc else samples
        own = tapered_mean(samples)
        first, self.total = self.total is None, count * own + self.samples * self._mean
        self.samples += count
        self.is_signal = is_signal(self._mean, samples)
        if not first and is_signal(own, samples):
            return samples if self.is_signal else _less(samples, self._mean)
        return samples if first and self.is_signal else _less(samples, own)

    def warn(self, *, sources_found: bool) -> None:
        if self.is_signal:
            warn(
                "a constant in the samples is taken for a wave at the carrier; "
                "if it is the receiver's DC offset, give --dc remove"
            )
        elif self.is_dc and not sources_found:
            warn(
                "a constant in the samples fits no wave, and was removed as the receiver's DC "
                "offset; if it is the signal, calibrate the array or give --dc keep"
            )

    @property
    def _mean(self) -> Complexes:
        return np.zeros(1, complex) if self.total is None else self.total / self.samples
