"""Jobs on worker processes of this machine.

The standard pools and loky break as a whole when a worker dies, and Pebble does if it dies holding
the lock of their shared pipe. With a pipe each, a death costs only that worker's job.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from typing import Any

from arraydoa.pipeline.batch.job import Job, Outcome, attempt

# A worker may be killed through no fault of its file, as when another program takes the memory.
TRIES = 2
_GRACE_S = 3.0
# Windows waits on at most 63 handles at once.
_MOST_WINDOWS_WORKERS = 61
# A Connection, or on Windows a PipeConnection, which has no public base in common with it.
_Pipe = Any


def run_on_processes(
    jobs: Sequence[Job], workers: int
) -> Generator[tuple[int, Outcome], None, None]:
    """Yield each job's index and outcome as it ends. Closing the generator stops the workers."""
    _compile_once()
    if sys.platform == "win32":
        workers = min(workers, _MOST_WINDOWS_WORKERS)
    waiting = deque(range(len(jobs)))
    deaths = [0] * len(jobs)
    idle: list[_Worker] = []
    busy: dict[_Pipe, tuple[_Worker, int]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                worker, index = idle.pop() if idle else _Worker(), waiting.popleft()
                busy[worker.pipe] = worker, index
                with suppress(OSError):  # If it has died, the wait below finds out.
                    worker.pipe.send(jobs[index])
            for pipe in wait(list(busy)):
                worker, index = busy.pop(pipe)
                try:
                    outcome = worker.pipe.recv()
                    idle.append(worker)
                except (EOFError, OSError):
                    outcome = Outcome(error=_describe_death(worker.stop()))
                    deaths[index] += 1
                    if deaths[index] < TRIES:
                        waiting.appendleft(index)
                        continue
                yield index, outcome
    finally:
        everyone = [*idle, *(worker for worker, _ in busy.values())]
        for worker in everyone:
            worker.process.terminate()
        for worker in everyone:
            worker.stop()


class _Worker:
    def __init__(self) -> None:
        # Forking is unsafe beside threads, and absent on Windows.
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end,), daemon=True)
        # Ctrl-C reaches the whole process group, and only the parent is to act on it.
        with _interrupts_blocked():
            self.process.start()
        far_end.close()

    def stop(self) -> int:
        self.pipe.close()
        self.process.join(_GRACE_S)
        self.process.kill()
        self.process.join()
        return self.process.exitcode or 0


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """A child inherits the block, which covers the time before it can set its own handler."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(pipe: _Pipe) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(pipe.recv()))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _compile_once() -> None:
    """Fill the kernel cache, which every worker would otherwise compile for itself."""
    from arraydoa.pipeline.warming import load_kernels

    load_kernels("audio")
    load_kernels("snapshots")


def _describe_death(exit_code: int) -> str:
    how = signal.strsignal(-exit_code) if exit_code < 0 else f"exit status {exit_code}"
    return (
        f"its worker process died {TRIES} times ({how}); if memory ran out, try fewer --jobs, "
        "and otherwise analyse this file alone"
    )
