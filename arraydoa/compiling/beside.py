"""Shares a first compilation with a second core."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from arraydoa.compiling.folders import cache_folder


@contextmanager
def compiling_beside(function: Any, program: str) -> Iterator[None]:
    """If that kernel is not cached, let a second core run the module `program`, which compiles it.

    Should that fail, the caller merely compiles it itself afterwards.
    """
    folder, helper = cache_folder(function.__module__), None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    possible = (cores or 1) > 1 and sys.executable and not hasattr(sys, "frozen")
    if possible and folder and hasattr(function, "py_func") and not any(folder.rglob("*.nbc")):
        home = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")]
        with suppress(OSError):
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", program],
                env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, home))},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
    try:
        yield
        if helper:
            helper.wait()
    finally:
        if helper:
            helper.kill()
            helper.wait()
