"""Falling behind a live input, and moving about in a file."""

import threading

import numpy as np
import pytest
import soundfile
from live_helpers import PATIENCE_S, RATE_HZ, SENSORS, noise_from, wait_until

from arraydoa.errors import ArraydoaWarning
from arraydoa.inputs.files import open_recording
from arraydoa.inputs.stream import Block, Stream, StreamInfo
from arraydoa.outputs.files.recorder import Recorder
from arraydoa.pipeline.drive import drive
from arraydoa.pipeline.live.playback import Playback
from arraydoa.pipeline.live.run import MOST_BACKLOG_S, LiveRun
from arraydoa.pipeline.pipeline import Pipeline


class Collector:
    def __init__(self):
        self.records, self.frames, self.endings = [], 0, 0

    def receive(self, block, records):
        self.records += records
        self.endings += block is None
        self.frames += 0 if block is None else len(block.samples)


class Stall(Stream):
    """A device, and a listener that holds up the analysis while 1 s to 5.5 s go by."""

    def __init__(self):
        self.info = StreamInfo("card", "audio", SENSORS, RATE_HZ)
        self.samples = np.vstack([noise_from(50, 3), noise_from(120, 4)]) / 2**15
        self.analysed_frames = 0
        self.lags_s = []
        self._sent_frames = 0
        self._released = threading.Event()

    def blocks(self, start_frame=0):
        for start in range(0, len(self.samples), 800):
            if start >= 5.5 * RATE_HZ:
                self._released.set()
            if not RATE_HZ <= start <= 5.5 * RATE_HZ or start == RATE_HZ:
                wait_until(lambda start=start: self.analysed_frames == start)
            self._sent_frames = start + 800
            yield Block(start, self.samples[start : start + 800])

    def receive(self, block, records):
        if block is not None:
            self.analysed_frames = block.start_frame + len(block.samples)
            self.lags_s.append((self._sent_frames - block.start_frame) / RATE_HZ)
            if self.analysed_frames == RATE_HZ:
                assert self._released.wait(PATIENCE_S)


def test_a_slow_analysis_drops_and_the_recording_stays_whole(setup, tmp_path):
    device, heard = Stall(), Collector()
    recorder = Recorder(tmp_path / "take.wav", device.info)
    pipeline = Pipeline.for_stream(setup, device.info)
    run = LiveRun(device, pipeline, [heard, device], pace="device", recorder=recorder)
    with pytest.warns(ArraydoaWarning, match="dropped"), run:
        wait_until(lambda: run.ended)

    assert max(device.lags_s) <= MOST_BACKLOG_S
    assert run.status.drops == 1
    assert run.status.dropped_s == pytest.approx(7 - heard.frames / RATE_HZ)
    assert 3.5 <= run.status.dropped_s <= 4.5
    assert heard.records[-1].time_s == pytest.approx(7)
    found = [(r.time_s, s.azimuth_deg) for r in heard.records for s in r.sources if not s.held]
    assert {(time_s > 3, round(azimuth_deg / 10)) for time_s, azimuth_deg in found} == {
        (False, 5),
        (True, 12),
    }
    np.testing.assert_array_equal(soundfile.read(recorder.path)[0], device.samples)


def test_a_refused_setting_is_a_notice_and_the_run_goes_on(setup, source_wav):
    heard = Collector()
    with open_recording([source_wav]) as stream:
        run = LiveRun(stream, Pipeline.for_stream(setup, stream.info), [heard], pace="file")
        run.adjust(band_hz=(5000, 400))
        with run:
            wait_until(lambda: run.ended)
    assert "band_hz must rise" in run.monitor.news().notices[0]
    assert len(heard.records) == 30
    assert run.settings.band_hz is None


def test_listeners_get_a_file_once_and_in_order_whatever_the_user_does(setup, source_wav):
    expected, heard = Collector(), Collector()
    with open_recording([source_wav]) as stream:
        plain = Pipeline.for_stream(setup, stream.info)
        drive(stream.blocks(), plain, [expected])
        playback = Playback(stream, Pipeline.for_stream(setup, stream.info), [heard])
        with playback:
            wait_until(lambda: len(heard.records) >= 3)
            playback.paused = True
            playback.adjust(band_hz=(500, 1500))
            for time_s in (2.5, 1.0):
                playback.seek(time_s)
                wait_until(lambda time_s=time_s: 0 <= playback.position_s - time_s < 0.1)
        assert playback.complete() == plain.summary()
    assert heard.records == expected.records
    assert (heard.frames, heard.endings) == (3 * RATE_HZ, 1)
