import numpy as np
import pytest
import soundfile

from arraydoa.errors import ArraydoaError
from arraydoa.inputs.files import open_recording
from arraydoa.inputs.stream import Block, StreamInfo
from arraydoa.outputs.files.recorder import Recorder, wav_header

AUDIO = StreamInfo("card", "audio", 3, 16000)


def test_the_file_is_whole_after_every_block_and_gaps_are_silent(tmp_path):
    samples = np.random.default_rng(0).uniform(-1, 1, (40_000, 3)).astype(np.float32)
    samples[500:39_000] = 0
    recorder = Recorder(tmp_path / "take.wav", AUDIO)
    for start, end in ((0, 100), (100, 500), (39_000, 40_000)):
        recorder.write(Block(7000 + start, samples[start:end]))
        read, rate_hz = soundfile.read(recorder.path, dtype="float32")
        assert rate_hz == 16000
        np.testing.assert_array_equal(read, samples[:end])
    recorder.close()


def test_a_recording_past_4_gib_becomes_rf64(tmp_path):
    frames, path = 140_000_000, tmp_path / "long.wav"
    header = wav_header(frames, 8, 48000)
    assert len(header) == len(wav_header(0, 8, 48000))
    with path.open("wb") as file:
        file.write(header)
        file.seek((frames - 1) * 32, 1)  # a hole, which takes no space
        file.write(np.arange(8, dtype="<f4").tobytes())
    with open_recording([path]) as stream:
        assert stream.info.frames == frames
        assert next(stream.blocks(frames - 1)).samples.tolist() == [list(range(8))]
    path.unlink()


def test_snapshots_are_recorded_as_npy(tmp_path):
    samples = np.random.default_rng(0).normal(size=(50, 8)).view(complex).astype(np.complex64)
    recorder = Recorder(tmp_path / "take.npy", StreamInfo("radio", "snapshots", 4, None))
    recorder.write(Block(0, samples[:20]))
    recorder.write(Block(20, samples[20:]))
    recorder.close()
    np.testing.assert_array_equal(np.load(recorder.path), samples.T)


def test_an_earlier_file_survives_a_run_that_hears_nothing(tmp_path):
    (tmp_path / "take.wav").write_text("earlier")
    Recorder(tmp_path / "take.wav", AUDIO).close()
    assert (tmp_path / "take.wav").read_text() == "earlier"


def test_another_format_is_refused(tmp_path):
    with pytest.raises(ArraydoaError, match=r"suffix \.wav"):
        Recorder(tmp_path / "take.mp3", AUDIO)
