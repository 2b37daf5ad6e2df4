"""How kernels are compiled."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

from arraydoa.compiling.folders import cache_folder, seal

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    # Sums may be reordered, which lets them vectorise; NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    folder = cache_folder(function.__module__)
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        return numba.njit(nogil=True, cache=folder is not None, **_OPTIONS)(function)
    finally:
        config.CACHE_DIR = users_folder


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. Calling it from Python would crash."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return numba.njit(**options)(function)


class _CompilationWatch(event.Listener):
    """Numba compiles only when the cache has no answer, and saves before it frees its lock."""

    def __init__(self) -> None:
        self._announced, self._locks = False, 0
        self._unsealed: set[Path] = set()

    def on_start(self, step: event.Event) -> None:
        if step.kind == "numba:compiler_lock":
            self._locks += 1
        elif (module := step.data["dispatcher"].py_func.__module__ or "").startswith("arraydoa."):
            folder = cache_folder(module)
            self._unsealed.update([folder] if folder else [])
            if not self._announced:
                self._announced = True
                advice = "Later runs start at once."
                if folder is None:
                    advice = "Set NUMBA_CACHE_DIR to a writable folder to do this only once."
                print(f"Compiling, for 20 to 50 s. {advice}", file=sys.stderr, flush=True)

    def on_end(self, step: event.Event) -> None:
        self._locks -= step.kind == "numba:compiler_lock"
        while self._unsealed and self._locks <= 0:
            seal(self._unsealed.pop())


_WATCH = _CompilationWatch()
event.register("numba:compile", _WATCH)
event.register("numba:compiler_lock", _WATCH)
