"""Plane waves made by hand, and a way to run a command, for the tests of files and set-ups."""

import json
import warnings

import numpy as np
from click.testing import CliRunner

from arraydoa.cli.main import cli
from arraydoa.inputs.files import ReadOptions, open_recording

RATE_HZ = 16000


def run(*arguments, stdin=None):
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        return CliRunner().invoke(cli, list(map(str, arguments)), stdin, catch_exceptions=False)


def read(*paths, sensors=None, **options):
    """All samples, as (frames, channels), and the stream's info."""
    with open_recording(paths, sensors=sensors, options=ReadOptions(**options)) as stream:
        return np.vstack([block.samples for block in stream.blocks()]), stream.info


def complex_noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def _leads(array, azimuth_deg):
    angle = np.radians(azimuth_deg)
    return np.array(array.positions) @ [np.cos(angle), np.sin(angle)]


def snapshots(rng, array, azimuths_deg, count=200, snr_db=20, gains=1.0):
    """(sensors, count) for an array in wavelengths. The gains act on the waves alone."""
    waves = sum(
        np.outer(gains * np.exp(2j * np.pi * _leads(array, azimuth)), complex_noise(rng, count))
        for azimuth in azimuths_deg
    )
    return waves + 10 ** (-snr_db / 20) * complex_noise(rng, array.sensors, count)


def audio(rng, array, azimuths_deg, seconds=1.0, snr_db=30, delays_s=0.0):
    """(frames, sensors) of white noise from each azimuth."""
    frames = round(seconds * RATE_HZ)
    frequencies_hz = np.fft.rfftfreq(frames, 1 / RATE_HZ)
    samples = 10 ** (-snr_db / 20) * rng.normal(size=(frames, array.sensors))
    for azimuth in azimuths_deg:
        lead_s = _leads(array, azimuth) / 343 - delays_s
        spectrum = np.fft.rfft(rng.normal(size=frames))[:, None]
        turns = np.outer(frequencies_hz, lead_s)
        samples += np.fft.irfft(spectrum * np.exp(2j * np.pi * turns), frames, axis=0)
    return 0.05 * samples


def azimuths(*arguments):
    """What `arraydoa analyze` finds in one recording."""
    result = run("analyze", *arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return [source["azimuth_deg"] for source in json.loads(result.stdout)["sources"]]
