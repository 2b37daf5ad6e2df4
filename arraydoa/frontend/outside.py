"""Notices sound that lies outside the band alone, such as a bird's or a bat's."""

import numpy as np

from arraydoa.frontend.kernels.weights import count_outside
from arraydoa.ndarrays import Singles

# A bin stands out at 18 dB above its own past or the bins around it.
_SALIENT_RATIO = 60.0
_LEAST_SHARE = 0.2


class OutsideWatch:
    """Counts the long frames of the first sensor in which something stands out, by where."""

    def __init__(self, limits_hz: tuple[float, float], bin_hz: float, bins: int) -> None:
        self._bin_hz = bin_hz
        self._band = np.array(limits_hz) / bin_hz
        self._means = np.zeros(bins - 2 + 8)
        # Columns are below, within and above. The first row counts frames; the second sums their
        # loudest bins, but in the middle counts all frames seen.
        self._counts = np.zeros((2, 3))

    def watch(self, spectra: Singles) -> None:
        count_outside(spectra, self._band, _SALIENT_RATIO, self._means, self._counts)

    def missed_hz(self, *, below: bool) -> float | None:
        """The frequency of what was missed on that side, if it is much of all that stood out."""
        frames, bins = self._counts[:, 0 if below else 2]
        if frames <= _LEAST_SHARE * (frames + self._counts[0, 1]):
            return None
        return float(bins / frames * self._bin_hz)
