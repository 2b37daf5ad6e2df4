"""From samples to frames."""

import numpy as np

from arraydoa.compiling import kernel
from arraydoa.ndarrays import Indices, Reals, Singles


@kernel
def take_samples(
    samples: Reals, scale: float, decay: float, rise: float, peaks: Reals, signals: Singles, at: int
) -> Indices:
    """Copy (frames, sensors) into `signals` from column `at`, and give the columns of splices.

    At a splice the second difference leaps, in most sensors at the very same sample, to `rise`
    times the decaying `peaks` of its square. Sound reaches them one after another.
    """
    frames, sensors = samples.shape
    splices, count = np.empty(frames, np.int64), 0
    last, slopes = np.empty(sensors), np.empty(sensors)
    for s in range(sensors):
        last[s], slopes[s] = signals[s, at - 1], signals[s, at - 1] - signals[s, at - 2]
        row = signals[s, at:]
        for t in range(frames):
            row[t] = samples[t, s] * scale
    for t in range(frames):
        leaps = 0
        for s in range(sensors):
            value = samples[t, s] * scale
            bend = value - last[s] - slopes[s]
            last[s], slopes[s] = value, value - last[s]
            leaps += bend * bend > rise * peaks[s]
            peaks[s] = max(peaks[s] * decay, bend * bend, 1e-100)
        if 4 * leaps >= 3 * sensors:
            splices[count] = at + t
            count += 1
    return splices[:count]


@kernel
def cut_frames(signals: Singles, start: int, end: int, length: int) -> Singles:
    """Those columns of (sensors, samples) to half-overlapping (frames times sensors, length)."""
    sensors, hop = len(signals), length // 2
    count = max((end - start) // hop - 1, 0)
    frames = np.empty((count * sensors, length), np.float32)
    for frame in range(count):
        for s in range(sensors):
            source, target = signals[s, start + frame * hop :], frames[frame * sensors + s]
            for t in range(length):
                target[t] = source[t]
    return frames
