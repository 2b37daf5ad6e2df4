"""From the variables of a file to a stream: which matrix, and which of its axes is the sensors'."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arraydoa.errors import ArraydoaError, warn
from arraydoa.inputs.readers.base import (
    FileStream,
    Samples,
    check_channels,
    rate_in_use,
    warn_cut_off,
)
from arraydoa.inputs.readers.covariance import CovarianceStream, is_hermitian
from arraydoa.inputs.readers.options import ReadOptions
from arraydoa.inputs.readers.sample_formats import to_full_scale
from arraydoa.inputs.stream import StreamInfo
from arraydoa.limits import MAX_EXPANSION, MAX_SENSORS
from arraydoa.records import Kind

Index = tuple[slice, ...]
RATE_NAMES = ("rate_hz", "fs", "sample_rate", "samplerate", "sample_freq")
_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
# An axis this long is time, whatever the array is said to be.
_SURELY_TIME = 1000
_LISTED_VARIABLES = 12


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

    def values(self, index: Index | None = None) -> Samples:
        stored = np.asarray(self.read(index or (slice(None),) * len(self.shape)))
        if parts := _complex_parts(stored.dtype):
            return to_full_scale(stored[parts[0]]) + 1j * to_full_scale(stored[parts[1]])
        return to_full_scale(stored)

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
    for real, imaginary in _PART_NAMES:
        if set(names) == {real, imaginary} and len(dtype.names or ()) == 2:
            return names[real], names[imaginary]
    return None


class MatrixStream(FileStream):
    def __init__(
        self,
        info: StreamInfo,
        variable: Variable,
        time_axis: int | None,
        iq_pairs: bool,
        resources: ExitStack,
    ) -> None:
        self.info = info
        self._variable, self._time_axis = variable, time_axis
        self._iq_pairs, self._resources = iq_pairs, resources

    def read(self, start_frame: int, frames: int) -> Samples:
        if self._time_axis is None:
            samples = self._variable.values().reshape(1, -1)
        else:
            index = [slice(None)] * len(self._variable.shape)
            index[self._time_axis] = slice(start_frame, start_frame + frames)
            by_time = np.moveaxis(self._variable.values(tuple(index)), self._time_axis, 0)
            samples = by_time.reshape(len(by_time), -1)
        if self._iq_pairs:
            samples = samples[:, 0::2] + 1j * samples[:, 1::2]
        return np.ascontiguousarray(samples)

    def close(self) -> None:
        self._resources.close()


def open_matrix(
    path: Path, contents: Contents, sensors: int | None, options: ReadOptions
) -> FileStream:
    """With `sensors` 1, a vector is one channel and not one snapshot."""
    variable = _choose_variable(path, contents, sensors, options)
    subject = f"{path}: {variable}"
    if len(variable.axes) > 2:
        raise ArraydoaError(f"{subject} has {len(variable.axes)} axes; save sensors x snapshots")
    declared_bytes = math.prod(variable.shape) * variable.dtype.itemsize
    if declared_bytes > MAX_EXPANSION * path.stat().st_size:
        raise ArraydoaError(
            f"{subject} declares {declared_bytes} bytes, which passes the limit of {MAX_EXPANSION} "
            "times the size of the file; its header is damaged, or the data were never written"
        )
    if options.covariance_snapshots is not None:
        with contents.resources:
            return CovarianceStream(str(path), _square(subject, variable), options)

    iq_pairs = options.iq_pairs and not variable.is_complex
    rate_hz = rate_in_use(path, _stated_rate_hz(contents), options.rate_hz)
    kind: Kind = "snapshots" if variable.is_complex or iq_pairs else "audio"
    if kind == "audio" and rate_hz is None:
        raise ArraydoaError(
            f"{subject} is real-valued, and snapshots must be complex. If it is audio, give "
            "--rate; if it holds I and Q side by side, give --iq-pairs"
        )
    parts = 2 if iq_pairs else 1
    time_axis = _time_axis(subject, variable, sensors and parts * sensors, options)
    stored_shape = variable.stored_shape or variable.shape
    frames = 1 if time_axis is None else stored_shape[time_axis]
    width = math.prod(n for axis, n in enumerate(variable.shape) if axis != time_axis)
    if width * frames != math.prod(stored_shape):
        raise ArraydoaError(f"{subject} was cut off, and whole sensors are missing from it")
    if width % parts:
        raise ArraydoaError(f"{subject} has {width} values a snapshot, which make no I and Q pairs")
    check_channels(path, width // parts)
    info = StreamInfo(str(path), kind, width // parts, rate_hz, frames)
    if variable.stored_shape and frames:
        warn_cut_off(info, frames)
    return MatrixStream(info, variable, time_axis, iq_pairs, contents.resources)


def _choose_variable(
    path: Path, contents: Contents, sensors: int | None, options: ReadOptions
) -> Variable:
    everything = _listing([*contents.variables, *contents.others])
    if options.variable is not None and path.suffix.lower() not in (".npy", ".csv"):
        for variable in contents.variables:
            if variable.name.replace("/", ".") == options.variable.strip("/").replace("/", "."):
                if variable.axes and all(variable.shape):
                    return variable
                raise ArraydoaError(f"{path}: {variable} is empty or a single number")
        raise ArraydoaError(f"{path} has no matrix named {options.variable}, only {everything}")
    arrays = [v for v in contents.variables if v.axes and all(v.shape)]
    if not arrays:
        raise ArraydoaError(f"{path} holds no matrix of samples: it has {everything}")
    likely = [v for v in arrays if v.is_complex] or arrays
    if fitting := [v for v in likely if _fits(v, sensors, options)]:
        # A larger matrix may be the data, of another array, and what fits only a steering vector.
        largest = max(math.prod(v.shape) for v in fitting)
        larger = [v for v in likely if len(v.axes) > 1 and math.prod(v.shape) > largest]
        likely = fitting + (larger if options.covariance_snapshots is None else [])
    if len(likely) > 1:
        raise ArraydoaError(f"{path} holds {_listing(likely)}; choose one with --variable")
    return likely[0]


def _fits(variable: Variable, sensors: int | None, options: ReadOptions) -> bool:
    lengths = [variable.shape[axis] for axis in variable.axes]
    if options.covariance_snapshots is not None:
        return len(lengths) == 2 and lengths[0] == lengths[1]
    return sensors is None or sensors in variable.shape


def _listing(things: Sequence[object]) -> str:
    more = len(things) - _LISTED_VARIABLES
    shown = ", ".join(map(str, things[:_LISTED_VARIABLES])) or "nothing"
    return f"{shown} and {more} more" if more > 0 else shown


def _time_axis(
    subject: str, variable: Variable, sensors: int | None, options: ReadOptions
) -> int | None:
    """None for a single snapshot."""
    if len(variable.axes) == 1:
        length = variable.shape[variable.axes[0]]
        named = len(variable.shape) == 2 and options.sensor_axis is not None
        if named and options.sensor_axis == ("rows", "columns")[variable.axes[0]]:
            return None
        if length == sensors or (sensors is None and length < _SURELY_TIME):
            return None
        if sensors in (None, 1):
            return variable.axes[0]
        raise ArraydoaError(
            f"{subject} is one channel only, or one snapshot of {length} sensors, "
            f"but the array needs {sensors} values a snapshot"
        )
    first, second = variable.axes
    rows, columns = variable.shape[first], variable.shape[second]
    like_covariance = (
        rows == columns <= MAX_SENSORS
        and not variable.stored_shape
        and is_hermitian(variable.values().squeeze())
    )
    as_covariance = "--covariance with the number of snapshots that were averaged"
    if options.sensor_axis is not None:
        if like_covariance:
            warn(f"{subject} is Hermitian; if it is a covariance matrix, give {as_covariance}")
        return second if options.sensor_axis == "rows" else first
    ask = "say where the sensors are with --sensor-axis rows or --sensor-axis columns"
    if like_covariance:
        raise ArraydoaError(
            f"{subject} is square and looks like a covariance; give {as_covariance}"
        )
    if rows == columns:
        raise ArraydoaError(f"{subject} is square; {ask}")
    if sensors in (rows, columns):
        return second if rows == sensors else first
    if min(rows, columns) < _SURELY_TIME <= max(rows, columns):
        return second if rows < columns else first
    if sensors is None:
        raise ArraydoaError(f"{subject} can be read either way; give --sensors, or {ask}")
    raise ArraydoaError(
        f"{subject} has no axis of length {sensors}, as the array needs; check the array, "
        f"or if it uses only some of the channels, {ask}"
    )


def _square(subject: str, variable: Variable) -> Samples:
    lengths = [variable.shape[axis] for axis in variable.axes]
    if len(lengths) != 2 or lengths[0] != lengths[1]:
        raise ArraydoaError(f"{subject} is not square, so it is no covariance matrix")
    if lengths[0] > MAX_SENSORS:
        raise ArraydoaError(f"{subject} passes the limit of {MAX_SENSORS} sensors")
    if variable.stored_shape:
        raise ArraydoaError(f"{subject} was cut off")
    return variable.values().squeeze()


def _stated_rate_hz(contents: Contents) -> float | None:
    stated = {name.lower(): value for name, value in contents.attributes.items()}
    for variable in contents.variables:
        name = variable.name.rpartition("/")[2].lower()
        if name in RATE_NAMES and math.prod(variable.shape) == 1 and not variable.stored_shape:
            stated[name] = variable.read((slice(None),) * len(variable.shape))
    for name in RATE_NAMES:
        value = np.ravel(stated.get(name, []))
        if value.size == 1 and value.dtype.kind in "iuf" and 0 < value[0] < math.inf:
            return float(value[0])
    return None
