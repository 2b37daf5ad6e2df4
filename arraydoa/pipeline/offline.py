"""A whole recording in one call."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from arraydoa.config.loading import load_setup
from arraydoa.config.setup import AnalysisSettings, Setup
from arraydoa.errors import ArraydoaError
from arraydoa.geometry.arrays import SensorArray
from arraydoa.inputs.files import ReadOptions, open_recording
from arraydoa.inputs.memory import MemoryStream
from arraydoa.inputs.stream import Block, Stream
from arraydoa.pipeline.drive import drive
from arraydoa.pipeline.health import HealthWatch
from arraydoa.pipeline.pipeline import Pipeline
from arraydoa.records import Record, Source, Spectrum

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Analysis:
    """
    Attributes:
        sources: The dominant directions of the whole recording, strongest first.
        records: One for each block, with the tracks.
        spectrum: Of the whole recording; None for silence.
    """

    sources: tuple[Source, ...]
    records: tuple[Record, ...] = field(repr=False)
    spectrum: Spectrum | None = field(repr=False, compare=False)


def analyze(
    recording: PathLike | Sequence[PathLike] | ArrayLike,
    setup: Setup | SensorArray | PathLike,
    *,
    rate_hz: float | None = None,
    variable: str | None = None,
    **settings: Any,
) -> Analysis:
    """Find and track the sources in a recording. All records are kept in memory.

    Args:
        recording: A file; one mono file for each microphone; or samples, (frames, channels),
            real for audio and complex for snapshots.
        setup: An array, a set-up, a YAML file or the name of a preset.
        rate_hz: For samples, and for files that do not state it.
        variable: Which array to read, in a file that holds several.
        **settings: Any key of a set-up's `analysis` section, such as sources or method.
    """
    if isinstance(setup, SensorArray):
        setup = Setup(setup)
    elif not isinstance(setup, Setup):
        setup = load_setup(os.fspath(setup))
    known = [setting.name for setting in fields(AnalysisSettings)]
    if unknown := sorted(settings.keys() - known):
        raise ArraydoaError(f"there is no setting {unknown[0]!r}; choose from {', '.join(known)}")
    setup = replace(setup, analysis=replace(setup.analysis, **settings))
    with _open(recording, setup, rate_hz, variable) as stream:
        pipeline, kept = Pipeline.for_stream(setup, stream.info), _Keeper()
        drive(stream.blocks(), pipeline, [kept, HealthWatch(pipeline.setup, stream.info)])
    summary = pipeline.summary()
    return Analysis(summary.sources, tuple(kept), summary.spectrum)


class _Keeper(list[Record]):
    def receive(self, block: Block | None, records: Sequence[Record]) -> None:
        self.extend(records)


def _open(recording: Any, setup: Setup, rate_hz: float | None, variable: str | None) -> Stream:
    names = recording if isinstance(recording, list | tuple) else [recording]
    if names and all(isinstance(name, str | os.PathLike) for name in names):
        options = ReadOptions(rate_hz=rate_hz, variable=variable)
        paths = [Path(name) for name in names]
        return open_recording(paths, sensors=setup.expected_channels, options=options)
    samples = np.asarray(recording)
    if samples.ndim != 2 or samples.shape[0] == setup.array.sensors < samples.shape[1]:
        raise ArraydoaError(f"samples must be shaped (frames, channels), not {samples.shape}")
    return MemoryStream(samples, rate_hz)
