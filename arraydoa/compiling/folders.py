"""Where each module's machine code is kept."""

import hashlib
import os
import re
import tempfile
from functools import cache
from pathlib import Path

import platformdirs


@cache
def _source_digest(module: str) -> str:
    """Of a module, and of all in the project that it imports."""
    path = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
    source = (path if path.exists() else path.with_suffix("") / "__init__.py").read_bytes()
    imported = re.findall(r"^from (arraydoa\S+)", source.decode(), re.MULTILINE)
    return hashlib.sha256(source + "".join(map(_source_digest, imported)).encode()).hexdigest()


@cache
def cache_folder(module: str) -> Path | None:
    """A writable folder outside the installation, named after all the source behind a module.

    Numba would miss a change to a subroutine in another file, and load stale code.
    """
    name = f"kernels-{_source_digest(module)[:16]}"
    for root in (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir("arraydoa")):
        if root and _is_writable(Path(root, name)):
            return Path(root, name)
    return None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
