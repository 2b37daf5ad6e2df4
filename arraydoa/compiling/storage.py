"""Numba's cache, made safe and quick to load.

A power cut leaves its files short or holed. Numba would fail on those for ever, or run broken code,
so here they carry a checksum.
"""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

_MARK = b"sha256:"


def adapt_cache(dispatcher: Any) -> None:
    """Numba offers no hook for this. If its internals change, the cache merely stays as it is."""
    files = getattr(dispatcher._cache, "_cache_file", None)
    if type(files) is IndexDataCacheFile:
        files.__class__ = _CheckedFiles
        if type(dispatcher._cache) is FunctionCache and hasattr(FunctionCache, "_load_overload"):
            dispatcher._cache.__class__ = _QuickCache


class _QuickCache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import all that it needs to compile, which is a third of a start."""
        rtsys.initialize(context)
        with suppress(OSError):
            return self._load_overload(signature, context)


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
