"""Writing files so that no input, recording or set-up is lost."""

import errno
import filecmp
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from arraydoa.errors import ArraydoaError
from arraydoa.outputs.files.claims import Claim, draft_path, is_device
from arraydoa.outputs.files.earlier import can_be_made_again, move_aside, numbered
from arraydoa.outputs.files.write_errors import (
    NO_ROOM,
    prepare_to_write,
    reporting_write_errors,
    write_error,
)

SETUP_SUFFIXES = (".yaml", ".yml")
# Among inputs, this stands for the file behind standard input, also where no such path exists.
STANDARD_INPUT = Path("/dev/stdin")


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


def check_setup_output(output: Path, inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before the work, a place where a set-up should not be written."""
    refuse_overwriting(output, inputs)
    if output.suffix.lower() not in ("", *SETUP_SUFFIXES):
        raise ArraydoaError(
            f"--out {output}: a set-up is written there, so the name must end in .yaml"
        )
    prepare_to_write(output)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield an empty draft that takes the name `path` only if the block succeeds.

    No other run may write `path` meanwhile. An earlier file that could not be made again is
    moved aside.
    """
    with Claim(path), drafting(path, keep_earlier=True) as draft:
        yield draft


@contextmanager
def drafting(path: Path, *, keep_earlier: bool = False) -> Iterator[Path]:
    """`replacing`, for a caller that holds the claim and knows what it replaces.

    Missing folders are made. A link keeps pointing at the file, and a device or a named pipe is
    yielded itself, since it cannot be replaced.
    """
    prepare_to_write(path)
    if is_device(path):
        with reporting_write_errors(path):
            yield path
        return
    target = Path(os.path.realpath(path))
    draft = draft_path(target.with_suffix(path.suffix))
    try:
        with reporting_write_errors(path):
            draft.touch(exist_ok=False)
        try:
            yield draft
        except OSError as error:
            if error.errno in (*NO_ROOM, errno.EFBIG):
                raise write_error(path, error) from error
            raise  # It may come from reading an input.
        with reporting_write_errors(path), draft.open("rb+") as written:
            os.fsync(written.fileno())  # Network drives admit to being full only now.
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise
    try:
        if target.is_file():
            with suppress(OSError):  # FAT drives have no modes.
                shutil.copymode(target, draft)
            if keep_earlier and not (can_be_made_again(target) or _same_bytes(target, draft)):
                move_aside(path)
        draft.replace(target)
    except OSError as error:
        raise _keep_finished(draft, path, error) from error


def _same_bytes(one: Path, other: Path) -> bool:
    filecmp.clear_cache()
    return os.access(one, os.R_OK) and filecmp.cmp(one, other, shallow=False)


def _keep_finished(draft: Path, path: Path, error: OSError) -> ArraydoaError:
    """On Windows, a file that a spreadsheet holds open cannot be replaced."""
    with suppress(OSError):
        draft = draft.rename(numbered(path))
    return ArraydoaError(
        f"cannot replace {path} ({(error.strerror or str(error)).lower()}); is it open in another "
        f"program? The new file is kept as {draft}"
    )


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        if path == STANDARD_INPUT:
            status = os.fstat(sys.stdin.fileno())
        else:
            # Resolved first: "new/../a.wav" is a.wav as soon as the folder "new" has been made.
            status = Path(os.path.realpath(path)).stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
