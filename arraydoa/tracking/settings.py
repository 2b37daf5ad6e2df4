"""The tracker's few settings."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TrackingSettings:
    """
    Attributes:
        hold_s: How long a silent source keeps its track.
    """

    hold_s: float = 2.0
