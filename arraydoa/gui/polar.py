"""The array from above, with the directions around it."""

import math

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen, QPolygonF

from arraydoa.config.setup import Setup
from arraydoa.geometry.directions import Z_95
from arraydoa.gui import theme
from arraydoa.gui.canvas import Canvas, draw_head, write
from arraydoa.gui.history import History, Moment
from arraydoa.outputs.views.marks import sensors_from_above
from arraydoa.records import Source

_MARGIN = 40
_ARRAY_RADIUS = 0.32
TRACK_RADIUS = 0.88
_MOST_NUMBERED_SENSORS = 16


class PolarView(Canvas):
    """A half circle for a line along x, which cannot tell its two sides apart."""

    def __init__(self, setup: Setup, history: History) -> None:
        super().__init__()
        self._array, self._history = setup.array, history
        self._channels = setup.channels or range(1, setup.array.sensors + 1)
        low, high = setup.array.field_of_view_deg
        self._turn_deg = 180 if setup.array.is_linear and 0 <= low < high <= 180 else 360

    def height_for(self, width: float) -> float:
        return (width - 2 * _MARGIN) * self._turn_deg / 360 + 56

    def point(self, azimuth_deg: float, radius: float) -> QPointF:
        """For a radius of 1 at the rim."""
        height = (self.room.height() - 56) * 180 / self._turn_deg
        rim = min(self.room.width() / 2 - _MARGIN, height)
        angle = math.radians(azimuth_deg)
        x, y = radius * math.cos(angle), radius * math.sin(angle)
        return QPointF(self.room.width() / 2 + rim * x, 28 + rim * (1 - y))

    def draw(self, painter: QPainter) -> None:
        painter.fillPath(self._sector(*self._history.view_deg), QColor(theme.PANEL))
        if latest := self._history.latest:
            self._draw_beam(painter, latest)
        self._draw_scale(painter)
        if latest:
            for source in reversed(latest.record.sources):
                self._draw_track(painter, source)
            for true in latest.truth:
                self._draw_truth(painter, true.azimuth_deg)
        self._draw_array(painter)

    def _sector(self, from_deg: float, to_deg: float) -> QPainterPath:
        path = QPainterPath(self.point(0, 0))
        rim = QRectF(self.point(135, math.sqrt(2)), self.point(-45, math.sqrt(2)))
        path.arcTo(rim, from_deg, to_deg - from_deg)
        path.closeSubpath()
        return path

    def _draw_beam(self, painter: QPainter, latest: Moment) -> None:
        outline = map(self.point, self._history.rows_deg[::2], latest.brightness[::2])
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(theme.faded(theme.WATERFALL[-2], 0.55))
        painter.drawPolygon(QPolygonF([self.point(0, 0), *outline]))

    def _draw_scale(self, painter: QPainter) -> None:
        painter.setPen(QPen(QColor(theme.RULE), 1))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawPath(self._sector(0, self._turn_deg))
        for azimuth_deg in range(0, min(self._turn_deg + 1, 360), 30):
            is_axis = azimuth_deg in (0, 90)
            painter.setPen(QPen(theme.faded(theme.RULE, 1 if is_axis else 0.5), 1))
            painter.drawLine(self.point(0, 0), self.point(azimuth_deg, 1))
            rim, angle = self.point(azimuth_deg, 1), math.radians(azimuth_deg)
            painter.setFont(theme.font(1.1 if is_axis else 0.9, bold=is_axis))
            place = rim + QPointF(21 * math.cos(angle), -14 * math.sin(angle))
            write(painter, place, f"{azimuth_deg}°", theme.TEXT if is_axis else theme.MUTED)

    def _draw_track(self, painter: QPainter, source: Source) -> None:
        silent = self._history.is_silent(source)
        opacity = 0.45 if silent else 1.0
        reach_deg = min(Z_95 * source.std_deg, 90)
        ends_deg = self._history.in_view(source.azimuth_deg) + np.array([-reach_deg, reach_deg])
        if self._array.is_linear:
            ends_deg = ends_deg.clip(*self._history.view_deg)
        painter.fillPath(self._sector(*ends_deg), theme.track_colour(source, 0.3 * opacity))
        head = self.point(source.azimuth_deg, TRACK_RADIUS)
        painter.setPen(QPen(theme.track_colour(source, opacity), 2.5))
        painter.drawLine(self.point(0, 0), head)
        draw_head(painter, head, source, silent=silent)

    def _draw_truth(self, painter: QPainter, azimuth_deg: float) -> None:
        corners = ((0, 0.99), (-2, 1.05), (2, 1.05))
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(theme.TEXT))
        painter.drawPolygon([self.point(azimuth_deg + turn, radius) for turn, radius in corners])

    def _draw_array(self, painter: QPainter) -> None:
        x, y = sensors_from_above(self._array).T
        distance = np.hypot(x, y)
        scale = _ARRAY_RADIUS * (1.5 if self._array.is_linear else 1)
        rim = self.point(0, 1).x() - self.point(0, 0).x()
        gaps = np.hypot(x[:, None] - x, y[:, None] - y)  # 0 for sensors above one another
        room = np.sort(gaps)[:, 1].min() * scale * rim
        numbered = room >= 13 and self._array.sensors <= _MOST_NUMBERED_SENSORS
        size = min(0.47 * room, 9) if numbered else float(np.clip(0.35 * room, 1.5, 4))
        painter.setFont(theme.font(0.8))
        places = map(self.point, np.degrees(np.arctan2(y, x)), distance * scale)
        for index, (place, channel) in enumerate(zip(places, self._channels, strict=True)):
            painter.setPen(QPen(QColor(theme.MUTED), 1))
            painter.setBrush(QColor(theme.CONTROL if numbered else theme.TEXT))
            painter.drawEllipse(place, size, size)
            if numbered:
                write(painter, place, str(channel), theme.TEXT)
            elif index in (0, self._array.sensors - 1):
                write(painter, place + QPointF(0, 13), str(channel), theme.TEXT)
