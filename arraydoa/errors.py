"""The one error and the one warning that arraydoa raises on purpose."""

import warnings


class ArraydoaError(ValueError):
    """Bad input or a failed device. The message names the cause and the fix."""


class ArraydoaWarning(UserWarning):
    """The work goes on, but the user should know something about the result."""


def warn(message: str) -> None:
    warnings.warn(message, ArraydoaWarning, stacklevel=3)
