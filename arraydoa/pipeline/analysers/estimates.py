"""Snapshots for the tracker. Each block is estimated on its own, and so is the whole."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from arraydoa.config.setup import Setup
from arraydoa.detections import Expectation
from arraydoa.geometry.directions import unit_vectors
from arraydoa.pipeline.analysers.base import Findings
from arraydoa.pipeline.analysers.snapshots import SnapshotAnalyser
from arraydoa.records import Source, Spectrum
from arraydoa.tracking.readout import Readout
from arraydoa.tracking.tracker import Tracker

_RAYLEIGH = 1.22
_COARSEST = math.radians(45)
# A detection this sharp, in resolutions, is far above any false alarm. Others must come twice.
_SURE_STD = 0.02
# A source that moves within a block often leaves a far weaker detection close beside it.
_SHADOW_DB = 12.0
_SHADOW_EVIDENCE = 0.15


class EstimateAnalyser:
    band_hz: tuple[float, float] | None = None
    least_frames = 1

    def __init__(self, setup: Setup, rate_hz: float | None) -> None:
        array = setup.array
        self._snapshots = SnapshotAnalyser(setup, rate_hz)
        wavelength = math.tau / array.carrier_wavenumber
        self.resolution = min(_RAYLEIGH * wavelength / array.aperture, _COARSEST)
        self._geometry, self._readout = array.geometry, Readout(array)
        self._count = setup.analysis.sources
        # The user's time alone then decides, and a stream may have only one block.
        self._trusting = setup.tracking.confirm_s is not None
        self._first = True

    def add(self, samples: NDArray[Any]) -> None:
        self._snapshots.add(samples)

    def forget(self) -> None:
        """Blocks share no frames, so a gap needs nothing."""

    def end_block(self, expected: Sequence[Expectation], time_s: float, *, last: bool) -> Findings:
        found = self._snapshots.end_block()
        detections = [
            self._readout.detection(source, self._evidence(source, found.sources))
            for source in found.sources
        ]
        self._first = False
        return Findings(detections, found.sources, found.spectrum)

    def overall(self, tracker: Tracker) -> tuple[tuple[Source, ...], Spectrum | None]:
        """All the snapshots together are sharper than their blocks, unless a source has moved."""
        found, places = self._snapshots.overall(), list(tracker.summary())
        if any(place.moving for place in places):
            return tuple(places[: self._count]), found.spectrum
        rows = []
        for source in found.sources:
            place = min(places, key=lambda each: self._gap(source, each), default=None)
            if place is not None and self._gap(source, place) < self.resolution / 2:
                places.remove(place)
                source = replace(source, place=place.place, heard_s=place.heard_s)
            rows.append(source)
        return tuple(rows), found.spectrum

    def adopt(self, earlier: "EstimateAnalyser") -> None:
        self._snapshots.adopt(earlier._snapshots)
        self._first = earlier._first

    def _evidence(self, source: Source, others: Sequence[Source]) -> float:
        if self._first or self._trusting:
            return 1.0
        for other in others:
            louder = other.power_db > source.power_db + _SHADOW_DB
            if louder and self._gap(source, other) < self.resolution:
                return _SHADOW_EVIDENCE
        return 1.0 if math.radians(source.std_deg) < _SURE_STD * self.resolution else 0.57

    def _gap(self, first: Source, second: Source) -> float:
        ends = (unit_vectors(each.azimuth_deg, each.elevation_deg or 0) for each in (first, second))
        return float(self._geometry.distances(*ends))
