"""Directions from the bands of audio, for each block and for the whole recording."""

import math

import numpy as np

from arraydoa.estimation.audio.echoes import Ringing
from arraydoa.estimation.audio.leaders import Leaders
from arraydoa.estimation.audio.wideband_search import WidebandSearch
from arraydoa.estimation.covariances import Covariances
from arraydoa.estimation.methods import SPARSE_METHODS
from arraydoa.estimation.result import Estimate
from arraydoa.estimation.search.aliases import rivalled
from arraydoa.estimation.search.fitting import NO_SOURCES, Fit
from arraydoa.estimation.search.kernels.bands import nulled_beam
from arraydoa.estimation.search.other_methods import locate_classically, unrefined
from arraydoa.estimation.search.readout import (
    make_sources,
    make_spectrum,
    sparse_spectrum,
    steering_rows,
)
from arraydoa.estimation.search.space import SearchSpace
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.ndarrays import Complexes, Reals

# A block with no source still counts a little: a faint one may show only in the sum.
_LEAST_CLARITY = 0.1
# Among many blocks noise passes the test now and then, but never by this much.
_SURE_SIGNIFICANCE = 8.0
# Where nulls leave a beam less gain than this, making up for all of it would count noise.
_LEAST_GAIN = 0.1


class WidebandEstimator:
    """Estimates each block, and then the whole with what the blocks showed.

    Directions come from the weighted covariances, and powers from the `plain` ones.
    """

    def __init__(self, space: SearchSpace, settings: EstimatorSettings) -> None:
        self._space, self._settings = space, settings
        self.leaders = Leaders(space)
        self._ringing = Ringing(space)

    def block(
        self, data: Covariances, plain: Complexes, duration_s: float
    ) -> tuple[Estimate, float]:
        """Also gives the block's weight in the whole, which is high where echoes are weak.

        A given number of sources is only a limit here, since any of them may be silent.
        """
        self._ringing.advance(duration_s)
        if not data.matrices.any():
            return Estimate(()), 0.0
        search = WidebandSearch(self._space, self._settings, data)
        fit = search.eased(search.counted(NO_SOURCES))
        lead, share = search.lead, search.lead_share
        if lead is not None and self._ringing.explains(float(lead[0]), share, search.weight):
            fit, lead, share = NO_SOURCES, None, 0.0
        confidence = min((search.lead_significance / _SURE_SIGNIFICANCE) ** 2, 1.0)
        self.leaders.vote(lead, share, confidence, search.weight)
        found = self._report(search, fit, search.in_view(fit), data, plain)
        return found, max(share * confidence, _LEAST_CLARITY) ** 2

    def whole(self, data: Covariances, plain: Complexes) -> Estimate:
        if not data.matrices.any():
            return Estimate(())
        search = WidebandSearch(self._space, self._settings, data)
        fit = search.started_at(self.leaders.directions(search.strictness))
        fit = search.eased(search.without_echo(search.filled_up(search.counted(fit))))
        count = self._settings.sources
        return self._report(
            search, fit, search.in_view(fit) if count is None else count, data, plain
        )

    def _report(
        self, search: WidebandSearch, fit: Fit, count: int, data: Covariances, plain: Complexes
    ) -> Estimate:
        """`count` is how many sources a classical method is asked for."""
        space, settings = self._space, self._settings
        if settings.method in SPARSE_METHODS:
            spectrum, variances = sparse_spectrum(space, search.peaks), search.variances(fit)
            if not settings.refine or settings.method != "pbpdn":
                directions, variances = unrefined(space, search.peaks, fit, variances)
                fit = search.fitter.measure(directions)
        else:
            directions, spectrum = locate_classically(space, settings, data, count)
            fit = search.fitter.measure(directions)
            variances = search.variances(fit)
        powers_db = self._powers_db(fit, data.wavenumbers, plain)
        rivals = rivalled(search.fitter, fit)
        return Estimate(
            make_sources(space, fit.coordinates, variances, powers_db, rivals, settings.sources),
            lambda: make_spectrum(space, spectrum, search.beam_shares),
        )

    def _powers_db(self, fit: Fit, wavenumbers: Reals, plain: Complexes) -> list[float]:
        steering, powers_db = steering_rows(self._space, wavenumbers, fit.directions), []
        for source in range(fit.size):
            caught, _, gain = nulled_beam(steering, source, plain)
            power = float(caught @ (1 / np.maximum(gain, _LEAST_GAIN))) / self._space.array.sensors
            powers_db.append(10 * math.log10(power + 1e-200))
        return powers_db
