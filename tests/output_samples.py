"""Records, recordings and loopback peers for the tests of outputs and batches."""

import json
import socket
import threading
import time
from contextlib import suppress

import numpy as np
import soundfile
from click.testing import CliRunner

from arraydoa.cli.main import cli
from arraydoa.records import Record, Source

ARRAY_YAML = "array:\n  sensors: 4\n  spacing_m: 0.04\n"
RATE_HZ = 16_000


def source(track, azimuth_deg, **fields):
    defaults = {"std_deg": 0.5, "power_db": -20.0, "broadside_deg": 90 - azimuth_deg}
    return Source(azimuth_deg, track=track, **(defaults | fields))


def record(block, *sources, **fields):
    return Record(0.1 * block, sources, **fields)


def plane_wave(azimuth_deg, seconds=0.6, seed=0):
    """Noise from one direction at the array of ARRAY_YAML, 26 dB above the sensors' own."""
    rng = np.random.default_rng(seed)
    frames = round(seconds * RATE_HZ)
    lead_s = 0.04 * np.arange(4) * np.cos(np.radians(azimuth_deg)) / 343
    shift = np.exp(2j * np.pi * np.outer(np.fft.rfftfreq(frames, 1 / RATE_HZ), lead_s))
    wave = np.fft.irfft(np.fft.rfft(rng.normal(size=frames))[:, None] * shift, frames, axis=0)
    return 0.1 * wave + 0.005 * rng.normal(size=wave.shape)


def write_recording(path, azimuth_deg, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, plane_wave(azimuth_deg, **options), RATE_HZ)
    return path


def analyze(*arguments, config="array.yaml", status=0):
    done = CliRunner().invoke(
        cli, ["analyze", *map(str, arguments), "-c", config], catch_exceptions=False
    )
    assert done.exit_code == status, done.stderr
    return done


def json_lines(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return [json.loads(line, parse_constant=refuse) for line in text.splitlines()]


def wait_until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return value


class TcpPeer:
    """Holds a loopback port throughout, and reads one connection in pieces of random size."""

    def __init__(self):
        self._server = _bound(0)
        self.port = self._server.getsockname()[1]
        self.pieces = []
        self._connection = self._thread = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._hang_up()

    @property
    def text(self):
        return b"".join(self.pieces).decode()

    def listen(self, *, read=True):
        self.pieces = []
        self._server.listen()
        if read:
            self._thread = threading.Thread(target=self._read, daemon=True)
            self._thread.start()
        return self

    def wait_for_end(self):
        self._thread.join(60)
        assert not self._thread.is_alive()

    def vanish(self):
        self._hang_up()
        self._server = _bound(self.port)

    def _hang_up(self):
        self._server.close()
        if self._connection is not None and self._thread.is_alive():
            self._connection.shutdown(socket.SHUT_RDWR)
            self.wait_for_end()

    def _read(self):
        rng = np.random.default_rng(1)
        self._connection, _ = self._server.accept()
        with self._connection, suppress(ConnectionResetError):
            while piece := self._connection.recv(rng.integers(1, 200)):
                self.pieces.append(piece)


def _bound(port):
    server = socket.socket()
    server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16_384)
    server.bind(("127.0.0.1", port))
    return server
