import json
import re
from dataclasses import fields

import numpy as np
import pytest
import soundfile
from array_signals import RATE_HZ, audio, azimuths, run, snapshots

from arraydoa import ULA, LinearArray, PlanarArray
from arraydoa.bundled import bundled_folder
from arraydoa.config.loading import load_setup
from arraydoa.config.presets import presets
from arraydoa.tracking.settings import TrackingSettings


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_list_says_what_is_unconfirmed():
    listing = run("presets").stdout
    assert len(presets()) == len(re.findall(r"Unconfirmed: \w", listing)) >= 8
    assert all(preset.name in listing for preset in presets())


@pytest.mark.filterwarnings("ignore::arraydoa.ArraydoaWarning")
@pytest.mark.parametrize("name", [preset.name for preset in presets()])
def test_a_starter_file_equals_its_preset_and_its_comments_are_valid(tmp_path, name):
    assert run("presets", name.upper(), "--out", "mine.yaml").exit_code == 0
    assert load_setup("mine.yaml") == load_setup(name)
    path = tmp_path / "mine.yaml"
    path.write_text(re.sub(r"(?m)^( *)# (?=[a-z_]+:)", r"\1", path.read_text()))
    assert load_setup(path).analysis.sources == 2


def test_a_starter_file_replaces_nothing(tmp_path):
    (tmp_path / "mine.yaml").write_text("edited")
    assert "exists already" in run("presets", "--out", "mine.yaml").stderr
    assert (tmp_path / "mine.yaml").read_text() == "edited"


def test_a_preset_undoes_the_wiring():
    camera = LinearArray(positions_m=[0, 0.04, 0.02, 0.06])
    soundfile.write("a.wav", audio(np.random.default_rng(1), camera, [50]), RATE_HZ)
    assert azimuths("a.wav", "-c", "ps3-eye") == pytest.approx([50], abs=1)


def test_flags_serve_in_place_of_a_file():
    samples = audio(np.random.default_rng(2), ULA(4, spacing_m=0.05), [50])
    samples[:, 1] = 0
    soundfile.write("a.wav", samples, RATE_HZ)
    flags = ("a.wav", "--spacing", "0,05", "--leave-out", 2, "--band", "300-3400")
    assert azimuths(*flags) == pytest.approx([50], abs=1)
    assert azimuths(*flags, "--channels", "4-1") == pytest.approx([130], abs=1)


def test_the_other_phase_sign():
    np.save(
        "a.npy", snapshots(np.random.default_rng(3), ULA(6, spacing_wavelengths=0.5), [50]).conj()
    )
    flags = ("a.npy", "--sensors", 6, "--spacing-wavelengths", 0.5)
    assert azimuths(*flags) == pytest.approx([130], abs=0.3)
    assert azimuths(*flags, "--conjugate") == pytest.approx([50], abs=0.3)


@pytest.mark.parametrize("count", [200, 5001])
def test_a_covariance_gives_the_directions_of_its_snapshots(count):
    x = snapshots(np.random.default_rng(4), ULA(8, spacing_wavelengths=0.5), [61, 77], count, 5)
    np.save("x.npy", x)
    np.savetxt("r.csv", x @ x.conj().T / count)
    flags = ("--sensors", 8, "--spacing-wavelengths", 0.5)
    expected = azimuths("x.npy", *flags)
    assert sorted(expected) == pytest.approx([61, 77], abs=1)
    assert azimuths("r.csv", *flags, "--covariance", count) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ((), "-c with a YAML file or a preset"),
        (("-c", "ps3"), "do you mean ps3-eye"),
        (("-c", "ps3-eye", "--spacing", 0.1), "keep one"),
        (("-c", "ps3-eye", "--radius-m", 0.1), "keep one"),
        (("-c", "respeaker-usb-v2"), "uses channel 5, but the input has only 4"),
        (("-c", "wide.yaml"), "wide.yaml, line 3: spacing_m puts the microphones 35 metres apart"),
        (("-c", "a.wav"), "this is not text"),
        (("--spacing", 35), "write 0.035 for 35 mm"),
        (("--spacing", "35mm"), "leave out the unit"),
        (("--spacing-wavelengths", 0.5), "must be in metres"),
        (("--spacing", 0.1, "--channels", "0,1,2,3"), "counted from 1"),
        (("--spacing", 0.1, "--channels", "1-99999999"), "not a list of channels"),
        (("--spacing", 0.1, "--sensors", 3), "say which to use"),
        (("--spacing", 0.1, "--covariance", 9), "no covariance matrix"),
    ],
)
@pytest.mark.parametrize("command", ["analyze", "check"])
def test_bad_options_get_advice(tmp_path, command, flags, advice):
    soundfile.write("a.wav", np.zeros((1600, 4)), RATE_HZ)
    (tmp_path / "wide.yaml").write_text("array:\n  sensors: 4\n  spacing_m: 35\n")
    result = run(command, "a.wav", *flags)
    assert result.exit_code in (1, 2)
    assert advice in result.stderr


def test_a_krakensdr_counts_clockwise_and_asks_for_its_radius():
    turns = np.radians(-72 * np.arange(5))
    ring = PlanarArray(
        positions_m=0.3 * np.column_stack([np.cos(turns), np.sin(turns)]), frequency_hz=433.92e6
    )
    np.save("a.npy", snapshots(np.random.default_rng(5), ring, [60]))
    flags = ("a.npy", "--frequency-hz", 433.92e6, "--sources", 1, "-c")
    for name in ("krakensdr", bundled_folder("configs") / "radio_circle.yaml"):
        assert azimuths(*flags, name, "--radius-m", 0.3) == pytest.approx([60], abs=0.5)
    assert "--radius-m" in run("analyze", *flags, "krakensdr").stderr


def test_options_reach_the_stored_setup():
    np.save("a.npy", snapshots(np.random.default_rng(6), ULA(4, spacing_wavelengths=0.5), [50]))
    tracking = {field.name: 1.25 for field in fields(TrackingSettings)}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in tracking.items()]
    flags += ["--rate", "1MHz", "--band", "-0.4M,-1k", "--dc", "Keep", "--elevation-range", "-90,0"]
    done = run(
        "analyze",
        "a.npy",
        "--radius-m",
        0.1,
        "--frequency-hz",
        1e9,
        "--sensors",
        4,
        *flags,
        "--json",
    )
    setup = json.loads(done.stdout)["run"]["setup"]
    assert setup["tracking"] == tracking
    assert (setup["analysis"]["band_hz"], setup["analysis"]["dc"]) == ([-4e5, -1e3], "keep")
    assert setup["array"]["elevation_range_deg"] == [-90, 0]
    assert setup["array"]["positions_m"][1] == [0, 0.1]
