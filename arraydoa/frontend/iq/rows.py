"""Arithmetic on very many rows of a few sensors each.

NumPy is slow along so short a last axis. These go through BLAS on the real and imaginary parts,
or take many rows as one, and work in pieces that stay in the cache.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraydoa.ndarrays import Complexes, IqSamples

_VALUES_IN_A_PIECE = 2**17
_ROWS_AS_ONE = 128


def pieces(count: int, values_each: int) -> list[slice]:
    step = max(_VALUES_IN_A_PIECE // max(values_each, 1), 1)
    return [slice(first, min(first + step, count)) for first in range(0, count, step)]


def whole_rows(values: NDArray[Any]) -> NDArray[np.void]:
    """A view with each row as one item, which NumPy moves in one go."""
    return values.view(f"V{values.shape[-1] * values.itemsize}")[..., 0]


def outer_sums(values: NDArray[Any]) -> Complexes:
    """The sum of x x^H over the rows x of each matrix, in the precision of its values."""
    parts = values.view(values.real.dtype)
    real = (parts.mT @ parts).astype(float)
    # Read as complex numbers, its rows are the sums of x times a real or an imaginary part.
    halves = real.view(complex).conj()
    return halves[..., ::2, :] + 1j * halves[..., 1::2, :]


def energies_after(matrix: Complexes, values: NDArray[np.complex64]) -> NDArray[np.float32]:
    """The squared norm of the matrix times each row of (any, any, sensors)."""
    turned = matrix.T[:, None] * np.array([[1], [1j]])
    real = turned.astype(np.complex64, order="C").view(np.float32).reshape(-1, 2 * len(matrix))
    parts = values.view(np.float32) @ real
    parts *= parts
    ones = np.ones(parts.shape[2], np.float32)
    return (parts.reshape(-1, len(ones)) @ ones).reshape(len(values), -1)


def with_each_row(operation: np.ufunc, samples: IqSamples, row: IqSamples) -> IqSamples:
    """`operation(samples, row)`."""
    even = len(samples) // _ROWS_AS_ONE * _ROWS_AS_ONE
    row = row.astype(samples.dtype)
    result, long_row = np.empty(samples.shape, samples.dtype), np.tile(row, _ROWS_AS_ONE)
    shape = (-1, len(long_row))
    operation(samples[:even].reshape(shape), long_row, out=result[:even].reshape(shape))
    operation(samples[even:], row, out=result[even:])
    return result
