"""Every support of a given size, in batches that NumPy can work on at once."""

from collections.abc import Iterator
from itertools import chain, combinations, islice

import numpy as np
from numpy.typing import NDArray

Supports = NDArray[np.intp]


def all_supports(atoms: int, size: int, *, batch: int) -> Iterator[Supports]:
    """Arrays (at most `batch`, size) in lexical order, so those that hold atom 0 come first."""
    indices = chain.from_iterable(combinations(range(atoms), size))
    while len(flat := np.fromiter(islice(indices, batch * size), np.intp)):
        yield flat.reshape(-1, size)
