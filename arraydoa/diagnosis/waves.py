"""Whether the delays between channels are those of a wave across the array.

Give each channel the delay that makes it agree best with the others. If the geometry and the wiring
are right, some wave does nearly as well. Echoes and further talkers lower both alike.
"""

from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from arraydoa.diagnosis.subarray import Subarray, delay_phases
from arraydoa.ndarrays import Complexes, Indices, Reals

_STEPS_PER_PERIOD = 24
_MOST_STEPS = 1500
# Sound goes the long way round a solid body, and is faster or slower in heat and cold.
USUAL_SCALES = (0.8, 1.4)
# The nearest source, from the centre: no nearer than this, nor than this share of the aperture.
_NEAREST_M, _NEAREST_SHARE = 0.2, 1 / 5
_CURVATURES = 13
_STARTS, _ALTERNATIONS = 3, 5
# Of the mean coherence. Below it the delays are too uncertain to judge the geometry by.
CLEAR_SOUND = 0.12
# Sound arrays in measured rooms reach 0.92, and 0.58 for one channel in the shadow of a sphere.
_LEAST_SHARE, _LEAST_CHANNEL_SHARE = 0.85, 0.5


class WaveFit(NamedTuple):
    """
    Attributes:
        share: The wave's score over that of the free leads.
        strays: The channels that the wave serves far worse than the free leads do.
    """

    leads: Reals
    share: float
    strays: Indices

    @property
    def holds(self) -> bool:
        return self.share >= _LEAST_SHARE and not len(self.strays)


class Delays:
    """Leads are path lengths, (..., sensors): how much sooner each channel gets the sound.

    Args:
        reach: The largest difference of leads to look for.
    """

    def __init__(self, coherence: Complexes, wavenumbers: Reals, reach: float) -> None:
        half = (
            int(min(reach * wavenumbers.max() / (2 * np.pi) * _STEPS_PER_PERIOD, _MOST_STEPS)) + 1
        )
        self.reach = reach
        self._step, self._half = reach / half, half
        self._grid = self._step * np.arange(-half, half + 1)
        self.sensors = coherence.shape[1]
        self._first, self._second = np.triu_indices(self.sensors, 1)
        pairs = coherence[:, self._first, self._second].T
        phases = np.outer(wavenumbers, self._grid).astype(np.float32)  # for far quicker cosines
        self._table = (pairs.real @ np.cos(phases) + pairs.imag @ np.sin(phases)) / len(wavenumbers)

    def extremes(self) -> tuple[Reals, Reals]:
        """The highest and the lowest correlation of each pair, as (sensors, sensors)."""
        both = np.zeros((2, self.sensors, self.sensors))
        both[:, self._first, self._second] = self._table.max(axis=1), self._table.min(axis=1)
        highest, lowest = both + both.mT
        return highest, lowest

    def invert(self, channels: Indices) -> None:
        self._table[np.isin(self._first, channels) != np.isin(self._second, channels)] *= -1

    def _pair_scores(self, leads: Reals) -> Reals:
        steps = np.rint((leads[..., self._first] - leads[..., self._second]) / self._step)
        index = steps.clip(-self._half, self._half).astype(np.intp) + self._half
        return self._table[np.arange(len(self._table)), index]

    def score(self, leads: Reals) -> Reals:
        """The mean coherence of all pairs, once the leads are taken out."""
        return self._pair_scores(leads).mean(axis=-1)

    def joins_all(self, leads: Reals) -> bool:
        """Whether pairs that agree at these leads link every channel with every other."""
        scores = np.zeros((self.sensors, self.sensors))
        scores[self._first, self._second] = self._pair_scores(leads)
        scores += scores.T
        links = scores > _LEAST_CHANNEL_SHARE * np.median(scores.max(axis=1))
        reached = np.arange(self.sensors) == 0
        for _ in reached:
            reached = reached | links[reached].any(axis=0)
        return bool(reached.all())

    def _channel_scores(self, leads: Reals) -> Reals:
        scores = self._pair_scores(leads)
        sums = (np.bincount(side, scores, self.sensors) for side in (self._first, self._second))
        return sum(sums, np.zeros(1)) / (self.sensors - 1)

    @cached_property
    def free(self) -> Reals:
        """The leads that score best, wave or not."""
        peaks = np.zeros((self.sensors, self.sensors))
        peaks[self._first, self._second] = self._grid[self._table.argmax(axis=1)]
        starts = (peaks - peaks.T).T
        fits = np.array([self._climb(starts[n]) for n in np.argsort(-self.score(starts))[:_STARTS]])
        best = fits[self.score(fits).argmax()]
        return best - best.mean()

    def _climb(self, leads: Reals) -> Reals:
        steps, moves = (
            np.rint(leads / self._step).astype(int),
            np.arange(-self._half, self._half + 1),
        )
        for sensor in 2 * list(range(self.sensors)):
            pairs = np.flatnonzero((self._first == sensor) | (self._second == sensor))[:, None]
            first, second = self._first[pairs], self._second[pairs]
            index = steps[first] - steps[second] + np.where(first == sensor, moves, -moves)
            scores = self._table[pairs, index.clip(-self._half, self._half) + self._half]
            steps[sensor] += moves[scores.sum(axis=0).argmax()]
        return steps * self._step

    def wave_fit(self, working: Subarray) -> WaveFit:
        leads = self._best_wave(working)
        found, possible = self._channel_scores(leads), self._channel_scores(self.free)
        # A channel that shares little with the others has no delay to speak of.
        telling = possible > _LEAST_CHANNEL_SHARE * np.median(possible)
        strays = np.flatnonzero(telling & (found < _LEAST_CHANNEL_SHARE * possible))
        return WaveFit(leads, float(found.sum() / max(possible.sum(), 1e-9)), strays)

    def _best_wave(self, working: Subarray) -> Reals:
        """The leads of the wave that scores best, if the array is nearly as large as entered."""
        points = working.points
        dimensions, radius = points.shape[1], float(np.linalg.norm(points, axis=1).max())
        shortest = USUAL_SCALES[0] if dimensions == 3 else 0.0
        sharpest = 1 / max(_NEAREST_M, 2 * radius * _NEAREST_SHARE)

        def leads(waves: Reals) -> Reals:
            """A wave is a slowness vector and a curvature; both are held to their limits here."""
            slowness, curvature = waves[:, :-1], waves[:, -1:]
            length = np.linalg.norm(slowness, axis=1, keepdims=True) + 1e-12
            slowness *= length.clip(shortest, USUAL_SCALES[1]) / length
            curvature.clip(0, sharpest, out=curvature)
            return working.path_differences(slowness, curvature[:, 0])

        waves = np.zeros((_CURVATURES, dimensions + 1))
        waves[:, -1] = np.linspace(0, sharpest, _CURVATURES)
        for _ in range(8):
            waves[:, :-1] += (self.free - leads(waves)) @ np.linalg.pinv(points).T
        ticks = np.linspace(-1, 1, (201, 25, 9)[dimensions - 1])
        waves = np.vstack(
            [waves, [(*slowness, 0) for slowness in product(ticks, repeat=dimensions)]]
        )
        moves = np.array(list(product((0, -1, 1), repeat=dimensions + 1)), float)
        moves[:, -1] /= radius
        for step in np.geomspace(0.25, 0.002, 14):
            waves = waves[self.score(leads(waves)).argmax()] + step * moves
        found = leads(waves)
        return found[self.score(found).argmax()]


def two_wave_misfit(
    coherence: Complexes, wavenumbers: Reals, working: Subarray, leads: Reals
) -> float:
    """What two waves leave of the sound, coherent or not, for each dimension that is left."""
    matrices, waves = coherence + np.eye(len(leads)), [leads]
    reach = 2 * USUAL_SCALES[1] * float(np.linalg.norm(working.points, axis=1).max())
    for _ in range(_ALTERNATIONS):
        rest = _without(matrices, wavenumbers, waves[-1:])
        waves.append(Delays(rest, wavenumbers, reach).wave_fit(working).leads)
    return misfit(coherence, wavenumbers, waves[-2:])


def misfit(coherence: Complexes, wavenumbers: Reals, waves: list[Reals]) -> float:
    sensors = coherence.shape[1]
    rest = _without(coherence + np.eye(sensors), wavenumbers, waves)
    return float(np.einsum("fmm->", rest).real) / len(rest) / (sensors - len(waves))


def _without(matrices: Complexes, wavenumbers: Reals, waves: list[Reals]) -> Complexes:
    basis = np.linalg.qr(delay_phases(wavenumbers, np.transpose(waves)))[0]
    blocking = np.eye(matrices.shape[1]) - basis @ basis.conj().mT
    return blocking @ matrices @ blocking
