"""Text that lies over the panels: notices, lasting trouble, and the keys."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QFontMetrics
from PySide6.QtWidgets import QLabel, QWidget

from arraydoa.gui import theme
from arraydoa.text import printable

_NOTICE_MS = 15_000
_MARGIN = 8
_FILE_KEYS = (("Space", "Pause or play"), ("Left, Right, Home", "Move through the file"))
_LIVE_KEYS = (("Space", "Freeze the picture"), ("R", "Start or end a recording"))
_KEYS = (
    ("+, -, wheel", "Zoom in time"),
    ("M", "Swap P-BPDN and another method"),
    ("Drag", "The band's edges, in the spectrogram"),
    ("S", "Save a picture"),
    ("F, F11", "Full screen"),
    ("H, Esc", "Close this help"),
    ("Ctrl+Q", "Quit"),
)


class Messages:
    """They take no room from the panels, which therefore stay where the audience saw them."""

    def __init__(self, panels: QWidget, *, is_file: bool) -> None:
        self._panels = panels
        self.notice, self.trouble, self.help = map(self._label, ("notice", "trouble", "help"))
        rows = (
            f"<tr><td><b>{keys}</b>&nbsp;&nbsp;&nbsp;</td><td>{action}</td></tr>"
            for keys, action in (*(_FILE_KEYS if is_file else _LIVE_KEYS), *_KEYS)
        )
        self.help.setTextFormat(Qt.TextFormat.RichText)
        self.help.setWordWrap(False)
        self.help.setText(f"<table cellspacing=4>{''.join(rows)}</table>")
        self._timer = QTimer(panels, singleShot=True, interval=_NOTICE_MS)
        self._timer.timeout.connect(self.notice.hide)

    def tell(self, text: str) -> None:
        self.notice.setText(legible(text))
        self.notice.show()
        self._timer.start()
        self.arrange()

    def show_trouble(self, text: str) -> None:
        if (text := legible(text)) != self.trouble.text():
            self.trouble.setText(text)
            self.trouble.setVisible(bool(text))
            self.arrange()

    def toggle_help(self) -> None:
        self.help.setVisible(self.help.isHidden())
        self.arrange()

    def dismiss(self) -> None:
        self.notice.hide()
        self.help.hide()

    def arrange(self) -> None:
        room, top = self._panels.rect(), _MARGIN
        for label, share in ((self.trouble, 1), (self.notice, 0.68)):
            if not label.isHidden():
                label.ensurePolished()
                width = round(share * room.width()) - 2 * _MARGIN
                label.setGeometry(_MARGIN, top, width, label.heightForWidth(width))
                top += label.height() + _MARGIN
        self.help.adjustSize()
        self.help.move(room.center() - self.help.rect().center())

    def _label(self, name: str) -> QLabel:
        label = QLabel(self._panels, wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        label.setObjectName(name)
        label.hide()
        return label


def legible(text: str) -> str:
    """Letters that no installed font has are spelled out, where Qt would draw boxes."""
    text = printable(text, keep="\n")
    if text.isascii():
        return text
    metrics = QFontMetrics(theme.font())
    return "".join(c if c.isascii() or metrics.inFontUcs4(ord(c)) else ascii(c)[1:-1] for c in text)


def coloured(text: str, colour: str) -> str:
    return f'<span style="color: {colour}">{text}</span>'
