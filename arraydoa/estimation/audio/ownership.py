"""The waves that own a block's cells: known sources, and what P-BPDN finds in the rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arraydoa.cells import Cells
from arraydoa.detections import Expectation, gap
from arraydoa.estimation.audio.aliases import is_seen, rivals
from arraydoa.estimation.audio.kernels.ownership import own_cells
from arraydoa.estimation.audio.kernels.records import PRIOR, Records
from arraydoa.estimation.audio.mixture import MixtureModel
from arraydoa.estimation.audio.search import search_cells
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.thresholds import evidence_needed
from arraydoa.ndarrays import Reals, Singles

# Longer blocks hold more sources, and get more.
_PROPOSALS, _CELLS_PER_PROPOSAL = 2, 400
# In resolutions: how far a known source may seem to be from its track, typically and at most.
_USUAL_STRAY = 0.3
_FARTHEST_STRAY = 0.7
# Nor may it go more than this share of the way to a neighbour, whose cells it would take.
_NEIGHBOUR_SHARE = 0.25
_CURVATURE_STD = 0.15
# A new wave has no evidence unless it explains this weight, in independent cells, and the second
# figure for each nat that the strongest known one gains.
_LEAST_WEIGHT, _WEIGHT_PER_GAIN = 0.1, 0.005


@dataclass(slots=True)
class Start:
    """A `PRIOR` record, and the index of the expectation that it answers."""

    wave: Sequence[float]
    precision: float
    reach: float
    curvature_precision: float
    earlier_gain: float = 0.0
    expectation: int | None = None


class Ownership(NamedTuple):
    """The priors that `own_cells` took, and its results, which it describes."""

    priors: Records
    unowned: Singles
    claims: Records
    shifts: Reals
    overlaps: Reals


def find_owners(
    mixture: MixtureModel,
    settings: EstimatorSettings,
    cells: Cells,
    expected: Sequence[Expectation],
    unit_weight: float,
    *,
    low: bool,
) -> tuple[Ownership, list[Start]]:
    """Also gives where each wave started. `low` is for `search_cells`."""
    curvature = _CURVATURE_STD**-2 if mixture.most_curvature else 1e18
    starts = _known_starts(mixture, expected, curvature)
    confirmed = sum([each.confirmed for each in expected])
    found = _fit_distinct(mixture, cells, unit_weight, starts, confirmed)
    least = _LEAST_WEIGHT + _WEIGHT_PER_GAIN * max([0.0, *found.claims["gain"].tolist()])
    # With a count to fill, even a poor candidate is worth remembering.
    least = 0.0 if settings.sources else evidence_needed(least, settings.sensitivity_db)
    solution = search_cells(mixture, settings, cells, found.unowned, least, low=low)
    known = len(starts)
    proposals = min(_PROPOSALS + len(found.unowned) // _CELLS_PER_PROPOSAL, 3 * _PROPOSALS)
    for wave in solution.peaks()[:proposals].tolist():
        if not _is_near(mixture, wave, [start.wave for start in starts]):
            starts.append(Start(wave, solution.space.cell**-2, 2.0, curvature / 10))
    if len(starts) > known:
        found = _fit_distinct(mixture, cells, unit_weight, starts, confirmed)
    return found, starts


def _fit_distinct(
    mixture: MixtureModel, cells: Cells, unit_weight: float, starts: list[Start], confirmed: int
) -> Ownership:
    """An unconfirmed wave that ends on an earlier one is deleted from `starts`."""
    first = True
    while True:
        found, again = fit_waves(mixture, cells, unit_weight, starts, confirmed), False
        for j in reversed(range(confirmed, len(starts))):
            waves, claim = found.claims["wave"].tolist(), found.claims[j]
            if _is_near(mixture, waves[j], waves[:j]):
                del starts[j]
                again = True
            elif first and starts[j].expectation is None:
                # Of equal aliases, one that exists and is in view is the source.
                others = rivals(mixture.model, claim["wave"], claim["cycles"], claim["spread"])
                if others and not is_seen(mixture.model, claim["wave"]):
                    starts[j].wave, again = others[0].tolist(), True
        if not again:
            return found
        first = False


def fit_waves(
    mixture: MixtureModel, cells: Cells, unit_weight: float, starts: list[Start], confirmed: int
) -> Ownership:
    rows = [(s.wave, s.precision, s.reach, s.curvature_precision, s.earlier_gain) for s in starts]
    priors = np.array(rows, PRIOR)
    likelihood = mixture.likelihood
    if len(cells.layers) > 1:  # A known noise has been evened out, in place of diffuse sound.
        likelihood = likelihood._replace(
            whiteners=np.empty((len(likelihood.whiteners), 0, 0), complex)
        )
    return Ownership(priors, *own_cells(cells, unit_weight, likelihood, priors, confirmed))


def _known_starts(
    mixture: MixtureModel, expected: Sequence[Expectation], curvature_precision: float
) -> list[Start]:
    dimensions, starts = mixture.model.dimensions, list[Start]()
    usual, farthest = _USUAL_STRAY * mixture.resolution, _FARTHEST_STRAY * mixture.resolution
    for index, each in enumerate(expected):
        precision, reach = 1 / (each.std**2 + usual**2), 2 * each.std + farthest
        gain = each.gain * each.confirmed
        start = Start(each.wave, precision, reach, curvature_precision, gain, index)
        for other in starts if each.confirmed else ():
            room = _NEIGHBOUR_SHARE * math.dist(each.wave[:dimensions], other.wave[:dimensions])
            start.reach, other.reach = min(start.reach, room), min(other.reach, room)
        starts.append(start)
    return starts


def _is_near(mixture: MixtureModel, wave: list[float], others: Sequence[Sequence[float]]) -> bool:
    return any(gap(wave, other, mixture.model.dimensions) < mixture.resolution for other in others)
