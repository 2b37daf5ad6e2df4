"""No command destroys what cannot be made again, and no two runs share an output."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from array_signals import run
from output_samples import analyze, json_lines, record, wait_until, write_recording

import arraydoa
from arraydoa import ArraydoaError, ArraydoaWarning, Setup
from arraydoa.inputs.stream import Block, StreamInfo
from arraydoa.outputs.files.claims import Claim, remove_drafts
from arraydoa.outputs.files.recorder import Recorder
from arraydoa.outputs.files.safety import replacing
from arraydoa.pipeline.output_request import OutputRequest

pytestmark = pytest.mark.usefixtures("folder")
CARD = StreamInfo("card", "audio", 4, 16_000)
SETUP = Setup(arraydoa.ULA(4, spacing_m=0.04))


def names():
    return sorted(path.name for path in Path().iterdir() if path.name != "array.yaml")


@contextmanager
def python(*arguments, **options):
    environment = os.environ | {"PYTHONPATH": str(Path(arraydoa.__file__).parents[1])}
    with subprocess.Popen([sys.executable, *arguments], env=environment, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_each_take_is_kept_with_its_truth():
    def take(value):
        recorder = Recorder(Path("take.wav"), CARD)
        recorder.write(Block(0, np.full((10, 4), value)))
        recorder.close()
        return Path("take.wav").read_bytes()

    first = take(0.1)
    Path("take.wav.truth.csv").write_text("of the first")
    with pytest.warns(ArraydoaWarning, match=r"kept as take\.[12]\.wav"):
        second, _ = take(0.2), take(0.3)
    assert names() == ["take.1.wav", "take.1.wav.truth.csv", "take.2.wav", "take.wav"]
    assert [Path(f"take.{n}.wav").read_bytes() for n in (1, 2)] == [first, second]


def test_a_simulation_replaces_only_a_simulation():
    real = write_recording(Path("take.wav"), 60).read_bytes()
    said = [
        run("simulate", "two_talkers", "--duration", 0.2, "--seed", seed, "-o", "take.wav").stderr
        for seed in (1, 2)
    ]
    assert ["kept as take.1.wav" in text for text in said] == [True, False]
    assert names() == ["take.1.wav", "take.wav", "take.wav.truth.csv"]
    assert Path("take.1.wav").read_bytes() == real


@pytest.mark.parametrize("out", ["o.csv", "o.jsonl"])
@pytest.mark.parametrize("inputs", [["a.wav"], ["a.wav", "b.wav"]])
def test_records_replace_records_but_no_other_table(out, inputs):
    for name in inputs:
        write_recording(Path(name), 60, seconds=0.2)
    Path(out).write_text("1+2j,3+4j\n")
    for sources in (1, 2):
        analyze(*inputs, "--out", out, "--sources", sources)
    kept = out.replace(".", ".1.")
    assert names() == [*inputs, kept, out]
    assert Path(kept).read_text() == "1+2j,3+4j\n"


@pytest.mark.parametrize("out", ["o.csv", "o.jsonl"])
def test_the_records_of_an_earlier_live_run_are_kept(out):
    def listen(wall_time_s):
        with OutputRequest(out=Path(out)).open(SETUP, CARD, inputs=[], live=True) as (writer,):
            writer.receive(None, [record(1, wall_time_s=wall_time_s)])
        return Path(out).read_text()

    first = listen(1e9)
    with pytest.warns(ArraydoaWarning, match="kept as"):
        assert listen(2e9) != first
    assert Path(out.replace(".", ".1.")).read_text() == first


def test_the_same_content_is_not_kept_twice():
    for _ in range(2):
        with replacing(Path("a.yaml")) as draft:
            draft.write_text("same")
    assert names() == ["a.yaml"]


def test_a_setup_is_not_written_under_a_recordings_name():
    assert "must end in .yaml" in run("presets", "--out", "a.wav").stderr
    assert not names()


@pytest.mark.parametrize("wanted", [{"out": Path("o.csv")}, {"separate": Path("sound")}])
@pytest.mark.parametrize("second_is_live", [False, True])
@pytest.mark.filterwarnings("ignore:no source was tracked")
def test_a_second_run_on_the_same_output_is_refused(wanted, second_is_live):
    request = OutputRequest(**wanted)
    with (
        request.open(SETUP, CARD, inputs=[], live=True),
        pytest.raises(ArraydoaError, match="another arraydoa run is writing"),
        request.open(SETUP, CARD, inputs=[], live=second_is_live),
    ):
        pass
    with request.open(SETUP, CARD, inputs=[], live=True):
        pass
    assert not list(Path().rglob(".*"))


def test_a_killed_run_frees_its_output_and_its_draft_is_cleared():
    program = (
        "from pathlib import Path; from arraydoa.outputs.files.safety import replacing\n"
        "with replacing(Path('take.wav')): input()"
    )
    Path("link.wav").symlink_to("take.wav")
    with python("-c", program, stdin=subprocess.PIPE):
        wait_until(lambda: list(Path().glob(".*draft*")))
        with pytest.raises(ArraydoaError, match="another arraydoa run"):
            Recorder(Path("link.wav"), CARD)
        remove_drafts([Path("take.wav")])
        assert list(Path().glob(".*draft*"))
    Recorder(Path("take.wav"), CARD).close()
    assert names() == ["link.wav"]


def test_long_names_that_start_alike_are_claimed_apart():
    with Claim(Path("a" * 200 + "1.csv")), Claim(Path("a" * 200 + "2.csv")):
        assert len(names()) == 2


def test_a_finished_draft_outlives_a_target_that_is_held_open(monkeypatch):
    def held_open(*_):
        raise PermissionError(13, "Access is denied")

    write_recording(Path("a.wav"), 60, seconds=0.2)
    analyze("a.wav", "--out", "o.csv")
    monkeypatch.setattr(Path, "replace", held_open)
    assert "kept as o.1.csv" in analyze("a.wav", "--out", "o.csv", status=1).stderr
    assert names() == ["a.wav", "o.1.csv", "o.csv"]
    assert Path("o.1.csv").read_text() == Path("o.csv").read_text()


@pytest.mark.parametrize("arguments", [["a.wav", "--jsonl"], ["a.wav", "b.wav", "--progress"]])
def test_files_are_finished_though_the_reader_has_left(arguments):
    for name in ("a.wav", "b.wav"):
        write_recording(Path(name), 60)
    reading, writing = os.pipe()
    os.close(reading)
    command = ["-m", "arraydoa", "analyze", *arguments, "-c", "array.yaml", "--out", "o.jsonl"]
    with python(*command, stdout=writing, stderr=writing) as process:
        os.close(writing)
        assert process.wait(120) == 0
    assert len(json_lines(Path("o.jsonl").read_text())) == 6 * (len(arguments) - 1)


def test_control_characters_in_names_reach_no_terminal_or_table():
    name = "a\x1b[31m\x07\x9b\u202eb"
    write_recording(Path(f"{name}.wav"), 60, seconds=0.2)
    Path(f"{name}.csv").write_text("earlier")
    said = [
        analyze(f"{name}.wav", "--out", f"{name}.csv").output,
        Path(f"{name}.csv").read_text(),
        analyze(f"{name}.wav", f"{name}.flac", status=3).output,
        analyze(f"{name}.flac", status=1).output,
        run(name).output,
        run("presets", "--out", f"{name}.yaml").output,
    ]
    for text in said:
        assert r"a\x1b[31m\x07\x9b\u202eb" in text
        assert not set(text) & set("\x1b\x07\x9b\u202e")


def test_separating_again_replaces_the_sound_and_clears_drafts():
    write_recording(Path("in/a.wav"), 60, seconds=1)
    for by in ("track", "track", "place"):
        Path("sound/a").mkdir(parents=True, exist_ok=True)
        Path("sound/a/.track_9.0123abcd.draft.wav").touch()
        analyze("in", "--separate", "sound", "--separate-by", by, "--fresh")
        assert all(path.match(f"{by}_1.wav") for path in Path("sound/a").iterdir())
        assert by == "place" or Path("sound/a/track_1.wav").exists()
