"""Writing files so that no input and no earlier result is lost."""

import errno
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from arraydoa.errors import ArraydoaError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)
# Drafts are hidden, and keep the suffix because libraries choose the format by it.
_DRAFT_NAME = re.compile(r"\.(?P<stem>.*)\.[0-9a-f]{8}\.draft(\.[^.]*)?")
_DRAFT_STEM_CHARACTERS = 50


class DiskFullError(ArraydoaError):
    """Further writing is pointless, so a batch stops instead of failing file by file."""


class Inputs:
    """Files to protect, known by identity so that links and other spellings count too."""

    def __init__(self, paths: Iterable[Path | None]) -> None:
        self._by_identity = {
            identity: path for path in paths if path and (identity := _identity(path))
        }

    def refuse_overwriting(self, output: Path) -> None:
        identity = _identity(output)
        if identity in self._by_identity:
            raise ArraydoaError(
                f"writing {output} would overwrite the input {self._by_identity[identity]}; "
                "choose another name for the output"
            )


def refuse_overwriting(output: Path, inputs: Iterable[Path | None]) -> None:
    """Raise if `output` is one of `inputs` under any name. None among them is passed over."""
    Inputs(inputs).refuse_overwriting(output)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield an empty draft that takes the place of `path` only if the block succeeds.

    Missing folders are made. A link keeps pointing at the file, and a device or a named pipe is
    yielded itself, since it cannot be replaced.
    """
    prepare_to_write(path)
    if path.exists() and not path.is_file():
        with reporting_write_errors(path):
            yield path
        return
    target = Path(os.path.realpath(path))
    stem = target.stem[:_DRAFT_STEM_CHARACTERS]
    draft = target.with_name(f".{stem}.{os.urandom(4).hex()}.draft{path.suffix}")
    try:
        with reporting_write_errors(path):
            draft.touch(exist_ok=False)
        try:
            yield draft
        except OSError as error:
            if error.errno in (*_NO_ROOM, errno.EFBIG):
                raise _write_error(path, error) from error
            raise  # It may come from reading an input.
        with reporting_write_errors(path):
            with draft.open("rb+") as written:
                os.fsync(written.fileno())  # Network drives admit to being full only now.
            if target.exists():
                with suppress(OSError):  # FAT drives have no modes.
                    shutil.copymode(target, draft)
            draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def prepare_to_write(path: Path) -> None:
    """Make the folder of `path`, and refuse a folder or a write-protected file in its place."""
    with reporting_write_errors(path):
        if path.is_dir():
            raise ArraydoaError(f"cannot write {path}: it is a folder; give a file name")
        if path.exists() and not os.access(path, os.W_OK):
            raise ArraydoaError(f"cannot write {path}: it is write-protected")
        path.parent.mkdir(parents=True, exist_ok=True)


@contextmanager
def reporting_write_errors(path: Path | str) -> Iterator[None]:
    """Turn the system's errors, a full disk among them, into a message that names `path`."""
    try:
        yield
    except BrokenPipeError:
        raise  # The reader has had enough, which is no fault.
    except OSError as error:
        raise _write_error(path, error) from error


def remove_drafts(paths: Iterable[Path], *, folders: Iterable[Path] = ()) -> None:
    """Remove what killed processes left behind: the drafts of `paths`, and all in `folders`."""
    stems: dict[Path, set[str]] = {}
    for path in paths:
        stems.setdefault(path.parent, set()).add(path.stem[:_DRAFT_STEM_CHARACTERS])
    whole = set(folders)
    for folder in whole | stems.keys():
        with suppress(OSError):
            for entry in folder.iterdir():
                match = _DRAFT_NAME.fullmatch(entry.name)
                if match and (folder in whole or match["stem"] in stems[folder]):
                    entry.unlink()


def _write_error(path: Path | str, error: OSError) -> ArraydoaError:
    if error.errno in _NO_ROOM:
        return DiskFullError(
            f"cannot write {path}: the disk is full; free some space or write somewhere else"
        )
    if isinstance(error, FileExistsError | NotADirectoryError):
        return ArraydoaError(f"cannot write {path}: a file is where its folder should be")
    return ArraydoaError(f"cannot write {path}: {(error.strerror or str(error)).lower()}")


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        # Resolved first: "new/../a.wav" is a.wav as soon as the folder "new" has been made.
        status = Path(os.path.realpath(path)).stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
