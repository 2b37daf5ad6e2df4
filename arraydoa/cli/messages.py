"""What commands print, safe from odd file names and from a reader that leaves."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from arraydoa.outputs.files.write_errors import is_closed_pipe
from arraydoa.text import printable


def say(message: str) -> None:
    """Print a notice on standard error. Results go through `write_stdout`."""
    print(printable(message, keep="\n"), file=sys.stderr, flush=True)


@contextmanager
def outliving_readers() -> Iterator[None]:
    """Go on when a reader such as `head` has had enough, since there are files to finish."""
    stdout: Any = _Expendable(sys.stdout)
    stderr: Any = _Expendable(sys.stderr)
    with redirect_stdout(stdout), redirect_stderr(stderr):
        yield


class _Expendable:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._try(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._try(self._stream.flush)

    def _try(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            if not is_closed_pipe(error):
                raise
            # Python flushes the stream once more at exit, and would complain.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())
