"""The window. It polls its session on a timer, so no other thread ever touches a widget."""

import html
import itertools
import os
import time
from pathlib import Path

import pyqtgraph as pg
from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeySequence, QPainter, QShortcut
from PySide6.QtWidgets import QHBoxLayout, QLabel, QMainWindow, QVBoxLayout, QWidget

from arraydoa.errors import ArraydoaError
from arraydoa.gui import theme
from arraydoa.gui.controls import SeekBar, Toolbar
from arraydoa.gui.history import History
from arraydoa.gui.meters import Meters
from arraydoa.gui.polar import PolarView
from arraydoa.gui.readout import Readout
from arraydoa.gui.spectrum import SpectrumPlot
from arraydoa.gui.timeline import Timeline
from arraydoa.outputs.files.recorder import SUFFIXES
from arraydoa.outputs.files.safety import replacing
from arraydoa.outputs.views.ledger import Truth
from arraydoa.pipeline.live.playback import Playback
from arraydoa.pipeline.live.run import LiveRun
from arraydoa.pipeline.live.session import Session

_REFRESH_MS = 50
_SLOWEST_REFRESH_MS = 500
# The window and the analysis share one interpreter, and the analysis comes first.
_DRAWING_SHARE = 1 / 3
_NOTICE_MS = 15_000
_HIGH_LOAD = 0.8


class Window(QMainWindow):
    def __init__(self, session: Session, truth: Truth | None = None) -> None:
        super().__init__()
        self.session = session
        view_deg = session.setup.array.field_of_view_deg
        self.history = History(
            view_deg,
            session.history_s,
            session.block_s,
            truth,
            colours=len(theme.TRACK_COLOURS),
            contrast=2 if session.info.kind == "audio" else 1,
        )
        self._frozen = False
        self._cpu_s = time.thread_time()
        self.setWindowTitle(f"{session.title} - arraydoa")
        self.setPalette(theme.palette())
        self.setStyleSheet(theme.STYLE_SHEET)
        self._add_toolbar()
        self._add_panels()
        self._add_status_bar()
        for keys, action in (("Ctrl+Q", self.close), ("F11", self._toggle_full_screen)):
            QShortcut(QKeySequence(keys), self).activated.connect(action)
        self.resize(self.screen().availableSize().boundedTo(QSize(1280, 720)))
        self.setFocus()
        self.timer = QTimer(self, interval=_REFRESH_MS)
        self.timer.timeout.connect(self.refresh)
        self._draw()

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

    def _add_toolbar(self) -> None:
        self.toolbar = Toolbar(self.session)
        self.addToolBar(self.toolbar)
        self.toolbar.pause.clicked.connect(self._toggle_pause)
        self.toolbar.record.clicked.connect(self._record)
        self.toolbar.save.clicked.connect(self._save_picture)

    def _add_panels(self) -> None:
        session, info = self.session, self.session.info
        self.plots = pg.GraphicsLayoutWidget()
        self.plots.setBackground(theme.BACKGROUND)
        self.plots.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        self.plots.setAntialiasing(True)
        self.plots.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.plots.ci.setContentsMargins(0, 6, 0, 0)
        self.plots.ci.setSpacing(18)
        time_label = "time (s)" if info.rate_hz else "snapshot"
        self.timeline = Timeline(self.plots.addPlot(), self.history, time_label)
        spectrum_plot = self.plots.addPlot()
        spectrum_plot.setFixedWidth(150)
        self.spectrum = SpectrumPlot(spectrum_plot, self.history)
        self.polar = PolarView(session.setup, self.history)
        self.readout = Readout(self.history)
        used = session.setup.columns(info.channels)
        self.meters = Meters(info.channels, used, has_full_scale=info.kind == "audio")
        self.seek_bar = SeekBar(session) if isinstance(session, Playback) else None
        self.notice = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.notice.setObjectName("notice")
        self.notice.hide()
        self._notice_timer = QTimer(self, singleShot=True, interval=_NOTICE_MS)
        self._notice_timer.timeout.connect(self.notice.hide)

        left = QVBoxLayout()
        left.addLayout(self._plot_headings())
        left.addWidget(self.plots, 1)
        for optional in filter(None, (self.seek_bar, self.notice)):
            left.addWidget(optional)
        right = QVBoxLayout()
        levels = "LEVELS (dBFS)" if info.kind == "audio" else "LEVELS (dB)"
        for widget in (_heading("FROM ABOVE"), self.polar, self.readout, _heading(levels)):
            right.addWidget(widget)
        right.addWidget(self.meters)
        centre = QWidget()
        self.setCentralWidget(centre)
        columns = QHBoxLayout(centre)
        columns.setContentsMargins(12, 10, 16, 8)
        columns.setSpacing(16)
        columns.addLayout(left, 7)
        columns.addLayout(right, 3)

    def _plot_headings(self) -> QHBoxLayout:
        colour = theme.TRACK_COLOURS[0]
        entries = [("━━", colour, "track, 95 % band"), ("┈┈", colour, "silent")]
        entries += [("•", theme.TEXT, "estimate")]
        entries += [("╌╌", theme.TEXT, "truth")] * self.history.has_truth
        key = "&nbsp;&nbsp;&nbsp; ".join(
            f"{_coloured(mark, shade)} {_coloured(text, theme.MUTED)}"
            for mark, shade, text in entries
        )
        is_sparse = self.session.settings.method in ("pbpdn", "l1-svd")
        spectrum = _heading("SPARSE SPECTRUM" if is_sparse else "SPECTRUM")
        spectrum.setMinimumWidth(150)
        row = QHBoxLayout()
        row.addSpacing(52)
        row.addWidget(_heading("TRACKS"))
        row.addWidget(QLabel(key), 1)
        row.addWidget(spectrum)
        return row

    def _add_status_bar(self) -> None:
        self.status = QLabel()
        self.status.setContentsMargins(0, 2, 12, 2)
        source = QLabel(f"{self.session.title}, {self.session.settings.method}")
        source.setTextFormat(Qt.TextFormat.PlainText)
        source.setStyleSheet(f"color: {theme.MUTED}; padding-left: 10px")
        source.setMinimumWidth(1)
        self.statusBar().setSizeGripEnabled(False)
        self.statusBar().addWidget(source, 1)
        self.statusBar().addPermanentWidget(self.status)

    def _show_news(self) -> None:
        news = self.session.monitor.news()
        if news.restarted:
            self.history.clear()
        if news.restarted or news.records:
            self.history.extend(news.records)
            self._draw()
        if news.level_db is not None:
            self.meters.show_levels(news.level_db, news.clipped)
        if news.notices:
            self._tell("\n".join(dict.fromkeys(news.notices[-3:])))

    def _draw(self) -> None:
        self.timeline.draw()
        self.spectrum.draw()
        self.polar.update()
        self.readout.update()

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
            parts.insert(0, (f"● recording {html.escape(path.name)}" if path else "", theme.ALARM))
            self.toolbar.pause.setText("Resume" if self._frozen else "Pause")
        elif isinstance(session, Playback) and self.seek_bar is not None:
            self.seek_bar.show_position()
            action = "Replay" if session.at_end else "Play" if session.paused else "Pause"
            self.toolbar.pause.setText(action)
        shown = (_coloured(text, colour) for text, colour in parts if text)
        self.status.setText(("&nbsp;" * 5).join(shown))
        self.toolbar.show_settings()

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
            self._tell(str(error))
        else:
            if finished is not None:
                self._tell(f"Saved {finished.absolute()}")

    def _save_picture(self) -> None:
        self.notice.hide()
        try:
            path = _fresh_path(".png")
            with replacing(path) as draft:
                if not self.grab().save(str(draft), "PNG"):
                    raise ArraydoaError(f"cannot write {path}; is the disk full?")
        except ArraydoaError as error:
            self._tell(str(error))
        else:
            self._tell(f"Saved {path}")

    def _tell(self, text: str) -> None:
        self.notice.setText(text)
        self.notice.show()
        self._notice_timer.start()


def _heading(text: str) -> QLabel:
    label = QLabel(text)
    label.setObjectName("heading")
    return label


def _coloured(text: str, colour: str) -> str:
    return f'<span style="color: {colour}">{text}</span>'


def _fresh_path(suffix: str) -> Path:
    """In the current folder, named by the time: a dialog would interrupt a demonstration."""
    folder, stem = Path.cwd(), time.strftime("arraydoa-%Y%m%d-%H%M%S")
    if not os.access(folder, os.W_OK):
        raise ArraydoaError(f"cannot write to {folder}; start arraydoa in another folder")
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for name in names if not (path := folder / f"{name}{suffix}").exists())
