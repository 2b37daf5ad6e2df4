"""The present tracks as numbers that can be read across a room."""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from arraydoa.gui import theme
from arraydoa.gui.history import BAND_STDS, History
from arraydoa.records import Source

_TALLEST_ROW = 58
_SHORTEST_ROW = 23
_LEFT = Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignLeft
_RIGHT = Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignRight


class Readout(QWidget):
    def __init__(self, history: History) -> None:
        super().__init__()
        self._history = history
        self.setMinimumHeight(2 * _SHORTEST_ROW)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def paintEvent(self, _event: QPaintEvent) -> None:
        latest = self._history.latest
        strongest = latest.record.sources[: self.height() // _SHORTEST_ROW] if latest else ()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if not strongest:
                painter.setPen(QColor(theme.MUTED))
                painter.setFont(theme.font(1.3))
                painter.drawText(QRectF(0, 0, self.width(), 40), _LEFT, "no source")
                return
            height = min(self.height() / len(strongest), _TALLEST_ROW)
            for row, source in enumerate(sorted(strongest, key=lambda s: s.track or 0)):
                self._draw_row(painter, QRectF(0, row * height, self.width(), height - 5), source)

    def _draw_row(self, painter: QPainter, box: QRectF, source: Source) -> None:
        silent = self._history.is_silent(source)
        colour = theme.track_colour(self._history.colour[source.track], 0.55 if silent else 1)
        painter.fillRect(box, QColor(theme.PANEL))
        painter.fillRect(QRectF(box.left(), box.top(), 4, box.height()), colour)
        inner = box.adjusted(14, 0, -10, 0)
        painter.setPen(colour)
        painter.setFont(theme.font(1.15, bold=True))
        painter.drawText(inner, _LEFT, f"#{source.track}")
        painter.setFont(theme.font(min(box.height() / 19, box.width() / 145, 2.5), bold=True))
        azimuth_box = inner.adjusted(0, 0, -0.47 * inner.width(), 0)
        painter.drawText(azimuth_box, _RIGHT, f"{source.azimuth_deg:.1f}°")
        painter.setFont(theme.font())
        painter.setPen(QColor(theme.MUTED))
        error_box = inner.adjusted(0.56 * inner.width(), 0, 0, 0)
        painter.drawText(error_box, _LEFT, f"± {BAND_STDS * source.std_deg:.1f}°")
        if source.ambiguous:
            painter.setPen(QColor(theme.CAUTION))
        state = "silent" if silent else f"{source.power_db:z.0f} dB"
        painter.drawText(inner, _RIGHT, "ambiguous" if source.ambiguous else state)
