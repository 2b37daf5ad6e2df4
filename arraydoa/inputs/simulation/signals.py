"""What each source emits, at a mean square of 1."""

import math
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from arraydoa.errors import ArraydoaError
from arraydoa.inputs.simulation.chunks import (
    CHUNK_FRAMES,
    Dice,
    Purpose,
    Samples,
    Signal,
    dice_for,
    from_chunks,
    from_overlapping,
    gaussian,
)
from arraydoa.inputs.simulation.speech import speech

if TYPE_CHECKING:
    from arraydoa.config.scene import Scene

_PITCHES_HZ = (115.0, 205.0, 150.0, 240.0)
# Exact fractional delays need a little room below half the rate.
_WIDEST_BAND = 0.48


def source_signal(scene: "Scene", index: int) -> Signal:
    """The signal of the source at `index`, or of the one that it copies."""
    index = (scene.sources[index].copy_of or index + 1) - 1
    source, rate_hz, real = scene.sources[index], scene.frames_per_s, scene.kind == "audio"
    dice = dice_for(scene.seed, Purpose.SOURCE, index)
    name = source.named_signal or ("speech" if real else "noise")
    if name == "tone":
        return _tone(dice, (source.frequency_hz or 0.0) / rate_hz, real=real)
    if not real:
        return from_chunks(lambda chunk: gaussian(dice(chunk), (CHUNK_FRAMES,), real=False))
    if name == "noise":
        return _band_noise(dice, rate_hz, source.band_hz or (0, _WIDEST_BAND * rate_hz))
    if source.file:
        signal = _looped_file(source.file, rate_hz)
    else:
        signal = speech(dice, rate_hz, source.pitch_hz or _PITCHES_HZ[index % len(_PITCHES_HZ)])
    first = round(source.active_s[0][0] * rate_hz) if source.active_s else 0
    return lambda start, count: signal(start - first, count)


def _tone(dice: Dice, cycles_per_frame: float, *, real: bool) -> Signal:
    first_turn = dice(0).random()

    def read(start: int, count: int) -> Samples:
        phase = 2 * np.pi * (first_turn + cycles_per_frame * np.arange(start, start + count) % 1)
        return math.sqrt(2) * np.cos(phase) if real else np.exp(1j * phase)

    return read


def _band_noise(dice: Dice, rate_hz: float, band_hz: tuple[float, float]) -> Signal:
    hop = round(rate_hz / 2)
    frequency_hz = np.fft.rfftfreq(2 * hop, 1 / rate_hz)
    inside = (band_hz[0] < frequency_hz) & (frequency_hz < band_hz[1])
    shape = inside * 2 * hop / math.sqrt(2 * inside.sum())
    return from_overlapping(
        lambda index: np.fft.irfft(shape * gaussian(dice(index), shape.shape, real=False)), hop
    )


def _looped_file(path: str, rate_hz: float) -> Signal:
    """The first channel of an audio file, over and over, at the scene's rate."""
    import soundfile

    frames, energy = 0, 0.0
    try:
        with soundfile.SoundFile(path) as file:
            ratio = Fraction(round(rate_hz), file.samplerate)
            while len(piece := file.read(1 << 16, always_2d=True)[:, 0]):
                frames, energy = frames + len(piece), energy + float(piece @ piece)
    except soundfile.LibsndfileError as error:
        raise ArraydoaError(f"cannot read {path} as audio: {error.error_string}") from None
    if not 0 < energy < math.inf:
        raise ArraydoaError(f"{path} is silent or holds NaN, so it cannot be a source's signal")

    def read(start: int, count: int) -> Samples:
        pieces = []
        with soundfile.SoundFile(path) as file:
            while count:
                length = min(count, frames - file.seek(start % frames))
                pieces.append(file.read(length, always_2d=True, fill_value=0)[:, 0])
                start, count = start + length, count - length
        return np.concatenate(pieces) * math.sqrt(frames / energy)

    return (
        from_chunks(lambda index: read(index * CHUNK_FRAMES, CHUNK_FRAMES))
        if ratio == 1
        else _resampled(read, ratio)
    )


def _resampled(signal: Signal, ratio: Fraction) -> Signal:
    from scipy.signal import resample_poly

    up, down = ratio.numerator, ratio.denominator
    # Counted in periods after which both rates are on a sample. The filter reaches 10 samples.
    periods, margin = math.ceil(CHUNK_FRAMES / up), math.ceil(16 / min(up, down))

    def make(index: int) -> Samples:
        piece = signal((index * periods - margin) * down, (periods + 2 * margin) * down)
        return resample_poly(piece, up, down)[margin * up : (margin + periods) * up]

    return from_chunks(make, periods * up)
