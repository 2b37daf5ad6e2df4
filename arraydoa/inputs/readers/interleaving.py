"""Whether samples with no header are one channel or several, judged from the samples."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from arraydoa.inputs.readers.base import Samples

JUDGED_SAMPLES = 2**15
# In standard errors. Chance passes it about once in 10^10.
_BEYOND_CHANCE = 5.0
_CHANNEL_NAME = re.compile(r"(?<![a-z])(ch|chan|channel|rx|ant|antenna|mic)[-_ ]?\d", re.IGNORECASE)


def signs_of_one_file_a_channel(paths: Sequence[Path], starts: Sequence[Samples]) -> int:
    """Of three: the names say so, the files share a signal, and none is made of frames.

    No one sign is proof. Separate takes of one tone also share a signal, and a transmitter with
    as many samples a symbol as there are files looks like frames.
    """
    named = all(_CHANNEL_NAME.search(path.stem) for path in paths)
    framed = any(_neighbours(values, len(paths))[1] > _BEYOND_CHANCE for values in starts)
    return named + _share_a_signal(starts) + (not framed)


def reads_as_one_channel(values: Samples, channels: int) -> bool:
    """Whether neighbouring samples are plainly alike, as much across frames as within them."""
    likeness, unevenness = _neighbours(values, channels)
    return likeness > 10 * _BEYOND_CHANCE and unevenness < _BEYOND_CHANCE / 2


def _neighbours(values: Samples, channels: int) -> tuple[float, float]:
    """The mean product of neighbours, and how far it differs by place, in standard errors."""
    values = _levelled(values)
    frames = (len(values) - 1) // channels
    if frames < 2:
        return 0.0, 0.0
    products = (values[1:] * values[:-1].conj())[: frames * channels].reshape(frames, channels)
    apart = products - products.mean(axis=1, keepdims=True)
    if not apart.any():
        return 0.0, 0.0
    likeness = abs(products.mean()) / products.std() * np.sqrt(frames)
    return float(likeness), float(abs(apart.mean(axis=0)).max() / apart.std() * np.sqrt(frames))


def _share_a_signal(starts: Sequence[Samples]) -> bool:
    length = min(map(len, starts))
    # Whitened, so that the samples of a narrow signal do not count as independent.
    spectra = np.array([_levelled(np.fft.fft(_levelled(values[:length]))) for values in starts])
    coherence = abs((spectra[1:] * spectra[:-1].conj()).sum(axis=1)) / np.sqrt(length)
    return bool(np.median(coherence) > _BEYOND_CHANCE)


def _levelled(values: Samples) -> Samples:
    """Without the mean, and each of modulus 1."""
    centred = np.nan_to_num(values.ravel().astype(complex), posinf=0, neginf=0)
    return np.exp(1j * np.angle(centred - centred.mean()))
