"""The one error and the one warning that arraydoa raises on purpose."""

import errno
import warnings

OUT_OF_MEMORY = (
    "memory ran out; close other programs, or use fewer --jobs, fewer --grid-points "
    "or a narrower --band"
)
# How loading a library and starting a thread fail for want of memory.
_MEMORY_SYMPTOMS = (
    "failed to map segment",
    "cannot allocate memory",
    "bad_alloc",
    "can't start new thread",
    "paging file is too small",
)


class ArraydoaError(ValueError):
    """Bad input or a failed device. The message names the cause and the fix."""


class ArraydoaWarning(UserWarning):
    """The work goes on, but the user should know something about the result."""


def is_out_of_memory(error: BaseException | None) -> bool:
    """Also where a library has wrapped the failure in an error of its own."""
    while error is not None and not isinstance(error, ArraydoaError):
        if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
            return True
        if any(symptom in str(error).lower() for symptom in _MEMORY_SYMPTOMS):
            return True
        error = error.__cause__ or error.__context__
    return False


def warn(message: str) -> None:
    warnings.warn(message, ArraydoaWarning, stacklevel=3)
