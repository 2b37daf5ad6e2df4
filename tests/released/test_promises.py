"""Programs written against a release keep working, and the files that it stored open whole."""

import json
import shutil
from pathlib import Path

import pytest
import released_promises as promises

import arraydoa
from arraydoa.inputs.simulation.truth import read_truth
from arraydoa.outputs.files.earlier import can_be_made_again

VERSIONS = sorted(path.parent.name for path in promises.RELEASES.glob("*/python_surface.json"))


@pytest.fixture(params=VERSIONS, autouse=True)
def in_a_copy_of_the_release(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(promises.RELEASES / request.param, tmp_path / "release"))


def then_and_now(record):
    return json.loads(Path(f"{record.__name__}.json").read_text()), record()


def test_every_call_still_fits():
    then, now = then_and_now(promises.python_surface)
    assert not then.keys() - now.keys()
    for name, old in then.items():
        old_order, new_order = ([p for p, placed, _ in side if placed] for side in (old, now[name]))
        old_needs, new_needs = ({p for p, _, needed in side if needed} for side in (old, now[name]))
        assert new_order[: len(old_order)] == old_order, name
        assert {p for p, *_ in old} <= {p for p, *_ in now[name]}, name
        assert new_needs <= old_needs, name


@pytest.mark.parametrize(
    "record", [promises.command_surface, promises.results, promises.stored_setups]
)
def test_all_that_was_there_is_unchanged(record):
    then, now = then_and_now(record)
    assert {key: now.get(key) for key in then} == then


@pytest.mark.parametrize(
    ("recording", "setup"),
    [
        ("take.wav", "calibrated.yaml"),
        ("take.wav", "mended.yaml"),
        ("sound.flac", "again.yaml"),
        ("radio.npy", "radio.yaml"),
    ],
)
def test_stored_recordings_give_their_direction(recording, setup):
    (source,) = arraydoa.analyze(recording, setup).sources
    assert source.azimuth_deg == pytest.approx(promises.AZIMUTH_DEG, abs=0.5)


def test_stored_scenes_and_their_truth_open():
    for scene, recording in (("sound.yaml", "sound.flac"), ("radio.yaml", "radio.npy")):
        assert len(arraydoa.load_scene(scene).sources) == 1
        (source,) = read_truth(recording)(0.3)
        assert source.azimuth_deg == promises.AZIMUTH_DEG


def test_stored_takes_are_told_from_stored_results():
    names = ("records.csv", "sound.flac", "sound.flac.truth.csv", "take.wav", "live.jsonl")
    assert [can_be_made_again(Path(name)) for name in names] == [True, True, True, False, False]
