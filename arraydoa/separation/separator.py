"""Streams of samples and records in, one stream of sound for each track out."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from arraydoa.config.setup import Setup
from arraydoa.errors import ArraydoaError
from arraydoa.geometry.arrays import SensorArray
from arraydoa.records import Record
from arraydoa.separation.beamformers import make_beamformer

# Frames of 64 ms resolve a voice's harmonics, so that two voices seldom share a cell.
_HOP_S = 0.032
# A phase shift delays a frame only round in a circle, so it must far outlast the array's delays.
_CROSSINGS_PER_HOP = 4
# Bounds the memory that this takes.
_LONGEST_STRETCHED_HOP = 4096
_HOPS_PER_STEP = 3
# A source has sounded for longer than `confirm_s` when it gets its track, as speech has gaps.
_EARLY_START_S = 0.4
_LONGEST_WAIT_S = 10.0


@dataclass(frozen=True, slots=True, eq=False)
class TrackSound:
    """A stretch of one track's sound, as it would be at the array's centre.

    Attributes:
        start_frame: Where it lies in the input.
    """

    track: int
    start_frame: int
    samples: NDArray[np.float32]


class Separator:
    """Steers a beam along each track. Give it what a `Pipeline` took and what that returned.

    The output runs `delay_s` behind the records, so that a track's sound starts with the first
    syllable and not when the track is confirmed. It does not depend on how the input is cut.

    Args:
        beamformer: "mvdr" suppresses the other tracks; "delay-and-sum" only favours its own.
    """

    def __init__(
        self, setup: Setup | SensorArray, *, rate_hz: float, beamformer: str = "mvdr"
    ) -> None:
        if not isinstance(setup, Setup | SensorArray):
            raise ArraydoaError("separation takes an array or a set-up; read YAML with load_setup")
        self._setup = setup = setup if isinstance(setup, Setup) else Setup(setup)
        if not 1000 <= rate_hz < math.inf:
            raise ArraydoaError(f"rate_hz must be that of audio, 1000 or more, not {rate_hz}")
        self._rate_hz = rate_hz
        self._hop = hop = _hop_frames(setup.array, rate_hz)
        self._step = _HOPS_PER_STEP * hop
        self._window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
        frequency_hz = np.fft.rfftfreq(2 * hop, 1 / rate_hz)
        self._wavenumbers = setup.array.audio_wavenumbers(frequency_hz)
        errors = setup.calibration
        self._correction = 1 / errors.response(frequency_hz)[..., None] if errors else 1.0
        self._beamformer = make_beamformer(
            beamformer, setup.array, frequency_hz, self._step / rate_hz
        )
        confirm_s = min(setup.tracking.confirm_s, _LONGEST_WAIT_S)
        self.delay_s = max(confirm_s, setup.analysis.block_s) + _EARLY_START_S

        self._records: deque[Record] = deque()
        self._tails: dict[int, NDArray[np.float64]] = {}
        self._restart(0)

    def push(
        self, samples: ArrayLike, records: Sequence[Record], *, start_frame: int | None = None
    ) -> list[TrackSound]:
        """Take (frames, input channels). A forward jump in `start_frame` leaves a gap."""
        samples = np.asarray(samples)
        if samples.ndim != 2 or np.iscomplexobj(samples):
            raise ArraydoaError("samples must be real audio, shaped (frames, channels)")
        sounds = []
        if start_frame is not None and start_frame != self.frames:
            if start_frame < self.frames:
                raise ArraydoaError("a Separator cannot go back; make a new one to seek")
            sounds = self.finish()
            self._restart(start_frame)
        sensed = samples[:, self._setup.columns(samples.shape[1])].astype(float)
        if samples.dtype.kind in "iu":
            sensed /= 2 ** (8 * samples.dtype.itemsize - 1)
        if samples.dtype.kind == "u":
            sensed -= 1  # unsigned audio, such as 8-bit WAV, rests at the middle of its range
        sensed[~np.isfinite(sensed)] = 0
        self._pending.append(sensed)
        self.frames += len(sensed)
        self._records.extend(records)
        while self._is_ready():
            sounds += self._take_step()
        return sounds

    def finish(self, records: Sequence[Record] = ()) -> list[TrackSound]:
        """Take the pipeline's last records, and give all the sound that is still held back."""
        self._records.extend(records)
        self._pending.append(np.zeros((self._step + self._hop, self._setup.array.sensors)))
        sounds = []
        while self._position < self.frames:
            sounds += self._take_step()
        self._restart(self.frames)
        return sounds

    def _restart(self, frame: int) -> None:
        self.frames = self._first_frame = frame
        self._position = frame - self._hop
        self._pending = [np.zeros((self._hop, self._setup.array.sensors))]
        self._tails = {}

    @property
    def _middle_s(self) -> float:
        return (self._position + (self._step + self._hop) / 2) / self._rate_hz

    def _is_ready(self) -> bool:
        sampled = self._position + self._step + self._hop <= self.frames
        known_s = self._records[-1].time_s if self._records else -math.inf
        return sampled and known_s >= self._middle_s + self.delay_s

    def _take_step(self) -> list[TrackSound]:
        """Frames overlap by half under a smooth window, which fades old weights into new ones."""
        hop, step = self._hop, self._step
        pending = self._pending[0] if len(self._pending) == 1 else np.concatenate(self._pending)
        frames = sliding_window_view(pending[: step + hop], 2 * hop, axis=0)[::hop]
        spectra = np.fft.rfft(frames * self._window).T * self._correction
        steering = {
            track: self._setup.array.steering(azimuth_deg, self._wavenumbers)[..., 0]
            for track, azimuth_deg in self._directions().items()
        }
        outputs = {track: np.append(tail, np.zeros(step)) for track, tail in self._tails.items()}
        weights = self._beamformer.weights(spectra, steering) if steering else {}
        for track, vectors in weights.items():
            pieces = np.fft.irfft(np.einsum("fm,fmt->tf", vectors.conj(), spectra)) * self._window
            output = outputs.setdefault(track, np.zeros(step + hop))
            output[:step] += pieces[:, :hop].ravel()
            output[hop:] += pieces[:, hop:].ravel()
        self._tails = {track: outputs[track][step:] for track in weights}

        start = max(self._position, self._first_frame)
        inside = slice(start - self._position, min(step, self.frames - self._position))
        self._pending, self._position = [pending[step:]], self._position + step
        return [
            TrackSound(track, start, output[inside].astype(np.float32))
            for track, output in outputs.items()
        ]

    def _directions(self) -> dict[int, float]:
        """Where each track is in the middle of this step, or where it will first be seen."""
        records, now_s = self._records, self._middle_s
        described_s = now_s + self._setup.analysis.block_s / 2  # records are stamped at their end
        while len(records) > 1 and records[1].time_s <= described_s:
            records.popleft()
        courses: dict[int, list[tuple[float, float]]] = {}
        for record in records:
            if record.time_s > now_s + self.delay_s and record is not records[0]:
                break
            for source in record.sources:
                courses.setdefault(source.track or 0, []).append(
                    (record.time_s, source.azimuth_deg)
                )
        return {track: _between(course[:2], described_s) for track, course in courses.items()}


def separate(
    samples: ArrayLike,
    records: Sequence[Record],
    setup: Setup | SensorArray,
    *,
    rate_hz: float,
    beamformer: str = "mvdr",
) -> dict[int, NDArray[np.float32]]:
    """The sound of each track in `records`, each as long as `samples` and aligned with them.

    Args:
        samples: (frames, input channels), the audio that gave the records.
        beamformer: "mvdr" or "delay-and-sum".
    """
    separator = Separator(setup, rate_hz=rate_hz, beamformer=beamformer)
    tracks: dict[int, NDArray[np.float32]] = {}
    for sound in separator.push(samples, records) + separator.finish():
        if sound.track not in tracks:
            tracks[sound.track] = np.zeros(separator.frames, np.float32)
        tracks[sound.track][sound.start_frame :][: len(sound.samples)] = sound.samples
    return tracks


def _hop_frames(array: SensorArray, rate_hz: float) -> int:
    crossing = array.aperture / array.sound_speed_m_s * rate_hz
    stretched = min(_CROSSINGS_PER_HOP * crossing, _LONGEST_STRETCHED_HOP)
    return 16 * round(max(_HOP_S * rate_hz, stretched) / 16)


def _between(points: list[tuple[float, float]], time_s: float) -> float:
    (early_s, early_deg), (late_s, late_deg) = points[0], points[-1]
    turn_deg = (late_deg - early_deg + 180) % 360 - 180
    return early_deg + float(np.interp(time_s, (early_s, late_s), (0, turn_deg)))
