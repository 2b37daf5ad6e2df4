"""Audio to the cells of each block that tell most about directions."""

import math
from functools import partial

import numpy as np

from arraydoa.cells import Cells, Spectrogram
from arraydoa.frontend.bands import choose_bands
from arraydoa.frontend.calibration import Aligner, Calibration
from arraydoa.frontend.frames import Frames
from arraydoa.frontend.kernels.cells import all_cells, pick_cells
from arraydoa.frontend.outside import OutsideWatch
from arraydoa.frontend.signals import Signals
from arraydoa.geometry.arrays import SensorArray
from arraydoa.ndarrays import Reals

# Against 1 for a short frame's onset. A long frame holds echoes too, and a tone all of them.
_LONG_ONSET_WEIGHT = 0.01
_TONE_WEIGHT = 0.1
# Steady sound keeps its level for this many long frames, which no vowel does.
_STEADY_FRAMES = 25
FEWEST_SAMPLES = 32


class CellFrontend:
    """Cuts consecutive samples into short and long frames, and keeps their heaviest cells.

    Args:
        noise: (frames, sensors), a take of the known noise.
        least_frame_s: For finer bins than the band needs.
    """

    def __init__(
        self,
        array: SensorArray,
        rate_hz: float,
        band_hz: tuple[float, float] | None,
        calibration: Calibration | None = None,
        noise: Reals | None = None,
        least_frame_s: float = 0.0,
    ) -> None:
        self.bands = bands = choose_bands(array, rate_hz, band_hz, least_frame_s)
        self._aligner = Aligner(calibration, rate_hz)
        cycles_per_hz = float(array.audio_wavenumbers(1.0)) * array.aperture / math.tau
        self.most_cycles = bands.limits_hz[1] * cycles_per_hz
        self._frames = partial(
            Frames,
            rate_hz=rate_hz,
            band_hz=bands.limits_hz,
            sensors=array.sensors,
            cycles_per_hz=cycles_per_hz,
            calibration=self._aligner.rest,
            noise=None if noise is None else Aligner(calibration, rate_hz).push(noise),
        )
        self._long = self._frames(bands.long_length, _LONG_ONSET_WEIGHT, _TONE_WEIGHT)
        self._short = self._frames(bands.short_length, 1.0, 0.0)
        self._signals = Signals(array.sensors, bands.short_length)
        self.outside = OutsideWatch(bands.limits_hz, self._long.bin_hz, self._long.hop)
        self.framed = self._long_framed = False
        self._blocks, self._levelling = 0, array.response is None
        self._wide = cycles_per_hz * rate_hz > bands.short_length / 4
        self._levels = np.full(_STEADY_FRAMES, -1.0)
        self.forget()

    def forget(self) -> None:
        """The next samples do not follow the last."""
        self._aligner.forget()
        self._signals.forget()
        self._short.forget(self._signals.end)
        self._long.forget(self._signals.end)

    def add(self, samples: Reals) -> None:
        """Take (frames, sensors) into the current block."""
        if self._signals.rescale_for(samples):
            self.forget()
        needed = min(self._short.next_start, self._long.next_start)
        self._signals.append(self._aligner.push(samples), needed)

    def end_block(self, most: int, *, last: bool = False) -> tuple[Cells, Spectrogram] | None:
        """At most so many of the heaviest cells, and all. None for silence, or for no frame."""
        waiting = self._signals.end - self._short.next_start
        if last and not self.framed and FEWEST_SAMPLES <= waiting < self._short.length:
            # The whole recording is shorter than a frame. Its waves may still cross it in time.
            start, self._short = self._short.next_start, self._frames(waiting // 3 * 2, 1.0, 0.0)
            self._short.forget(start)
        short, long = self._short.take(self._signals), self._long.take(self._signals)
        self.framed |= len(short.spectra) > 0
        self._long_framed |= len(long.spectra) > 0
        self.outside.watch(long.spectra)
        phase = (self._blocks + 1) * math.pi % 1
        layers, table, sampled, power, steady, usual_weight = pick_cells(
            short, long, most, phase, self._levels, self._levelling, self._wide
        )
        if not usual_weight:
            return None
        self._blocks += 1
        scale = self._long.power_scale / self._signals.scale**2
        cells = Cells(
            layers, table[:-2], table[-2], table[-1], sampled, power * scale, steady, usual_weight
        )
        # Until a long frame is complete, the short ones are the longest that there are.
        frames, bins = (long, self._long.bins) if self._long_framed else (short, self._short.bins)
        return cells, Spectrogram(bins, *all_cells(frames, bins.first, bins.size), scale)
