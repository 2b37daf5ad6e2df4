"""Numba's cache files with a checksum, so that a damaged one is compiled again.

A power cut leaves them short or holed. Numba would fail on those for ever, or run broken code.
"""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import IndexDataCacheFile

_MARK = b"sha256:"


def guard_cache(dispatcher: Any) -> None:
    """Numba offers no hook for this. If its internals change, the cache merely goes unguarded."""
    files = getattr(dispatcher._cache, "_cache_file", None)
    if type(files) is IndexDataCacheFile:
        files.__class__ = _CheckedFiles


class _CheckedFiles(IndexDataCacheFile):
    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk costs only the next run's time.
            super().save(key, data)

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # Unpickling raises nearly any type.
            return {}

    def _save_data(self, name: str, data: Any) -> None:
        pickled = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(pickled + _trailer(pickled))  # Unpickling ignores what follows.

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        length = len(_trailer(b""))
        pickled, trailer = content[:-length], content[-length:]
        if trailer.startswith(_MARK) and trailer != _trailer(pickled):
            return None
        try:
            return super()._load_data(name)
        except Exception:
            return None


def _trailer(pickled: bytes) -> bytes:
    return _MARK + hashlib.sha256(pickled).digest()
