"""The numeric arrays that a file holds, with real and imaginary parts joined."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraydoa.errors import ArraydoaError
from arraydoa.inputs.readers.base import Samples
from arraydoa.inputs.readers.iq_names import PART_NAMES, matching_parts
from arraydoa.inputs.readers.sample_formats import to_full_scale

Index = tuple[slice, ...]
RATE_NAMES = ("rate_hz", "fs", "sample_rate", "samplerate", "sample_freq")
NUMERIC_MATLAB_CLASS = re.compile(r"double|single|u?int\d+")


@dataclass(frozen=True)
class Variable:
    """A numeric array that is read only when asked.

    Attributes:
        shape: As the program that wrote it shows it.
        stored_shape: What is left of it in a file that was cut off.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Index], NDArray[Any]]
    stored_shape: tuple[int, ...] | None = None

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c" or self.dtype.names is not None

    @cached_property
    def axes(self) -> list[int]:
        """Those that are longer than 1."""
        return [axis for axis, length in enumerate(self.shape) if length > 1]

    def values(self, index: Index | None = None, *, iq: bool = False) -> Samples:
        stored = np.asarray(self.read(index or (slice(None),) * len(self.shape)))
        if parts := _complex_parts(stored.dtype):
            return _joined(stored[parts[0]], stored[parts[1]])
        return to_full_scale(stored, iq=iq)

    def __str__(self) -> str:
        size = " x ".join(map(str, self.shape)) or "scalar"
        return f"{self.name} ({size}, {'complex' if self.is_complex else 'real'})"


@dataclass
class Contents:
    """What a container holds.

    Attributes:
        others: Descriptions of what is not a numeric array.
        resources: To be closed with the stream.
    """

    variables: list[Variable] = field(default_factory=list)
    others: list[str] = field(default_factory=list)
    attributes: Mapping[str, Any] = field(default_factory=dict)
    resources: ExitStack = field(default_factory=ExitStack)


def is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iufc" or _complex_parts(dtype) is not None


def _complex_parts(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "iuf"}
    for real, imaginary in PART_NAMES:
        if set(names) == {real, imaginary} and len(dtype.names or ()) == 2:
            return names[real], names[imaginary]
    return None


def from_parts(real: Variable, imaginary: Variable) -> Variable:
    if not _are_parts(real, imaginary):
        raise ArraydoaError(f"{real} and {imaginary} must be real, whole and of one size")
    return Variable(
        f"{real.name},{imaginary.name}",
        real.shape,
        np.result_type(real.dtype, np.complex64),
        lambda index: _joined(real.read(index), imaginary.read(index)),
    )


def from_named_parts(variables: Sequence[Variable]) -> list[Variable]:
    """A complex array for each two that are named as its parts, such as I and Q."""
    pairs = [(variables[i], variables[q]) for i, q in matching_parts([v.name for v in variables])]
    return [from_parts(*pair) for pair in pairs if _are_parts(*pair)]


def from_parts_along(
    variable: Variable, axis: int, real: Sequence[int], imaginary: Sequence[int]
) -> Variable:
    """The complex array whose parts lie at those places of one axis."""

    def read(index: Index) -> Samples:
        both = variable.read((*index[:axis], slice(None), *index[axis + 1 :]))
        return _joined(*(both.take(places[index[axis]], axis) for places in (real, imaginary)))

    shape = (*variable.shape[:axis], len(real), *variable.shape[axis + 1 :])
    return Variable(variable.name, shape, np.result_type(variable.dtype, np.complex64), read)


def _are_parts(real: Variable, imaginary: Variable) -> bool:
    unfit = any(part.is_complex or part.stored_shape for part in (real, imaginary))
    return real.shape == imaginary.shape and not unfit


def _joined(real: NDArray[Any], imaginary: NDArray[Any]) -> Samples:
    return to_full_scale(real, iq=True) + 1j * to_full_scale(imaginary, iq=True)
