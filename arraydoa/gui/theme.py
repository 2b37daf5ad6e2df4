"""The colours and type of the window."""

from PySide6.QtGui import QColor, QFont, QPalette
from PySide6.QtWidgets import QApplication

BACKGROUND = "#0d1117"
PANEL = "#151b24"
CONTROL = "#222b38"
RULE = "#354152"
MUTED = "#8d9bad"
TEXT = "#e6edf3"
ACCENT = "#5aa9ff"
GOOD = "#45c486"
CAUTION = "#f2c14e"
ALARM = "#ff5c5c"
# Bright enough to stand out from the waterfall, and neighbours differ for colour-blind eyes too.
TRACK_COLOURS = (
    *("#ffb02e", "#3fe0d0", "#ff6fb5", "#b6e84f"),
    *("#c3a1ff", "#ff7a59", "#fff07a", "#7cc4ff"),
)
WATERFALL = (BACKGROUND, "#131f3a", "#1c3266", "#2b4c94", "#4a6fbd")

STYLE_SHEET = f"""
QToolBar {{ background: {PANEL}; border: none; padding: 6px 10px; spacing: 6px; }}
QToolBar QLabel {{ color: {MUTED}; padding-left: 6px; }}
QPushButton {{
    background: {CONTROL}; border: 1px solid {RULE}; border-radius: 4px; padding: 5px 14px;
}}
QPushButton:hover {{ border-color: {ACCENT}; }}
QPushButton#record:checked {{ background: #8f2626; border-color: {ALARM}; }}
QStatusBar {{ background: {PANEL}; color: {MUTED}; }}
QStatusBar::item {{ border: none; }}
QLabel#heading {{ color: {MUTED}; font-weight: bold; }}
QLabel#notice {{ background: #3a3114; color: {CAUTION}; padding: 6px 12px; border-radius: 4px; }}
QSlider::groove:horizontal {{ height: 4px; background: {RULE}; border-radius: 2px; }}
QSlider::sub-page:horizontal {{ background: {ACCENT}; border-radius: 2px; }}
QSlider::handle:horizontal {{
    background: {TEXT}; width: 14px; margin: -5px 0; border-radius: 7px;
}}
"""


def palette() -> QPalette:
    colours = QPalette(QColor(CONTROL), QColor(BACKGROUND))
    role = QPalette.ColorRole
    for text in (role.WindowText, role.Text, role.ButtonText):
        colours.setColor(text, QColor(TEXT))
    colours.setColor(role.Base, QColor(CONTROL))
    colours.setColor(role.Highlight, QColor(ACCENT))
    return colours


def track_colour(index: int, opacity: float = 1.0) -> QColor:
    return faded(TRACK_COLOURS[index], opacity)


def faded(name: str, opacity: float) -> QColor:
    colour = QColor(name)
    colour.setAlphaF(opacity)
    return colour


def font(scale: float = 1.0, *, bold: bool = False) -> QFont:
    scaled = QApplication.font()
    scaled.setPointSizeF(max(scaled.pointSizeF(), 9) * scale)
    scaled.setBold(bold)
    return scaled
