"""How kernels are compiled, and where the machine code is kept."""

import gc
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core import event

from arraydoa.compiling.passes import compiler_class
from arraydoa.compiling.storage import adapt_cache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "pipeline_class": compiler_class(),
    # Sums may be reordered, which lets them vectorise; NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    dispatcher: Any = numba.njit(function, **_OPTIONS)  # type: ignore[call-overload]
    folder = _cache_folder(function.__module__)
    if folder is not None and not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        config: Any = numba.config
        users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
            adapt_cache(dispatcher)
        finally:
            config.CACHE_DIR = users_folder
    return dispatcher


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. Calling it from Python would crash.

    It only borrows arrays, so its slices need no reference counts, which are slow.
    """
    return _inner(function, _nrt=False)


def allocating_subroutine(function: Function) -> Function:
    """A subroutine that makes arrays, or is handed new ones by another."""
    return _inner(function, _nrt=True)


def _inner(function: Function, **options: bool) -> Function:
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS, **options)  # type: ignore[call-overload]


@cache
def _source_digest(module: str) -> str:
    """Of a module of kernels, and of those that it imports."""
    path = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.exists() else b""
    imported = re.findall(r"^from (arraydoa\S+)", source.decode(), re.MULTILINE)
    return hashlib.sha256(source + "".join(map(_source_digest, imported)).encode()).hexdigest()


@cache
def _cache_folder(module: str) -> Path | None:
    """A writable folder outside the installation, named after all the source behind a module.

    Numba would miss a change to a subroutine in another file, and load stale code.
    """
    name = f"kernels-{_source_digest(module)[:12]}{_source_digest(f'{__name__}.passes')[:4]}"
    for root in (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir("arraydoa")):
        if root and _is_writable(Path(root, name)):
            return Path(root, name)
    return None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class _Announcer(event.Listener):
    """Numba raises this event only when the cache has no answer."""

    announced = False

    def on_start(self, compiling: event.Event) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if self.announced or not module.startswith("arraydoa."):
            return
        self.announced = True
        afterwards = "Later runs start at once."
        if _cache_folder(module) is None:
            afterwards = "Set NUMBA_CACHE_DIR to a writable folder to do this only once."
        print(f"Compiling the solver, for 20 to 30 s. {afterwards}", file=sys.stderr, flush=True)

    def on_end(self, compiling: event.Event) -> None:
        pass


class _CollectorPause(event.Listener):
    """Compiling makes many objects, and searching them for garbage takes 8 % of its time."""

    paused_for: object = None

    def on_start(self, compiling: event.Event) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if self.paused_for is None and gc.isenabled() and module.startswith("arraydoa."):
            self.paused_for = compiling.data["dispatcher"]
            gc.disable()

    def on_end(self, compiling: event.Event) -> None:
        if compiling.data["dispatcher"] is self.paused_for:
            self.paused_for = None
            gc.enable()


event.register("numba:compile", _Announcer())
event.register("numba:compile", _CollectorPause())
