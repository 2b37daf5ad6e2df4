"""From a block's cells, and the sources expected in it, to detections."""

import math
from collections.abc import Sequence

import numpy as np

from arraydoa.cells import Cells
from arraydoa.detections import Detection, Expectation, gap
from arraydoa.estimation.audio.aliases import is_seen, rivals
from arraydoa.estimation.audio.evidence import Claim, weigh_claim
from arraydoa.estimation.audio.kernels.measures import BANDS
from arraydoa.estimation.audio.model import ArrayModel
from arraydoa.estimation.audio.overlap import with_overlaps
from arraydoa.estimation.audio.ownership import Ownership, fit_ownership
from arraydoa.estimation.audio.search import sparse_peaks
from arraydoa.estimation.settings import EstimatorSettings

# Weights count against their recent best, which fades in this time: the pauses of speech hold
# only its reverberation.
_WEIGHT_MEMORY_S = 1.0
# That best is taken as no less than what noise gives by chance, and no more than a clear onset.
_WEIGHT_RANGE = (0.015, 0.15)
_ITERATIONS = 3
_PROPOSALS = 2
# In resolutions: how far a known source may seem to be from its track, typically and at most.
_USUAL_STRAY = 0.3
_FARTHEST_STRAY = 0.7
_CURVATURE_STD = 0.15
# Neighbouring cells overlap, so their errors add up to this many times those of independent ones.
_OVERLAP = 2.0
# A block in which the background outweighs a source says less of it than its cells' scatter shows.
_IMPURITY = 3.0
# Lasting errors are these multiples of the lasting pulls of the bands, of the phases, of a tone's
# levels, and of the levels where the phases cannot be checked.
_PULL_FACTORS = (1.5, 2.0, 1.0, 4.5)
# The square of each kind of pull that chance gives, against the variance of the wave.
_CHANCE = 0.5
# Below this relative spread of its frequencies a sound is a tone. Its bands cannot show a room,
# but the levels of the standing waves do.
_TONE_SPREAD = 0.12
# Nor more than this share of the way to a neighbour.
_NEIGHBOUR_SHARE = 0.25
# The joint fit is slow, so it rests for up to this long while it finds nothing.
_LONGEST_REST_S = 1.0
# Another block may show that an alias fits better.
_AMBIGUOUS_EVIDENCE = 0.45


class CellEstimator:
    """Known sources own what cells they can, P-BPDN searches the rest, and all are refined."""

    def __init__(self, model: ArrayModel, settings: EstimatorSettings) -> None:
        self._model, self._settings = model, settings
        self._best_weight, self._low_first = 0.0, False
        self._failures, self._rest_s = 0, 0.0
        sensors = model.array.sensors
        self._curvature_precision = _CURVATURE_STD**-2 if model.most_curvature else 1e18
        bands, phases, levels, unchecked = _PULL_FACTORS
        # With no phase to spare, only their levels show how alike the sensors are.
        usual = unchecked if sensors <= model.geometry.unknowns + 1 else 0.0
        self._factors = [
            np.repeat([bands, phases, last], [BANDS, sensors, sensors])[:, None]
            for last in (usual, max(usual, levels))
        ]
        self._chance = _CHANCE * (bands**2 + phases**2)

    def detect(
        self, cells: Cells, expected: Sequence[Expectation], duration_s: float
    ) -> list[Detection]:
        """One for each expected source that is not another's double, and any new candidates."""
        total = float(cells.weights.sum())
        faded = self._best_weight * math.exp(-duration_s / _WEIGHT_MEMORY_S)
        own = float(cells.weights @ cells.weights) / total
        self._best_weight = min(max(own, faded, _WEIGHT_RANGE[0]), _WEIGHT_RANGE[1])
        scale = max(self._best_weight, own / 2)
        cells = cells._replace(weights=cells.weights / np.float32(scale))
        found, keys = self._fit(cells, expected)
        rows, overlaps = found.totals.tolist(), found.overlaps.tolist()
        background = max(1 - sum([row[1] for row in rows]), 1e-9)
        claims = [
            Claim(wave, row[0], 0.0, True, row[1] / (row[1] + background))
            if key is None
            else Claim(
                wave,
                row[0],
                expected[key].gain * expected[key].established,
                False,
                row[1] / (row[1] + background),
            )
            for wave, row, key in zip(found.waves.tolist(), rows, keys, strict=True)
        ]
        detections = []
        for j, (gain, share, power_share, information, cycles, spread) in enumerate(rows):
            evidence, heard = weigh_claim(
                self._model, claims, j, overlaps[j], self._settings.sensitivity_db
            )
            if keys[j] is None and evidence <= 0 and not self._settings.sources:
                continue
            ambiguous = heard and bool(rivals(self._model, found.waves[j], cycles, spread))
            if ambiguous:
                evidence = min(evidence, _AMBIGUOUS_EVIDENCE)
            purity = share / (share + background)
            covariance = found.moments[j, 1:] * (_OVERLAP * (1 + _IMPURITY * (1 - purity) ** 2))
            detections.append(
                Detection(
                    found.moments[j, 0],
                    covariance,
                    information * scale * purity + 1e-30,
                    evidence,
                    cells.power * power_share,
                    heard,
                    gain,
                    keys[j],
                    found.pulls[j] * self._factors[spread < _TONE_SPREAD],
                    self._chance,
                    ambiguous,
                )
            )
        self._rest_s -= duration_s
        if cells.steady and cells.sampled and len(cells.layers) == 1 and self._rest_s < 0:
            joint = with_overlaps(self._model, self._settings, cells, expected, detections)
            self._failures = 0 if joint else self._failures + 1
            self._rest_s = min(max(self._failures - 2, 0) * 0.1, _LONGEST_REST_S)
            return joint or detections
        return detections

    def _fit(
        self, cells: Cells, expected: Sequence[Expectation]
    ) -> tuple[Ownership, list[int | None]]:
        """Also gives the expectation that each wave answers."""
        model, curvature = self._model, self._curvature_precision
        dimensions, resolution = model.dimensions, model.resolution
        keys: list[int | None] = list(range(len(expected)))
        seniors = sum([each.established for each in expected])
        usual, farthest = _USUAL_STRAY * resolution, _FARTHEST_STRAY * resolution
        starts = [
            [*wave, 1 / (std**2 + usual**2), 2 * std + farthest, curvature]
            for wave, std, _, _ in expected
        ]
        for i, start in enumerate(starts[:seniors]):
            # No source may reach over to take a neighbour's cells.
            for other in starts[:i] + starts[i + 1 : seniors]:
                start[5] = min(
                    start[5], _NEIGHBOUR_SHARE * math.dist(start[:dimensions], other[:dimensions])
                )
        unowned = (
            fit_ownership(model, cells, starts[:seniors], seniors, 0).unowned
            if seniors
            else cells.weights
        )
        searched = cells.layers, cells.cycles, unowned
        self._low_first = not self._low_first
        peaks = sparse_peaks(model, self._settings, searched, _PROPOSALS, low=self._low_first)
        for wave in peaks.waves.tolist():
            if all(gap(wave, other, dimensions) > resolution for other in starts):
                starts.append([*wave, peaks.step**-2, 2.0, curvature / 10])
                keys.append(None)
        settled = False
        while starts:
            found = fit_ownership(model, cells, starts, seniors, _ITERATIONS)
            waves, again = found.waves.tolist(), False
            for j in reversed(range(seniors, len(starts))):
                if any(gap(waves[j], other, dimensions) < resolution for other in waves[:j]):
                    del starts[j], keys[j]
                    again = True
                elif keys[j] is None and not settled and found.totals[j, 0] > 0:
                    # Of equal aliases, one that exists and is in view is the source.
                    others = rivals(model, found.waves[j], *found.totals[j, 4:].tolist())
                    if others and not is_seen(model, found.waves[j]):
                        starts[j][:4], again = others[0].tolist(), True
            if not again:
                return found, keys
            settled = True
        nothing = np.empty((0, 6))
        return Ownership(nothing, unowned, nothing, nothing, nothing, nothing), keys
