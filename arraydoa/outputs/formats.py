"""Records as JSON lines and as CSV rows."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Protocol

from arraydoa.errors import ArraydoaError
from arraydoa.records import AXES, AXIS_STDS, Record, Source
from arraydoa.text import printable

# Raised only when a field changes its meaning or goes. New fields may come at any time.
FORMAT_VERSION = 1
CSV_COLUMNS = (
    "time_s",
    "track",
    "azimuth_deg",
    "std_deg",
    "power_db",
    "broadside_deg",
    "held",
    "ambiguous",
    "wall_time_s",
    "file",
    "run",
    "place",
    "elevation_deg",
    "elevation_std_deg",
    "distance_m",
    "distance_std_m",
    "apparent_speed_m_s",
    "frequency_offset_hz",
    "back_azimuth_deg",
    "name",
    "focus",
    "heading_deg",
    "low_hz",
    "high_hz",
    *AXES,
    *AXIS_STDS,
)
# Each is left out where it does not apply, and has this format.
_OPTIONAL_NUMBERS = {
    "elevation_deg": ".6f",
    "elevation_std_deg": ".4g",
    "distance_m": ".6g",
    "distance_std_m": ".4g",
    "apparent_speed_m_s": ".6g",
    "frequency_offset_hz": ".3f",
    "heard_s": ".9f",
    "back_azimuth_deg": ".6f",
    "low_hz": ".4g",
    "high_hz": ".4g",
}
_FORMULA_STARTS = tuple("=+-@\N{FULLWIDTH EQUALS SIGN}")
_ENCODER = json.JSONEncoder(allow_nan=False, check_circular=False)

Fields = dict[str, Any]


class Format(Protocol):
    """Turns records into bytes. `first` marks the start of a file or of a connection."""

    def encode(self, record: Record, *, first: bool) -> bytes: ...


class JsonLines:
    """One line a record. The first also describes the run, and all may name their `file`."""

    header = b""

    def __init__(self, run: Fields, *, file: str | None = None) -> None:
        self._run = run
        self._label = {} if file is None else {"file": file}

    def encode(self, record: Record, *, first: bool) -> bytes:
        fields = record_fields(record) | self._label | ({"run": self._run} if first else {})
        return f"{to_json(fields)}\n".encode()


class Csv:
    """One row a source, and a row without a direction for an empty block."""

    header = f"{','.join(CSV_COLUMNS)}\r\n".encode()

    def __init__(self, run: Fields, *, file: str) -> None:
        self._run = run
        self._file = spreadsheet_text(printable(file, keep="\t\n"))

    def encode(self, record: Record, *, first: bool) -> bytes:
        block: Fields = record_fields(record) | {"file": self._file}
        rows = [block | with_axes(source) for source in block["sources"] or [{}]]
        for row in rows:
            if row.get("name", "").startswith(_FORMULA_STARTS):
                row["name"] = f"'{row['name']}"
        if first:
            rows[0]["run"] = to_json(self._run)
        text = io.StringIO()
        csv.writer(text).writerows(_cells(row) for row in rows)
        return text.getvalue().encode(errors="backslashreplace")


def format_of(path: Path) -> type[JsonLines] | type[Csv]:
    suffix = path.suffix.lower()
    if suffix not in (".jsonl", ".ndjson", ".csv"):
        raise ArraydoaError(
            f"--out {path}: the name must end in .jsonl or .csv "
            "(--jsonl sends the records to standard output)"
        )
    return Csv if suffix == ".csv" else JsonLines


def record_fields(record: Record) -> Fields:
    fields: Fields = {
        "time_s": round(float(record.time_s), 9),
        "sources": [source_fields(source) for source in record.sources],
        "focus": record.focus,
    }
    if record.wall_time_s is not None:
        fields["wall_time_s"] = round(float(record.wall_time_s), 4)
    if record.heading_deg is not None:
        fields["heading_deg"] = round(record.heading_deg, 6) % 360
    return fields


def source_fields(source: Source) -> Fields:
    """Plain values, with None for what is not finite. Fields that do not apply are left out."""
    fields: Fields = {} if source.track is None else {"track": int(source.track)}
    fields["azimuth_deg"] = _finite(round(source.azimuth_deg, 6) % 360)
    fields["std_deg"] = _finite(float(f"{source.std_deg:.4g}"))
    fields["power_db"] = _finite(round(source.power_db, 2))
    if source.broadside_deg is not None:
        fields["broadside_deg"] = _finite(round(source.broadside_deg, 6))
    if source.track is not None:
        fields["held"] = bool(source.held)
    fields["ambiguous"] = bool(source.ambiguous)
    if source.place is not None:
        fields["place"] = int(source.place)
    for name, layout in _OPTIONAL_NUMBERS.items():
        if (value := getattr(source, name)) is not None:
            fields[name] = _finite(float(format(value, layout)))
    if source.position_m is not None:
        fields["position_m"] = [_finite(round(value, 6)) for value in source.position_m]
    if source.position_std_m is not None:
        fields["position_std_m"] = [_finite(float(f"{std:.4g}")) for std in source.position_std_m]
    if source.heard_s is not None or source.moving:
        fields["moving"] = bool(source.moving)
    if source.name is not None:
        fields["name"] = source.name
    return fields


def with_axes(fields: Fields) -> Fields:
    """A source's fields, and one more for each coordinate of its position and of that's error."""
    for name, axes in (("position_m", AXES), ("position_std_m", AXIS_STDS)):
        if name in fields:
            fields = fields | dict(zip(axes, fields[name], strict=True))
    return fields


def to_json(fields: Mapping[str, Any]) -> str:
    return _ENCODER.encode(fields)


def spreadsheet_text(name: str) -> str:
    """A file name that no spreadsheet takes for a formula, and that still opens the file."""
    return f"./{name}" if name.startswith(_FORMULA_STARTS) or name[:1].isspace() else name


def _finite(value: float) -> float | None:
    return float(value) + 0.0 if math.isfinite(value) else None  # Adding 0 turns -0.0 into 0.0.


def _cells(row: Fields) -> Iterable[Any]:
    values = (row.get(column) for column in CSV_COLUMNS)
    return (int(value) if isinstance(value, bool) else value for value in values)
