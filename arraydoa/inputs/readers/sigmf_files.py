"""SigMF recordings, collections and archives."""

import hashlib
import json
import tarfile
from bisect import bisect_right
from collections.abc import Sequence
from pathlib import Path, PurePath, PurePosixPath
from typing import NamedTuple

import numpy as np

from arraydoa.errors import ArraydoaError, warn
from arraydoa.inputs.readers.base import (
    FileStream,
    JoinedStream,
    Samples,
    Span,
    check_channels,
    explained,
    rate_in_use,
    warn_cut_off,
)
from arraydoa.inputs.readers.options import ReadOptions
from arraydoa.inputs.readers.raw import RawStream
from arraydoa.inputs.readers.sample_formats import parse_sample_format
from arraydoa.inputs.readers.sigmf_metadata import (
    Fields,
    captures_of,
    check_extensions,
    positive,
    start_frames,
)
from arraydoa.inputs.stream import StreamInfo
from arraydoa.limits import MAX_METADATA_BYTES, MAX_VARIABLES
from arraydoa.text import decode

_META, _DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
# Longer recordings are not read a second time for their checksum.
_LONGEST_CHECKED_BYTES = 2**26


class _Extent(NamedTuple):
    path: Path
    offset: int
    size: int

    def content(self) -> bytes:
        with self.path.open("rb") as file:
            file.seek(self.offset)
            return file.read(self.size)

    def contradicts(self, sha512: str | None) -> bool:
        if not sha512 or self.size > _LONGEST_CHECKED_BYTES:
            return False
        return hashlib.sha512(self.content()).hexdigest() != sha512.lower()


class _Store:
    """The files beside a recording, or the members of an archive, which are read in place."""

    def __init__(self, archive: Path | None = None) -> None:
        self._archive = archive
        self.members: dict[PurePath, _Extent] = {}
        if archive is not None:
            self._list(archive)

    def _list(self, archive: Path) -> None:
        stored_bytes = archive.stat().st_size
        with tarfile.open(archive, "r:") as opened:
            for count, member in enumerate(opened):
                if count > MAX_VARIABLES:
                    raise ArraydoaError(f"{archive} passes the limit of {MAX_VARIABLES} members")
                name = PurePosixPath(member.name)
                if member.isfile() and not member.issparse() and not name.name.startswith("._"):
                    size = min(member.size, stored_bytes - member.offset_data)
                    self.members[name] = _Extent(archive, member.offset_data, size)

    def find(self, name: PurePath) -> _Extent | None:
        if self._archive is None:
            path = Path(name)
            return _Extent(path, 0, path.stat().st_size) if path.is_file() else None
        # A collection names its recordings without the folder that each has in an archive.
        alike = [extent for member, extent in self.members.items() if member.name == name.name]
        return self.members.get(name) or (alike[0] if len(alike) == 1 else None)

    def label(self, name: PurePath) -> str:
        return str(name) if self._archive is None else f"{self._archive} ({name.name})"

    def json(self, name: PurePath) -> Fields:
        label = self.label(name)
        if (extent := self.find(name)) is None:
            raise ArraydoaError(f"{label} is missing, and SigMF samples cannot be read without it")
        if extent.size > MAX_METADATA_BYTES:
            raise ArraydoaError(f"{label} passes the limit of {MAX_METADATA_BYTES} bytes")
        with explained(label, "it is not valid JSON"):
            return json.loads(decode(extent.content()))


class SigmfStream(FileStream):
    """
    Attributes:
        channel_index: The element of the array that its first channel is, if it says so.
        starts: When each capture begins, in frames.
    """

    def __init__(self, store: _Store, meta: PurePath, name: str, options: ReadOptions) -> None:
        metadata = store.json(meta)
        fields = metadata["global"]
        check_extensions(name, fields)
        self.channel_index: int | None = fields.get("spatial:channel_index")
        self._format = parse_sample_format(fields["core:datatype"])
        channels = int(fields.get("core:num_channels", 1))
        check_channels(name, channels)
        rate_hz = rate_in_use(name, positive(name, fields, "core:sample_rate"), options.rate_hz)
        if self._format.kind == "audio" and rate_hz is None:
            raise ArraydoaError(f"{name} is real-valued and states no sample rate; give --rate")
        dataset = _data_path(meta, metadata)
        if (data := store.find(dataset)) is None:
            raise ArraydoaError(f"{name} describes samples in {dataset}, which is missing")
        self._data = data
        self.captures, cut = captures_of(metadata, data.size, channels * self._format.sample_bytes)
        if not self.captures:
            raise ArraydoaError(f"{store.label(dataset)} holds no samples")
        self.starts = start_frames(self.captures, rate_hz)
        self.info = StreamInfo(
            name, self._format.kind, channels, rate_hz, self._end(name), self._carrier_hz(name)
        )
        if cut:
            warn_cut_off(self.info, sum(capture.frames for capture in self.captures))
        elif data.contradicts(fields.get("core:sha512")):
            warn(
                f"{store.label(dataset)} does not match its checksum, so it was cut off or "
                "changed; using it as is"
            )

    def spans(self) -> list[Span]:
        return [
            (start, start + capture.frames)
            for start, capture in zip(self.starts, self.captures, strict=True)
            if "spatial:calibration" not in capture.fields
        ]

    def read(self, start_frame: int, frames: int) -> Samples:
        index = bisect_right(self.starts, start_frame) - 1
        capture, offset = self.captures[index], self._data.offset
        layout = (self._data.path, self._format, self.info.channels, None)
        raw = RawStream(*layout, offset=offset + capture.offset, size=self._data.size)
        samples = raw.read(start_frame - self.starts[index], frames)
        if phase_deg := float(capture.fields.get("spatial:phase_offset", 0)):
            if self.info.kind == "audio":
                raise ArraydoaError(f"{self.info.name}: real samples cannot have a phase_offset")
            samples *= np.exp(-1j * np.radians(phase_deg))
        return samples

    def _end(self, name: str) -> int:
        if not (spans := self.spans()):
            raise ArraydoaError(
                f"{name} holds only calibration signals; to analyse them, take "
                "spatial:calibration out of its captures"
            )
        if left_out := len(self.captures) - len(spans):
            warn(f"leaving out {left_out} calibration capture(s) of {name}")
        return spans[-1][1]

    def _carrier_hz(self, name: str) -> float | None:
        carriers_hz = {
            carrier_hz
            for capture in self.captures
            if "spatial:calibration" not in capture.fields
            and (carrier_hz := positive(name, capture.fields, "core:frequency"))
        }
        if len(carriers_hz) > 1:
            raise ArraydoaError(
                f"{name} is retuned between {min(carriers_hz):g} and {max(carriers_hz):g} Hz, "
                "and directions need one wavelength; save each capture as its own recording"
            )
        return min(carriers_hz, default=None) if self._format.is_complex else None


def open_sigmf(path: Path, options: ReadOptions) -> FileStream:
    if path.suffix.lower() == ".sigmf":
        store = _Store(path)
        metas = _chosen_in_archive(path, store, options.variable)
    else:
        store = _Store()
        is_collection = path.suffix == _COLLECTION
        metas = _members(store, path) if is_collection else [path.with_suffix(_META)]
    check_channels(path, len(metas))
    if len(metas) == 1:
        return SigmfStream(store, metas[0], str(path), options)
    parts = [SigmfStream(store, meta, store.label(meta), options) for meta in metas]
    return JoinedStream(str(path), as_one_array(parts))


def as_one_array(parts: Sequence[SigmfStream]) -> list[SigmfStream]:
    """Recordings of one array, in the order of its elements and on one clock."""
    ordered = list(parts)
    if all(part.channel_index is not None for part in parts):
        ordered.sort(key=lambda part: part.channel_index or 0)
        if len({part.channel_index for part in parts}) < len(parts):
            names = ", ".join(Path(part.info.name).name for part in parts[:4])
            raise ArraydoaError(f"two of {names} state the same spatial:channel_index; correct it")
    counters = [part.captures[0].fields.get("core:global_index") for part in ordered]
    if None not in counters:
        first = min(int(counter or 0) for counter in counters)
        for part, counter in zip(ordered, counters, strict=True):
            part.starts = [start + int(counter or 0) - first for start in part.starts]
    elif len({tuple(capture.stored_frame for capture in p.captures) for p in ordered}) == 1:
        # Time stamps differ by more than a sample between channels that were taken together.
        for part in ordered:
            part.starts = ordered[0].starts
    return ordered


def sigmf_files(path: Path) -> list[Path]:
    if path.suffix == _COLLECTION:
        metas = _members(_Store(), path)
        return [path, *(file for meta in metas for file in sigmf_files(Path(meta)))]
    meta = path.with_suffix(_META)
    return [meta, Path(_data_path(meta, _Store().json(meta)))]


def _members(store: _Store, collection: PurePath) -> list[PurePath]:
    """The metadata file of each stream, as listed."""
    fields = store.json(collection)["collection"]
    check_extensions(store.label(collection), fields)
    # Before SigMF 1.2, a stream was a [name, hash] pair.
    names = [s[0] if isinstance(s, list) else s["name"] for s in fields["core:streams"]]
    return [collection.parent / (n.removesuffix(_DATA).removesuffix(_META) + _META) for n in names]


def _chosen_in_archive(path: Path, store: _Store, wanted: str | None) -> list[PurePath]:
    """The recordings that make up the one thing that the archive holds, or the one named."""
    collections = {n: _members(store, n) for n in store.members if n.suffix == _COLLECTION}
    collected = {meta.name for metas in collections.values() for meta in metas}
    alone = {n: [n] for n in store.members if n.suffix == _META and n.name not in collected}
    choices = collections | alone
    if len(choices) > 1 and wanted is not None:
        choices = {n: metas for n, metas in choices.items() if n.stem == wanted} or choices
    if len(choices) == 1:
        return next(iter(choices.values()))
    if not choices:
        raise ArraydoaError(f"{path} holds no SigMF recording")
    indices = {store.json(meta)["global"].get("spatial:channel_index") for meta in alone}
    if len(indices - {None}) == len(choices):
        return list(alone)
    names = ", ".join(sorted(name.stem for name in choices)[:12])
    raise ArraydoaError(
        f"{path} holds {len(choices)} recordings ({names}); choose one with --variable, or "
        "unpack it with tar and give them all"
    )


def _data_path(meta: PurePath, metadata: Fields) -> PurePath:
    name = metadata["global"].get("core:dataset")
    return meta.parent / PurePath(name).name if name else meta.with_suffix(_DATA)
