"""Short names for array types."""

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]
Singles = NDArray[np.float32]
Marks = NDArray[np.bool_]
# A radio's samples stay in single precision if they came so.
IqSamples = NDArray[np.complexfloating]
