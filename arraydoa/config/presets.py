"""The shipped set-ups of arrays that are on sale."""

import re
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from arraydoa.bundled import bundled_folder


@dataclass(frozen=True)
class Preset:
    """A file whose opening comment is a title, then text with a paragraph "Unconfirmed: ..."."""

    name: str
    path: Path

    @property
    def text(self) -> str:
        return self.path.read_text(encoding="utf-8")

    @property
    def title(self) -> str:
        return self.text.partition("\n")[0].strip("# .")

    @property
    def unconfirmed(self) -> str:
        comment = takewhile(lambda line: line.startswith("#"), self.text.splitlines())
        return " ".join(line.strip("# ") for line in comment).partition("Unconfirmed: ")[2]


def presets() -> list[Preset]:
    paths = (bundled_folder("configs") / "presets").glob("*.yaml")
    return sorted((Preset(path.stem, path) for path in paths), key=lambda preset: preset.name)


def find_preset(name: str) -> Preset | None:
    """Letter case and punctuation do not matter."""
    return next((p for p in presets() if _letters(p.name) == _letters(name)), None)


def _letters(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower())
