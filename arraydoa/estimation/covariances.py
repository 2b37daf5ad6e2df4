"""What every method takes as input."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Covariances(NamedTuple):
    """Spatial covariances per frequency bin. Narrowband data have one bin.

    Calibration and `conjugate` are already applied. The bins of audio are weighted to a
    comparable scale, so their traces say how far to trust each and not how loud it was.

    Attributes:
        matrices: (bins, sensors, sensors), the mean of y y^H.
        wavenumbers: (bins,), in radians per unit of the array's positions.
        snapshots: (bins,), how many independent snapshots each mean is worth.
    """

    matrices: NDArray[np.complex128]
    wavenumbers: NDArray[np.float64]
    snapshots: NDArray[np.float64]
