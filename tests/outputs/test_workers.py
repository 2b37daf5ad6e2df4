"""Batches on real worker processes and on a real Dask cluster, all on loopback."""

import json
import logging
import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
from crashing_setup import CrashingSetup
from output_samples import RATE_HZ, TcpPeer, analyze, plane_wave, wait_until, write_recording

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


@pytest.fixture
def dask(tmp_path_factory):
    """A scheduler and two workers, with a working folder of their own as on another machine."""
    distributed = pytest.importorskip("distributed")
    home = tmp_path_factory.mktemp("dask")
    contact = home / "scheduler.json"

    def address():
        with suppress(OSError, ValueError):
            return json.loads(contact.read_text())["address"]

    with ExitStack() as stack:

        def start(role, *options):
            command = [f"distributed.cli.dask_{role}", "--scheduler-file", contact, *LOOPBACK]
            process = python(*command, *options, cwd=home, stderr=subprocess.DEVNULL)
            return stack.enter_context(process)

        scheduler = start("scheduler", "--port", 0)
        options = ["--no-nanny", "--nthreads", 1, "--local-directory", home]
        workers = [start("worker", *options) for _ in range(2)]
        with distributed.Client(wait_until(address), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            # Loaded beforehand, so that neither worker finishes a batch alone.
            client.run(
                arraydoa.analyze, plane_wave(60), arraydoa.ULA(4, spacing_m=0.04), rate_hz=RATE_HZ
            )
        yield SimpleNamespace(address=address(), scheduler=scheduler, workers=workers)


def test_dask_gives_the_serial_results_though_a_worker_is_killed(serial, dask, monkeypatch, caplog):
    victim = pytest.importorskip("psutil").Process(dask.workers[0].pid)

    def kill_in_mid_file():
        """An open draft shows that a worker is inside a file; stopping it keeps it there."""
        if len(list(Path("r").glob("[!.]*"))) < 2:
            return False
        victim.suspend()
        os.waitpid(victim.pid, os.WUNTRACED)
        in_mid_file = any(".draft" in file.path for file in victim.open_files())
        victim.send_signal(signal.SIGKILL if in_mid_file else signal.SIGCONT)
        return in_mid_file

    with ThreadPoolExecutor() as beside:
        killed = beside.submit(wait_until, kill_in_mid_file)
        done = analyze("in", "--json", "--out", "r", "--scheduler", dask.address)
    assert killed.result()
    assert dask.workers[0].wait() == -signal.SIGKILL
    assert (done.stdout, written("r")) == serial
    assert not list(Path("r").glob("*draft*"))

    # What is left of the cluster serves for two more failures, since starting one is slow.
    monkeypatch.setattr(cluster, "__version__", "0.0.1")
    done = analyze("a.wav", "--scheduler", dask.address, status=1)
    assert f"a worker has arraydoa {arraydoa.__version__}" in done.stderr

    monkeypatch.setattr(cluster, "_check_workers", lambda _: dask.scheduler.kill())
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 2)
    monkeypatch.setattr(logging.getLogger("distributed"), "handlers", [caplog.handler])
    assert "lost the Dask" in analyze("a.wav", "--scheduler", dask.address, status=1).stderr
    assert not caplog.records


def test_an_absent_scheduler_is_explained(folder, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.3)
    with TcpPeer() as nobody:
        done = analyze("a.wav", "--scheduler", f"127.0.0.1:{nobody.port}", status=1)
    assert "no Dask scheduler answers" in done.stderr


def test_without_dask_the_extra_is_named(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "arraydoa[dask]" in analyze("a.wav", "--scheduler", "127.0.0.1:1", status=1).stderr
