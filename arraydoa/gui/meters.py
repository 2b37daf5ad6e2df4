"""A level meter for each input channel, with a lamp for clipping."""

import math
import time
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from arraydoa.gui import theme
from arraydoa.gui.canvas import Canvas
from arraydoa.outputs.views.monitor import CLIP_SHOWN_S

_RANGE_DB = 80.0
_LOUD_DB = -12.0
_FALL_DB_S = 40.0
_SCALE_WIDTH = 32
_LAMP_HEIGHT = 7
_LABEL_HEIGHT = 18


class Meters(Canvas):
    """Unused channels are grey. Snapshots have no full scale, so theirs follows the strongest."""

    def __init__(self, channels: int, used: Collection[int], *, has_full_scale: bool) -> None:
        super().__init__()
        self.level_db = np.full(channels, -np.inf)
        self._used, self._has_full_scale = set(used), has_full_scale
        self._clipped_at_s = np.full(channels, -np.inf)
        self._shown_at_s = time.monotonic()

    def show_levels(self, level_db: NDArray[np.float64], clipped: NDArray[np.bool_]) -> None:
        now_s = time.monotonic()
        fallen_db = self.level_db - _FALL_DB_S * (now_s - self._shown_at_s)
        self.level_db, self._shown_at_s = np.maximum(level_db, fallen_db), now_s
        self._clipped_at_s[clipped] = now_s
        self.update()

    def lamp(self, column: int) -> QRectF:
        pitch = (self.room.width() - _SCALE_WIDTH) / len(self.level_db)
        width = min(0.75 * pitch, 34)
        return QRectF(_SCALE_WIDTH + (column + 0.5) * pitch - width / 2, 0, width, _LAMP_HEIGHT)

    def draw(self, painter: QPainter) -> None:
        top, bottom = _LAMP_HEIGHT + 3, self.room.height() - _LABEL_HEIGHT
        top_db = 0
        if not self._has_full_scale and np.isfinite(self.level_db.max()):
            top_db = 20 * math.ceil(self.level_db.max() / 20 + 0.25)
        heights = np.clip(1 + (self.level_db - top_db) / _RANGE_DB, 0, 1) * (bottom - top)
        clipping = time.monotonic() - self._clipped_at_s < CLIP_SHOWN_S
        label_every = math.ceil(20 * len(heights) / (self.room.width() - _SCALE_WIDTH))
        painter.setFont(theme.font(0.85))
        painter.setPen(QColor(theme.MUTED))
        for share in (0, 0.5, 1):
            box = QRectF(0, top + share * (bottom - top) - 8, _SCALE_WIDTH - 4, 16)
            text = f"{top_db - share * _RANGE_DB:.0f}"
            painter.drawText(box, Qt.AlignmentFlag.AlignRight, text)
        for column, height in enumerate(heights):
            lamp = self.lamp(column)
            left, width = lamp.left(), lamp.width()
            painter.fillRect(lamp, QColor(theme.ALARM if clipping[column] else theme.CONTROL))
            painter.fillRect(QRectF(left, top, width, bottom - top), QColor(theme.PANEL))
            painter.fillRect(QRectF(left, bottom - height, width, height), self._colour(column))
            if column % label_every == 0:
                box = QRectF(lamp.center().x() - 20, bottom, 40, _LABEL_HEIGHT)
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, str(column + 1))

    def _colour(self, column: int) -> QColor:
        if column not in self._used:
            return QColor(theme.RULE)
        loud = self._has_full_scale and self.level_db[column] > _LOUD_DB
        return QColor(theme.CAUTION if loud else theme.GOOD)
