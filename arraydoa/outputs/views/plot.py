"""The picture of a recording: directions over time beside the spectrum of the whole."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from arraydoa.config.setup import Setup
from arraydoa.outputs.formats import Fields, to_json
from arraydoa.outputs.views.history import History
from arraydoa.outputs.views.table import MAX_TRACKS_SHOWN, decimals_for, describe_input
from arraydoa.records import Source, Spectrum, Summary

Span = tuple[float, float]

_Z_95 = 1.96
# Directions and their labels stand clear of the spectrum, which peaks at 1.
_MARK_LEVEL = 1.07
_LABEL_LEVEL = 1.18
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_TRACK_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#8C6D31")
_INK, _BEAM, _PEAK = "#222222", "#D9DEE5", "#C1272D"
_STYLE: dict[Any, Any] = {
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
    with rc_context(_STYLE):
        key = {".png": "Description", ".svg": "Description", ".pdf": "Subject"}.get(
            path.suffix.lower()
        )
        metadata = {key: to_json(result["run"])} if key else None
        draw(result, summary, history, setup).savefig(path, dpi=130, metadata=metadata)


def draw(result: Fields, summary: Summary, history: History, setup: Setup) -> Figure:
    """A single block has no course in time, so its spectrum gets the whole figure."""
    view = setup.array.field_of_view_deg
    figure = Figure(figsize=(11, 5.4), layout="constrained")
    name = result["file"].encode(errors="backslashreplace").decode()
    figure.suptitle(f"{name if len(name) < 70 else '…' + name[-68:]}: {describe_input(result)}")
    if len(history.records) > 1:
        tracks, spectrum = figure.subplots(1, 2, sharey=True, width_ratios=(3, 1.15))
        _draw_tracks(tracks, history, view)
        tracks.set_xlim(0, 1.01 * max(summary.duration_s, history.records[-1].time_s))
        tracks.set_xlabel("Time (s)" if "rate_hz" in result["run"]["input"] else "Snapshot")
        _scale_azimuth(tracks, setup, view, upright=True)
        _draw_spectrum(spectrum, summary, setup, upright=True)
        _label_directions(spectrum, summary.sources, view, upright=True)
        spectrum.set_title("Whole recording")
    else:
        spans = [view, *_close_up(summary.sources, view)]
        panels = figure.subplots(len(spans), squeeze=False, height_ratios=(1, 2)[: len(spans)])
        for (panel,), span in zip(panels, spans, strict=True):
            _scale_azimuth(panel, setup, span, upright=False)
            _draw_spectrum(panel, summary, setup, upright=False)
        _label_directions(panel, summary.sources, spans[-1], upright=False)
        if len(spans) > 1:
            panels[0, 0].set(xlabel="", title="Field of view")
            panel.set_title("Close-up")
    legend = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if legend:
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=len(legend))
    return figure


def _close_up(sources: tuple[Source, ...], view: Span) -> list[Span]:
    """A span round the sources, if a large array has found them too close for the whole view."""
    azimuths_deg = [_in_view(source.azimuth_deg, view) for source in sources]
    if len(sources) < 2 or np.ptp(azimuths_deg) > (view[1] - view[0]) / 10:
        return []
    margin_deg = max(0.6 * np.ptp(azimuths_deg), 1.0)
    return [
        (max(min(azimuths_deg) - margin_deg, view[0]), min(max(azimuths_deg) + margin_deg, view[1]))
    ]


def _draw_tracks(axes: Axes, history: History, view: Span) -> None:
    tracks: dict[int, list[tuple[float, Source]]] = defaultdict(list)
    for record in history.records:
        for source in record.sources:
            if not source.held:
                tracks[source.track or 0].append((record.time_s, source))
    named = sorted(tracks, key=lambda track: -len(tracks[track]))[:MAX_TRACKS_SHOWN]
    for track, points in sorted(tracks.items()):
        times_s, sources = zip(*points, strict=True)
        colour = _TRACK_COLOURS[(track - 1) % len(_TRACK_COLOURS)]
        azimuths_deg = [_in_view(source.azimuth_deg, view) for source in sources]
        wraps = np.flatnonzero(np.abs(np.diff(azimuths_deg)) > 180) + 1
        course = (np.insert(values, wraps, np.nan) for values in (times_s, azimuths_deg))
        axes.plot(*course, color=colour, linewidth=0.8, alpha=0.3)
        axes.errorbar(
            times_s,
            azimuths_deg,
            yerr=[_half_interval_deg(source) for source in sources],
            fmt="o",
            markersize=2.6 if len(history.records) < 200 else 1.5,
            color=colour,
            ecolor=(colour, 0.6),
            elinewidth=1.0,
        )
        if track in named:
            axes.annotate(
                f"Track {track}" if len(tracks) <= len(_TRACK_COLOURS) else str(track),
                (times_s[0], azimuths_deg[0]),
                xytext=(0, 7),
                textcoords="offset points",
                color=colour,
                fontsize=9,
                fontweight="bold",
                path_effects=[withStroke(linewidth=3, foreground="white")],
            )
    thinned = f", one block in {history.stride}" if history.stride > 1 else ""
    axes.set_title(f"Tracks with 95 % intervals{thinned}")
    if not tracks:
        _say(axes, "No track")


def _draw_spectrum(axes: Axes, summary: Summary, setup: Setup, *, upright: bool) -> None:
    """With `upright`, azimuth runs up the side."""
    view = setup.array.field_of_view_deg
    if summary.spectrum is not None:
        _draw_curves(axes, summary.spectrum, setup, upright=upright)
    for index, source in enumerate(summary.sources):
        azimuth_deg = _in_view(source.azimuth_deg, view)
        point = (_MARK_LEVEL, azimuth_deg) if upright else (azimuth_deg, _MARK_LEVEL)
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
        for panel in axes.get_shared_y_axes().get_siblings(axes):
            guide = panel.axhline if upright else panel.axvline
            guide(azimuth_deg, color=_PEAK, linewidth=0.6, linestyle=(0, (4, 4)), alpha=0.5)
    scale = axes.xaxis if upright else axes.yaxis
    scale.set_ticks([0, 0.5, 1])
    scale.set_label_text("Relative level")
    (axes.set_xlim if upright else axes.set_ylim)(0, 1.55 if upright else 1.3)
    if not summary.sources:
        _say(axes, "No dominant source")


def _draw_curves(axes: Axes, spectrum: Spectrum, setup: Setup, *, upright: bool) -> None:
    grid_deg, sparse, spatial = spectrum.azimuth_deg, spectrum.sparse, spectrum.spatial
    fill = axes.fill_betweenx if upright else axes.fill_between
    fill(grid_deg, 0, spatial, color=_BEAM, linewidth=0, label="Steered beam")
    method = setup.analysis.method
    if method in ("pbpdn", "l1-svd"):
        used = sparse > 0
        stems = axes.hlines if upright else axes.vlines
        stems(grid_deg[used], 0, sparse[used], color=_INK, linewidth=1.6, label="Sparse spectrum")
    else:
        curve = (sparse, grid_deg) if upright else (grid_deg, sparse)
        axes.plot(*curve, color=_INK, linewidth=1.2, label=f"Spectrum of {method}")


def _label_directions(
    axes: Axes, sources: tuple[Source, ...], view: Span, *, upright: bool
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
        azimuth_deg = _in_view(source.azimuth_deg, view)
        decimals = min(decimals_for(source.std_deg if 0 < source.std_deg < 1 else 1), 2)
        axes.annotate(
            f"{source.azimuth_deg:.{decimals}f}°{'?' * source.ambiguous}",
            (_MARK_LEVEL, azimuth_deg) if upright else (azimuth_deg, _MARK_LEVEL),
            (_LABEL_LEVEL, place) if upright else (place, _LABEL_LEVEL),
            arrowprops={"arrowstyle": "-", "color": "#BBBBBB", "linewidth": 0.6, "shrinkB": 5},
            color=_PEAK,
            fontsize=9,
            ha="left" if upright else "center",
            va="center" if upright else "bottom",
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
        )


def _scale_azimuth(axes: Axes, setup: Setup, span: Span, *, upright: bool) -> None:
    low, high = span
    margin = 0.015 * (high - low)
    (axes.set_ylim if upright else axes.set_xlim)(low - margin, high + margin)
    scale = axes.yaxis if upright else axes.xaxis
    scale.set_major_locator(
        MaxNLocator(9, steps=[1, 1.5, 3, 4.5, 10] if high - low > 80 else [1, 2, 5, 10])
    )
    scale.set_major_formatter(
        FuncFormatter(lambda angle, _: f"{angle if 0 <= angle <= 360 else angle % 360:g}°")
    )
    reference = "90° is broadside" if setup.array.is_linear else "counter-clockwise from +x"
    scale.set_label_text(f"Azimuth ({reference})")


def _in_view(azimuth_deg: float, view: Span) -> float:
    """The same direction within half a turn of the view's middle, for views through 0."""
    middle = (view[0] + view[1]) / 2
    return (azimuth_deg - middle + 180) % 360 + middle - 180


def _half_interval_deg(source: Source) -> float:
    return float(np.fmin(_Z_95 * source.std_deg, 360))


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="#777777")
