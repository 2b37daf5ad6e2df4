"""SigMF recordings, collections and archives."""

import json
import math
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from sigmf import SigMFCollection, SigMFFile, sigmffile
from sigmf.error import SigMFFileError

from arraydoa.errors import ArraydoaError, warn
from arraydoa.inputs.readers.base import (
    FileStream,
    JoinedStream,
    Samples,
    check_channels,
    explained,
    rate_in_use,
    warn_cut_off,
)
from arraydoa.inputs.readers.options import ReadOptions
from arraydoa.inputs.readers.sample_formats import parse_sample_format
from arraydoa.inputs.stream import StreamInfo
from arraydoa.limits import MAX_METADATA_BYTES
from arraydoa.records import Kind
from arraydoa.text import decode

# Longer recordings are not read a second time for their checksum.
_LONGEST_CHECKED_BYTES = 2**26


class SigmfStream(FileStream):
    def __init__(self, path: Path, recording: SigMFFile, options: ReadOptions) -> None:
        self._recording = recording
        kind: Kind = "snapshots" if recording.is_complex_data else "audio"
        stated_hz = _positive(path, recording.get_global_info(), "core:sample_rate")
        rate_hz = rate_in_use(path, stated_hz, options.rate_hz)
        if kind == "audio" and rate_hz is None:
            raise ArraydoaError(f"{path} is real-valued and states no sample rate; give --rate")
        carriers_hz = {
            carrier_hz
            for capture in recording.get_captures()
            if (carrier_hz := _positive(path, capture, "core:frequency"))
        }
        if len(carriers_hz) > 1:
            raise ArraydoaError(
                f"{path} is retuned between {min(carriers_hz):g} and {max(carriers_hz):g} Hz, "
                "and directions need one wavelength; save each capture as its own recording"
            )
        carrier_hz = min(carriers_hz, default=None) if kind == "snapshots" else None
        check_channels(path, recording.num_channels)
        self.info = StreamInfo(
            str(path), kind, recording.num_channels, rate_hz, recording.sample_count, carrier_hz
        )

    def read(self, start_frame: int, frames: int) -> Samples:
        return self._recording.read_samples(start_frame, frames).reshape(-1, self.info.channels)


def open_sigmf(path: Path, options: ReadOptions) -> FileStream:
    if path.suffix == ".sigmf":
        return SigmfStream(path, sigmffile.fromarchive(path, skip_checksum=True), options)
    if path.suffix != ".sigmf-collection":
        return _open_recording(path, options)
    members = collection_members(path)
    check_channels(path, len(members))
    with ExitStack() as opened:
        parts = [opened.enter_context(_open_recording(member, options)) for member in members]
        joined = JoinedStream(str(path), parts)
        opened.pop_all()
    return joined


def collection_members(path: Path) -> list[Path]:
    """The metadata file of each channel, in order."""
    metadata = _read_json(path)
    # Before SigMF 1.2, a stream was a [name, hash] pair.
    metadata["collection"]["core:streams"] = [
        {"name": stream[0]} if isinstance(stream, list) else stream
        for stream in metadata["collection"]["core:streams"]
    ]
    names = SigMFCollection(metadata=metadata, skip_checksums=True).get_stream_names()
    return [sigmffile.get_sigmf_filenames(path.parent / name)["meta_fn"] for name in names]


def sigmf_files(path: Path) -> list[Path]:
    if path.suffix == ".sigmf-collection":
        return [path, *(file for meta in collection_members(path) for file in sigmf_files(meta))]
    meta = path.with_suffix(".sigmf-meta")
    return [meta, _data_path(meta, _read_json(meta))]


def _open_recording(path: Path, options: ReadOptions) -> SigmfStream:
    meta = path.with_suffix(".sigmf-meta")
    metadata = _read_json(meta)
    recording = SigMFFile(metadata=metadata)
    data = _data_path(meta, metadata)
    if not data.is_file():
        raise ArraydoaError(f"{meta} describes samples in {data}, which is missing")
    check_channels(meta, recording.num_channels)
    offset, *later_headers = [
        c.get("core:header_bytes", 0) for c in recording.get_captures() or [{}]
    ]
    if any(later_headers):
        raise ArraydoaError(f"{meta} has headers between its captures, which is not supported")
    size = data.stat().st_size - offset - recording.get_global_field("core:trailing_bytes", 0)
    frame_bytes = parse_sample_format(recording.datatype).sample_bytes * recording.num_channels
    if size < frame_bytes:
        raise ArraydoaError(f"{data} holds no samples")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        whole = size - size % frame_bytes
        recording.set_data_file(data, skip_checksum=True, offset=offset, size_bytes=whole)
    stream = SigmfStream(path, recording, options)
    if whole < size:
        warn_cut_off(stream.info, recording.sample_count)
    elif size <= _LONGEST_CHECKED_BYTES and recording.get_global_field("core:sha512"):
        try:
            recording.calculate_hash()
        except SigMFFileError:
            warn(
                f"{data} does not match its checksum, so it was cut off or changed; using it as is"
            )
    return stream


def _data_path(meta: Path, metadata: dict[str, Any]) -> Path:
    name = metadata["global"].get("core:dataset")
    return meta.parent / Path(name).name if name else meta.with_suffix(".sigmf-data")


def _read_json(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise ArraydoaError(f"{path} is missing, and SigMF samples cannot be read without it")
    if path.stat().st_size > MAX_METADATA_BYTES:
        raise ArraydoaError(f"{path} passes the limit of {MAX_METADATA_BYTES} bytes for metadata")
    with explained(path, "it is not valid JSON"):
        return json.loads(decode(path.read_bytes()))


def _positive(path: Path, fields: dict[str, Any], key: str) -> float | None:
    value = float(fields.get(key) or 0)
    if not 0 <= value < math.inf:
        raise ArraydoaError(f"{path}: {key} must be a positive number, not {value}")
    return value or None
