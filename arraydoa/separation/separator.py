"""Streams of samples and records in, one stream of sound for each track out."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from arraydoa.config.setup import Setup
from arraydoa.errors import ArraydoaError
from arraydoa.frontend.calibration import Aligner
from arraydoa.geometry.arrays import SensorArray
from arraydoa.ndarrays import Complexes
from arraydoa.records import Record
from arraydoa.separation.beamformers import make_beamformer
from arraydoa.separation.courses import Courses

GROUPINGS = ("track", "place")
FILE_LOOK_AHEAD_S = 3.0
# Frames of 128 ms hold a room's stronger echoes, and resolve a voice's harmonics.
_HOP_S = 0.032
_HOPS_PER_FRAME = 4
# A phase shift delays a frame only round in a circle, so it must far outlast the array's delays.
_CROSSINGS_PER_HOP = 4
# Bounds the memory that this takes.
_LONGEST_STRETCHED_HOP = 2048
# A frame is seen in this many windows before its sound is given.
_STEPS_PER_WINDOW = 4
# A source has sounded for longer than `confirm_s` when it gets its track, as speech has gaps.
_USUAL_CONFIRM_S, _EARLY_START_S = 0.3, 0.4
_LONGEST_WAIT_S = 10.0
# Spectra are kept in single precision.
_LARGEST_SAMPLE = 1e30


@dataclass(frozen=True, slots=True, eq=False)
class TrackSound:
    """A stretch of one track's sound, timed for the array's centre.

    Attributes:
        track: Its number, or that of its place if the separator goes by place.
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
        by: "track", or "place" to join the tracks of a talker who returns.
        look_ahead_s: A further delay, in which "mvdr" learns from the sound that follows.
    """

    def __init__(
        self,
        setup: Setup | SensorArray,
        *,
        rate_hz: float,
        beamformer: str = "mvdr",
        by: str = "track",
        look_ahead_s: float = 0.0,
    ) -> None:
        if not isinstance(setup, Setup | SensorArray):
            raise ArraydoaError("separation takes an array or a set-up; read YAML with load_setup")
        self._setup = setup = setup if isinstance(setup, Setup) else Setup(setup)
        if not 1000 <= rate_hz < math.inf:
            raise ArraydoaError(f"rate_hz must be that of audio, 1000 or more, not {rate_hz}")
        if by not in GROUPINGS:
            raise ArraydoaError(f"by must be {' or '.join(GROUPINGS)}, not {by!r}")
        if not 0 <= look_ahead_s <= _LONGEST_WAIT_S:
            raise ArraydoaError(
                f"look_ahead_s must be from 0 to {_LONGEST_WAIT_S:g}, not {look_ahead_s}"
            )
        self._rate_hz, self._by_place = rate_hz, by == "place"
        confirm_s = min(setup.tracking.confirm_s or _USUAL_CONFIRM_S, _LONGEST_WAIT_S)
        early_s = max(confirm_s, setup.analysis.block_s) + _EARLY_START_S
        self.delay_s = early_s + look_ahead_s
        self._hop = hop = _hop_frames(setup.array, rate_hz)
        size = _HOPS_PER_FRAME * hop
        self._overlap = size - hop
        self._window_hops = math.ceil(self.delay_s * rate_hz / hop)
        self._step_hops = math.ceil(self._window_hops / _STEPS_PER_WINDOW)
        self._taper = np.sin(np.pi * (np.arange(size) + 0.5) / size)
        self._taper /= np.sqrt(np.sum(self._taper**2) / hop)
        frequency_hz = np.fft.rfftfreq(size, 1 / rate_hz).astype(float)
        self._aligner = Aligner(setup.calibration, rate_hz)
        errors = self._aligner.rest
        self._correction = 1 / errors.response(frequency_hz)[..., None] if errors else 1.0
        step_s = self._step_hops * hop / rate_hz
        self._beamformer = make_beamformer(beamformer, setup.array, frequency_hz, step_s)
        self._courses = Courses(setup.array, setup.analysis.block_s, early_s, look_ahead_s)
        self._records: deque[Record] = deque()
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
        sensed[~(np.abs(sensed) < _LARGEST_SAMPLE)] = 0
        self._pending.append(self._aligner.push(sensed))
        self.frames += len(sensed)
        self._records.extend(records)
        while self._is_ready():
            sounds += self._take_step()
        return sounds

    def finish(self, records: Sequence[Record] = ()) -> list[TrackSound]:
        """Take the pipeline's last records, and give all the sound that is still held back."""
        self._records.extend(records)
        padding = _HOPS_PER_FRAME * self._hop + abs(self._aligner.latency_frames)
        self._pending.append(self._aligner.push(np.zeros((padding, self._setup.array.sensors))))
        sounds = []
        while self._position < self.frames:
            sounds += self._take_step()
        self._restart(self.frames)
        return sounds

    def _restart(self, frame: int) -> None:
        sensors = self._setup.array.sensors
        self.frames = self._first_frame = frame
        self._aligner.forget()
        # Where the first frame of `_spectra` begins; `_pending` begins with the next that it lacks.
        self._position = frame - self._overlap - self._aligner.latency_frames
        self._pending = [np.zeros((self._overlap, sensors))]
        self._spectra: NDArray[Any] = np.zeros(
            (len(self._taper) // 2 + 1, sensors, 0), np.complex64
        )
        self._tails: dict[int, NDArray[np.float64]] = {}

    @property
    def _window_end(self) -> int:
        return self._position + self._window_hops * self._hop + self._overlap

    def _is_ready(self) -> bool:
        sampled = self._window_end + self._aligner.latency_frames <= self.frames
        known_s = self._records[-1].time_s if self._records else self._courses.known_s
        return sampled and known_s >= self._window_end / self._rate_hz

    def _take_step(self) -> list[TrackSound]:
        """Frames overlap under a smooth taper, which fades old weights into new ones."""
        while self._records and self._courses.known_s < self._window_end / self._rate_hz:
            self._courses.add(self._records.popleft())
        spectra = self._fill_window()
        hops = min(self._step_hops, spectra.shape[2])
        length = hops * self._hop
        outputs = {key: np.append(tail, np.zeros(length)) for key, tail in self._tails.items()}
        for key, cells in self._beams(spectra, hops):
            output = outputs.setdefault(key, np.zeros(length + self._overlap))
            for index, piece in enumerate(np.fft.irfft(cells.T) * self._taper):
                output[index * self._hop :][: len(piece)] += piece
        self._tails = {key: out[length:] for key, out in outputs.items() if out[length:].any()}

        start = max(self._position, self._first_frame)
        inside = slice(start - self._position, min(length, self.frames - self._position))
        self._spectra, self._position = spectra[..., hops:], self._position + length
        return [
            TrackSound(key, start, output[inside].astype(np.float32))
            for key, output in outputs.items()
            if inside.start < inside.stop
        ]

    def _fill_window(self) -> Complexes:
        """(bins, sensors, frames); shorter only at the end of the input."""
        pending = self._pending[0] if len(self._pending) == 1 else np.concatenate(self._pending)
        wanted = self._window_hops - self._spectra.shape[2]
        count = min(wanted, (len(pending) - self._overlap) // self._hop)
        self._pending = [pending[count * self._hop :]]
        if not count:
            return self._spectra
        frames = sliding_window_view(pending, len(self._taper), axis=0)[:: self._hop][:count]
        latest = np.fft.rfft(frames * self._taper).T * self._correction
        return np.concatenate([self._spectra, latest], axis=2, dtype=np.complex64)

    def _beams(self, spectra: Complexes, hops: int) -> Iterator[tuple[int, Complexes]]:
        """The first frames of each track or place, as (bins, frames)."""
        middles = self._position + len(self._taper) / 2 + self._hop * np.arange(spectra.shape[2])
        aims = self._courses.aims(middles / self._rate_hz)
        weights = self._beamformer.weights(spectra, aims, hops) if aims else {}
        for voice, vectors in weights.items():
            cells = np.einsum("fmt,fmt->ft", vectors.conj(), spectra[..., :hops])
            spans = {abs(voice): aims[voice].present} if self._by_place else aims[voice].tracks
            for key, heard in spans.items():
                if heard[:hops].any():
                    yield key, cells * heard[:hops]


def separate(
    samples: ArrayLike,
    records: Sequence[Record],
    setup: Setup | SensorArray,
    *,
    rate_hz: float,
    beamformer: str = "mvdr",
    by: str = "track",
) -> dict[int, NDArray[np.float32]]:
    """The sound of each track in `records`, each as long as `samples` and aligned with them.

    Args:
        samples: (frames, input channels), the audio that gave the records.
        beamformer: "mvdr" or "delay-and-sum".
        by: "track", or "place" for the sound of each place, by its number.
    """
    separator = Separator(
        setup, rate_hz=rate_hz, beamformer=beamformer, by=by, look_ahead_s=FILE_LOOK_AHEAD_S
    )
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
