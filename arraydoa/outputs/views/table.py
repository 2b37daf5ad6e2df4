"""The result for one recording, laid out for reading."""

import math
from collections.abc import Sequence

from arraydoa.outputs.formats import Fields

MAX_TRACKS_SHOWN = 20
# More than a still source's track wanders in a room.
_MOVED_DEG = 15


def format_result(result: Fields) -> str:
    """The dominant directions and the tracks, from the fields that --json prints."""
    lines = [f"{result['file']}: {describe_input(result)}", ""]
    lines += _source_lines(result["sources"])
    if not result["sources"] and not result["tracks"]:
        lines.append("  If there was one, check the geometry and the field of view.")
        if band_hz := result.get("band_hz"):
            lines.append(f"  Only {band_hz[0]:.0f} to {band_hz[1]:.0f} Hz was used; see --band.")
    # In a single block, the tracks would only repeat the directions.
    if result["tracks"] and result["blocks"] > 1:
        lines += ["", *_track_lines(result)]
    return "\n".join(lines)


def describe_input(result: Fields) -> str:
    source = result["run"]["input"]
    channels = f"{source['channels']} channels"
    if "rate_hz" in source:
        return f"{result['duration_s']:.6g} s, {channels} at {source['rate_hz']:.10g} Hz"
    count = round(result["duration_s"])
    return f"{count} snapshot{'s' * (count != 1)}, {channels}"


def _source_lines(sources: Sequence[Fields]) -> list[str]:
    if not sources:
        return ["  No dominant source."]
    angles = ["azimuth_deg", "std_deg", *["broadside_deg"] * ("broadside_deg" in sources[0])]
    decimals = decimals_for(min(source["std_deg"] or 1.0 for source in sources))
    rows = [
        [
            str(number),
            *(_number(source[name], decimals) for name in angles),
            _number(source["power_db"], 1),
        ]
        for number, source in enumerate(sources, 1)
    ]
    lines = _aligned(["source", *angles, "power_db"], rows)
    for line, source in enumerate(sources, 1):
        if source["ambiguous"]:
            lines[line] += "  ambiguous: another direction fits as well (spatial aliasing)"
    return lines


def _track_lines(result: Fields) -> list[str]:
    longest = sorted(result["tracks"], key=lambda track: -track["blocks"])[:MAX_TRACKS_SHOWN]
    timed = "rate_hz" in result["run"]["input"]
    decimals = decimals_for(result["duration_s"] / result["blocks"] * 1.5) if timed else 0
    values = ["azimuth_deg", "start_deg", "end_deg", "power_db"]
    rows = [
        [
            str(track["track"]),
            *(_number(track[name], decimals) for name in ("start_s", "end_s")),
            *(_number(track[name], 1) for name in values),
        ]
        for track in sorted(longest, key=lambda track: track["track"])
    ]
    span = ["start_s", "end_s"] if timed else ["from_snapshot", "to_snapshot"]
    lines = _aligned(["track", *span, *values], rows)
    if more := result["track_count"] - len(rows):
        lines.append(f"  and {more} shorter; --out writes every track")
    turns_deg = ((track["end_deg"] - track["start_deg"] + 180) % 360 - 180 for track in longest)
    if any(abs(turn_deg) > _MOVED_DEG for turn_deg in turns_deg):
        lines += ["", "  A moving source has no one direction: go by its track (--plot draws it)."]
    return lines


def decimals_for(step: float) -> int:
    """Enough to show the first digit of `step`."""
    return min(max(1, -math.floor(math.log10(step))), 6)


def _number(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:z.{decimals}f}"


def _aligned(header: list[str], rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return [
        "".join(cell.rjust(width + 2) for cell, width in zip(row, widths, strict=True))
        for row in (header, *rows)
    ]
