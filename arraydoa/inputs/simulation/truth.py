"""The table of true directions that lies beside a simulated recording."""

import csv
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from arraydoa.errors import ArraydoaError, warn
from arraydoa.inputs.simulation.course import Course
from arraydoa.records import Source

if TYPE_CHECKING:
    from arraydoa.config.scene import Scene

Truth = Callable[[float], tuple[Source, ...]]

SUFFIX = ".truth.csv"
_VERSION = "1"
_FIRST_FIELDS = ("azimuth_deg", "broadside_deg")
# Files of the first release end before these.
_LAST_FIELDS = ("elevation_deg", "distance_m", "apparent_speed_m_s")
_COLUMNS = ("time_s", "source", "spell", *_FIRST_FIELDS, "power_db", "version", *_LAST_FIELDS)
_AUDIO_STEP_S = 0.1
_SNAPSHOT_STEPS = 1000


class _Spell(NamedTuple):
    source: int
    time_s: NDArray[np.float64]
    power_db: float
    courses: dict[str, NDArray[np.float64]]


def truth_path(recording: Path) -> Path:
    return recording.with_name(recording.name + SUFFIX)


def write_truth(path: Path, scene: "Scene") -> None:
    """One row for each source, spell of sound and step of time, and for both ends of each spell."""
    step_s = _AUDIO_STEP_S
    if scene.kind == "snapshots":
        step_s = math.ceil(scene.frames / _SNAPSHOT_STEPS) / scene.frames_per_s
    with path.open("w", newline="", encoding="ascii") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(_COLUMNS)
        for index, source in enumerate(scene.sources):
            course, power_db = Course(scene, index), f"{scene.level_db(source):g}"
            for spell, (begin_s, end_s) in enumerate(course.spells(0, scene.duration_s), 1):
                for time_s in _steps(max(begin_s, 0), min(end_s, scene.duration_s), step_s):
                    seen = course.seen(time_s)
                    first, last = _cells(seen, _FIRST_FIELDS), _cells(seen, _LAST_FIELDS)
                    when = f"{time_s:.12g}"
                    table.writerow((when, index + 1, spell, *first, power_db, _VERSION, *last))


def _cells(source: Source, names: tuple[str, ...]) -> list[str]:
    values = (getattr(source, name) for name in names)
    return ["" if value is None else f"{value:z.4f}" for value in values]


def _steps(begin_s: float, end_s: float, step_s: float) -> NDArray[np.float64]:
    inner = np.arange(math.floor(begin_s / step_s + 1.001), math.ceil(end_s / step_s - 0.001))
    return np.concatenate([[begin_s], inner * step_s, [end_s]])


def read_truth(recording: Path | str) -> Truth | None:
    """The true sources as a function of time, or None where there is no usable truth file."""
    path = truth_path(Path(recording))
    if not path.is_file():
        return None
    try:
        spells = _read_spells(path)
    except (OSError, ValueError, KeyError, TypeError, csv.Error) as error:
        cause = error if isinstance(error, ArraydoaError) else "it is not as `simulate` wrote it"
        warn(f"the ground truth in {path} is left out: {cause}")
        return None
    begins_s, ends_s = (np.array([spell.time_s[edge] for spell in spells]) for edge in (0, -1))

    def truth(time_s: float) -> tuple[Source, ...]:
        sources = {}
        for index in np.flatnonzero((begins_s <= time_s) & (time_s <= ends_s)):
            number, times_s, power_db, courses = spells[index]
            values: dict[str, Any] = {
                name: float(np.interp(time_s, times_s, course)) for name, course in courses.items()
            }
            values["azimuth_deg"] %= 360
            sources[number] = Source(std_deg=0.0, power_db=power_db, track=number, **values)
        return tuple(sources.values())

    return truth


def _read_spells(path: Path) -> list[_Spell]:
    groups: dict[tuple[int, str, float], list[dict[str, str]]] = {}
    with path.open(newline="", encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            if row["version"] != _VERSION:
                raise ArraydoaError(f"this release cannot read version {row['version']}")
            key = int(row["source"]), row["spell"], float(row["power_db"])
            groups.setdefault(key, []).append(row)
    spells = []
    for (source, _, power_db), rows in groups.items():
        names = ["time_s", *filter(rows[0].get, _FIRST_FIELDS + _LAST_FIELDS)]
        courses = {name: np.array([float(row[name]) for row in rows]) for name in names}
        courses["azimuth_deg"] = np.unwrap(courses["azimuth_deg"], period=360)
        spells.append(_Spell(source, courses.pop("time_s"), power_db, courses))
    return spells
