"""Forward-backward averaging and spatial smoothing, which restore the rank of coherent sources."""

import numpy as np
from numpy.typing import NDArray


def smooth(matrices: NDArray[np.complex128], smoothing: int) -> NDArray[np.complex128]:
    """The mean of a ULA's covariances over `smoothing` + 1 subarrays, forwards and backwards.

    (bins, sensors, sensors) becomes (bins, sensors - smoothing, sensors - smoothing).
    """
    size = matrices.shape[-1] - smoothing
    shifts = range(smoothing + 1)
    forward = np.mean([matrices[:, i : i + size, i : i + size] for i in shifts], axis=0)
    return (forward + forward[:, ::-1, ::-1].conj()) / 2


def usual_smoothing(sensors: int, sources: int, snapshots: float) -> int:
    """The sensors to give up, where the user does not say.

    With their reversals, more than K / 2 subarrays separate K coherent sources. When snapshots are
    scarce the subarrays stand in for them, and a third of the sensors is the usual trade against
    aperture.
    """
    wanted = sources // 2 if snapshots >= sensors else max(sources // 2, sensors // 3)
    return min(wanted, sensors - sources - 1)
