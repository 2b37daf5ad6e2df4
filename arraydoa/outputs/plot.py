"""The picture of a recording: directions over time beside the spectrum of the whole."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from arraydoa.config.setup import Setup
from arraydoa.outputs.formats import Fields, to_json
from arraydoa.outputs.history import History
from arraydoa.outputs.table import describe_input
from arraydoa.records import Source, Spectrum, Summary

_Z_95 = 1.96
_TRACKS_IN_LEGEND = 8
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_TRACK_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#8C6D31")
_INK, _BEAM, _PEAK = "#222222", "#D9DEE5", "#C1272D"
_STYLE = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "grid.color": "#ECECEC",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "text.parse_math": False,  # File names may hold dollar signs.
    "text.usetex": False,
}


def save_plot(path: Path, result: Fields, summary: Summary, history: History, setup: Setup) -> None:
    with rc_context(_STYLE):  # type: ignore[arg-type, unused-ignore]
        key = {".png": "Description", ".svg": "Description", ".pdf": "Subject"}.get(path.suffix)
        metadata = {key: to_json(result["run"])} if key else None
        draw(result, summary, history, setup).savefig(path, dpi=130, metadata=metadata)


def draw(result: Fields, summary: Summary, history: History, setup: Setup) -> Figure:
    """A single block has no course in time, so its spectrum gets the whole figure."""
    over_time = len(history.records) > 1
    figure = Figure(figsize=(11, 5.4) if over_time else (9, 4.6), layout="constrained")
    name = result["file"].encode(errors="backslashreplace").decode()
    figure.suptitle(f"{name if len(name) < 70 else '…' + name[-68:]}: {describe_input(result)}")
    view = setup.array.field_of_view_deg
    if over_time:
        tracks, spectrum = figure.subplots(1, 2, sharey=True, width_ratios=(3, 1.15))
        _draw_tracks(tracks, history, view)
        tracks.set_xlim(0, 1.01 * max(summary.duration_s, history.records[-1].time_s))
        tracks.set_xlabel("Time (s)" if "rate_hz" in result["run"]["input"] else "Snapshot")
        _scale_azimuth(tracks, setup, upright=True)
    else:
        spectrum = figure.subplots()
        _scale_azimuth(spectrum, setup, upright=False)
    _draw_spectrum(spectrum, summary, setup, upright=over_time)
    if any(axes.get_legend_handles_labels()[0] for axes in figure.axes):
        figure.legend(loc="outside lower center", ncols=6)
    return figure


def _draw_tracks(axes: Axes, history: History, view: tuple[float, float]) -> None:
    tracks: dict[int, list[tuple[float, Source]]] = defaultdict(list)
    for record in history.records:
        for source in record.sources:
            if not source.held:
                tracks[source.track or 0].append((record.time_s, source))
    named = sorted(tracks, key=lambda track: -len(tracks[track]))[:_TRACKS_IN_LEGEND]
    for track, points in sorted(tracks.items()):
        times_s, sources = zip(*points, strict=True)
        colour = _TRACK_COLOURS[(track - 1) % len(_TRACK_COLOURS)]
        drawn = axes.errorbar(
            times_s,
            [_in_view(source.azimuth_deg, view) for source in sources],
            yerr=[_half_interval_deg(source) for source in sources],
            fmt="o",
            markersize=3.5 if len(history.records) < 200 else 1.8,
            color=colour,
            ecolor=(colour, 0.45),
            elinewidth=1.0,
        )
        if track in named:
            drawn.set_label(f"Track {track}")
    thinned = f", one block in {history.stride}" if history.stride > 1 else ""
    axes.set_title(f"Tracks with 95 % intervals{thinned}")
    if not tracks:
        _say(axes, "No track")


def _draw_spectrum(axes: Axes, summary: Summary, setup: Setup, *, upright: bool) -> None:
    """With `upright`, azimuth runs up the side."""
    view = setup.array.field_of_view_deg
    if summary.spectrum is not None:
        _draw_curves(axes, summary.spectrum, setup, upright=upright)
    level = 1.07
    for index, source in enumerate(summary.sources):
        azimuth_deg = _in_view(source.azimuth_deg, view)
        point = (level, azimuth_deg) if upright else (azimuth_deg, level)
        interval = _half_interval_deg(source)
        axes.errorbar(
            *point,
            xerr=None if upright else interval,
            yerr=interval if upright else None,
            fmt="D",
            markersize=4,
            capsize=3,
            color=_PEAK,
            label=None if index else "Direction, 95 % interval",
        )
        for panel in axes.figure.axes:
            guide = panel.axhline if upright else panel.axvline
            guide(azimuth_deg, color=_PEAK, linewidth=0.6, linestyle=(0, (4, 4)), alpha=0.5)
    _label_directions(axes, summary.sources, view, level + 0.06, upright=upright)
    scale = axes.xaxis if upright else axes.yaxis
    scale.set_ticks([0, 0.5, 1])
    scale.set_label_text("Relative level")
    (axes.set_xlim if upright else axes.set_ylim)(0, 1.5 if upright else 1.25)
    axes.set_title("Whole recording" if upright else "")
    if not summary.sources:
        _say(axes, "No dominant source")


def _draw_curves(axes: Axes, spectrum: Spectrum, setup: Setup, *, upright: bool) -> None:
    grid_deg, sparse, spatial = spectrum.azimuth_deg, spectrum.sparse, spectrum.spatial
    fill = axes.fill_betweenx if upright else axes.fill_between
    fill(grid_deg, 0, spatial, color=_BEAM, linewidth=0, label="Steered beam")
    method = setup.analysis.method
    if method in ("pbpdn", "l1-svd"):
        used: NDArray[np.bool_] = sparse > 0
        stems = axes.hlines if upright else axes.vlines
        stems(grid_deg[used], 0, sparse[used], color=_INK, linewidth=1.6, label="Sparse spectrum")
    else:
        curve = (sparse, grid_deg) if upright else (grid_deg, sparse)
        axes.plot(*curve, color=_INK, linewidth=1.2, label=f"Spectrum of {method}")


def _label_directions(
    axes: Axes,
    sources: tuple[Source, ...],
    view: tuple[float, float],
    level: float,
    *,
    upright: bool,
) -> None:
    """Labels of close directions are pushed apart, evenly to both sides."""
    if not sources:
        return
    ordered = sorted(sources, key=lambda source: _in_view(source.azimuth_deg, view))
    wanted = np.array([_in_view(source.azimuth_deg, view) for source in ordered])
    room = np.arange(len(wanted)) * (view[1] - view[0]) * (0.04 if upright else 0.07)
    pushed_up = np.maximum.accumulate(wanted - room)
    pushed_down = np.minimum.accumulate((wanted - room)[::-1])[::-1]
    for source, place in zip(ordered, (pushed_up + pushed_down) / 2 + room, strict=True):
        x, y = (level, place) if upright else (place, level)
        axes.text(
            x,
            y,
            f"{source.azimuth_deg:.1f}°{'?' * source.ambiguous}",
            color=_PEAK,
            fontsize=9,
            ha="left" if upright else "center",
            va="center" if upright else "bottom",
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
        )


def _scale_azimuth(axes: Axes, setup: Setup, *, upright: bool) -> None:
    low, high = setup.array.field_of_view_deg
    margin = 0.015 * (high - low)
    (axes.set_ylim if upright else axes.set_xlim)(low - margin, high + margin)
    scale = axes.yaxis if upright else axes.xaxis
    scale.set_major_locator(MaxNLocator(9, steps=[1, 1.5, 3, 4.5, 10]))
    scale.set_major_formatter(FuncFormatter(lambda angle, _: f"{angle % 360:g}°"))
    reference = "90° is broadside" if setup.array.is_linear else "counter-clockwise from +x"
    scale.set_label_text(f"Azimuth ({reference})")


def _in_view(azimuth_deg: float, view: tuple[float, float]) -> float:
    """The same direction within half a turn of the view's middle, for views through 0."""
    middle = (view[0] + view[1]) / 2
    return (azimuth_deg - middle + 180) % 360 + middle - 180


def _half_interval_deg(source: Source) -> float:
    return float(np.fmin(_Z_95 * source.std_deg, 360))


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="#777777")
