"""Snapshots by a classical method, or by P-BPDN without its refinement."""

from collections.abc import Callable

import numpy as np

from arraydoa.estimation.covariances import Covariances
from arraydoa.estimation.settings import EstimatorSettings
from arraydoa.estimation.snapshots.aliases import settle_aliases
from arraydoa.estimation.snapshots.order import mdl_count
from arraydoa.estimation.snapshots.space import SearchSpace
from arraydoa.estimation.steps.refining import Fitter
from arraydoa.estimation.steps.uncertainty import Placed, place
from arraydoa.estimation.steps.weighing import Modes
from arraydoa.ndarrays import Reals


def unrefined(placed: Placed, peaks: Reals) -> Placed:
    """As many peaks as the fit has sources. Their distance from it adds to their error."""
    space, fit = placed.fitter.space, placed.fit
    measured = placed.fitter.measure(peaks[: fit.size])
    nearest = space.gaps(measured.waves[:, None], fit.waves).argmin(axis=1)
    steps = space.steps(measured.waves, fit.waves[nearest])
    covariances = fit.covariances[nearest]
    covariances[:, :3, :3] += steps[:, None] * steps[:, :, None] / placed.noise
    return placed._replace(fit=measured._replace(covariances=covariances))


def located_classically(
    space: SearchSpace, settings: EstimatorSettings, modes: Modes
) -> tuple[Placed | None, Callable[[], Reals]]:
    """The method's peaks with their errors, and what draws its spectrum."""
    from arraydoa.estimation.classical import locate

    count = settings.sources
    if count is None:
        missing = space.sensors - len(modes.powers)
        count = mdl_count(modes.powers + [0.0] * missing, modes.snapshots)
    rows = modes.weighted(modes.powers)
    covariance = rows.T @ rows.conj()
    if space.whiteners.size:
        # Replace the noise by white noise, which these methods assume.
        colour, white = np.linalg.inv(space.whiteners[0]), np.eye(space.sensors)
        covariance = colour @ (covariance - modes.noise * white) @ colour.conj().T
        covariance += (modes.noise - min(np.linalg.eigvalsh(covariance)[0], 0)) * white
    data = Covariances(
        covariance[None], np.array([space.wavenumber]), np.array([modes.snapshots], float)
    )
    peaks = locate(settings.method, data, space.array, count, smoothing=settings.smoothing)

    def spectrum() -> Reals:
        return np.interp(space.display_deg, peaks.grid_deg, peaks.spectrum)

    if not len(peaks.directions):
        return None, spectrum
    fitter = Fitter(space, rows, modes.vectors, 0.0)
    fit = fitter.measure(peaks.directions @ space.to_user.T)
    rivalled = settle_aliases(fitter, fit)[1]
    return place(fitter, modes, fit, move=False)._replace(rivalled=rivalled), spectrum
