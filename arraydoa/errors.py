"""The one error and the one warning that arraydoa raises on purpose."""

import warnings

OUT_OF_MEMORY = (
    "memory ran out; close other programs, or use fewer --jobs, fewer --grid-points "
    "or a narrower --band"
)


class ArraydoaError(ValueError):
    """Bad input or a failed device. The message names the cause and the fix."""


class ArraydoaWarning(UserWarning):
    """The work goes on, but the user should know something about the result."""


def warn(message: str) -> None:
    warnings.warn(message, ArraydoaWarning, stacklevel=3)
