"""Jobs on a Dask cluster, whose workers see the inputs and outputs under the same paths."""

import logging
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from arraydoa import __version__
from arraydoa.errors import ArraydoaError, warn
from arraydoa.pipeline.batch.job import Job, Outcome, attempt

CONNECT_TIMEOUT_S = 10
# Enough to keep a large cluster busy, without handing the scheduler a whole archive at once.
_JOBS_IN_FLIGHT = 2000
# The collecting of warnings, Matplotlib and HDF5 are all global to a process.
_ONE_JOB_A_PROCESS = threading.Lock()


def run_on_dask(jobs: Sequence[Job], address: str) -> Generator[tuple[int, Outcome], None, None]:
    """Yield each job's index and outcome as it ends. Dask redoes the jobs of a lost worker."""
    with _connected(address) as client:
        from distributed import as_completed

        _check_workers(client.nthreads())
        waiting = enumerate(jobs)
        running: dict[Any, int] = {}
        finished = as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for index, job in islice(waiting, count):
                future = client.submit(analyze_file, _anywhere(job), __version__, pure=False)
                running[future] = index
                finished.add(future)

        submit(_JOBS_IN_FLIGHT)
        for future in finished:
            yield running.pop(future), _outcome(future)
            submit(1)


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    """A client, whose failures become one message."""
    try:
        from distributed import Client
    except ImportError:
        raise ArraydoaError("--scheduler needs Dask: pip install 'arraydoa[dask]'") from None

    with ExitStack() as stack:
        # They would print a traceback for a lost connection.
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        try:
            client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ArraydoaError(
                f"no Dask scheduler answers at {address}; give the address that `dask scheduler` "
                f"prints, such as tcp://HOST:8786 ({error})"
            ) from error
        stack.callback(client.close)
        try:
            yield client
        except Exception as error:
            if client.status != "running" or isinstance(error, CancelledError | OSError):
                raise ArraydoaError(
                    f"lost the Dask scheduler at {address}; run the same command to resume"
                ) from error
            raise ArraydoaError(
                f"the cluster cannot run the analysis ({error}); install arraydoa "
                f"{__version__} for its scheduler and all its workers"
            ) from error


def _outcome(future: Any) -> Outcome:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return Outcome(error="every Dask worker that took this file died")


def analyze_file(job: Job, version: str) -> Outcome:
    """Runs on a worker, and gives the task its name in Dask's dashboard."""
    if version != __version__:
        raise ArraydoaError(f"a worker has arraydoa {__version__}")
    with _ONE_JOB_A_PROCESS:
        return attempt(job)


def _check_workers(threads: dict[str, int]) -> None:
    if not threads:
        warn("the Dask scheduler has no workers yet; waiting for them")
    elif max(threads.values()) > 1:
        warn(
            "a Dask worker analyses one file at a time, whatever its threads; to use all cores, "
            "start it with --nworkers CORES --nthreads 1"
        )


def _anywhere(job: Job) -> Job:
    """The job with absolute paths, since workers have working folders of their own."""

    def absolute(path: Path | None) -> Path | None:
        return None if path is None else path.absolute()

    outputs = job.outputs
    return replace(
        job,
        paths=tuple(path.absolute() for path in job.paths),
        outputs=replace(outputs, out=absolute(outputs.out), separate=absolute(outputs.separate)),
        plot=absolute(job.plot),
    )
