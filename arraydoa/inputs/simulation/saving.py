"""Simulated samples to files, block by block."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from arraydoa.errors import ArraydoaError
from arraydoa.inputs.simulation.chunks import Samples
from arraydoa.inputs.stream import Block, StreamInfo

_SUFFIXES = {"audio": (".wav", ".flac"), "snapshots": (".npy",)}
_SUBTYPES = {16: "PCM_16", 24: "PCM_24", 32: "FLOAT"}
_MOST_FLAC_CHANNELS = 8
_MOST_WAV_BYTES = 2**32 - 2**16
_PROBE_BYTES = 1 << 20


def check_format(path: Path, info: StreamInfo, bits: int) -> None:
    suffix, suffixes = path.suffix.lower(), _SUFFIXES[info.kind]
    if suffix not in suffixes:
        raise ArraydoaError(
            f"cannot write {info.kind} to {path}; end the name in {' or '.join(suffixes)}"
        )
    if suffix == ".flac" and (info.channels > _MOST_FLAC_CHANNELS or bits > 24):
        raise ArraydoaError(
            f"FLAC holds at most {_MOST_FLAC_CHANNELS} channels of 24 bits; use .wav"
        )


def save_samples(path: Path, info: StreamInfo, blocks: Iterable[Block], bits: int) -> None:
    if info.kind == "audio":
        _save_audio(path, info, blocks, bits)
        return
    # In Fortran order a (sensors, snapshots) matrix is stored snapshot after snapshot.
    header = {"descr": "<c16", "fortran_order": True, "shape": (info.channels, info.frames)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for block in blocks:
            file.write(block.samples.astype("<c16").tobytes())


def raw_bytes(samples: Samples, bits: int) -> bytes:
    """Interleaved and little-endian: integers of 16 or 24 bits, float32, or complex64."""
    if np.iscomplexobj(samples):
        return samples.astype("<c8").tobytes()
    if bits == 32:
        return samples.astype("<f4").tobytes()
    octets = _quantise(samples, bits).reshape(-1, 1).view(np.uint8)
    return octets[:, 4 - bits // 8 :].tobytes()


def _save_audio(path: Path, info: StreamInfo, blocks: Iterable[Block], bits: int) -> None:
    import soundfile

    container = path.suffix[1:].upper()
    if container == "WAV" and (info.frames or 0) * info.channels * bits // 8 > _MOST_WAV_BYTES:
        container = "RF64"
    layout = round(info.rate_hz or 0), info.channels, _SUBTYPES[bits]
    try:
        with soundfile.SoundFile(path, "w", *layout, format=container) as file:
            file.comment = "Simulated by arraydoa"
            for block in blocks:
                file.write(block.samples if bits == 32 else _quantise(block.samples, bits))
    except (soundfile.LibsndfileError, AssertionError) as error:  # the second is a short write
        # libsndfile hides the system's reason, such as a full disk. Writing again brings it out.
        with path.open("ab") as again:
            again.write(bytes(_PROBE_BYTES))
        raise ArraydoaError(f"cannot write the recording: {error}") from None


def _quantise(samples: Samples, bits: int) -> Samples:
    """Rounded to that many bits, at the top of 32-bit integers."""
    steps = np.round(samples * 2 ** (bits - 1))
    if np.abs(steps).max() >= 2 ** (bits - 1):
        raise ArraydoaError(
            f"the sound peaks {20 * np.log10(np.abs(samples).max()):.1f} dB above full scale and "
            "would clip; lower the scene's levels, or use --bits 32"
        )
    return steps.astype("<i4") << (32 - bits)
