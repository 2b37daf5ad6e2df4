"""Batches on real worker processes and on a real Dask cluster, all on loopback."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest
from crashing_setup import CrashingSetup
from output_samples import TcpPeer, analyze, wait_until, write_recording

import arraydoa
from arraydoa.pipeline.batch import cluster
from arraydoa.pipeline.batch.job import Job, attempt
from arraydoa.pipeline.batch.processes import run_on_processes

FILES = 12
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def serial(folder):
    """An archive, and what a run in one process prints and writes."""
    for number in range(FILES):
        write_recording(Path(f"in/{number}.wav"), 30 + 10 * number, seconds=3, seed=number)
    return analyze("in", "--json", "--out", "serial").stdout, written("serial")


def written(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*")}


@contextmanager
def python(*arguments, **options):
    environment = os.environ | {"PYTHONPATH": str(Path(arraydoa.__file__).parents[1])}
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(command, env=environment, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_two_jobs_stop_at_ctrl_c_and_resume_to_the_serial_results(serial):
    arguments = ["in", "--json", "--out", "r", "--jobs", "2"]
    # A named pipe without a reader keeps the last file from finishing before the signal.
    Path("r").mkdir()
    os.mkfifo(f"r/{FILES - 1}.jsonl")
    with python(
        *("arraydoa", "analyze", *arguments, "-c", "array.yaml"),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as batch:
        assert batch.stdout.readline() == serial[0].splitlines(keepends=True)[0]
        os.killpg(batch.pid, signal.SIGINT)
        # The pipes close only when the workers, which share them, have ended too.
        _, complaints = batch.communicate(timeout=60)
    assert batch.returncode == 130
    assert complaints.strip() == "Interrupted. The same command resumes the batch."
    assert not list(Path("r").glob("*draft*"))

    Path(f"r/{FILES - 1}.jsonl").unlink()
    first = Path("r/0.jsonl").stat()
    assert (analyze(*arguments).stdout, written("r")) == serial
    assert Path("r/0.jsonl").stat().st_mtime_ns == first.st_mtime_ns
    assert not multiprocessing.active_children()


def test_a_dead_worker_costs_only_the_file_that_kills_it_every_time(folder):
    deaths = folder / "deaths"
    deaths.mkdir()
    for ticket in ("once.1", "always.1", "always.2"):
        (deaths / ticket).touch()
    path = write_recording(Path("a.wav"), 60)
    names = ("always", "once", "never")
    jobs = [Job(name=name, paths=(path,), setup=CrashingSetup(deaths)) for name in names]
    outcomes = dict(run_on_processes(jobs, workers=2))
    assert not list(deaths.iterdir())
    assert "died 2 times" in outcomes[0].error
    assert outcomes[1].result["sources"]
    assert [outcomes[1], outcomes[2]] == [attempt(job) for job in jobs[1:]]


def test_dask_gives_the_serial_results_though_a_worker_is_killed(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    psutil = pytest.importorskip("psutil")
    contact = tmp_path / "scheduler.json"

    def scheduler_address():
        with suppress(OSError, ValueError):
            return json.loads(contact.read_text())["address"]

    def kill_a_worker_in_mid_file():
        """An open draft shows that a worker is inside a file; stopping it keeps it there."""
        if len(list(Path("r").glob("[!.]*"))) < 2:
            return False
        workers[0].send_signal(signal.SIGSTOP)
        os.waitpid(workers[0].pid, os.WUNTRACED)
        in_mid_file = any(
            ".draft" in file.path for file in psutil.Process(workers[0].pid).open_files()
        )
        workers[0].send_signal(signal.SIGKILL if in_mid_file else signal.SIGCONT)
        return in_mid_file

    with ExitStack() as stack:
        # Another working folder than the client's, as on another machine.
        quiet = {"cwd": tmp_path, "stderr": subprocess.DEVNULL}
        options = ["--port", 0, "--scheduler-file", contact, *LOOPBACK]
        stack.enter_context(python("distributed.cli.dask_scheduler", *options, **quiet))
        options = ["--scheduler-file", contact, "--no-nanny", "--nthreads", 1, *LOOPBACK]
        options += ["--local-directory", tmp_path]
        workers = [
            stack.enter_context(python("distributed.cli.dask_worker", *options, **quiet))
            for _ in range(2)
        ]
        address = wait_until(scheduler_address)
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            # Loaded beforehand, so that neither worker finishes the batch alone.
            client.run(arraydoa.analyze, Path("in/0.wav").absolute(), Path("array.yaml").absolute())
        killed = stack.enter_context(ThreadPoolExecutor()).submit(
            wait_until, kill_a_worker_in_mid_file
        )
        done = analyze("in", "--json", "--out", "r", "--scheduler", address)
        assert killed.result()
        assert workers[0].wait() == -signal.SIGKILL
    assert (done.stdout, written("r")) == serial
    assert not list(Path("r").glob("*draft*"))


def test_an_absent_scheduler_is_explained(folder, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.3)
    with TcpPeer() as nobody:
        done = analyze("a.wav", "--scheduler", f"127.0.0.1:{nobody.port}", status=1)
    assert "no Dask scheduler answers" in done.stderr


def test_without_dask_the_extra_is_named(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "arraydoa[dask]" in analyze("a.wav", "--scheduler", "127.0.0.1:1", status=1).stderr
