"""From a block's cells, and the sources expected in it, to detections."""

import math
from collections.abc import Sequence

import numpy as np

from arraydoa.cells import Cells
from arraydoa.detections import Detection, Expectation
from arraydoa.estimation.audio.aliases import rivals
from arraydoa.estimation.audio.kernels.evidence import weigh_claims
from arraydoa.estimation.audio.kernels.measures import BANDS
from arraydoa.estimation.audio.model import ArrayModel
from arraydoa.estimation.audio.overlap import with_overlaps
from arraydoa.estimation.audio.ownership import find_owners
from arraydoa.estimation.settings import EstimatorSettings

# Weights count against their recent best, which fades in this time: the pauses of speech hold
# only its reverberation.
_WEIGHT_MEMORY_S = 1.0
# That best is taken as no less than what noise gives by chance, and no more than a clear onset.
_WEIGHT_RANGE = (0.03, 0.2)
# Neighbouring cells overlap, so their errors add up to this many times those of independent ones.
_OVERLAP = 1.4
# A block in which the background outweighs a source says less of it than its cells' scatter shows.
_IMPURITY = 3.0
# Lasting errors are these multiples of the lasting pulls of the bands, of the phases, of a tone's
# levels, and of the levels where the phases cannot be checked.
_PULL_FACTORS = (1.5, 2.0, 1.0, 8.5)
# Below this relative spread of its frequencies a sound is a tone. Its bands cannot show a room,
# but the levels of the standing waves do.
_TONE_SPREAD = 0.12
# An ambiguous source must be heard thrice, as another block may show that an alias fits better.
_AMBIGUOUS_EVIDENCE = 0.45
# The joint fit is slow, so it rests for up to this many blocks while it finds nothing.
_LONGEST_REST = 10
_USUAL_CELLS = 200


class CellEstimator:
    def __init__(self, model: ArrayModel, settings: EstimatorSettings, block_s: float) -> None:
        self._model, self._settings = model, settings
        self._fading, self._best_weight = math.exp(-block_s / _WEIGHT_MEMORY_S), 0.0
        self._blocks = self._failures = self._next_joint = 0
        sensors = model.array.sensors
        bands, phases, levels, unchecked = _PULL_FACTORS
        # With no phase to spare, only their levels show how alike the sensors are.
        usual = unchecked if sensors <= model.geometry.unknowns + 1 else 0.0
        self._factors = [
            np.repeat([bands, phases, last], [BANDS, sensors, sensors])[:, None].repeat(4, 1)
            for last in (usual, max(usual, levels))
        ]
        self._chance = (bands**2 + phases**2 + usual**2 / 2) / _OVERLAP

    def detect(self, cells: Cells, expected: Sequence[Expectation]) -> list[Detection]:
        """One for each expected source that is not another's double, and any new candidates."""
        self._blocks += 1
        detections = self._by_ownership(cells, expected)
        overlapping = cells.steady and cells.sampled and len(cells.layers) == 1
        if not overlapping or self._blocks < self._next_joint:
            return detections
        joint = with_overlaps(self._model, self._settings, cells, expected, detections)
        self._failures = 0 if joint else self._failures + 1
        self._next_joint = self._blocks + min(self._failures - 1, _LONGEST_REST)
        return joint or detections

    def _by_ownership(self, cells: Cells, expected: Sequence[Expectation]) -> list[Detection]:
        model, settings = self._model, self._settings
        scale = self._weight_scale(cells)
        found, keys = find_owners(
            model, settings, cells, expected, scale, low=self._blocks % 2 == 1
        )
        verdicts = weigh_claims(
            found.starts,
            found.waves,
            found.totals,
            found.overlaps,
            len(keys) - keys.count(None),
            model.dimensions,
            model.resolution,
            float(settings.sensitivity_db),
            not cells.steady,
        )
        waves, rows = found.waves.tolist(), found.totals.tolist()
        # A long block averages out the luck of a short one, and may be the only one.
        length = math.sqrt(max((len(cells.weights) - cells.sampled) / _USUAL_CELLS, 1))
        detections = []
        for j, (evidence, loud, purity) in enumerate(verdicts.tolist()):
            evidence *= length
            # With a count to fill, even a poor candidate is worth remembering.
            if keys[j] is None and evidence <= 0 and not settings.sources:
                continue
            gain, _, power_share, information, cycles, spread = rows[j]
            heard = loud > 0
            ambiguous = heard and bool(rivals(model, waves[j], cycles, spread))
            detections.append(
                Detection(
                    found.moments[j, 0],
                    found.moments[j, 1:] * (_OVERLAP * (1 + _IMPURITY * (1 - purity) ** 2)),
                    information * scale**1.5 * purity + 1e-30,
                    min(evidence, _AMBIGUOUS_EVIDENCE) if ambiguous else evidence,
                    cells.power * power_share,
                    heard,
                    gain,
                    keys[j],
                    found.pulls[j] * self._factors[spread < _TONE_SPREAD],
                    self._chance,
                    ambiguous,
                )
            )
        return detections

    def _weight_scale(self, cells: Cells) -> float:
        """The weight that counts as one independent cell."""
        own, (least, most) = cells.usual_weight, _WEIGHT_RANGE
        self._best_weight = min(max(own, self._best_weight * self._fading, least), most)
        return max(self._best_weight, own / 2)
