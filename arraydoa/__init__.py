"""Find and track the directions of sources with a sensor array."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that a command pays only for the libraries it needs.
_HOMES = {
    "ArraydoaError": "errors",
    "ArraydoaWarning": "errors",
    "LinearArray": "geometry.arrays",
    "PlanarArray": "geometry.arrays",
    "Record": "records",
    "SensorArray": "geometry.arrays",
    "Source": "records",
    "ULA": "geometry.arrays",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from arraydoa.errors import ArraydoaError as ArraydoaError
    from arraydoa.errors import ArraydoaWarning as ArraydoaWarning
    from arraydoa.geometry.arrays import ULA as ULA
    from arraydoa.geometry.arrays import LinearArray as LinearArray
    from arraydoa.geometry.arrays import PlanarArray as PlanarArray
    from arraydoa.geometry.arrays import SensorArray as SensorArray
    from arraydoa.records import Record as Record
    from arraydoa.records import Source as Source


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'arraydoa' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"arraydoa.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
