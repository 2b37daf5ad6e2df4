"""Listeners that write every record to a file or to standard output."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from arraydoa.outputs.files.claims import Claim
from arraydoa.outputs.files.earlier import can_be_made_again, move_aside
from arraydoa.outputs.files.safety import replacing
from arraydoa.outputs.files.write_errors import STANDARD_OUTPUT, reporting_write_errors
from arraydoa.outputs.formats import Csv, Format, JsonLines
from arraydoa.records import Record
from arraydoa.text import printable


class RecordWriter:
    """Hands the encoded records of each input block to `write`, and waits for it."""

    def __init__(self, encoding: Format, write: Callable[[bytes], None]) -> None:
        self._encoding = encoding
        self._write = write
        self._first = True

    def receive(self, block: object, records: Sequence[Record]) -> None:
        encoded = []
        for record in records:
            encoded.append(self._encoding.encode(record, first=self._first))
            self._first = False
        if encoded:
            self._write(b"".join(encoded))


def write_stdout(text: str) -> None:
    """A file name that the terminal cannot show, or would obey, is escaped."""
    text = printable(text, keep="\n")
    encoding = sys.stdout.encoding or "utf-8"
    with reporting_write_errors(STANDARD_OUTPUT):
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        sys.stdout.flush()


@contextmanager
def finished_file(path: Path, encoding: JsonLines | Csv) -> Iterator[RecordWriter]:
    """A file that appears, or replaces an earlier one, only when it is complete."""
    with replacing(path) as draft, _appending(draft, encoding.header, name=path) as append:
        yield RecordWriter(encoding, append)


@contextmanager
def growing_file(path: Path, encoding: JsonLines | Csv) -> Iterator[RecordWriter]:
    """A file that others can follow, and that holds whole records whenever the run ends."""
    with Claim(path):
        is_new = not os.path.lexists(path)
        try:
            with _appending(path, encoding.header, name=path) as append:
                yield RecordWriter(encoding, append)
        except BaseException:
            with suppress(OSError):
                if is_new and path.stat().st_size == 0:
                    path.unlink()
            raise


@contextmanager
def _appending(path: Path, header: bytes, *, name: Path) -> Iterator[Callable[[bytes], None]]:
    """Unbuffered writing, in which what the file held stays until there is something new."""
    with reporting_write_errors(name):
        file = path.open("ab", buffering=0)
    whole_bytes = 0

    def cut_back() -> None:
        with suppress(OSError):  # Pipes and devices cannot be cut.
            file.truncate(whole_bytes)

    def append(data: bytes) -> None:
        nonlocal file, whole_bytes
        with reporting_write_errors(name):
            if not whole_bytes:
                if not can_be_made_again(path):
                    file.close()
                    move_aside(path)
                    file = path.open("ab", buffering=0)
                cut_back()
                data = header + data
            try:
                written = 0
                while written < len(data):
                    written += file.write(data[written:])
            except OSError:
                cut_back()
                raise
        whole_bytes += len(data)

    try:
        yield append
        append(b"")  # A run without records still gives a table with its header.
    finally:
        file.close()
