"""Runs a classical method by its name."""

from functools import lru_cache
from numbers import Integral
from typing import NamedTuple

import numpy as np

from arraydoa.errors import ArraydoaError
from arraydoa.estimation.classical import roots, spectra
from arraydoa.estimation.classical.line_scan import LineScan
from arraydoa.estimation.classical.scan import Scan
from arraydoa.estimation.classical.smoothing import smooth, usual_smoothing
from arraydoa.estimation.classical.spectra import SpatialSpectrum
from arraydoa.estimation.classical.sphere_scan import SphereScan
from arraydoa.estimation.covariances import Covariances
from arraydoa.estimation.methods import CLASSICAL_METHODS
from arraydoa.estimation.snapshots.order import mdl_count
from arraydoa.geometry.arrays import SensorArray
from arraydoa.ndarrays import Complexes, Reals

METHODS = CLASSICAL_METHODS
_SEARCH_FREE = {"root-music": roots.root_music, "esprit": roots.esprit}
_SUBSPACE = ("music", "norm-music", *_SEARCH_FREE)
_FOR_SNAPSHOTS_INSTEAD = {"srp-phat": "bartlett", "norm-music": "music"}
# Shares of the mean power. The first only guards the inverse; the second stands in for the noise
# floor that few snapshots leave unmeasured, and for the mismatch of a room.
_LIGHT_LOADING = 1e-9
_HEAVY_LOADING = 1e-2


class Peaks(NamedTuple):
    """What a classical method found.

    Attributes:
        directions: (sources, 3), clearest first. Fewer than asked for if the view has fewer peaks.
        azimuth_deg: Of those.
        grid_deg: Ascending, across the field of view.
        spectrum: The method's spectrum there, at its highest over elevation, scaled to a peak of 1.
    """

    directions: Reals
    azimuth_deg: Reals
    grid_deg: Reals
    spectrum: Reals


def check_suitable(method: str, array: SensorArray, *, wideband: bool) -> None:
    """Raises ArraydoaError, saying why, if the method cannot serve this array or kind of data."""
    if method not in METHODS:
        raise ArraydoaError(f"{method!r} is not a classical method: use {', '.join(METHODS)}")
    if method in _SEARCH_FREE and array.uniform_spacing is None:
        raise ArraydoaError(
            f"{method} needs the same phase step from each sensor to the next, which only a "
            f"uniform linear array has, and {_fault(array)}; use music or pbpdn"
        )
    if method in _FOR_SNAPSHOTS_INSTEAD and not wideband:
        raise ArraydoaError(
            f"{method} balances the frequencies of audio, and snapshots have only one; "
            f"use {_FOR_SNAPSHOTS_INSTEAD[method]} or pbpdn"
        )


def locate(
    method: str,
    data: Covariances,
    array: SensorArray,
    sources: int,
    *,
    smoothing: int | None = None,
) -> Peaks:
    """The directions of up to `sources` sources in the field of view.

    Args:
        smoothing: For a ULA, the sensors given up to spatial smoothing: `smoothing` + 1 subarrays
            are averaged forwards and backwards, so 0 is forward-backward averaging alone. By
            default root-MUSIC and ESPRIT smooth enough for coherent sources, and MUSIC and MVDR
            smooth only snapshots too few for them to work otherwise.
    """
    check_suitable(method, array, wideband=True)
    if not isinstance(sources, Integral) or not 0 <= sources < array.sensors:
        raise ArraydoaError(
            f"{array.sensors} sensors can find at most {array.sensors - 1} sources, not {sources}"
        )
    smoothing = _choose_smoothing(method, data, array, sources, smoothing)
    scan = _scan(array, tuple(data.wavenumbers.tolist()), smoothing or 0)
    power = spectra.traces(data.matrices).sum()
    if not np.isfinite(data.matrices).all():
        raise ArraydoaError("the covariances hold NaN or infinite values")
    # Silence, or sensors that share nothing, point nowhere.
    if power <= 0 or not np.triu(data.matrices, 1).any():
        return Peaks(np.empty((0, 3)), np.empty(0), scan.grid_deg, np.zeros_like(scan.grid_deg))
    matrices = data.matrices / power
    snapshots = float(data.snapshots.mean())
    if smoothing is not None:
        matrices = smooth(matrices, smoothing)
        snapshots *= 2 * (smoothing + 1)

    # Sources outside the view take up dimensions of the signal subspace too.
    order = max(sources, 1)
    while True:
        places, heights = _search(method, matrices, snapshots, order, scan, array)
        seen = places[scan.sees(places)][:sources]
        if len(seen) in (sources, len(places)) or order >= _most_sources(method, data, matrices):
            break
        order += 1
    directions, heights = scan.directions(seen), scan.display(heights)
    azimuth_deg = np.array([array.geometry.angles(each).azimuth_deg for each in directions])
    return Peaks(directions, azimuth_deg, scan.grid_deg, heights / heights.max())


@lru_cache(maxsize=2)
def _scan(array: SensorArray, wavenumbers: tuple[float, ...], smoothing: int) -> Scan:
    return (LineScan if array.is_linear else SphereScan)(array, wavenumbers, smoothing)


def _search(
    method: str, matrices: Complexes, snapshots: float, order: int, scan: Scan, array: SensorArray
) -> tuple[Reals, Reals]:
    """Up to `order` places of the scan, and the spectrum on its grid."""
    wideband = len(matrices) > 1
    spectrum: SpatialSpectrum
    # Where levels tell the direction, cells of norm 1 are all that is left of the phase transform.
    if method == "bartlett" or (method == "srp-phat" and array.response is not None):
        spectrum = spectra.bartlett(matrices)
    elif method == "srp-phat":
        spectrum = spectra.srp_phat(matrices)
    elif method == "mvdr":
        well_measured = not wideband and snapshots >= 2 * matrices.shape[-1]
        spectrum = spectra.mvdr(matrices, _LIGHT_LOADING if well_measured else _HEAVY_LOADING)
    else:
        signal = np.linalg.eigh(matrices)[1][:, :, -order:]
        if method == "norm-music":
            spectrum = spectra.normalised_music(matrices, signal, scan.grid_steering)
        elif method in _SEARCH_FREE and wideband:
            spectrum = spectra.pooled(matrices, _SEARCH_FREE[method](signal)[:, :order])
        else:
            spectrum = spectra.music(matrices, signal)
    heights = spectrum(scan.grid_steering)
    if method in _SEARCH_FREE and not wideband:
        assert array.uniform_spacing is not None and isinstance(scan, LineScan)
        phase_steps = _SEARCH_FREE[method](signal)[0]
        return scan.from_phase_steps(phase_steps, array.uniform_spacing)[:order], heights
    return scan.peaks(spectrum, heights, order, seen=wideband), heights


def _most_sources(method: str, data: Covariances, matrices: Complexes) -> int:
    """How many sources one bin may hold, in and out of the view."""
    size, snapshots = matrices.shape[-1], float(data.snapshots[0])
    if snapshots >= size:
        return mdl_count(np.linalg.eigvalsh(matrices[0]), snapshots)
    return 0 if method in _SUBSPACE else size - 1


def _choose_smoothing(
    method: str, data: Covariances, array: SensorArray, sources: int, asked: int | None
) -> int | None:
    """The sensors to give up, or None to leave the covariances as they are."""
    uniform = array.uniform_spacing is not None
    if asked is not None:
        most = array.sensors - max(sources, 1) - 1
        if not uniform:
            raise ArraydoaError(f"smoothing needs a uniform linear array, and {_fault(array)}")
        if not isinstance(asked, Integral) or not 0 <= asked <= most:
            raise ArraydoaError(
                f"smoothing must be from 0 to {most} for {sources} source(s) on "
                f"{array.sensors} sensors, not {asked}"
            )
        return int(asked)
    snapshots = float(data.snapshots.sum())
    needed = {"music": sources, "mvdr": array.sensors}.get(method, 0)
    starved = len(data.matrices) == 1 and snapshots < needed
    if uniform and (starved or method in _SEARCH_FREE):
        return usual_smoothing(array.sensors, max(sources, 1), snapshots)
    if starved and method == "music":
        raise ArraydoaError(
            f"music needs at least {sources} snapshots for {sources} sources, not {snapshots:g}, "
            f"and cannot smooth because {_fault(array)}; use pbpdn"
        )
    return None


def _fault(array: SensorArray) -> str:
    if array.response is not None:
        return f"this array has sensors that differ, by its {array.response.key}"
    faults = ("this line is not evenly spaced", "this array is planar", "this array is a volume")
    return faults[array.geometry.dimensions - 1]
