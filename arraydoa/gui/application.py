"""Start Qt and run the window. Ask `display.window_obstacle` first."""

import gc
import os

from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QApplication

os.environ["PYQTGRAPH_QT_LIB"] = "PySide6"  # whatever other bindings are installed

from arraydoa.gui import theme
from arraydoa.gui.window import Window
from arraydoa.outputs.views.ledger import Truth
from arraydoa.pipeline.live.session import Session

_UNSEEN_PLATFORMS = ("offscreen", "minimal")


def make_window(session: Session, truth: Truth | None = None) -> Window:
    if QApplication.instance() is None:
        QApplication(["arraydoa"])
        QApplication.setStyle("Fusion")
        QApplication.setPalette(theme.palette())
    window = Window(session, truth)
    window.show()
    QApplication.processEvents()
    return window


def run_window(window: Window) -> None:
    """Until it is closed or its session ends."""
    session = window.session
    if QApplication.platformName() in _UNSEEN_PLATFORMS:  # where nobody could close it
        window.timer.timeout.connect(lambda: session.stop() if session.exhausted else None)
    window.timer.start()
    if window.isVisible():
        QApplication.exec()
    window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()  # here, or another thread's collection would destroy what is left
