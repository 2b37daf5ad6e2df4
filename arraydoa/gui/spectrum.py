"""The latest block's sparse spectrum, turned to share the timeline's azimuth axis."""

import numpy as np
import pyqtgraph as pg

from arraydoa.gui import theme
from arraydoa.gui.history import History
from arraydoa.gui.timeline import prepare_plot
from arraydoa.records import Record, Source

_SAME_SOURCE_DEG = 10.0
_WEAKEST_PEAK = 0.05


class SpectrumPlot:
    """Bars stand on the grid. Diamonds mark the peaks, which lie between its points."""

    def __init__(self, plot: pg.PlotItem, history: History) -> None:
        self._history = history
        prepare_plot(plot, history.view_deg, "relative amplitude")
        plot.getAxis("left").setStyle(showValues=False, tickLength=0)
        plot.getAxis("bottom").setTicks([[(0, "0"), (0.5, "0.5"), (1, "1")]])
        plot.setXRange(0, 1.12, padding=0)
        self.beam = pg.PlotCurveItem(pen=pg.mkPen(theme.WATERFALL[-1], width=1.3), antialias=True)
        self.cells = pg.PlotCurveItem(pen=pg.mkPen(theme.TEXT, width=2))
        self.peaks = pg.ScatterPlotItem(symbol="d", size=14, pen=pg.mkPen(theme.BACKGROUND))
        self._brushes = [pg.mkBrush(colour) for colour in (*theme.TRACK_COLOURS, theme.MUTED)]
        for item in (self.beam, self.cells, self.peaks):
            plot.addItem(item)

    def draw(self) -> None:
        latest = self._history.latest
        spectrum = latest.record.spectrum if latest else None
        if latest is None or spectrum is None:
            for item in (self.beam, self.cells, self.peaks):
                item.setData([], [])
            return
        self.beam.setData(spectrum.spatial, spectrum.azimuth_deg)
        used = spectrum.sparse > 0
        bars = np.column_stack([np.zeros(used.sum()), spectrum.sparse[used]])
        self.cells.setData(bars.ravel(), np.repeat(spectrum.azimuth_deg[used], 2), connect="pairs")
        found = latest.record.detections
        power_db = np.array([source.power_db for source in found])
        self.peaks.setData(
            np.maximum(10 ** ((power_db - power_db.max(initial=-np.inf)) / 20), _WEAKEST_PEAK),
            self._history.in_view([source.azimuth_deg for source in found]),
            brush=[self._brush(source, latest.record) for source in found],
        )

    def _brush(self, peak: Source, record: Record) -> object:
        def distance_deg(track: Source) -> float:
            return abs((track.azimuth_deg - peak.azimuth_deg + 180) % 360 - 180)

        nearest = min((t for t in record.sources if not t.held), key=distance_deg, default=None)
        if nearest is None or distance_deg(nearest) > _SAME_SOURCE_DEG:
            return self._brushes[-1]
        return self._brushes[self._history.colour[nearest.track]]
