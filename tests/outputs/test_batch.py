"""`arraydoa analyze` on many recordings, in one process."""

import os
from pathlib import Path

import pandas as pd
import pytest
from output_samples import ARRAY_YAML, analyze, json_lines, write_recording

from arraydoa.pipeline.batch import job
from arraydoa.pipeline.batch.recordings import find_recordings

TRUTH = {"in/day1/a.wav": 40, "in/day1/b.wav": 70, "in/day2/a.flac": 100, "in/day2/a.wav": 130}
LABELS = ["day1/a", "day1/b", "day2/a.flac", "day2/a.wav"]


@pytest.fixture(autouse=True)
def archive(folder):
    for name, azimuth_deg in TRUTH.items():
        write_recording(Path(name), azimuth_deg)


class Watch:
    """Notes which recordings are really analysed, and raises at a chosen one."""

    def __init__(self):
        self.names, self.failures = [], {}

    def take(self):
        names, self.names = self.names, []
        return names


@pytest.fixture
def watch(monkeypatch):
    def analyse(one):
        if one.name in watching.failures:
            raise watching.failures.pop(one.name)
        watching.names.append(one.name)
        return real(one)

    watching, real = Watch(), job.analyse
    monkeypatch.setattr(job, "analyse", analyse)
    return watching


def directions(done):
    return {line["file"]: line["sources"][0]["azimuth_deg"] for line in json_lines(done.stdout)}


def test_a_folder_gives_one_result_a_recording_in_order():
    Path("in/notes.txt").write_text("not a recording")
    Path("in/._a.wav").write_text("left by a Mac")
    Path("in/day1/loop").symlink_to("..")
    done = analyze("in", "in/day1/a.wav", "--json", "--progress")
    assert [line["file"] for line in json_lines(done.stdout)] == list(TRUTH)
    assert directions(done) == pytest.approx(TRUTH, abs=1)
    assert "4/4" in done.stderr


def test_equal_names_get_outputs_of_their_own():
    analyze(*TRUTH, "--out", "r/{name}.csv", "--plot", "p.svg", "--separate", "sound")
    for label, (name, azimuth_deg) in zip(LABELS, TRUTH.items(), strict=True):
        table = pd.read_csv(f"r/{label}.csv")
        assert set(table.file) == {name}
        assert table.azimuth_deg.median() == pytest.approx(azimuth_deg, abs=1)
        assert name in Path(f"p/{label}.svg").read_text()
        assert Path(f"sound/{label}/track_1.wav").is_file()


def test_labels_differ_even_where_case_does_not_count():
    names = [Path(name) for name in ("a.wav", "A.wav", "a.wav.flac", "b.1.wav")]
    labels = [found.label for found in find_recordings(names, mono_files=False)]
    assert len({label.casefold() for label in labels}) == 4
    assert labels[3] == "b.1"


def test_one_file_name_gathers_all_records(folder):
    analyze("in", "--out", "all.csv")
    analyze("in", "--out", "all.jsonl")
    table = pd.read_csv("all.csv")
    assert table.groupby("file").azimuth_deg.median().to_dict() == pytest.approx(TRUTH, abs=1)
    assert table.run.notna().sum() == len(TRUTH)
    lines = json_lines(Path("all.jsonl").read_text())
    assert [line["file"] for line in lines] == [name for name in TRUTH for _ in range(6)]
    assert analyze("in", "--jsonl").stdout == Path("all.jsonl").read_text()
    assert {path.name for path in folder.iterdir()} == {"in", "array.yaml", "all.csv", "all.jsonl"}


def test_results_inside_the_input_folder_are_not_taken_for_recordings():
    for _ in range(2):
        done = analyze("in", "--json", "--out", "in/{name}.csv", "--separate", "in/sound")
        assert list(directions(done)) == list(TRUTH)


def test_an_output_may_not_overwrite_another_recording_of_the_batch(watch):
    Path("in/day1/a.csv").write_text("1+2j,3+4j\n")
    Path("r/day1").mkdir(parents=True)
    Path("r/day1/b.jsonl").hardlink_to("in/day2/a.wav")
    for out in ("in/day1/a.csv", "r"):
        assert "would overwrite" in analyze("in", "--out", out, status=1).stderr
    assert not watch.take()


def test_bad_files_are_reported_the_rest_finish_and_only_they_are_tried_again(watch):
    Path("in/day1/broken.wav").write_text("not audio")
    watch.failures["in/day1/b.wav"] = ZeroDivisionError("a fault of ours")
    done = analyze("in", "absent.wav", "--json", "--out", "all.csv", status=3)
    good = [name for name in TRUTH if name != "in/day1/b.wav"]
    assert list(directions(done)) == pd.read_csv("all.csv").file.unique().tolist() == good
    assert [line[:7] for line in done.stderr.splitlines()].count("Error: ") == 3
    assert "3 of 6 recordings failed: in/day1/b.wav, in/day1/broken.wav, absent.wav" in done.stderr

    watch.take()
    write_recording(Path("in/day1/broken.wav"), 90)
    write_recording(Path("absent.wav"), 90)
    analyze("in", "absent.wav", "--out", "all.csv")
    assert watch.take() == ["in/day1/b.wav", "in/day1/broken.wav", "absent.wav"]
    assert pd.read_csv("all.csv").file.nunique() == 6


def test_a_batch_that_fails_wholly_leaves_the_earlier_output(folder):
    Path("all.csv").write_text("earlier")
    analyze("in", "--channels", "5-8", "--out", "all.csv", status=1)
    assert Path("all.csv").read_text() == "earlier"
    assert not list(folder.glob(".*"))


@pytest.mark.parametrize("outputs", [[], ["--out", "r"], ["--out", "all.csv"]])
def test_an_interrupted_batch_resumes(watch, outputs):
    watch.failures["in/day2/a.flac"] = KeyboardInterrupt
    assert "resumes" in analyze("in", "--json", *outputs, status=130).stderr
    assert watch.take() == list(TRUTH)[:2]
    assert not Path("all.csv").exists()

    resumed = analyze("in", "--json", *outputs)
    assert watch.take() == list(TRUTH)[2:]
    assert "2 of 4" in resumed.stderr
    files = {path: path.read_bytes() for path in [*Path().glob("*.csv"), *Path().rglob("*.jsonl")]}

    assert analyze("in", "--json", *outputs, "--fresh").stdout == resumed.stdout
    assert watch.take() == list(TRUTH)
    assert all(path.read_bytes() == content for path, content in files.items())


def test_what_changed_is_redone_and_nothing_else(watch, monkeypatch):
    def redone(*options):
        analyze("in", "--out", "r", *options)
        return watch.take()

    assert redone() == list(TRUTH)
    with Path("r/.arraydoa-batch").open("ab") as journal:
        journal.write(b'\n[]\n{"job": "cut off \xff')
    Path("array.yaml").write_text(f"# only a comment is new\n{ARRAY_YAML}")
    assert redone() == []

    stamp_ns = Path("in/day1/b.wav").stat().st_mtime_ns
    os.utime(write_recording(Path("in/day1/b.wav"), 75), ns=(stamp_ns, stamp_ns + 10**9))
    write_recording(Path("in/day3/new.wav"), 90)
    Path("r/day1/a.jsonl").unlink()
    assert redone() == ["in/day1/a.wav", "in/day1/b.wav", "in/day3/new.wav"]
    assert redone() == []

    assert len(redone("--sources", "1")) == len(redone()) == 5
    Path("array.yaml").write_text(ARRAY_YAML.replace("0.04", "0.041"))
    assert len(redone()) == 5
    monkeypatch.setattr("arraydoa.pipeline.batch.journal._code_digest", lambda: "a newer one")
    assert len(redone()) == 5


def test_warnings_name_their_file_also_when_resumed():
    for name in list(TRUTH)[:2]:
        Path(name).write_bytes(Path(name).read_bytes()[:-5000])
    for _ in range(2):
        warnings = analyze("in", "--out", "r").stderr.split("Warning: ")[1:]
        assert [warning[:13] for warning in warnings] == list(TRUTH)[:2]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's always-full device")
def test_a_full_disk_stops_the_batch_which_then_resumes(watch):
    Path("r/day1").mkdir(parents=True)
    Path("r/day1/b.jsonl").symlink_to("/dev/full")
    assert "the disk is full" in analyze("in", "--out", "r", status=1).stderr
    assert watch.take() == list(TRUTH)[:2]
    Path("r/day1/b.jsonl").unlink()
    analyze("in", "--out", "r")
    assert watch.take() == list(TRUTH)[1:]
