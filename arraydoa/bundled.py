"""Where the shipped set-ups and recordings are, in an installation or a checkout."""

from pathlib import Path
from typing import Literal


def bundled_folder(name: Literal["configs", "recordings"]) -> Path:
    package = Path(__file__).parent
    installed = package / f"_{name}"
    return installed if installed.is_dir() else package.parent / name
