"""The system's failures to write, as messages that name the file and the fix."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from arraydoa.errors import ArraydoaError

STANDARD_OUTPUT = "to standard output"
NO_ROOM = (errno.ENOSPC, errno.EDQUOT)


class DiskFullError(ArraydoaError):
    """Further writing is pointless, so a batch stops instead of failing file by file."""


@contextmanager
def reporting_write_errors(path: Path | str) -> Iterator[None]:
    """Turn the system's errors, a full disk among them, into a message that names `path`.

    A reader that has had enough is no fault, and gives BrokenPipeError on every platform.
    """
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        if path == STANDARD_OUTPUT and is_closed_pipe(error):
            raise BrokenPipeError(errno.EPIPE, "standard output was closed") from error
        raise write_error(path, error) from error


def is_closed_pipe(error: OSError) -> bool:
    """For an error from writing to a standard stream."""
    return error.errno == errno.EPIPE or (sys.platform == "win32" and error.errno == errno.EINVAL)


def write_error(path: Path | str, error: OSError) -> ArraydoaError:
    if error.errno in NO_ROOM:
        return DiskFullError(
            f"cannot write {path}: the disk is full; free some space or write somewhere else"
        )
    if isinstance(error, FileExistsError | NotADirectoryError):
        return ArraydoaError(f"cannot write {path}: a file is where its folder should be")
    return ArraydoaError(f"cannot write {path}: {(error.strerror or str(error)).lower()}")


def prepare_to_write(path: Path) -> None:
    """Make the folder of `path`, and refuse a folder or a write-protected file in its place."""
    with reporting_write_errors(path):
        if path.is_dir():
            raise ArraydoaError(f"cannot write {path}: it is a folder; give a file name")
        if path.exists() and not os.access(path, os.W_OK):
            raise ArraydoaError(f"cannot write {path}: it is write-protected")
        path.parent.mkdir(parents=True, exist_ok=True)
