"""The evidence of each band for a source, summed over ranges of bands."""

import math

import numpy as np

from arraydoa.compiling import kernel
from arraydoa.ndarrays import Indices, Reals

# No band is credited with a coherence nearer to 1 than this.
_MOST_COHERENT = 1e-4
_MOST_VARIANCE = 2.0


@kernel
def weigh_evidence(
    beam: Reals, diffuse: Reals, weights: Reals, snapshots: Reals, room: int, ranges: Indices
) -> tuple[Reals, Reals]:
    """Compare a beam's share of each band with the most that white or diffuse noise gives it.

    Args:
        beam, diffuse: From `nulled_beam`, on the data and on a diffuse field.
        room: The dimensions that the nulls leave.
        ranges: (2, ranges), the first band of each and the one after its last.

    Returns:
        (4, ranges): significance, share and dominance, and the share that a diffuse field has
        beyond white noise; and (2, bands): the log of the excess coherence, and its variance.
    """
    bands = len(weights)
    terms, each = np.empty((6, bands)), np.empty((2, bands))
    for f in range(bands):
        caught, left, floor = beam[0, f], beam[1, f], _MOST_COHERENT * weights[f] + 1e-100
        expected = min(max(diffuse[0, f] / (diffuse[1, f] + 1e-9), 1 / room), 1 - 1e-6)
        headroom = 1 - expected
        trust, scale = left * headroom, weights[f] * headroom * headroom
        # A diffuse field is nearly coherent at low frequencies, but unlike a source never fully.
        missed = (abs(left - caught) + floor) / (left + floor)
        each[0, f] = math.log((headroom + _MOST_COHERENT) / missed)
        # That of a beta distribution, which overstates it as the coherence nears 1.
        each[1, f] = min(1 / (1 - expected * expected) - 1, _MOST_VARIANCE) / snapshots[f]
        terms[0, f] = trust * each[0, f]
        # Neighbouring bands overlap, so they vary together.
        terms[1, f] = 2 * trust * trust * each[1, f]
        terms[2, f] = (caught - expected * left) * headroom
        terms[3, f] = scale
        terms[4, f] = trust * headroom
        terms[5, f] = scale * (expected - 1 / room)
    ratios, total = np.empty((4, ranges.shape[1])), np.empty(6)
    for i in range(ranges.shape[1]):
        for term in range(6):
            total[term] = 1e-100
            for f in range(ranges[0, i], ranges[1, i]):
                total[term] += terms[term, f]
        ratios[0, i], ratios[1, i] = total[0] / math.sqrt(total[1]), total[2] / total[3]
        ratios[2, i], ratios[3, i] = total[2] / total[4], total[5] / total[3]
    return ratios, each
