"""How kernels are compiled."""

import gc
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

from arraydoa.compiling.folders import cache_folder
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
    folder = cache_folder(function.__module__)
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


class _Announcer(event.Listener):
    """Numba raises this event only when the cache has no answer."""

    announced = False

    def on_start(self, compiling: event.Event) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if self.announced or not module.startswith("arraydoa."):
            return
        self.announced = True
        afterwards = "Later runs start at once."
        if cache_folder(module) is None:
            afterwards = "Set NUMBA_CACHE_DIR to a writable folder to do this only once."
        print(f"Compiling the solver, for 10 to 20 s. {afterwards}", file=sys.stderr, flush=True)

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
