"""From the variables of a file to a stream: which matrix, and which of its axes is the sensors'."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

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
from arraydoa.inputs.readers.variables import (
    RATE_NAMES,
    Contents,
    Variable,
    from_named_parts,
    from_parts,
    from_parts_along,
)
from arraydoa.inputs.stream import StreamInfo
from arraydoa.limits import MAX_EXPANSION, MAX_SENSORS
from arraydoa.records import Kind

# An axis this long is time, whatever the array is said to be.
_SURELY_TIME = 1000
_LISTED_VARIABLES = 12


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
            samples = self._variable.values(iq=self._iq_pairs).reshape(1, -1)
        else:
            index = [slice(None)] * len(self._variable.shape)
            index[self._time_axis] = slice(start_frame, start_frame + frames)
            values = self._variable.values(tuple(index), iq=self._iq_pairs)
            by_time = np.moveaxis(values, self._time_axis, 0)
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
    if options.iq_pairs and len(variable.axes) == 3:
        variable = _without_axis_of_parts(variable)
    subject = f"{path}: {variable}"
    if len(variable.axes) > 2:
        raise ArraydoaError(
            f"{subject} has {len(variable.axes)} axes; save sensors x snapshots, or give "
            "--iq-pairs if one axis is I and Q"
        )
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
            "--rate; if it holds I and Q side by side, give --iq-pairs; if they are two "
            "variables, name both, as in --variable A,B"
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
        by_name = {v.name.replace("/", "."): v for v in contents.variables}
        wanted = options.variable.strip("/").replace("/", ".")
        names = [wanted] if wanted in by_name else [n.strip(" .") for n in wanted.split(",", 1)]
        if not all(name in by_name for name in names):
            raise ArraydoaError(f"{path} has no matrix named {options.variable}, only {everything}")
        parts = [by_name[name] for name in names]
        variable = from_parts(*parts) if len(parts) == 2 else parts[0]
        if variable.axes and all(variable.shape):
            return variable
        raise ArraydoaError(f"{path}: {variable} is empty or a single number")
    arrays = [v for v in contents.variables if v.axes and all(v.shape)]
    shapes = {v.shape for v in arrays if v.is_complex}
    arrays += [v for v in from_named_parts(arrays) if v.shape not in shapes]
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


def _without_axis_of_parts(variable: Variable) -> Variable:
    pairs = [axis for axis in variable.axes if variable.shape[axis] == 2]
    if variable.is_complex or variable.stored_shape or len(pairs) != 1:
        return variable
    return from_parts_along(variable, pairs[0], [0], [1])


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
            f"but the array needs {sensors} values a snapshot; for one file a channel, "
            "give them all with --mono-files"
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
