"""Directions from the modes of narrowband data in white noise, in the estimator's five steps."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from arraydoa.estimation.methods import SPARSE_METHODS
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.snapshots.aliases import settle_aliases
from arraydoa.estimation.snapshots.growth import Growth, unresolved_pair
from arraydoa.estimation.snapshots.near import with_curvature
from arraydoa.estimation.snapshots.other_methods import located_classically, unrefined
from arraydoa.estimation.snapshots.readout import make_sources, sparse_spectrum
from arraydoa.estimation.snapshots.space import SearchSpace
from arraydoa.estimation.steps.refining import Fit
from arraydoa.estimation.steps.searching import read_peaks, solve_in_noise, solve_sparse
from arraydoa.estimation.steps.selecting import Count, SourceCounter
from arraydoa.estimation.steps.uncertainty import Placed, freedom, place
from arraydoa.estimation.steps.weighing import Modes, sum_of_products
from arraydoa.estimation.thresholds import LEAST_POWER, RECEIVER
from arraydoa.ndarrays import Complexes, Reals
from arraydoa.records import Source
from arraydoa.sparse.joint import JointSolution


class Outcome(NamedTuple):
    """
    Attributes:
        own_spectrum: Draws the method's spectrum, if someone asks for it.
        fitted: How many waves were fitted, in view or not.
        misfit: The variance of the relative errors that the sensors would need to give the data.
        gave_up: As in `Count`.
        surplus: How many more clear modes there are than waves.
    """

    sources: tuple[Source, ...]
    own_spectrum: Callable[[], Reals]
    fitted: int
    misfit: float
    gave_up: bool = False
    surplus: int = 0


class Problem(NamedTuple):
    """One set of modes, whose powers summed to `level_db`."""

    space: SearchSpace
    settings: EstimatorSettings
    modes: Modes
    level_db: float


def solve_problem(problem: Problem) -> Outcome:
    space, settings, modes, level_db = problem
    if settings.method not in SPARSE_METHODS:
        return _solve_classically(problem)
    strengths = modes.strengths(settings.sources or 1)
    Y = modes.weighted(strengths)
    solution = _propose(problem, Y, sum(strengths))
    growth = Growth(space, settings, modes, strengths, Y, read_peaks(space, solution))
    fit, gave_up = _select(problem, growth)
    spectrum = partial(sparse_spectrum, space, solution)
    if not fit.size:
        return Outcome((), spectrum, 0, _misfit(problem, None), gave_up)
    placed = _place(problem, growth, fit)
    sources = make_sources(placed, modes, level_db)[: settings.sources]
    size, misfit = placed.fit.size, _misfit(problem, placed)
    return Outcome(tuple(sources), spectrum, size, misfit, surplus=modes.clear - size)


def _propose(problem: Problem, Y: Complexes, energy: float) -> JointSolution:
    space, settings, modes, level_db = problem
    if settings.epsilon is None:
        return solve_in_noise(space, Y, settings, modes.many * modes.entry_noise / energy)
    # A user's bound on the residual of all the snapshots, as one on the weighted modes.
    share = (settings.epsilon * 10 ** (-level_db / 20)) ** 2 / modes.snapshots
    epsilon = math.sqrt(max(1 - (1 - share) / energy, 1e-8))
    return solve_sparse(space, Y, settings, epsilon=epsilon)


def _select(problem: Problem, growth: Growth) -> Count:
    """With the count given, further sources are fitted too, so that they bend none."""
    space, settings, modes, _ = problem
    wanted = settings.sources
    if wanted is None or (wanted and (modes.clear > wanted or not space.geometry.sees_all)):
        start = growth.start(modes.clear)
        fits = growth.fits_beyond(start, max(len(growth.peaks), modes.rank) + 1)
        count = SourceCounter(space, modes, settings.sensitivity_db).select(start, fits)
        if wanted is None:
            return count
        counted = settle_aliases(growth.fitter, count.fit)[0]
        wanted += sum(not space.sees(wave) for wave in counted.waves)
        if counted.size >= wanted:
            return Count(counted)
    start = growth.start(wanted)
    return Count(start if start.size else [start, *growth.fits_beyond(start, wanted)][-1])


def _place(problem: Problem, growth: Growth, found: Fit) -> Placed:
    _, settings, modes, _ = problem
    fit, rivalled = settle_aliases(growth.fitter, found)
    placed = place(growth.fitter, modes, fit)
    fewest = min(settings.sources or 1, fit.size)
    if near := with_curvature(growth.fitter, modes, placed, growth.peaks, fewest):
        placed, rivalled = near, [any(rivalled)] * near.fit.size
    while placed.fit.size > fewest and (spurious := _spurious(settings, placed)) is not None:
        del rivalled[spurious]
        fewer = placed.fitter.fit(np.delete(placed.fit.waves, spurious, axis=0))
        placed = place(placed.fitter, modes, fewer)
    if not settings.refine or settings.method != "pbpdn":
        placed = unrefined(placed, growth.peaks)
    return placed._replace(rivalled=rivalled) if any(rivalled) else placed


def _spurious(settings: EstimatorSettings, placed: Placed) -> int | None:
    """A wave to leave out, of a fit that has more than were asked for."""
    space, fit = placed.fitter.space, placed.fit
    # One source that is spread or moves, or whose wave is tapered, fits as a close pair.
    # An array with errors must show twice the usual gap for that to be believed.
    if pair := unresolved_pair(space, fit, placed.noise * (4 if placed.errors else 1)):
        return pair[1]
    # Further waves that leave the fit so poor are scatter, and only bend the wanted ones.
    if settings.sources and placed.errors > RECEIVER.worst_errors and space.geometry.sees_all:
        return int(np.abs(fit.amplitudes[:, 0]).argmin())
    return None


def _misfit(problem: Problem, placed: Placed | None) -> float:
    """A mode that is too strong to be a sensor's noise counts too, if no wave holds it."""
    space, settings, modes, _ = problem
    if placed and placed.fit.size >= modes.clear:
        return placed.errors
    least = RECEIVER.noise_imbalance * modes.noise
    strong = [power - modes.noise for power in modes.powers[: modes.clear] if power > least]
    if not placed:
        return math.inf if strong and settings.sources != 0 else 0.0
    left = sum_of_products(strong, placed.fit.left)
    share = space.sensors / freedom(space, placed.fit.size, 1)
    return max(placed.errors, share * left / max(sum(strong) - left, LEAST_POWER))


def _solve_classically(problem: Problem) -> Outcome:
    """These do not look for all that is there, so what they leave says nothing of the array."""
    space, settings, modes, level_db = problem
    placed, spectrum = located_classically(space, settings, modes)
    if not placed:
        return Outcome((), spectrum, 0, _misfit(problem, None))
    sources = make_sources(placed, modes, level_db)[: settings.sources]
    return Outcome(tuple(sources), spectrum, placed.fit.size, 0.0)
