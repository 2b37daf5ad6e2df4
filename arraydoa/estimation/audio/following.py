"""Steady sources that move. They share their cells, and a long look smears them."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from arraydoa.cells import Cells
from arraydoa.detections import Detection, Expectation, gap
from arraydoa.estimation.audio.kernels.moving import LONGEST_COSINES
from arraydoa.estimation.audio.mixture import MixtureModel
from arraydoa.estimation.audio.search import COARSEST_STEP, audio_space
from arraydoa.estimation.steps.refining import Fitter
from arraydoa.estimation.thresholds import RECEIVER
from arraydoa.geometry.spaces import BEAMWIDTH_RAD

_STEPS = 3
# The fit may leave this share of the power, and a source that sounds has more.
_SLIGHT_SHARE = 2 * RECEIVER.rough_errors


def follow(
    mixture: MixtureModel, cells: Cells, known: list[Detection], expected: Sequence[Expectation]
) -> bool:
    """Refine the confirmed sources together, on the cells that sample the block's power.

    `known` are their detections, in the order of `expected`. If the fit leaves little more than an
    array's errors, as it does in the open, those get its directions, and the answer is True.
    """
    model, count = mixture.model, cells.sampled
    if not (1 < len(known) < model.sensors and count and len(cells.layers) == 1):
        return False
    cycles = cells.cycles[-count:].astype(float)
    # Where a beam is wider than a radian, a few waves fit any sound.
    if model.kappa(cycles.mean()) < BEAMWIDTH_RAD:
        return False
    space = audio_space(model, COARSEST_STEP, 1.0, 0.0, None)
    Y = cells.vectors()[-count:] / count**0.5
    fitter = Fitter(space.in_bins(cycles), Y, Y[:0], 0.0, longest=LONGEST_COSINES)
    fit = fitter.fit(np.array([each.wave for each in expected[: len(known)]]), _STEPS)
    noise = fit.misfit / (model.sensors - fit.size)
    # Closer waves push each other apart.
    apart = min(gap(*pair, model.dimensions) for pair in combinations(fit.waves.tolist(), 2))
    if not noise * model.sensors < _SLIGHT_SHARE or apart < mixture.resolution:
        return False
    # In low cells the amplitudes may be huge, and cancel.
    shares = np.minimum(np.abs(fit.amplitudes) ** 2, 1 / count).sum(axis=1)
    for j, each in enumerate(known):
        if shares[j] > _SLIGHT_SHARE:
            covariance = fit.covariances[j] * (noise / count)
            # The curvature was not fitted, so the quick look's stays.
            fit.waves[j, 3], covariance[3, 3] = each.wave[3], each.covariance[3, 3]
            each.wave, each.covariance = fit.waves[j], covariance
            each.heard, each.evidence = True, max(each.evidence, 1.0)
    return True
