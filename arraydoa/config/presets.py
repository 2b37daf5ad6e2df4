"""The shipped set-ups of arrays that are on sale."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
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
    def needs_radius(self) -> bool:
        """Whether the owner places the sensors, so that the file's radius is only an example."""
        return re.search(r"radius_m:.*# enter your own", self.text) is not None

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


def preset_advice(name: str) -> str:
    names = [preset.name for preset in presets()]
    # A letter or two, as in a.yaml, are part of most names.
    likely = [known for known in names if len(name) > 2 and _letters(name) in _letters(known)]
    likely = likely or get_close_matches(name.lower(), names)
    return f"do you mean {' or '.join(likely)}?" if likely else "`arraydoa presets` lists all"


def starter_text(preset: Preset | None) -> str:
    """A file to edit: a preset or a plain line, and then the optional keys as comments."""
    starter = (bundled_folder("configs") / "starter.yaml").read_text(encoding="utf-8")
    if preset is None:
        return starter
    # The optional keys continue `array:`, so a preset's `device:` goes after them.
    array, heading, device = preset.text.partition("device:\n")
    return f"{array}\n{starter[starter.index('# Optional keys') :]}\n{heading}{device}"
