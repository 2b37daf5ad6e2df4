"""What becomes of a file whose name an output takes.

Only what a command can make again is replaced. All else moves aside under a numbered name.
"""

import itertools
import json
import os
from contextlib import suppress
from pathlib import Path

from arraydoa.errors import warn

PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_TRUTH_SUFFIX = ".truth.csv"
_TRUTH_START = "time_s,source,spell,azimuth_deg,"
_RECORD_COLUMNS = "time_s,track,azimuth_deg,std_deg,power_db,broadside_deg,held,ambiguous,wall_"
_WALL_TIME_COLUMN = _RECORD_COLUMNS.count(",")
_SIMULATION_COMMENT = "Simulated by arraydoa"
_LONGEST_LINE = 2**22


def can_be_made_again(path: Path) -> bool:
    """Whether the file is empty, a picture, records of a recording, or simulated audio or
    its truth.

    Records of live input are not: their sound is gone.
    """
    suffix = path.suffix.lower()
    with suppress(OSError, ValueError, LookupError, TypeError, RuntimeError):
        if not path.is_file() or path.stat().st_size == 0 or suffix in PICTURE_SUFFIXES:
            return True
        if suffix in (".wav", ".flac"):
            import soundfile

            with path.open("rb") as file, soundfile.SoundFile(file) as audio:
                return audio.comment == _SIMULATION_COMMENT
        with path.open(encoding="utf-8") as lines:
            first, second = (lines.readline(_LONGEST_LINE) for _ in range(2))
        if first.startswith(_RECORD_COLUMNS):
            return not second or not second.split(",")[_WALL_TIME_COLUMN]
        if first.startswith(_TRUTH_START):
            recording = path.with_name(path.name.removesuffix(_TRUTH_SUFFIX))
            return recording != path and can_be_made_again(recording)
        record = json.loads(first)
        return "arraydoa_version" in record["run"] and "wall_time_s" not in record
    return False


def move_aside(path: Path) -> None:
    """Free the name, unless the file is absent or empty. A recording takes its truth along."""
    target = Path(os.path.realpath(path)) if path.is_symlink() else path
    if not target.is_file() or target.stat().st_size == 0:
        return
    kept = numbered(target)
    target.rename(kept)
    with suppress(OSError):
        _truth_of(target).rename(_truth_of(kept))
    warn(f"{path} was there already; the earlier file is kept as {kept}")


def numbered(path: Path) -> Path:
    """The first free name among take.1.wav, take.2.wav and so on."""
    names = (path.with_name(f"{path.stem}.{count}{path.suffix}") for count in itertools.count(1))
    return next(n for n in names if not (os.path.lexists(n) or os.path.lexists(_truth_of(n))))


def _truth_of(recording: Path) -> Path:
    return recording.with_name(recording.name + _TRUTH_SUFFIX)
