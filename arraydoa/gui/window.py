"""The window. It polls its session on a timer, so no other thread ever touches a widget."""

import html
import itertools
import math
import os
import time
from pathlib import Path

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeySequence, QResizeEvent, QShortcut, QWheelEvent
from PySide6.QtWidgets import QLabel, QMainWindow

from arraydoa.errors import ArraydoaError
from arraydoa.gui import theme
from arraydoa.gui.controls import Toolbar
from arraydoa.gui.history import History
from arraydoa.gui.messages import Messages, coloured, legible
from arraydoa.gui.panels import Panels
from arraydoa.outputs.files.recorder import SUFFIXES
from arraydoa.outputs.files.safety import replacing
from arraydoa.outputs.views.ledger import Truth
from arraydoa.outputs.views.sky import azimuths_shown
from arraydoa.outputs.views.sound import SoundSpectra
from arraydoa.pipeline.live.playback import Playback
from arraydoa.pipeline.live.run import LiveRun
from arraydoa.pipeline.live.session import Session

_REFRESH_MS = 50
_SLOWEST_REFRESH_MS = 500
# The window and the analysis share one interpreter, and the analysis comes first.
_DRAWING_SHARE = 1 / 3
_ZOOM = 1.5
_WHEEL_STEP = 120
_SMALLEST = QSize(640, 400)
_HIGH_LOAD = 0.8


class Window(QMainWindow):
    def __init__(self, session: Session, truth: Truth | None = None) -> None:
        super().__init__()
        self.session = session
        view_deg = azimuths_shown(session.setup.array)
        self.history = History(
            view_deg,
            session.history_s,
            session.block_s,
            truth,
            contrast=2 if session.info.kind == "audio" else 1,
        )
        if session.info.rate_hz:
            column = session.setup.columns(session.info.channels)[0]
            session.monitor.sound = SoundSpectra(session.info, column)
        self._frozen = False
        self._scale = 0.0
        self._cpu_s = time.thread_time()
        self.setWindowTitle(f"{session.title} - arraydoa")
        self.setPalette(theme.palette())
        self.panels = Panels(session, self.history)
        self.setCentralWidget(self.panels)
        self.messages = Messages(self.panels, is_file=isinstance(session, Playback))
        self._add_toolbar()
        self._add_status_bar()
        for keys, action in (
            (["Ctrl+Q"], self.close),
            (["F11", "F"], self._toggle_full_screen),
            (["+", "="], lambda: self._zoom(1 / _ZOOM)),
            (["-"], lambda: self._zoom(_ZOOM)),
            (["?", "F1"], self.messages.toggle_help),
            (["Esc"], self.messages.dismiss),
        ):
            for key in keys:
                QShortcut(QKeySequence(key), self).activated.connect(action)
        self.setMinimumSize(_SMALLEST)
        screen = self.screen().availableSize()
        self.resize(screen.boundedTo(QSize(1280, 720).expandedTo(screen * 0.7)))
        self.setFocus()
        self.timer = QTimer(self, interval=_REFRESH_MS)
        self.timer.timeout.connect(self.refresh)
        self.panels.draw()

    def refresh(self) -> None:
        if self.session.ended:
            self.close()
            return
        if not self._frozen:
            self._show_news()
        self._show_status()
        before_s, self._cpu_s = self._cpu_s, time.thread_time()
        wait_ms = round(1000 * (self._cpu_s - before_s) / _DRAWING_SHARE)
        self.timer.setInterval(min(max(wait_ms, _REFRESH_MS), _SLOWEST_REFRESH_MS))

    def closeEvent(self, event: QCloseEvent) -> None:
        self.timer.stop()
        self.session.stop()
        super().closeEvent(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if (scale := theme.scale(self)) != self._scale:
            self._scale = scale
            self.setStyleSheet(theme.style_sheet(scale))
            self.toolbar.rescale(scale)
        self.messages.arrange()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._zoom(_ZOOM ** (-event.angleDelta().y() / _WHEEL_STEP))

    def _add_toolbar(self) -> None:
        sound = self.session.monitor.sound
        self.toolbar = Toolbar(self.session, sound.span_hz if sound else None)
        self.addToolBar(self.toolbar)
        self.toolbar.pause.clicked.connect(self._toggle_pause)
        self.toolbar.record.clicked.connect(self._record)
        self.toolbar.save.clicked.connect(self._save_picture)
        self.toolbar.help.clicked.connect(self.messages.toggle_help)
        if self.panels.spectrogram is not None:
            self.panels.spectrogram.band_chosen.connect(self.toolbar.choose_band)

    def _add_status_bar(self) -> None:
        self.status = QLabel()
        self.status.setContentsMargins(0, 2, 12, 2)
        source = QLabel(legible(self.session.title))
        source.setTextFormat(Qt.TextFormat.PlainText)
        source.setStyleSheet(f"color: {theme.MUTED}; padding-left: 10px")
        source.setMinimumWidth(1)
        self.statusBar().setSizeGripEnabled(False)
        self.statusBar().addWidget(source, 1)
        self.statusBar().addPermanentWidget(self.status)

    def _show_news(self) -> None:
        news = self.session.monitor.news()
        self.panels.show_news(news)
        # What still holds is shown as trouble.
        if notices := [text for text in news.notices if text not in self.session.trouble]:
            self.messages.tell("\n".join(dict.fromkeys(notices[-3:])))

    def _zoom(self, factor: float) -> None:
        session = self.session
        length_s = session.length_s if isinstance(session, Playback) else 0
        self.history.zoom(factor, length_s or math.inf)
        session.history_s = max(session.history_s, self.history.span_s)
        self.panels.draw()

    def _show_status(self) -> None:
        session, status = self.session, self.session.status
        parts = [
            (status.load_text, theme.CAUTION if status.load > _HIGH_LOAD else theme.MUTED),
            (status.latency_text, theme.MUTED),
            (status.drops_text, theme.ALARM if status.drops else theme.MUTED),
        ]
        if isinstance(session, LiveRun):
            path = session.recording_to
            self.toolbar.record.setChecked(path is not None)
            parts.insert(
                0, (f"● recording {html.escape(legible(path.name))}" if path else "", theme.ALARM)
            )
            self.toolbar.pause.setText("Resume" if self._frozen else "Pause")
        elif isinstance(session, Playback) and self.panels.seek_bar is not None:
            self.panels.seek_bar.show_position()
            action = "Replay" if session.at_end else "Play" if session.paused else "Pause"
            self.toolbar.pause.setText(action)
        shown = (coloured(text, colour) for text, colour in parts if text)
        self.status.setText(("&nbsp;" * 5).join(shown))
        self.toolbar.show_settings()
        self.messages.show_trouble(session.trouble)
        if self.panels.spectrogram is not None:
            self.panels.spectrogram.show_band(self.toolbar.band_hz)

    def _toggle_pause(self) -> None:
        if not isinstance(self.session, Playback):
            self._frozen = not self._frozen
        elif self.session.at_end:
            self.session.paused = False
            self.session.seek(0)
        else:
            self.session.paused = not self.session.paused

    def _toggle_full_screen(self) -> None:
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    def _record(self, wanted: bool) -> None:
        assert isinstance(self.session, LiveRun)
        finished = self.session.recording_to
        try:
            self.session.record(_fresh_path(SUFFIXES[self.session.info.kind]) if wanted else None)
        except ArraydoaError as error:
            self.messages.tell(str(error))
        else:
            if finished is not None:
                self.messages.tell(f"Saved {finished.absolute()}")

    def _save_picture(self) -> None:
        self.messages.dismiss()
        try:
            path = _fresh_path(".png")
            with replacing(path) as draft:
                if not self.grab().save(str(draft), "PNG"):
                    raise ArraydoaError(f"cannot write {path}; is the disk full?")
        except ArraydoaError as error:
            self.messages.tell(str(error))
        else:
            self.messages.tell(f"Saved {path}")


def _fresh_path(suffix: str) -> Path:
    """In the current folder, named by the time: a dialog would interrupt a demonstration."""
    folder, stem = Path.cwd(), time.strftime("arraydoa-%Y%m%d-%H%M%S")
    if not os.access(folder, os.W_OK):
        raise ArraydoaError(f"cannot write to {folder}; start arraydoa in another folder")
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := folder / f"{name}{suffix}").exists())
