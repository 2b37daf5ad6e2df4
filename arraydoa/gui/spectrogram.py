"""One channel's sound against time, with the band in use as two edges to drag."""

from collections import deque
from collections.abc import Iterable

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, QSignalBlocker, Signal

from arraydoa.gui import theme
from arraydoa.gui.history import History
from arraydoa.gui.plots import Plots, fix_view, scale_axes
from arraydoa.ndarrays import Reals
from arraydoa.outputs.views.monitor import MOST_RECORDS_SHOWN

_LEAST_RANGE_DB, _MOST_RANGE_DB = 20.0, 60.0


class Spectrogram(Plots):
    band_chosen = Signal(tuple)

    def __init__(self, history: History, span_hz: tuple[float, float]) -> None:
        super().__init__()
        self._history, self._span_hz = history, span_hz
        self.columns: deque[tuple[float, Reals]] = deque(maxlen=MOST_RECORDS_SHOWN)
        self.plot = self.addPlot()
        fix_view(self.plot)
        self.plot.hideAxis("bottom")
        self.plot.setYRange(*span_hz, padding=0.09)
        marks_hz = np.linspace(*span_hz, 3)
        labels = [(mark, pg.siFormat(mark, precision=3, space=False)) for mark in marks_hz]
        self.plot.getAxis("left").setTicks([labels])
        self.plot.setLabel("left", "Hz", color=theme.MUTED)
        self.image = pg.ImageItem(axisOrder="col-major")
        self.image.setColorMap(pg.colormap.get("magma"))
        self.band = pg.LinearRegionItem(
            orientation="horizontal",
            bounds=span_hz,
            brush=theme.faded(theme.ACCENT, 0.06),
            hoverBrush=theme.faded(theme.ACCENT, 0.16),
            pen=pg.mkPen(theme.ACCENT, width=2),
            hoverPen=pg.mkPen(theme.TEXT, width=4),
        )
        self.band.sigRegionChangeFinished.connect(
            lambda band: self.band_chosen.emit(tuple(band.getRegion()))
        )
        for item in (self.image, self.band):
            self.plot.addItem(item)

    def rescale(self, scale: float) -> None:
        scale_axes(self.plot, scale)

    def extend(self, columns: Iterable[tuple[float, Reals]], *, restarted: bool) -> None:
        if restarted:
            self.columns.clear()
        self.columns.extend(columns)

    def show_band(self, band_hz: tuple[float, float]) -> None:
        if not any(part.moving for part in (self.band, *self.band.lines)):
            with QSignalBlocker(self.band):
                self.band.setRegion(band_hz)

    def draw(self) -> None:
        (start_s, end_s), block_s = self._history.time_range_s, self._history.block_s
        self.plot.setXRange(start_s, end_s, padding=0)
        shown = [(time_s, column) for time_s, column in self.columns if time_s >= start_s]
        self.image.setVisible(bool(shown))
        if shown:
            times_s, levels_db = map(np.array, zip(*shown, strict=True))
            floor_db = max(np.percentile(levels_db[::4], 10), levels_db.max() - _MOST_RANGE_DB)
            brightness = (levels_db - floor_db) / max(levels_db.max() - floor_db, _LEAST_RANGE_DB)
            image, first_s = self._history.in_columns(times_s, brightness)
            low, high = self._span_hz
            self.image.setImage(image, levels=(0, 1))
            self.image.setRect(QRectF(first_s, low, len(image) * block_s, high - low))
