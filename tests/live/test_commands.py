"""`live` without a sound card, `demo`, and machines that lack a library or a display."""

import json
import os
import re
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner
from live_helpers import (
    ARRAY,
    ARRAYDOA,
    PATIENCE_S,
    RATE_HZ,
    count_lines,
    environment,
    noise_from,
    read_records,
    wait_until,
)

from arraydoa.cli.main import cli

STDIN = ("live", "--stdin", "--no-gui", "--rate", str(RATE_HZ), *ARRAY)

pytestmark = pytest.mark.usefixtures("setup")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def invoke(*arguments, samples=None):
    return CliRunner().invoke(cli, arguments, input=None if samples is None else samples.tobytes())


def test_raw_samples_give_only_records_on_stdout_and_a_true_recording():
    samples = noise_from(115, 3)
    result = invoke(*STDIN, "--jsonl", "--record", "take.wav", samples=samples)
    assert result.exit_code == 0, result.output
    records = [json.loads(line) for line in result.stdout.splitlines()]
    assert len(records) == 30
    assert records[-1]["sources"][0]["azimuth_deg"] == pytest.approx(115, abs=1)
    assert (np.diff([record["wall_time_s"] for record in records]) > 0).all()
    np.testing.assert_array_equal(soundfile.read("take.wav")[0], samples / 2**15)


def test_a_channel_map_applies():
    result = invoke(*STDIN, "--channels", "4,3,2,1", samples=noise_from(60, 1))
    (azimuth_deg,) = re.findall(r"1.0 s  track 1 at +([\d.]+)", result.stdout)
    assert float(azimuth_deg) == pytest.approx(120, abs=1)


def test_a_dead_channel_is_named():
    samples = noise_from(60, 3)
    samples[:, 1] = 0
    assert re.search(r"Warning: .*channel 2", invoke(*STDIN, samples=samples).stderr)


def test_a_pipe_that_is_ahead_of_the_clock_loses_nothing_and_a_silent_one_can_be_stopped():
    command = [*ARRAYDOA, *STDIN, "--out", "live.jsonl"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, env=environment(), **pipes) as program:
        program.stdin.write(noise_from(60, 10.05).tobytes())
        program.stdin.flush()
        wait_until(lambda: count_lines(Path("live.jsonl")) == 100)
        program.send_signal(signal.SIGINT)
        assert program.wait(PATIENCE_S) == 0
        assert b"drops 0" in program.stderr.read()


def test_a_scene_plays_in_real_time():
    began_s = time.time()
    result = invoke(
        "live", "--scene", "two_talkers", "--no-gui", "--duration", "1", "--out", "a.jsonl"
    )
    assert result.exit_code == 0, result.output
    last = read_records(Path("a.jsonl"))[-1]
    assert last["time_s"] == 1
    assert began_s + 1 <= last["wall_time_s"] <= time.time() + 0.001
    assert last["sources"][0]["azimuth_deg"] == pytest.approx(40, abs=2)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize(("option", "name"), [("--record", "take.wav"), ("--out", "live.jsonl")])
def test_a_full_disk_is_reported(option, name):
    Path(name).symlink_to("/dev/full")
    result = invoke(*STDIN, option, name, samples=noise_from(60, 1))
    assert result.exit_code == 1
    assert f"cannot write {name}: the disk is full" in result.stderr


def test_the_recording_never_overwrites_a_sound_of_the_scene():
    soundfile.write("voice.wav", noise_from(60, 1)[:, 0], RATE_HZ)
    Path("scene.yaml").write_text(
        "array: {sensors: 4, spacing_m: 0.04}\n"
        "scene: {duration_s: 1, sources: [{file: voice.wav, azimuth_deg: 60}]}"
    )
    result = invoke("live", "--scene", "scene.yaml", "--no-gui", "--record", "voice.wav")
    assert "would overwrite the input" in result.stderr


def test_a_recording_that_runs_out_of_room_stays_readable(source_wav):
    limited = ("sh", "-c", 'ulimit -f 400; exec "$@"', "sh", *ARRAYDOA)
    with source_wav.open("rb") as file:
        done = run(*STDIN, "--record", "take.wav", stdin=file, program=limited)
    assert done.returncode == 1
    assert "cannot write take.wav" in done.stderr
    kept = soundfile.read("take.wav")[0]
    assert len(kept) > RATE_HZ / 2
    np.testing.assert_array_equal(kept, soundfile.read(source_wav, len(kept))[0])


def test_the_recording_never_overwrites_the_file_on_standard_input(source_wav):
    Path("take.wav").write_bytes(source_wav.read_bytes())
    with Path("take.wav").open("rb") as file:
        done = run(*STDIN, "--record", "take.wav", stdin=file)
    assert "would overwrite the input" in done.stderr
    assert Path("take.wav").read_bytes() == source_wav.read_bytes()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "say what the array is"),
        (("--stdin", "--device", "1"), "only one of"),
        ((*ARRAY, "--duration", "-1"), "--duration must be a positive"),
        ((*ARRAY, "--rate", "0"), "--rate must be a positive"),
        (("--scene", "nowhere"), "two_talkers"),
    ],
)
def test_bad_options_get_one_message(options, message):
    result = invoke("live", *options)
    assert result.exit_code in (1, 2)
    assert message in result.stderr


def run(*arguments, env=None, stdin=subprocess.DEVNULL, program=ARRAYDOA):
    return subprocess.run(
        [*program, *arguments],
        env=env or environment(),
        stdin=stdin,
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )


def assert_demo_found_both_talkers(stdout):
    assert "Found 2 tracks" in stdout
    tracks = re.findall(r"from (\d+) degrees .* to (\d+) degrees .*, ([\d.]+) degrees RMS", stdout)
    np.testing.assert_allclose(np.array(tracks, float), [[40, 130, 0], [140, 50, 0]], atol=2)


@pytest.mark.skipif(os.name != "posix", reason="needs X11's way of naming a display")
def test_the_demo_survives_an_unusable_display_and_ends_by_itself(tmp_path):
    done = run("demo", env=environment(DISPLAY=str(tmp_path / "no-such-display:0")))
    assert done.returncode == 0, done.stderr
    assert "using the terminal in place of the window" in done.stderr
    assert_demo_found_both_talkers(done.stdout)


def test_without_system_libraries_the_messages_say_what_to_install(tmp_path, source_wav):
    # These fail as the real modules do when their libraries are absent.
    Path("sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    Path("PySide6.py").write_text("raise ImportError('libEGL.so.1: cannot open shared object')")
    env = environment(tmp_path, QT_QPA_PLATFORM="offscreen")
    devices = run("devices", env=env)
    window = run("analyze", source_wav, *ARRAY, "--gui", env=env)
    for done, package in ((devices, "libportaudio2"), (window, "libegl1")):
        assert done.returncode == 1
        assert re.fullmatch(f"Error: .*apt install .*{package}.*\n", done.stderr)
    plain = run("analyze", source_wav, *ARRAY, "--json", env=env)
    assert json.loads(plain.stdout)["sources"][0]["azimuth_deg"] == pytest.approx(62, abs=0.5)
