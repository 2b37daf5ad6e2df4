"""The quick look: from a block's cells, and the sources expected in it, to detections."""

import math
from collections.abc import Sequence

import numpy as np

from arraydoa.cells import Cells
from arraydoa.detections import Detection, Expectation
from arraydoa.estimation.audio.aliases import rivals
from arraydoa.estimation.audio.doubt import EchoDoubt
from arraydoa.estimation.audio.kernels.evidence import weigh_claims
from arraydoa.estimation.audio.kernels.measures import BANDS
from arraydoa.estimation.audio.mixture import MixtureModel
from arraydoa.estimation.audio.ownership import find_owners
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.thresholds import evidence_needed

# Weights count against their recent best, which fades in this time: the pauses of speech hold
# only its reverberation.
_WEIGHT_MEMORY_S = 1.0
# That best is taken as no less than what noise gives by chance, and no more than a clear onset.
_WEIGHT_RANGE = (0.03, 0.2)
# Neighbouring cells overlap, so their errors add up to this many times those of independent ones.
_OVERLAP = 1.4
# A block in which the background outweighs a source says less of it than its cells' scatter shows.
_IMPURITY = 3.0
# Lasting errors are these multiples of the lasting shifts of the bands, of the phases, of a tone's
# levels, and of the levels where the phases cannot be checked.
_SHIFT_FACTORS = (1.5, 2.0, 1.0, 8.5)
# Below this relative spread of its frequencies a sound is a tone. Its bands cannot show a room,
# but the levels of the standing waves do.
_TONE_SPREAD = 0.12
# An ambiguous source must be heard thrice, as another block may show that an alias fits better.
_AMBIGUOUS_EVIDENCE = 0.45
_USUAL_CELLS = 200


class QuickLook:
    def __init__(self, mixture: MixtureModel, settings: EstimatorSettings, block_s: float) -> None:
        self._mixture, self._settings = mixture, settings
        self._fading, self._best_weight = math.exp(-block_s / _WEIGHT_MEMORY_S), 0.0
        self._blocks, model = 0, mixture.model
        sensors = model.sensors
        self._doubt = EchoDoubt(block_s)
        self.groups = BANDS + 2 * sensors
        bands, phases, levels, unchecked = _SHIFT_FACTORS
        # With no phase to spare, only their levels show how alike the sensors are.
        spare = sensors - 1 - model.unknowns - (mixture.most_curvature > 0)
        usual = unchecked if spare <= 0 and not model.array.response else 0.0
        self._factors = [
            np.repeat([bands, phases, last], [BANDS, sensors, sensors])[:, None].repeat(4, 1)
            for last in (usual, max(usual, levels))
        ]
        self._chance = (bands**2 + phases**2 + usual**2 / 2) / _OVERLAP

    def detect(self, cells: Cells, expected: Sequence[Expectation]) -> list[Detection]:
        """One for each expected source that is not another's double, and any new candidates."""
        self._blocks += 1
        mixture, settings, scale = self._mixture, self._settings, self._weight_scale(cells)
        low = self._blocks % 2 == 1
        found, starts = find_owners(mixture, settings, cells, expected, scale, low=low)
        verdicts = weigh_claims(
            found.priors,
            found.claims,
            found.overlaps,
            sum([start.expectation is not None for start in starts]),
            mixture.model.dimensions,
            mixture.resolution,
            evidence_needed(1.0, settings.sensitivity_db),
            not cells.steady,
        )
        # A long block averages out the luck of a short one, and may be the only one.
        length = math.sqrt(max((len(cells.weights) - cells.sampled) / _USUAL_CELLS, 1))
        detections, bias = [], self._doubt.update(cells, found.claims)
        for j, (evidence, loud, purity) in enumerate(verdicts.tolist()):
            evidence *= length
            # With a count to fill, even a poor candidate is worth remembering.
            if starts[j].expectation is None and evidence <= 0 and not settings.sources:
                continue
            *claim, spectrum = found.claims[j].item()
            wave, measured, covariance, gain, _, power_share, information, cycles, spread = claim
            heard = loud > 0
            ambiguous = heard and bool(rivals(mixture.model, wave, cycles, spread))
            detections.append(
                Detection(
                    measured,
                    covariance * (_OVERLAP * (1 + _IMPURITY * (1 - purity) ** 2)),
                    information * scale**1.5 * purity + 1e-30,
                    min(evidence, _AMBIGUOUS_EVIDENCE) if ambiguous else evidence,
                    cells.power * power_share,
                    heard,
                    gain,
                    starts[j].expectation,
                    found.shifts[j] * self._factors[spread < _TONE_SPREAD],
                    self._chance,
                    ambiguous,
                    model_error=mixture.model_error(wave, cycles) if heard else None,
                    bias_std=bias,
                    spectrum=cells.power * spectrum,
                )
            )
        return detections

    def _weight_scale(self, cells: Cells) -> float:
        """The weight that counts as one independent cell."""
        own, (least, most) = cells.usual_weight, _WEIGHT_RANGE
        self._best_weight = min(max(own, self._best_weight * self._fading, least), most)
        return max(self._best_weight, own / 2)
