"""The toolbar, and the bar for moving through a file."""

import time
from collections.abc import Callable

from PySide6.QtCore import QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QLabel,
    QProxyStyle,
    QPushButton,
    QSizePolicy,
    QSlider,
    QSpinBox,
    QStyle,
    QToolBar,
    QWidget,
)

from arraydoa.estimation.methods import METHODS
from arraydoa.pipeline.live.playback import Playback
from arraydoa.pipeline.live.session import Session

_SLIDER_STEPS = 10_000
# Long enough for the analysis to have answered, after which a control shows what is in force.
_SETTLE_S = 1.0
# Sources may outnumber the sensors. Where they may not, the analysis says so.
_MOST_SOURCES = 999


class Toolbar(QToolBar):
    def __init__(self, session: Session, band_limits_hz: tuple[float, float] | None) -> None:
        super().__init__()
        self._session, self._band_limits_hz = session, band_limits_hz
        self._touched_s = -_SETTLE_S
        self.setMovable(False)
        self.toggleViewAction().setVisible(False)
        is_file = isinstance(session, Playback)
        pause_tip = "Pause" if is_file else "Freeze the picture; analysis and recording go on"
        self.pause = self._button("Pause", "Space", pause_tip)
        self.record = self._button("Record", "R", "Record all channels", offered=not is_file)
        self.record.setObjectName("record")
        self.record.setCheckable(True)
        self.save = self._button("Picture", "S", "Save the window as a PNG file")
        self.help = self._button("?", "H", "Show the keys")
        spacer = QWidget()
        spacer.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.addWidget(spacer)

        self.method = QComboBox()
        self.method.addItems(METHODS)
        self.method.setAccessibleName("Method")
        self.method.setToolTip("The method; P-BPDN's spectrum stays beside another's (M)")
        self.method.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.method.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.method.setMinimumContentsLength(6)
        self.addWidget(self.method)
        self._other_method = "music"
        QShortcut(QKeySequence("M"), self).activated.connect(self._swap_method)
        low_hz, high_hz = (round(min(max(end, -1e9), 1e9)) for end in band_limits_hz or (0, 0))
        has_band = band_limits_hz is not None
        self.band_low = self._number("Band", low_hz, high_hz, "", 100, offered=has_band)
        self.band_high = self._number("to", low_hz, high_hz, " Hz", 100, offered=has_band)
        self.sources = self._number("Sources", 0, _MOST_SOURCES)
        self.sources.setSpecialValueText("auto")
        self.sensitivity = self._number("Sensitivity", -20, 20, " dB")
        self.sensitivity.setToolTip("Higher finds weaker sources, and more false ones")
        self.show_settings()
        for end in (self.band_low, self.band_high):
            self._on_change(end, "band_hz", lambda: self.band_hz)
        self._on_change(self.sources, "sources", lambda: self.sources.value() or None)
        self._on_change(self.sensitivity, "sensitivity_db", self.sensitivity.value)
        self.method.currentTextChanged.connect(lambda name: self.adjust(method=name))

    @property
    def band_hz(self) -> tuple[float, float]:
        return self.band_low.value(), self.band_high.value()

    def adjust(self, **changes: object) -> None:
        self._touched_s = time.monotonic()
        self._session.adjust(**changes)

    def choose_band(self, band_hz: tuple[float, float]) -> None:
        for box, value in zip((self.band_low, self.band_high), band_hz, strict=True):
            with QSignalBlocker(box):
                box.setValue(round(value))
        self.adjust(band_hz=self.band_hz)

    def rescale(self, scale: float) -> None:
        self.pause.setMinimumWidth(round(68 * scale))
        for box in (self.method, *self.findChildren(QSpinBox)):
            box.setMinimumHeight(round(26 * scale))

    def show_settings(self) -> None:
        """Show what is in force, which after a refusal is not what was asked for."""
        if time.monotonic() - self._touched_s < _SETTLE_S:
            return
        settings = self._session.settings
        low_hz, high_hz = (
            settings.band_hz or self._session.band_hz or self._band_limits_hz or (0, 0)
        )
        for box, value in (
            (self.band_low, low_hz),
            (self.band_high, high_hz),
            (self.sources, settings.sources or 0),
            (self.sensitivity, settings.sensitivity_db),
        ):
            if box.value() != min(round(value), box.maximum()):
                with QSignalBlocker(box):
                    box.setValue(round(value))
        with QSignalBlocker(self.method):
            self.method.setCurrentText(settings.method)

    def _swap_method(self) -> None:
        if (name := self.method.currentText()) != "pbpdn":
            self._other_method = name
        self.method.setCurrentText(self._other_method if name == "pbpdn" else "pbpdn")

    def _on_change(self, box: QSpinBox, setting: str, value: Callable[[], object]) -> None:
        box.valueChanged.connect(lambda _: self.adjust(**{setting: value()}))

    def _button(self, text: str, key: str, tip: str, *, offered: bool = True) -> QPushButton:
        button = QPushButton(text)
        button.setToolTip(f"{tip} ({key})")
        button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.addWidget(button).setVisible(offered)
        if offered:
            QShortcut(QKeySequence(key), self).activated.connect(button.click)
        return button

    def _number(
        self, text: str, low: int, high: int, unit: str = "", step: int = 1, *, offered: bool = True
    ) -> QSpinBox:
        box = QSpinBox()
        box.setRange(low, high)
        box.setSuffix(unit)
        box.setSingleStep(step)
        box.setKeyboardTracking(False)
        box.setAccessibleName(text)
        box.editingFinished.connect(box.clearFocus)  # gives the keys back to the shortcuts
        for widget in (QLabel(text), box):
            self.addWidget(widget).setVisible(offered)
        return box


class _JumpToClick(QProxyStyle):
    def styleHint(self, hint: QStyle.StyleHint, *details: object) -> int:
        if hint == QStyle.StyleHint.SH_Slider_AbsoluteSetButtons:
            return Qt.MouseButton.LeftButton.value
        return 0


class SeekBar(QWidget):
    def __init__(self, playback: Playback) -> None:
        super().__init__()
        self._playback = playback
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(0, _SLIDER_STEPS)
        self.slider.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.slider.setToolTip("Move through the file (Left, Right, Home)")
        self._style = _JumpToClick()
        self.slider.setStyle(self._style)
        self.clock = QLabel()
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.slider)
        row.addWidget(self.clock)
        # While the handle is dragged, seek only as often as the analysis can follow.
        self._pending = QTimer(self, singleShot=True, interval=60)
        self._pending.timeout.connect(self._seek)
        self.slider.valueChanged.connect(lambda _: self._pending.start())
        step = round(_SLIDER_STEPS * playback.history_s / 4 / (playback.length_s or 1))
        for key, steps in (("Left", -step), ("Right", step), ("Home", -_SLIDER_STEPS)):
            QShortcut(QKeySequence(key), self).activated.connect(
                lambda steps=steps: self.slider.setValue(self.slider.value() + steps)
            )

    def show_position(self) -> None:
        time_s, length_s = self._playback.cursor_s, self._playback.length_s
        if not (self.slider.isSliderDown() or self._pending.isActive()):
            with QSignalBlocker(self.slider):
                self.slider.setValue(round(_SLIDER_STEPS * time_s / (length_s or 1)))
        if self._playback.info.rate_hz is None:
            self.clock.setText(f"{time_s:.0f} / {length_s:.0f}")
        elif length_s < 1:
            self.clock.setText(f"{1000 * time_s:.1f} / {1000 * length_s:.1f} ms")
        else:
            self.clock.setText(f"{_minutes(time_s)} / {_minutes(length_s)}")

    def _seek(self) -> None:
        self._playback.seek(self.slider.value() / _SLIDER_STEPS * self._playback.length_s)


def _minutes(time_s: float) -> str:
    minutes, tenths = divmod(round(10 * time_s), 600)
    return f"{minutes}:{tenths / 10:04.1f}"
