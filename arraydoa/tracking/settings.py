"""The tracker's few settings."""

from dataclasses import dataclass

from arraydoa.errors import ArraydoaError

_RANGES = {
    "hold_s": (0, 1e9),
    "confirm_s": (0, 1e9),
    "speed_deg_s": (0, 1e6),
    "scatter_deg": (0.01, 45),
}


@dataclass(frozen=True)
class TrackingSettings:
    """How directions are joined into tracks.

    Attributes:
        hold_s: How long a silent source keeps its track.
        confirm_s: How long a new source must be heard before it gets a track. With None it gets
            one as soon as there is evidence enough.
        speed_deg_s: The typical speed of a source that moves. 0 says that none does.
        scatter_deg: How far echoes throw the detections of one source, beyond their own errors.
    """

    hold_s: float = 2.0
    confirm_s: float | None = None
    speed_deg_s: float = 15.0
    scatter_deg: float = 2.0

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if not (name == "confirm_s" and value is None) and not low <= value <= high:
                raise ArraydoaError(f"{name} must be from {low:g} to {high:g}, not {value}")
