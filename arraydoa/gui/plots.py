"""What the panels that pyqtgraph draws have in common."""

import math

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QWheelEvent

from arraydoa.gui import theme

_AXIS_WIDTH = 58


class Plots(pg.GraphicsLayoutWidget):
    """Leaves the keys and the wheel to the window."""

    def __init__(self) -> None:
        super().__init__()
        self.setBackground(theme.BACKGROUND)
        self.setAntialiasing(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.ci.setContentsMargins(0, 6, 0, 0)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


def fix_view(plot: pg.PlotItem) -> None:
    plot.setMenuEnabled(False)
    plot.setMouseEnabled(False, False)
    plot.hideButtons()
    plot.disableAutoRange()
    for side in ("left", "bottom"):
        axis = plot.getAxis(side)
        axis.setPen(theme.RULE)
        axis.setTextPen(theme.MUTED)
        axis.setStyle(tickLength=4, maxTickLevel=0, hideOverlappingLabels=False)
        axis.enableAutoSIPrefix(False)


def scale_axes(plot: pg.PlotItem, scale: float, *, left_width: float = _AXIS_WIDTH) -> None:
    for side in ("left", "bottom"):
        axis = plot.getAxis(side)
        axis.setTickFont(theme.font(scale))
        axis.label.setFont(theme.font(scale))
    plot.getAxis("left").setWidth(left_width * scale)
    plot.getAxis("bottom").setHeight((36 if plot.getAxis("bottom").labelText else 20) * scale)


def prepare_plot(plot: pg.PlotItem, view_deg: tuple[float, float], x_label: str) -> None:
    """A fixed view with azimuth upwards."""
    fix_view(plot)
    plot.setYRange(*view_deg, padding=0.015)
    plot.setLabel("bottom", x_label, color=theme.MUTED)
    low, high = view_deg
    step = next(step for step in (1, 5, 10, 15, 30, 45) if (high - low) / step <= 8)
    marks = range(math.ceil(low / step) * step, math.floor(high) + 1, step)
    labels = [(mark, f"{mark if mark == 360 else mark % 360}°") for mark in marks]
    plot.getAxis("left").setTicks([labels])
    for mark in marks:
        plot.addItem(pg.InfiniteLine(mark, angle=0, pen=pg.mkPen(theme.faded(theme.TEXT, 0.09))))
