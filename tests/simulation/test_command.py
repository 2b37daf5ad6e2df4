"""`arraydoa simulate`, scene files and truth files."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner
from scene_making import CIRCLE, LINE, simulated

from arraydoa import ArraydoaError, ArraydoaWarning
from arraydoa.bundled import bundled_folder
from arraydoa.cli.main import cli
from arraydoa.config.loading import load_setup
from arraydoa.config.scene import bundled_scenes, load_scene
from arraydoa.inputs.simulation.stream import SimulatedStream
from arraydoa.inputs.simulation.truth import read_truth, truth_path, write_truth

DEMO = bundled_folder("recordings") / "two_talkers.flac"
HALF_WAVE = {"sensors": 8, "spacing_wavelengths": 0.5}


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulate(*arguments):
    return CliRunner().invoke(cli, ["simulate", *arguments], catch_exceptions=False)


def samples_of(name, duration_s):
    return SimulatedStream(replace(load_scene(name), duration_s=duration_s)).read()


def test_the_demo_recording_and_its_truth_match_their_scene(tmp_path):
    scene = load_scene("two_talkers")
    samples, rate_hz = soundfile.read(DEMO)
    assert rate_hz == scene.rate_hz
    assert DEMO.stat().st_size < 2e6
    np.testing.assert_allclose(samples, SimulatedStream(scene).read(), rtol=0, atol=2**-15)
    write_truth(tmp_path / "truth.csv", scene)
    assert (tmp_path / "truth.csv").read_text() == truth_path(DEMO).read_text()


@pytest.mark.parametrize("name", bundled_scenes())
def test_bundled_scenes_are_listed_shown_and_serve_as_set_ups(name, tmp_path):
    assert name in simulate().stdout
    (tmp_path / "mine.yaml").write_text(simulate(name, "--show").stdout)
    assert load_setup("mine.yaml") == load_scene(name).setup


@pytest.mark.parametrize(("out", "bits"), [("a.wav", 16), ("a.FLAC", 24), ("new/a.wav", 32)])
def test_audio_files_hold_the_stream(out, bits):
    result = simulate("machines", "-o", out, "--bits", str(bits), "--duration", "1")
    assert (result.exit_code, result.stdout) == (0, "")
    error = soundfile.read(out)[0] - samples_of("machines", 1)
    assert np.abs(error).max() <= 2.0 ** -min(bits, 24)
    assert [source.azimuth_deg for source in read_truth(out)(0.5)] == [220]


@pytest.mark.parametrize(("bits", "subtype"), [(16, "PCM_16"), (24, "PCM_24"), (32, "FLOAT")])
def test_raw_samples_go_to_standard_output(bits, subtype, tmp_path):
    result = simulate("machines", "-o", "-", "--bits", str(bits), "--duration", "0.5")
    (tmp_path / "a.raw").write_bytes(result.stdout_bytes)
    samples, _ = soundfile.read("a.raw", samplerate=16000, channels=4, subtype=subtype)
    np.testing.assert_allclose(samples, samples_of("machines", 0.5), atol=2.0 ** -min(bits, 24))


def test_snapshots_are_saved_as_sensors_by_snapshots():
    simulate("multipath")
    np.testing.assert_array_equal(np.load("multipath.npy"), samples_of("multipath", 200).T)
    assert [source.azimuth_deg for source in read_truth("multipath.npy")(100)] == [71.3, 86.2]


def test_another_array_and_seed_can_be_given():
    for seed in "12":
        simulate("meeting", "-c", "ps3-eye", "--seed", seed, "--duration", "1", "-o", f"{seed}.wav")
    first, second = (soundfile.read(f"{seed}.wav")[0] for seed in "12")
    assert first.shape == (16000, 4)
    assert abs(np.corrcoef(first[:, 0], second[:, 0])[0, 1]) < 0.2


@pytest.mark.parametrize("array", [LINE, CIRCLE])
def test_the_truth_file_gives_the_streams_truth(array, tmp_path):
    stream = simulated(
        {"azimuth_deg": 330, "speed_deg_s": 30},
        {"path": [[0, 40], [1, 80], [2, 40]], "active_s": [0.33, 1.77], "repeat_s": 2},
        array=array,
        duration_s=5,
    )
    write_truth(truth_path(tmp_path / "a.wav"), stream.scene)
    truth = read_truth(tmp_path / "a.wav")
    for time_s in np.linspace(0.001, 4.999, 173):
        stored, true = truth(time_s), stream.truth(time_s)
        assert [s.track for s in stored] == [s.track for s in true]
        assert [s.azimuth_deg for s in stored] == pytest.approx([s.azimuth_deg for s in true])
    assert stream.truth(0)[0].azimuth_deg == (30 if array is LINE else 330)


def test_a_line_sees_a_raised_source_nearer_to_broadside():
    (source,) = simulated({"azimuth_deg": 0, "elevation_deg": 60}).truth(0)
    assert (source.azimuth_deg, source.broadside_deg) == pytest.approx((60, 30))


@pytest.mark.parametrize("text", [b"a,b\n1,2\n", b"version\n2\n", b"\xff\xfe\x00"])
def test_a_missing_or_foreign_truth_file_is_passed_over(text, tmp_path):
    assert read_truth("a.wav") is None
    (tmp_path / "a.wav.truth.csv").write_bytes(text)
    with pytest.warns(ArraydoaWarning, match="ground truth"):
        assert read_truth("a.wav") is None


@pytest.mark.parametrize(
    ("source", "scene", "message"),
    [
        ({}, {}, "either azimuth_deg or a path"),
        ({"path": [[1, 10], [1, 20]]}, {}, "times must rise"),
        ({"path": [[0, 10], [1, 20]], "repeat_s": 2}, {}, "end at the place of its start"),
        ({"azimuth_deg": 9, "active_s": [2, 1]}, {}, "must all rise"),
        ({"azimuth_deg": 9, "signal": "tone"}, {}, "needs a frequency_hz"),
        ({"azimuth_deg": 9, "frequency_hz": 9000}, {}, "below half the rate"),
        ({"azimuth_deg": 9, "signal": "noise", "pitch_hz": 99}, {}, "goes with signal: speech"),
        ({"azimuth_deg": 9, "file": "absent.wav"}, {}, "does not exist"),
        ({"azimuth_deg": 9, "file": __file__}, {}, "cannot read .* as audio"),
        ({"azimuth_deg": 9, "copy_of": 1}, {}, "earlier source"),
        ({"azimuth_deg": 9, "distance_m": 0.1}, {}, "nearer to its centre"),
        ({"azimuth": 9}, {}, "do you mean azimuth_deg"),
        ({"azimuth_deg": 9}, {"rate_hz": 16}, "rate_hz of audio"),
        ({"azimuth_deg": 9}, {"sensor_errors": {"gain_db": [1]}}, "1 values of gain_db for 8"),
        ({"azimuth_deg": 9}, {"room": {"size_m": [2, 2, 2], "rt60_s": 0.2}}, "not inside the room"),
        ({"azimuth_deg": 9}, {"array": LINE | {"spacing_m": 35}}, "lengths are in metres"),
        ({"azimuth_deg": 9}, {"array": HALF_WAVE, "kind": "audio"}, "must be in metres"),
        ({"azimuth_deg": 9}, {"snapshots": 10}, "snapshots need the wavelength"),
        ({"azimuth_deg": 9, "signal": "speech"}, {"array": HALF_WAVE}, "noise, a tone or a copy"),
    ],
)
def test_bad_scenes_are_refused_by_name(source, scene, message):
    with pytest.raises(ArraydoaError, match=message):
        simulated(source, **scene)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere"], "the bundled ones are"),
        (["machines", "-o", "a.npy"], "end the name in .wav or .flac"),
        (["machines", "-o", "a.flac", "--bits", "32"], "use .wav"),
        (["machines", "--duration", "nan"], "duration_s must be"),
    ],
)
def test_bad_requests_give_one_message(arguments, message, tmp_path):
    result = simulate(*arguments)
    assert result.exit_code == 1
    assert message in result.stderr
    assert not list(tmp_path.iterdir())


def test_inputs_and_earlier_outputs_survive(tmp_path):
    soundfile.write("voice.wav", np.sin(np.arange(999)), 16000)
    (tmp_path / "earlier.wav").write_text("earlier")
    (tmp_path / "voice.yaml").write_text(
        "array: {sensors: 2, spacing_m: 0.1}\nscene:\n  duration_s: 1\n  sources:\n"
        "    - {azimuth_deg: 9, file: voice.wav, level_db: 0}\n"
    )
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "would overwrite the input" in simulate("voice.yaml").stderr
    assert "would clip" in simulate("voice.yaml", "-o", "earlier.wav").stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_mistake_is_located_by_line(tmp_path):
    (tmp_path / "a.yaml").write_text(
        "array: {sensors: 2, spacing_m: 0.1}\nscene:\n  duration_s: 1\n  sources:\n"
        "    - azimuth_deg: 9\n    - azimuth_deg: 19\n      signal: hum\n"
    )
    assert "a.yaml, line 7: signal must be" in simulate("a.yaml").stderr


def test_a_full_disk_is_named(tmp_path):
    if not Path("/dev/full").exists():
        pytest.skip("there is no /dev/full")
    (tmp_path / "a.wav").symlink_to("/dev/full")
    assert "the disk is full" in simulate("machines", "-o", "a.wav").stderr
    assert not (tmp_path / "a.wav.truth.csv").exists()
