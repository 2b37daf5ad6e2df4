from pathlib import Path

import numpy as np
import pytest
import soundfile
from output_samples import ARRAY_YAML, RATE_HZ, analyze, json_lines, write_recording

from arraydoa import ULA, ArraydoaError, ArraydoaWarning, Setup
from arraydoa.inputs.files import ReadOptions
from arraydoa.inputs.stream import StreamInfo
from arraydoa.pipeline.noise_take import read_noise_take

SETUP = Setup(ULA(3, spacing_m=0.04), channels=(4, 1, 2))
AUDIO = StreamInfo("a.wav", "audio", 4, RATE_HZ)
PCM = np.random.default_rng(0).integers(-9000, 9000, (500, 4), dtype=np.int16)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_form_gives_the_arrays_channels_at_full_scale_one():
    soundfile.write("n.wav", PCM, RATE_HZ)
    PCM.tofile("n.raw")
    mono = [f"{channel}.wav" for channel in range(4)]
    for name, samples in zip(mono, PCM.T, strict=True):
        soundfile.write(name, samples, RATE_HZ)
    for noise in ("n.wav", Path("n.raw"), mono, PCM, PCM / 32768):
        take = read_noise_take(noise, SETUP, AUDIO, ReadOptions(sample_format="s16_le"))
        assert take.rate_hz == RATE_HZ
        np.testing.assert_array_equal(take.samples, PCM[:, [3, 0, 1]] / 32768)


def test_a_take_of_snapshots_may_name_its_matrix_otherwise():
    np.savez("n.npz", quiet=PCM.T * 1j)
    like = StreamInfo("a.npz", "snapshots", 4, None)
    take = read_noise_take("n.npz", SETUP, like, ReadOptions(variable="x"))
    np.testing.assert_array_equal(take.samples, PCM[:, [3, 0, 1]] * 1j)


def test_only_the_start_of_a_long_take_is_held(monkeypatch):
    monkeypatch.setattr("arraydoa.pipeline.noise_take.MAX_NOISE_VALUES", 300)
    with pytest.warns(ArraydoaWarning, match="first 100 frames"):
        assert read_noise_take(PCM, SETUP, AUDIO).samples.shape == (100, 3)


@pytest.mark.parametrize(
    ("noise", "advice"),
    [
        ("slow.wav", "rate of 8000 Hz"),
        ("absent.wav", "in the noise take"),
        (PCM[:, :3], r"3 channel\(s\), but a.wav has 4; record both alike"),
        (PCM.T, r"\(frames, channels\)"),
        (PCM[0], r"\(frames, channels\)"),
        (PCM[:2], "record more"),
        (PCM * 1j, "holds snapshots"),
        (PCM * 0, "is silent"),
        (PCM * np.nan, "NaN"),
    ],
)
def test_an_unfit_take_is_refused(noise, advice):
    soundfile.write("slow.wav", PCM, 8000)
    with pytest.raises(ArraydoaError, match=advice):
        read_noise_take(noise, SETUP, AUDIO)


def test_a_batch_is_redone_when_the_take_changes():
    Path("array.yaml").write_text(ARRAY_YAML)
    write_recording(Path("in/a.wav"), 60, seconds=0.3)
    runs = []
    for seed in (1, 1, 2):
        write_recording(Path("n.wav"), 120, seed=seed)
        runs.append(analyze("in", "--noise", "n.wav", "--out", "r", "--json"))
    assert ["Resuming" in done.stderr for done in runs] == [False, True, False]
    assert json_lines(runs[0].stdout)[0]["run"]["noise"]["name"].endswith("n.wav")
