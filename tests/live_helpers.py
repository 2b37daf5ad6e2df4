"""Inputs and waiting, for the tests of live running."""

import json
import os
import sys
import time
from pathlib import Path

import numpy as np

RATE_HZ, SENSORS, SPACING_M = 16000, 4, 0.04
ARRAY = ("--sensors", str(SENSORS), "--spacing-m", str(SPACING_M))
ARRAYDOA = (sys.executable, "-m", "arraydoa")
# Only a failing test waits this long.
PATIENCE_S = 60


def noise_from(azimuth_deg, seconds, seed=0):
    """16-bit samples of a steady source at 20 dB SNR, which loop without a seam."""
    rng, frames = np.random.default_rng(seed), round(seconds * RATE_HZ)
    lead_s = np.arange(SENSORS) * SPACING_M * np.cos(np.radians(azimuth_deg)) / 343
    turns = np.outer(np.fft.rfftfreq(frames, 1 / RATE_HZ), lead_s)
    spectrum = np.fft.rfft(rng.normal(size=frames))[:, None] * np.exp(2j * np.pi * turns)
    samples = np.fft.irfft(spectrum, frames, axis=0) + 0.1 * rng.normal(size=(frames, SENSORS))
    return np.round(3000 * samples).astype("<i2")


def read_records(path):
    text = path.read_text()
    assert text.endswith("\n")
    return [json.loads(line) for line in text.splitlines()]


def count_lines(path):
    return path.read_text().count("\n") if path.exists() else 0


def wait_until(condition, meanwhile=lambda: None):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s, "waited in vain"
        meanwhile()
        time.sleep(0.01)


def environment(*first_on_path, **variables):
    """For a child process: this checkout, and no display unless one is given."""
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    path = os.pathsep.join(map(str, (*first_on_path, Path(__file__).resolve().parents[1])))
    kept = {name: value for name, value in os.environ.items() if name not in screens}
    return kept | {"PYTHONPATH": path} | variables
