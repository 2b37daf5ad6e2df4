"""One WAV file for each track or place, each as long as the input and aligned with it."""

import re
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from types import TracebackType
from typing import Self

from arraydoa.config.setup import Setup
from arraydoa.errors import ArraydoaError, warn
from arraydoa.inputs.stream import Block, StreamInfo
from arraydoa.outputs.files.recorder import wav_header
from arraydoa.outputs.files.safety import drafting
from arraydoa.outputs.files.write_errors import prepare_to_write, reporting_write_errors
from arraydoa.records import Record
from arraydoa.separation.separator import FILE_LOOK_AHEAD_S, Separator, TrackSound

TRACK_FILES = "[tp][rl]ac[ke]_*.wav"
_TRACK_NAME = re.compile(r"(track|place)_[1-9]\d*\.wav")
_MANY_FILES = 12
_SAMPLE_BYTES = 4
# The part of our header that says "mono, 32-bit float", at a place where few other programs put it.
_SIGNATURE = slice(48, 60)


class TrackAudioWriter:
    """A listener that writes track_1.wav, track_2.wav, ... and removes those of an earlier run.

    Args:
        by: "track", or "place" for place_1.wav and so on.
        live: Whether files grow in place, and are valid at any moment. Otherwise they appear only
            if the run succeeds. By default, true for a stream without a known end.
    """

    def __init__(
        self,
        folder: Path,
        setup: Setup,
        info: StreamInfo,
        *,
        beamformer: str = "mvdr",
        live: bool | None = None,
        by: str = "track",
    ) -> None:
        if info.kind != "audio" or info.rate_hz is None:
            raise ArraydoaError(f"only audio can be separated, and {info.name} holds snapshots")
        self._live = info.frames is None if live is None else live
        self._separator = Separator(
            setup,
            rate_hz=info.rate_hz,
            beamformer=beamformer,
            by=by,
            look_ahead_s=0.0 if self._live else FILE_LOOK_AHEAD_S,
        )
        self._folder, self._rate_hz, self._by = Path(folder), round(info.rate_hz), by
        self._files: dict[int, Path] = {}
        self._drafts = ExitStack()
        prepare_to_write(self._path(1))
        self._earlier = _earlier_tracks(self._folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error is None:
            with self._drafts:
                self._complete()
            self._remove_earlier()
            if not self._files:
                warn(f"no source was tracked, so there is no audio in {self._folder}")
        elif self._live:
            with suppress(ArraydoaError):  # The first failure is the one to report.
                self._complete()
        else:
            self._drafts.__exit__(kind, error, traceback)

    def receive(self, block: Block | None, records: Sequence[Record]) -> None:
        if block is None:
            self._write(self._separator.finish(records))
        else:
            self._write(self._separator.push(block.samples, records, start_frame=block.start_frame))

    def _path(self, track: int) -> Path:
        return self._folder / f"{self._by}_{track}.wav"

    def _write(self, sounds: list[TrackSound]) -> None:
        for sound in sounds:
            if sound.track not in self._files:
                self._begin(sound.track)
            self._put(sound.track, sound.start_frame, sound.samples.astype("<f4").tobytes())

    def _begin(self, track: int) -> None:
        path = self._path(track)
        if self._live:
            self._remove_earlier()
            with reporting_write_errors(path):
                path.write_bytes(b"")
        self._files[track] = path if self._live else self._drafts.enter_context(drafting(path))
        self._earlier.discard(path)
        if len(self._files) == _MANY_FILES and self._by == "track":
            warn(
                f"{self._folder} has {_MANY_FILES} tracks so far, each as long as the input; "
                "--separate-by place writes one file for each place instead"
            )

    def _put(self, track: int, frame: int, data: bytes) -> None:
        """Silence is skipped over, so that on most file systems it takes neither time nor space.

        No file stays open, since a long run has more tracks than a process may have files.
        """
        header = wav_header(frame + len(data) // _SAMPLE_BYTES, 1, self._rate_hz)
        with reporting_write_errors(self._path(track)), self._files[track].open("r+b") as file:
            file.seek(len(header) + frame * _SAMPLE_BYTES)
            file.write(data)
            file.truncate()
            file.seek(0)
            file.write(header)

    def _complete(self) -> None:
        self._write(self._separator.finish())
        for track in self._files:
            self._put(track, self._separator.frames, b"")

    def _remove_earlier(self) -> None:
        while self._earlier:
            with reporting_write_errors(path := self._earlier.pop()):
                path.unlink(missing_ok=True)


def _earlier_tracks(folder: Path) -> set[Path]:
    """Recorders name their files track_1.wav too, and those must never be replaced."""
    paths = {path for path in folder.glob(TRACK_FILES) if _TRACK_NAME.fullmatch(path.name)}
    for path in sorted(paths):
        with reporting_write_errors(path), path.open("r+b") as file:
            head = file.read(_SIGNATURE.stop)
        if head and head[_SIGNATURE] != wav_header(0, 1, 1)[_SIGNATURE]:
            raise ArraydoaError(
                f"{path} is not from an earlier separation, and would be lost; "
                "choose another folder for the tracks"
            )
    return paths
