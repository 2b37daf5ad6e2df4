"""The immutable results that pass from the analysis to outputs and the window."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, slots=True)
class Source:
    """One direction.

    Attributes:
        azimuth_deg: Counter-clockwise from +x; 0 to 180 for a linear array, else 0 to 360.
        std_deg: Standard error of the azimuth. It leaves out the bias that a room adds.
        power_db: Mean square at one sensor, in dB relative to a sample value of 1.
        broadside_deg: 90 - azimuth for a linear array, else None.
        track: The identity, counted from 1, or None where nothing is tracked.
        ambiguous: Spatial aliasing lets another direction fit as well as this one.
        held: The track was not heard in this block, and its direction is predicted.
    """

    azimuth_deg: float
    std_deg: float
    power_db: float
    broadside_deg: float | None = None
    track: int | None = None
    ambiguous: bool = False
    held: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class Spectrum:
    """Power against direction, for display.

    Attributes:
        azimuth_deg: Even steps across the field of view, which may pass below 0 or above 360.
        sparse: The method's own spectrum (row norms of X for P-BPDN), scaled to a peak of 1.
        spatial: The share of the power that a beam steered there collects, from 0 to 1.
    """

    azimuth_deg: NDArray[np.float64]
    sparse: NDArray[np.float64]
    spatial: NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Record:
    """What one block of a stream held.

    Attributes:
        time_s: The end of the block, from the start of the stream. Snapshots with no sample
            rate count as one a second.
        sources: The tracks, strongest first.
        detections: This block's own estimates, before tracking.
        spectrum: None for a silent block.
        wall_time_s: Unix time of the end of the block, for live input.
    """

    time_s: float
    sources: tuple[Source, ...]
    detections: tuple[Source, ...] = ()
    spectrum: Spectrum | None = field(default=None, compare=False, repr=False)
    wall_time_s: float | None = None


@dataclass(frozen=True, slots=True)
class Summary:
    """The dominant directions of a whole recording, strongest first."""

    sources: tuple[Source, ...]
    duration_s: float
    spectrum: Spectrum | None = field(default=None, compare=False, repr=False)
