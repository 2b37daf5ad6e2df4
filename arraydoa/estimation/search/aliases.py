"""Other directions that an array with wide gaps hears in the same way.

A periodic line at one frequency has exact aliases, which `SearchSpace` knows. This is for the rest.
"""

import math

import numpy as np

from arraydoa.estimation.search.fitting import Fit, Fitter
from arraydoa.estimation.search.lobes import best_lobes
from arraydoa.estimation.search.readout import steering_rows
from arraydoa.ndarrays import Reals

# A second lobe this near the height of the first is within reach of small errors in the array.
_RIVAL_LOBE = 0.95
# A sound spread over so many bands has its false lobes in too many places to matter.
_MANY_BANDS = 6
_MOST_LOBES = 12
# Fits whose misfits differ by less than this factor are equally good.
_TIE = 1.3


def settle_aliases(fitter: Fitter, fit: Fit) -> Fit:
    """Among equal fits prefer a source in view, then in the plane, then near the view's middle."""
    space = fitter.space

    def preference(direction: Reals) -> tuple[bool, float, float]:
        coordinate, reach = direction.tolist()
        off_middle = abs(space.gap(sum(space.view) / 2, coordinate))
        return not space.aliases(coordinate), -round(reach, 1), off_middle

    for source in _prone(fitter, fit):
        own = preference(fit.directions[:, source])
        for alias in sorted(_aliases(fitter, fit, source), key=preference):
            if preference(alias) >= own:
                break
            start = fit.directions.copy()
            start[:, source] = alias
            other = fitter.fit(start)
            if other.misfit <= _TIE * fit.misfit + 1e-10:
                fit = other
                break
    return fit


def rivalled(fitter: Fitter, fit: Fit) -> list[bool]:
    """For each source, whether it has an alias in the field of view."""
    prone = _prone(fitter, fit)
    return [
        source in prone
        and any(fitter.space.aliases(float(alias[0])) for alias in _aliases(fitter, fit, source))
        for source in range(fit.size)
    ]


def _prone(fitter: Fitter, fit: Fit) -> list[int]:
    """The sources whose sound lies in a few bands above the aliasing limit."""
    space = fitter.space
    if not fit.size or space.period < math.inf or not space.aliased_bins[-1]:
        return []
    shares = fit.band_shares
    spreads, aliased = np.vecdot(shares, shares).tolist(), (shares @ space.aliased_bins).tolist()
    return [i for i in range(fit.size) if spreads[i] >= 1 / _MANY_BANDS and aliased[i] >= 0.5]


def _aliases(fitter: Fitter, fit: Fit, source: int) -> list[Reals]:
    space, shares = fitter.space, fit.band_shares[source]
    own = fit.directions[:, source : source + 1]
    alone = steering_rows(space, fitter.wavenumbers, own) * np.sqrt(shares)[:, None, None]
    return [
        lobe.directions[:, 0]
        for lobe in best_lobes(fitter._replace(Y=alone, stiffness=1e9), _MOST_LOBES)
        if lobe.misfit < 1 - _RIVAL_LOBE
        and abs(space.gap(own[0, 0], lobe.coordinates[0])) > min(space.beamwidth, 1) / 2
    ]
