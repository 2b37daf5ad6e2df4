"""HDF5 files, with MAT version 7.3 and Acoular's recordings among them."""

import math
from pathlib import Path
from typing import Any

import h5py
from numpy.typing import NDArray

from arraydoa.errors import ArraydoaError
from arraydoa.inputs.readers.variables import (
    NUMERIC_MATLAB_CLASS,
    RATE_NAMES,
    Contents,
    Index,
    Variable,
    is_numeric,
)
from arraydoa.limits import MAX_LOADED_BYTES, MAX_VARIABLES

# Holds the chunks of one block, so that each is decompressed once.
_CHUNK_CACHE_BYTES = 2**25


def read_hdf5(path: Path, contents: Contents) -> None:
    file = h5py.File(path, "r", rdcc_nbytes=_CHUNK_CACHE_BYTES, locking=False)
    contents.resources.enter_context(file)
    rates: dict[str, set[float]] = {}
    visited = 0

    def visit(name: str, item: Any) -> bool | None:
        nonlocal visited
        visited += 1
        for key in item.attrs:
            if key.lower() in RATE_NAMES and item.attrs.get_id(key).dtype.kind in "iuf":
                rates.setdefault(key, set()).update(item.attrs[key].ravel().tolist())
        # MATLAB keeps the insides of cells and objects under #refs# and #subsystem#.
        if isinstance(item, h5py.Dataset) and not name.startswith("#"):
            _add(path, contents, name, item)
        return True if visited > MAX_VARIABLES else None

    visit("", file)
    if file.visititems(visit):
        raise ArraydoaError(f"{path} passes the limit of {MAX_VARIABLES} variables")
    contents.attributes = {key: list(values) for key, values in rates.items()}


def _add(path: Path, contents: Contents, name: str, dataset: h5py.Dataset) -> None:
    matlab_class = dataset.attrs.get("MATLAB_class")
    if isinstance(matlab_class, bytes):
        matlab_class = matlab_class.decode(errors="replace")
    if dataset.shape is None or "MATLAB_empty" in dataset.attrs:
        contents.others.append(f"{name} (empty)")
        return
    numeric_class = matlab_class is None or NUMERIC_MATLAB_CLASS.fullmatch(matlab_class)
    if not (numeric_class and is_numeric(dataset.dtype)):
        contents.others.append(f"{name} ({matlab_class or dataset.dtype})")
        return

    def read(index: Index) -> NDArray[Any]:
        if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > MAX_LOADED_BYTES:
            raise ArraydoaError(f"{path}: a chunk passes the limit of {MAX_LOADED_BYTES} bytes")
        # MATLAB stores its columns as HDF5's rows.
        return dataset[index[::-1]].T if matlab_class else dataset[index]

    shape = dataset.shape[::-1] if matlab_class else dataset.shape
    contents.variables.append(Variable(name, shape, dataset.dtype, read))
