"""The other directions that fit a narrow sound as well, above the array's aliasing limit."""

from collections.abc import Sequence

import numpy as np

from arraydoa.estimation.audio.kernels.search import screen
from arraydoa.estimation.audio.kernels.waves import scan
from arraydoa.estimation.audio.model import ArrayModel
from arraydoa.ndarrays import Reals

# A lobe with this share of the main one's power cannot be told from it in a room.
_RIVAL_SHARE = 0.85
_RIM_SHARE = 0.95
# Sound of a wider relative spread blurs every grating lobe to below that.
_WIDEST_SPREAD = 0.1
_MOST_RIVALS = 16


def rivals(model: ArrayModel, wave: Sequence[float], cycles: float, spread: float) -> list[Reals]:
    """Such waves that exist and lie in the view, the best first."""
    array = model.array
    if spread > _WIDEST_SPREAD or cycles * array.smallest_spacing / array.aperture < 0.4:
        return []
    ends = np.array([1 - spread, 1 + spread], np.float32) * np.float32(cycles)
    own = np.exp(2j * np.pi * model.leads(np.array([wave])) * ends) / np.sqrt(array.sensors)
    layers = np.array([[own.real, own.imag]], np.float32)
    step = 2.0 ** np.floor(np.log2(0.4 / model.kappa(cycles)))
    grid = model.grid(step)
    beam = scan(layers, ends, np.full(2, 0.5, np.float32), grid.leads)
    peaks = screen(beam, grid.waves, model.dimensions, 1.5 * step, _RIVAL_SHARE, _MOST_RIVALS)
    apart = np.linalg.norm((grid.waves[peaks] - np.array(wave))[:, : model.dimensions], axis=1)
    # A peak on the rim may be only the flank of a lobe that no wave reaches.
    on_rim = np.linalg.norm(grid.waves[peaks, : model.dimensions], axis=1) > 0.999
    least = np.where(on_rim & (model.dimensions < 3), _RIM_SHARE, _RIVAL_SHARE)
    others = peaks[(beam[peaks] > least) & (apart * model.kappa(cycles) > 2)]
    return [other for other in grid.waves[others] if is_seen(model, other)]


def is_seen(model: ArrayModel, wave: Reals) -> bool:
    """Whether it is a wave that can exist, and in the field of view."""
    exists = np.linalg.norm(wave[: model.dimensions]) < 1.05
    return bool(exists) and model.geometry.sees(wave[:3] @ model.geometry.axes)
