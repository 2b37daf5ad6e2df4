"""The table of true directions that lies beside a simulated recording."""

import csv
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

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
_COLUMNS = ("time_s", "source", "spell", "azimuth_deg", "broadside_deg", "power_db", "version")
_AUDIO_STEP_S = 0.1
_SNAPSHOT_STEPS = 1000


class _Spell(NamedTuple):
    source: int
    time_s: NDArray[np.float64]
    unwrapped_deg: NDArray[np.float64]
    power_db: float
    linear: bool


def truth_path(recording: Path) -> Path:
    return recording.with_name(recording.name + SUFFIX)


def true_source(number: int, azimuth_deg: float, power_db: float, linear: bool) -> Source:
    return Source(azimuth_deg, 0.0, power_db, 90 - azimuth_deg if linear else None, number)


def write_truth(path: Path, scene: "Scene") -> None:
    """One row for each source, spell of sound and step of time, and for both ends of each spell."""
    step_s, linear = _AUDIO_STEP_S, scene.setup.array.is_linear
    if scene.kind == "snapshots":
        step_s = math.ceil(scene.frames / _SNAPSHOT_STEPS) / scene.frames_per_s
    with path.open("w", newline="", encoding="ascii") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(_COLUMNS)
        for index, source in enumerate(scene.sources):
            course, power_db = Course(scene, index), f"{scene.level_db(source):g}"
            for spell, (begin_s, end_s) in enumerate(course.spells(0, scene.duration_s), 1):
                times_s = _steps(max(begin_s, 0), min(end_s, scene.duration_s), step_s)
                for time_s, azimuth in zip(times_s, course.seen_deg(times_s), strict=True):
                    angles = f"{azimuth:.4f}", f"{90 - azimuth:.4f}" if linear else ""
                    table.writerow(
                        (f"{time_s:.12g}", index + 1, spell, *angles, power_db, _VERSION)
                    )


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
            number, times_s, unwrapped_deg, power_db, linear = spells[index]
            azimuth_deg = float(np.interp(time_s, times_s, unwrapped_deg)) % 360
            sources[number] = true_source(number, azimuth_deg, power_db, linear)
        return tuple(sources.values())

    return truth


def _read_spells(path: Path) -> list[_Spell]:
    points: dict[tuple[int, str, float, bool], list[tuple[float, float]]] = {}
    with path.open(newline="", encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            if row["version"] != _VERSION:
                raise ArraydoaError(f"this release cannot read version {row['version']}")
            key = (
                int(row["source"]),
                row["spell"],
                float(row["power_db"]),
                bool(row["broadside_deg"]),
            )
            points.setdefault(key, []).append((float(row["time_s"]), float(row["azimuth_deg"])))
    spells = []
    for (source, _, power_db, linear), rows in points.items():
        time_s, azimuth_deg = np.transpose(rows)
        spells.append(_Spell(source, time_s, np.unwrap(azimuth_deg, period=360), power_db, linear))
    return spells
