"""Find out whether a window can open, without the risk of trying it in this process."""

import os
import subprocess
import sys

QT_PACKAGES = (
    "libgl1 libegl1 libglib2.0-0 libdbus-1-3 libfontconfig1 libxkbcommon0 fonts-dejavu-core "
    "libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 "
    "libxcb-render-util0 libxcb-shape0 libxcb-xkb1 libxkbcommon-x11-0"
)
_PATIENCE_S = 20
# Qt aborts the process when it cannot reach a display. The handler leaves before the core dump.
_TRIAL = """
import os, sys
from PySide6.QtCore import QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication
def report(kind, context, text):
    print(text, file=sys.stderr, flush=True)
    if kind == QtMsgType.QtFatalMsg:
        os._exit(1)
qInstallMessageHandler(report)
application = QApplication([])
os._exit(0)
"""


def display_is_named() -> bool:
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform in ("win32", "darwin"):
        return "SSH_CONNECTION" not in os.environ
    return any(os.environ.get(name) for name in names)


def window_obstacle() -> str | None:
    """Why no window can open, and the fix; None if one can."""
    if not display_is_named():
        return "there is no display (over SSH, connect with `ssh -X`)"
    if (widgets := sys.modules.get("PySide6.QtWidgets")) and widgets.QApplication.instance():
        return None
    display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    unreachable = f"the display {display or '(none)'} cannot be reached; check DISPLAY"
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL],
            stdin=subprocess.DEVNULL,  # it may carry samples
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE_S,
        )
    except subprocess.TimeoutExpired:
        return unreachable
    if trial.returncode == 0:
        return None
    if "could not connect to display" in trial.stderr or "wl_display" in trial.stderr:
        return unreachable
    if "No module named" in trial.stderr:
        return "Qt is not installed; run `pip install PySide6-Essentials`"
    lines = trial.stderr.splitlines()
    telling = (line for line in lines if "Error:" in line or "platform plugin" in line)
    return (
        f"Qt did not start ({next(telling, 'it gave no reason').strip()}). On Debian or Ubuntu, "
        f"install its system libraries with `sudo apt install {QT_PACKAGES}`"
    )
