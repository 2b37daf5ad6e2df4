"""One writer for each output: a lock file beside it, and the drafts that only its holder makes.

The system lifts the lock when its process ends, however that happens. Lock libraries leave their
file behind, which would litter the user's folders.
"""

import hashlib
import os
import re
import sys
import weakref
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Self

from arraydoa.errors import ArraydoaError
from arraydoa.outputs.files.write_errors import prepare_to_write

# Drafts are hidden, and keep the suffix because libraries choose the format by it.
_DRAFT_NAME = re.compile(r"\.(?P<stem>.*)\.[0-9a-f]{8}\.draft(?P<suffix>\.[^.]*)?", re.DOTALL)
_STEM_CHARACTERS = 50


class Claim:
    """The sole right to write `path`, until `release` or the end of a `with` block.

    Drafts that a killed run left of it are removed. With `family`, the name is a glob
    pattern, and its folder holds one such family.
    """

    def __init__(self, path: Path, *, family: bool = False) -> None:
        prepare_to_write(path)
        target, descriptor = Path(os.path.realpath(path)), None
        name = "arraydoa" if family else _short_stem(target) + target.suffix[:_STEM_CHARACTERS]
        lock = target.with_name(f".{name}.lock")
        if not is_device(path):
            try:
                descriptor = _lock(lock)
            except BlockingIOError:
                raise ArraydoaError(
                    f"another arraydoa run is writing {path.parent if family else path}; "
                    "stop it, or choose another name"
                ) from None
            except OSError:
                pass  # A folder that takes no lock may still take the output.
            else:
                _remove_drafts(target, family)
        self._release = weakref.finalize(self, _unlock, lock, descriptor)

    def release(self) -> None:
        self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()


def is_device(path: Path) -> bool:
    """A device or a named pipe, which can be neither replaced nor lost."""
    return path.exists() and not path.is_file()


def draft_path(target: Path) -> Path:
    return target.with_name(f".{_short_stem(target)}.{os.urandom(4).hex()}.draft{target.suffix}")


def remove_drafts(paths: Iterable[Path], *, families: Iterable[Path] = ()) -> None:
    """Remove what killed processes left of these outputs, unless another run has them now."""
    wanted = [*((path, False) for path in paths), *((path, True) for path in families)]
    # Listed once for each folder, since a batch may have a hundred thousand outputs in one.
    leftovers = {folder: _hidden_names(folder) for folder in {path.parent for path, _ in wanted}}
    for path, family in wanted:
        start = "." if family else f".{_short_stem(path)}."
        if any(name.startswith(start) for name in leftovers[path.parent]):
            with suppress(ArraydoaError):
                Claim(path, family=family).release()


def _short_stem(path: Path) -> str:
    """Leaves room for more in a file name, and still tells long names apart."""
    if len(path.stem) <= _STEM_CHARACTERS:
        return path.stem
    digest = hashlib.sha256(os.fsencode(path.stem)).hexdigest()[:12]
    return path.stem[: _STEM_CHARACTERS - len(digest)] + digest


def _hidden_names(folder: Path) -> list[str]:
    try:
        return [name for name in os.listdir(folder) if name.startswith(".")]  # noqa: PTH208 (speed)
    except OSError:
        return []


def _remove_drafts(target: Path, family: bool) -> None:
    for name in _hidden_names(target.parent):
        if draft := _DRAFT_NAME.fullmatch(name):
            of = f"{draft['stem']}{draft['suffix'] or ''}"
            if Path(of).match(target.name) if family else of == _short_stem(target) + target.suffix:
                with suppress(OSError):
                    target.with_name(name).unlink()


def _lock(path: Path) -> int:
    """Raises BlockingIOError if another holds it."""
    if sys.platform == "win32":
        # An open file cannot be deleted there, so being open is the lock.
        try:
            with suppress(PermissionError):
                path.unlink(missing_ok=True)
            return os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL)
        except FileExistsError:
            raise BlockingIOError from None
    import fcntl

    while True:
        # Another user's lock file may be read-only, and can be locked all the same.
        access = os.O_RDONLY if path.exists() and not os.access(path, os.W_OK) else os.O_RDWR
        descriptor = os.open(path, access | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise
        except OSError:  # Some network drives have no locks.
            _unlock(path, descriptor)
            raise
        # Its last holder may have removed the file between our opening and locking it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)


def _unlock(path: Path, descriptor: int | None) -> None:
    if descriptor is None:
        return
    if sys.platform == "win32":
        os.close(descriptor)
    with suppress(OSError):
        path.unlink()
    if sys.platform != "win32":
        os.close(descriptor)
