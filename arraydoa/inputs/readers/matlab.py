"""MAT files of versions 4 to 7. Version 7.3 is HDF5."""

import math
import warnings
from pathlib import Path

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import varmats_from_mat

from arraydoa.errors import ArraydoaError
from arraydoa.inputs.readers.variables import NUMERIC_MATLAB_CLASS, RATE_NAMES, Contents, Variable
from arraydoa.limits import MAX_LOADED_BYTES, MAX_VARIABLES

_COMPLEX_BYTES = 16


def read_mat(path: Path, contents: Contents, wanted: str | None) -> None:
    """SciPy reads a variable whole, and only that tells whether it is complex."""
    listed = _listed(path, contents)
    if len(listed) > MAX_VARIABLES:
        raise ArraydoaError(f"{path} passes the limit of {MAX_VARIABLES} variables")
    if len({name for name, _, _ in listed}) < len(listed):
        raise ValueError("two variables have one name")
    named = {name for name, _, _ in listed} & set((wanted or "").split(","))
    classes, values = {}, 0
    for name, shape, matlab_class in listed:
        if matlab_class == "struct":
            contents.others.append(f"{name} (a struct: save it with -struct or -v7.3)")
        elif not NUMERIC_MATLAB_CLASS.fullmatch(matlab_class):
            contents.others.append(f"{name} ({matlab_class})")
        elif not named or name in named or name.lower() in RATE_NAMES:
            classes[name] = matlab_class
            values += math.prod(map(int, shape))
    if values * _COMPLEX_BYTES > MAX_LOADED_BYTES:
        raise ArraydoaError(
            f"{path} declares {values} values, which passes the limit of "
            f"{MAX_LOADED_BYTES // _COMPLEX_BYTES} for this MAT version; save it with -v7.3"
        )
    if not classes:
        return
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("error")
        loaded = loadmat(file, variable_names=list(classes))
    for name, matlab_class in classes.items():
        matrix = loaded[name]
        if matrix.dtype.kind in "iu":
            # MATLAB stores whole numbers in the smallest type that holds them.
            matrix = matrix.astype(np.dtype(matlab_class))
        contents.variables.append(Variable(name, matrix.shape, matrix.dtype, matrix.__getitem__))


def _listed(path: Path, contents: Contents) -> list[tuple[str, tuple[int, ...], str]]:
    """The name, shape and class of each variable, without MATLAB's objects and their insides."""
    with path.open("rb") as file:
        try:
            listed = whosmat(file)
        except TypeError:
            # An object, such as a string, a date or a table, has no shape for SciPy to list.
            if path.stat().st_size > MAX_LOADED_BYTES:
                raise ArraydoaError(f"{path} is too large to search; save it with -v7.3") from None
            listed = []
            for _, variable in varmats_from_mat(file):
                try:
                    listed += whosmat(variable)
                except TypeError:
                    contents.others.append("a MATLAB object")
    return [entry for entry in listed if entry[0] != "__function_workspace__"]
