"""Time stamps stay true when a driver delays or silently loses samples."""

import numpy as np
import pytest

from arraydoa.errors import ArraydoaError
from arraydoa.inputs.capture_clock import Arrival, CaptureClock
from arraydoa.inputs.capture_devices import Device, choose_device

RATE_HZ, FRAMES, EPOCH_S = 16000, 320, 1.7e9


def placed(count, arrives_s, lost=(), flagged=()):
    """Each callback's samples hold the frame at which they were really taken."""
    clock, blocks = CaptureClock(RATE_HZ), []
    for index in range(count):
        if index not in lost:
            clock_s = arrives_s((index + 1) * FRAMES / RATE_HZ)
            samples = np.full((FRAMES, 1), index * FRAMES)
            blocks += clock.place(Arrival(samples, clock_s, EPOCH_S + clock_s, index in flagged))
    blocks += clock.flush()
    assert len(blocks) == count - len(lost)
    return blocks, np.array([block.start_frame - block.samples[0, 0] for block in blocks]) / RATE_HZ


def test_a_stall_that_catches_up_is_no_drop():
    blocks, error_s = placed(500, lambda time_s: 5.0 if 2 < time_s < 5 else time_s)
    assert not error_s.any()
    for block in blocks:
        assert block.wall_time_s - EPOCH_S == pytest.approx(block.start_frame / RATE_HZ, abs=0.01)


def test_an_unflagged_loss_is_found_and_put_in_its_place():
    _, error_s = placed(500, lambda time_s: 5.0 if 2 < time_s < 5 else time_s, range(110, 250))
    assert np.abs(error_s).max() < 0.01


def test_a_short_loss_is_found_when_the_driver_flags_it():
    _, error_s = placed(300, lambda time_s: time_s, range(100, 105), flagged={105})
    assert np.abs(error_s).max() < 0.01


@pytest.mark.parametrize("drift", [-8e-4, 8e-4])
def test_drift_and_bursts_are_no_drop(drift):
    blocks, error_s = placed(20_000, lambda time_s: np.ceil(time_s * (1 + drift) * 10) / 10)
    assert not error_s.any()
    true_s = blocks[-1].start_frame / RATE_HZ * (1 + drift)
    assert blocks[-1].wall_time_s - EPOCH_S == pytest.approx(true_s, abs=0.03)


DEVICES = [
    Device(0, "HDA Intel PCH (hw:0,0)", "ALSA", 2, 44100, False),
    Device(3, "ReSpeaker 4 Mic Array (hw:1,0)", "ALSA", 6, 16000, False),
    Device(5, "sysdefault", "ALSA", 128, 48000, False),
    Device(7, "default", "ALSA", 32, 44100, True),
]


@pytest.mark.parametrize(
    ("wanted", "number"), [(None, 7), (0, 0), ("3", 3), ("respeaker", 3), ("default", 7)]
)
def test_a_device_is_chosen_by_number_or_part_of_its_name(wanted, number):
    assert choose_device(DEVICES, wanted).number == number


@pytest.mark.parametrize(
    ("wanted", "message"),
    [("hw:", "several.*0 for HDA.*3 for ReSpeaker"), ("kinect", "no input.*7 for"), ("4", "no in")],
)
def test_a_device_is_never_guessed(wanted, message):
    with pytest.raises(ArraydoaError, match=message):
        choose_device(DEVICES, wanted)
