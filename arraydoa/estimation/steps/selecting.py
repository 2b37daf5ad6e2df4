"""How many narrowband sources are real.

Waves join the count in sets, since the first of several equal ones does not stand out from the
others. A set is real if neither noise nor scatter would explain as much. Noise is new in every
snapshot. Scatter, which includes the errors of the sensors, does not average out: each clear mode
is one snapshot of it.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from arraydoa.estimation import thresholds
from arraydoa.estimation.snapshots.space import SearchSpace
from arraydoa.estimation.steps.refining import Fit
from arraydoa.estimation.steps.weighing import Modes, sum_of_products
from arraydoa.estimation.thresholds import LEAST_POWER, RARE, RECEIVER, evidence_needed
from arraydoa.ndarrays import Complexes

# For the sake of time, the search gives up after so many waves in a row that do not count.
# Once those that count leave little, no crowd of their like can be hiding, and it gives up sooner.
_MOST_HIDDEN, _FEW_HIDDEN = 32, 6


class Count(NamedTuple):
    """
    Attributes:
        gave_up: No wave counts, yet several would explain the data: noise, or too many sources.
    """

    fit: Fit
    gave_up: bool = False


class SourceCounter(NamedTuple):
    space: SearchSpace
    modes: Modes
    sensitivity_db: float

    def select(self, known: Fit, fits: Iterable[Fit]) -> Count:
        """The last of `fits`, each with one more wave than `known`, whose waves are all real."""
        last, fits = known, iter(fits)
        while self._is_hopeful(known, last) and (fit := next(fits, None)):
            if self.is_real(known, last, fit):
                known = fit
            last = fit
        # With as many snapshots as sensors, any crowd that the array can part stands out as modes.
        modes = self.modes
        may_hide = modes.snapshots < self.space.sensors or (modes.rank > 0 and not modes.many)
        return Count(known, may_hide and not (modes.taken or known.size) and last.misfit < 0.5)

    def is_real(self, known: Fit, last: Fit, fit: Fit) -> bool:
        """The waves that `fit` has beyond `known`; `last` has one fewer than `fit`.

        The modes that known waves hold are left out one by one, so that the errors in a strong
        source do not hide a weak one.
        """
        powers, clear, margin = self.modes.powers, self.modes.clear, thresholds.SCATTER.margin
        # Something is there, however ill it fits, unless it is one sensor's greater noise.
        is_strong = clear and powers[0] > self._needed(RECEIVER.noise_imbalance) * self.modes.noise
        if fit.size == 1 and is_strong and fit.left[0] < 0.5:
            return True
        before, after = (
            [p * share for p, share in zip(powers, each.left, strict=True)] for each in (known, fit)
        )
        sensors = self.space.sensors
        fitted = max(1 - sum(before), 0.0) if known.size else 0.0
        for held in range(min(known.size, clear) + 1):
            step = sum_of_products(powers[held:], last.left[held:]) - sum(after[held:])
            room = sensors - fit.size
            if clear:
                left = sum(after[held:clear]) - (clear - held) * room * self.modes.entry_noise
            else:
                left = sum(after)
            # Where noise and scatter look alike, no more is scatter than a rough array would leave.
            most = fitted * (1 if clear else RECEIVER.rough_errors)
            scatter = min(margin * left * sensors / room, most)
            if step < self._needed(max(scatter, RECEIVER.dynamic_range)):
                continue
            sizes, needed = (known.size, fit.size), self._needed(RARE)
            if self._over_noise(sum(before[held:]), sum(after[held:]), held, *sizes) < needed:
                continue
            if held == clear:
                return True
            # A new mode is a smaller fault of the hardware than a steady error would be.
            usual = fitted * (RECEIVER.calibrated_errors if held else RECEIVER.worst_errors)
            evidence = self._over_scatter(before[held:clear], after[held:clear], usual, *sizes)
            if evidence > self._needed(thresholds.SCATTER.evidence):
                return True
        return False

    def _is_hopeful(self, known: Fit, last: Fit) -> bool:
        """Whether a further wave might still count."""
        modes, sensors = self.modes, self.space.sensors
        left = sum_of_products(modes.powers, last.left)
        little = sum_of_products(modes.powers, known.left) < RECEIVER.rough_errors
        most = _FEW_HIDDEN if little else _MOST_HIDDEN
        if last.size - known.size >= most or left < self._needed(RECEIVER.dynamic_range):
            return False
        if not modes.many or last.size < modes.rank:
            return True
        # No wave could explain more than is left of the clear modes, or else of the next mode.
        clear = sum_of_products(modes.powers, last.left[: modes.clear])
        if clear > 2 * modes.entry_noise * modes.clear * (sensors - last.size):
            return True
        weak, first = left - clear, modes.clear
        best = loudest_beam(self.space, modes.vectors[first:], modes.powers[first:])
        # Between the cells of the grid it may be louder.
        best += (best - modes.noise) * math.expm1(self.space.unknowns * self.space.r**2)
        evidence = self._over_noise(weak, weak - best, modes.clear, last.size, last.size + 1)
        return last is known and evidence > self._needed(RARE)

    def _needed(self, usual: float) -> float:
        return evidence_needed(usual, self.sensitivity_db)

    def _over_noise(self, before: float, after: float, held: int, known: int, size: int) -> float:
        """The evidence that white noise would not fall so, in the snapshots that are not held."""
        modes, taken = self.modes, self.modes.taken * self.space.sensors
        explained, rest = self._freedoms(modes.snapshots - held, known, size)
        level = (
            (before - after) * (rest + taken) / max(after + taken * modes.entry_noise, LEAST_POWER)
        )
        if level < explained * (1 + self._needed(RECEIVER.noise_ripple - 1)):
            return 0.0
        # Shared out, so that all sizes of a set together pass little more often than one wave.
        return self._evidence(level, explained, rest + taken, size - known) - 2 * math.log(
            size - known
        )

    def _over_scatter(
        self, before: list[float], after: list[float], usual: float, known: int, size: int
    ) -> float:
        """The evidence that scatter would neither be so strong, nor fit the waves so well."""
        total, left = sum(before), max(sum(after), LEAST_POWER)
        if total <= left:
            return 0.0
        explained, rest = self._freedoms(total**2 / sum_of_products(before, before), known, size)
        strength = (total - left) / (size - known) / max(usual, LEAST_POWER)
        fits = self._evidence(rest * (total - left) / left, explained, rest, size - known)
        return fits + thresholds.SCATTER.tail * math.log1p(strength)

    def _freedoms(self, columns: float, known: int, size: int) -> tuple[float, float]:
        """The complex degrees of freedom that the new waves take, and those that they leave."""
        space = self.space
        return (size - known) * columns, columns * (
            space.sensors - size
        ) - known * space.unknowns / 2

    def _evidence(self, level: float, explained: float, rest: float, added: int) -> float:
        if explained < 1 or level < explained + 2 * math.sqrt(explained):
            return 0.0
        space = self.space
        return max(-log_chance(level, explained, rest, added, space.unknowns, space.log_looks), 0.0)


def loudest_beam(space: SearchSpace, vectors: Complexes, powers: list[float]) -> float:
    """The most power that a wave on the grid finds in these modes, which are rows."""
    shares = np.abs(space.A[0].dot(vectors.conj().T)) ** 2
    return float((shares.dot(powers) / (shares.sum(axis=1) + LEAST_POWER)).max())


def log_chance(
    level: float, explained: float, rest: float, sources: int, unknowns: int, log_looks: float
) -> float:
    """The chance that the best of all sets of directions explains so much of white noise.

    `level` is the explained energy over the remaining energy for each degree of freedom, of which
    the set takes `explained` and leaves `rest`. At fixed directions its share would follow a beta
    law; the search multiplies that by the volume of a tube about all steering vectors (Weyl).
    """
    half = sources * unknowns / 2
    if rest - half < 0.5:
        return 0.0
    share = level / (level + rest)
    return (
        sources * log_looks
        - math.lgamma(sources + 1)
        - half * math.log(sources)
        + math.lgamma(explained + rest)
        - math.lgamma(explained)
        - math.lgamma(rest + 1 - half)
        + (explained - 1 + half) * math.log(share)
        - (rest - half) * math.log1p(level / rest)
        + (unknowns - 1) * math.log1p(-explained / level)
    )
