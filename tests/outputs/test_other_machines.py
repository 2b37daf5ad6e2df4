"""Stand-ins for what Windows does differently, and for a machine short of memory."""

import errno
import io
import sys
from multiprocessing.connection import wait
from pathlib import Path
from types import SimpleNamespace

import pytest
from output_samples import analyze, write_recording

from arraydoa import ArraydoaError
from arraydoa.outputs.files import claims, write_errors
from arraydoa.outputs.files.records import write_stdout
from arraydoa.outputs.files.safety import STANDARD_INPUT, refuse_overwriting
from arraydoa.pipeline.batch import processes

pytestmark = pytest.mark.usefixtures("folder")
WINDOWS = SimpleNamespace(platform="win32")


class PipeConnection:
    """Has the methods of a Connection without being one."""

    def __init__(self, pipe):
        self.fileno, self.send, self.recv, self.close = (
            pipe.fileno,
            pipe.send,
            pipe.recv,
            pipe.close,
        )


def test_jobs_need_no_pipe_class_and_wait_on_few_enough(monkeypatch):
    class Worker(processes._Worker):
        def __init__(self):
            super().__init__()
            self.pipe = PipeConnection(self.pipe)

    def wait_on_one(pipes):
        assert len(pipes) == 1
        return wait(pipes)

    for name, value in (
        ("sys", WINDOWS),
        ("_Worker", Worker),
        ("_MOST_WINDOWS_WORKERS", 1),
        ("wait", wait_on_one),
    ):
        monkeypatch.setattr(processes, name, value)
    files = [write_recording(Path(f"{angle}.wav"), angle, seconds=0.2) for angle in (50, 100)]
    assert analyze(*files, "--json", "--jobs", 2).stdout == analyze(*files, "--json").stdout


def test_a_lock_file_that_cannot_be_deleted_is_held(monkeypatch):
    def in_use(*_, **__):
        raise PermissionError(errno.EACCES, "The file is being used by another process")

    monkeypatch.setattr(claims, "sys", WINDOWS)
    Path(".o.csv.lock").touch()  # as a killed run leaves it
    with claims.Claim(Path("o.csv")), monkeypatch.context() as held:
        held.setattr(Path, "unlink", in_use)
        with pytest.raises(ArraydoaError, match="another arraydoa run"):
            claims.Claim(Path("o.csv"))
    assert not list(Path().glob(".*"))


def test_an_invalid_argument_on_standard_output_is_a_closed_pipe(monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(write_errors, "sys", WINDOWS)
    monkeypatch.setattr(sys, "stdout", Closed())
    with pytest.raises(BrokenPipeError):
        write_stdout("a")


def test_the_file_behind_standard_input_is_known_without_a_path(monkeypatch):
    with write_recording(Path("a.wav"), 60).open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        with pytest.raises(ArraydoaError, match="would overwrite the input"):
            refuse_overwriting(Path("a.wav"), [STANDARD_INPUT])


@pytest.mark.parametrize("files", [["a.wav"], ["a.wav", "b.wav"]])
def test_running_out_of_memory_is_a_message(monkeypatch, files):
    monkeypatch.setattr("arraydoa.pipeline.batch.job.drive", lambda *_: bytes(2**60))
    for name in files:
        write_recording(Path(name), 60, seconds=0.2)
    assert "memory ran out" in analyze(*files, "--out", "o.csv", status=1).stderr
    assert not Path("o.csv").exists()
