"""A speech-like signal: phrases of syllables, with pitch, formants, consonants and pauses."""

import numpy as np

from arraydoa.inputs.simulation.chunks import Dice, Samples, Signal, fft_size, from_chunks

_PHRASE_S = 2.4
_PAUSE_S = (0.2, 0.4)
_VOWEL_S = (0.09, 0.24)
_CONSONANT_S = (0.03, 0.09)
_WORD_GAP_S = (0.03, 0.1)
_TOP_HZ = 7800.0
# The first three resonances of five vowels, roughly those of a low voice.
_VOWELS_HZ = np.array(
    [(300, 2250, 3000), (480, 1900, 2550), (720, 1200, 2500), (480, 850, 2500), (320, 850, 2300)]
)
# Three more that all vowels share, and the low hump of the glottal pulse.
_FIXED_FORMANTS_HZ = (3500.0, 4500.0, 6000.0, 190.0)
_FORMANT_WIDTHS_HZ = np.array([90, 120, 170, 250, 350, 900, 180])
_FORMANT_GAINS = np.array([1, 0.35, 0.15, 0.07, 0.035, 0.015, 0.4])
_BREATH = 0.12
_LOW_PITCH_HZ = 110.0


def speech(dice: Dice, rate_hz: float, pitch_hz: float) -> Signal:
    """Each phrase has a mean square of 1, its closing pause included."""
    frames = round(_PHRASE_S * rate_hz)
    return from_chunks(lambda index: _phrase(dice(index), frames, rate_hz, pitch_hz), frames)


def _phrase(rng: np.random.Generator, frames: int, rate_hz: float, pitch_hz: float) -> Samples:
    def draw_frames(range_s: tuple[float, float]) -> int:
        return round(rng.uniform(*range_s) * rate_hz)

    phrase = np.zeros(frames)
    position, end = 0, frames - draw_frames(_PAUSE_S)
    while end - position > (_CONSONANT_S[1] + _VOWEL_S[0]) * rate_hz:
        stress = 10 ** (rng.uniform(-6, 0) / 20)
        if rng.random() < 0.7:
            consonant = _consonant(rng, draw_frames(_CONSONANT_S), rate_hz)
            phrase[position : position + len(consonant)] += 0.3 * stress * consonant
            position += len(consonant) * 3 // 4
        length = min(draw_frames(_VOWEL_S), end - position)
        falling_hz = pitch_hz * (1.12 - 0.24 * position / frames)
        phrase[position : position + length] += stress * _vowel(rng, length, rate_hz, falling_hz)
        position += length + (draw_frames(_WORD_GAP_S) if rng.random() < 0.4 else 0)
    return phrase / _rms(phrase)


def _vowel(rng: np.random.Generator, frames: int, rate_hz: float, pitch_hz: float) -> Samples:
    """Pulses of gliding pitch through a vocal tract that moves from one vowel towards another."""
    glide_hz = pitch_hz * np.linspace(rng.uniform(0.9, 1.1), rng.uniform(0.9, 1.1), frames)
    phase = np.pi * np.cumsum(glide_hz) / rate_hz
    harmonics = int(_top_hz(rate_hz) / glide_hz.max())
    # The sum of that many cosines in closed form: a pulse train without aliasing.
    pulses = (2 * harmonics + 1) * _periodic_sinc(phase, 2 * harmonics + 1) - 1
    excitation = pulses / _rms(pulses) + _BREATH * rng.standard_normal(frames)

    size = fft_size(frames)
    frequency_hz = np.fft.rfftfreq(size, 1 / rate_hz)[:, None]
    spectrum = np.fft.rfft(excitation, size) * _roll_off(frequency_hz[:, 0], rate_hz)
    shortening = (pitch_hz / _LOW_PITCH_HZ) ** 0.25  # higher voices have shorter tracts
    ends = []
    for vowel_hz in rng.choice(_VOWELS_HZ, 2):
        formants_hz = shortening * np.concatenate([vowel_hz, _FIXED_FORMANTS_HZ])
        tract = _resonance(frequency_hz, formants_hz, _FORMANT_WIDTHS_HZ) @ _FORMANT_GAINS
        ends.append(np.fft.irfft(spectrum * tract, size)[:frames])
    sound = ends[0] + np.linspace(0, 0.7, frames) * (ends[1] - ends[0])
    return sound / _rms(sound) * _envelope(frames, 0.015 * rate_hz, 0.05 * rate_hz)


def _consonant(rng: np.random.Generator, frames: int, rate_hz: float) -> Samples:
    """A hiss that swells, or a burst that dies away."""
    size = fft_size(frames)
    frequency_hz = np.fft.rfftfreq(size, 1 / rate_hz)
    centre_hz = rng.uniform(0.25, 0.8) * _top_hz(rate_hz)
    colour = _resonance(frequency_hz, centre_hz, 0.6 * centre_hz) * _roll_off(frequency_hz, rate_hz)
    sound = np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * colour, size)[:frames]
    attack = rng.choice([0.002 * rate_hz, 0.4 * frames])
    return sound / _rms(sound) * _envelope(frames, attack, frames - attack)


def _periodic_sinc(phase: Samples, order: int) -> Samples:
    turns = (phase / np.pi + 0.5) % 1 - 0.5
    return np.sinc(order * turns) / np.sinc(turns)


def _resonance(
    frequency_hz: Samples, centre_hz: Samples | float, width_hz: Samples | float
) -> Samples:
    damping = 1j * frequency_hz * width_hz
    return damping / (centre_hz**2 - frequency_hz**2 + damping)


def _top_hz(rate_hz: float) -> float:
    return min(_TOP_HZ, 0.48 * rate_hz)


def _roll_off(frequency_hz: Samples, rate_hz: float) -> Samples:
    return np.clip(20 * (1 - frequency_hz / _top_hz(rate_hz)), 0, 1)


def _envelope(frames: int, attack: float, release: float) -> Samples:
    position = np.arange(frames)
    rise = np.minimum(np.minimum(position / attack, position[::-1] / release), 1)
    return np.sin(np.pi / 2 * rise) ** 2


def _rms(samples: Samples) -> float:
    return float(np.sqrt(np.mean(samples**2)))
