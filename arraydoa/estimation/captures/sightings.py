"""One source for each transmitter, from the directions found in each region of a capture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from arraydoa.estimation.snapshots.solving import Solved
from arraydoa.estimation.thresholds import RECEIVER
from arraydoa.geometry.arrays import SensorArray
from arraydoa.geometry.directions import unit_vectors
from arraydoa.geometry.model import array_model
from arraydoa.ndarrays import Complexes
from arraydoa.records import Source
from arraydoa.regions import Region

# Squared sines between steering vectors, within which two sightings are one source. Hardware
# and echoes turn a direction across a signal's band: by a tenth of a beamwidth between
# neighbouring regions. Signals in separate bands must agree to a thirtieth.
_NEIGHBOURING, _SEPARATE = 0.03, 0.003
_HALF_A_BEAM, _WITHIN_A_BEAM = 0.5, 0.95
_BEYOND_CHANCE = 3.5
_EDGE_DB = 10.0
Angles = tuple[tuple[float, float], ...]


@dataclass(frozen=True, eq=False)
class Sighting:
    """A source as one region shows it.

    Attributes:
        response: Its steering vector at the carrier, of norm 1.
        energy: Its power times the region's size.
        offset: From the carrier, in cycles a sample.
        scatter: The squared sine by which noise and echoes are expected to turn the response.
    """

    source: Source
    region: Region
    response: Complexes
    energy: float
    offset: float
    scatter: float

    def sine2(self, other: "Sighting") -> float:
        return 1 - abs(np.vdot(self.response, other.response)) ** 2

    def is_like(self, other: "Sighting") -> bool:
        slack = _NEIGHBOURING if self.region.touches(other.region) else _SEPARATE
        chance = _BEYOND_CHANCE**2 * (self.scatter + other.scatter)
        return self.region is not other.region and self.sine2(other) <= min(
            slack + chance, _HALF_A_BEAM
        )


def responses(array: SensorArray, sources: Sequence[Source], scale: float = 1.0) -> Complexes:
    """(sensors, sources), of norm 1, at `scale` times the carrier."""
    return _responses(array, _angles(sources), scale)


@lru_cache(maxsize=4)  # Each skirt of a signal asks again.
def _responses(array: SensorArray, angles_deg: Angles, scale: float) -> Complexes:
    model = array_model(array)
    cycles = model.cycles(scale * array.carrier_wavenumber)
    return model.steering(model.waves(unit_vectors(*np.transpose(angles_deg))), cycles)[0].T


def sightings_in(
    region: Region, solved: Solved, array: SensorArray, scale: float
) -> list[Sighting]:
    if not (sources := solved.estimate.sources):
        return []
    at_carrier = responses(array, sources)
    heard = at_carrier if scale == 1 else responses(array, sources, scale)
    # A beam for each source, with nulls on the others, hears that source's spectrum.
    beams = np.linalg.pinv(heard, 1e-3) if len(sources) > 1 else heard.conj().T
    noises = region.subspace.noise * np.linalg.norm(beams, axis=1) ** 2
    powers, moments = (
        np.einsum("si,ij,sj->s", beams, matrix, beams.conj()).real
        for matrix in (region.covariance, region.moment)
    )
    signals = np.maximum(powers - noises, 0.1 * powers + np.finfo(float).tiny)
    offsets = np.clip(region.centre + (moments - region.centre * powers) / signals, *region.band)
    scatters = noises / signals * (1 + noises / signals) / region.snapshots
    # A receiver's errors are the same in all regions. What lies beyond those is new in each.
    echoes = min(max(solved.misfit - RECEIVER.rough_errors, 0.0), 1.0)
    scatters += echoes * array.geometry.unknowns / (2 * array.sensors)
    return [
        Sighting(
            source,
            region,
            response,
            10 ** (source.power_db / 10) * region.size,
            float(offsets[index]),
            float(scatters[index]),
        )
        for index, (source, response) in enumerate(zip(sources, at_carrier.T, strict=True))
    ]


def transmitters(sightings: Sequence[Sighting]) -> list[list[Sighting]]:
    """Sightings of one direction together, strongest first."""
    groups: list[list[Sighting]] = []
    for sighting in sorted(sightings, key=lambda sighting: -sighting.energy):
        alike = [group for group in groups if any(map(sighting.is_like, group))]
        alike.sort(key=lambda group: min(map(sighting.sine2, group)))
        if not alike and _is_a_blend(sighting, sightings):
            continue
        joined = [sighting]
        for group in alike:
            if not {member.region for member in group} & {member.region for member in joined}:
                groups.remove(group)
                joined = group + joined
        groups.append(joined)
    groups.sort(key=lambda group: -sum(member.energy for member in group))
    kept: list[list[Sighting]] = []
    for group in groups:
        # A source that moves within a region may fit as two there, both of them on its path.
        paths = (path for path in kept if _has_moved(path))
        if path := next((p for p in paths if all(any(map(m.is_like, p)) for m in group)), None):
            path += group
        else:
            kept.append(group)
    return kept


def as_source(
    group: Sequence[Sighting], array: SensorArray, samples: int, rate_hz: float | None
) -> Source:
    """Its power is the mean over all the `samples`, and its offset that of its strongest band."""
    best = min(group, key=lambda member: member.scatter)
    moving = _has_moved(group)
    source = (
        replace(_latest(group).source, moving=True) if moving else _averaged(group, best, array)
    )
    strongest = max(group, key=lambda member: member.energy)
    band = _band_of(strongest, group)
    offset = np.average([m.offset for m in band], weights=[m.energy for m in band])
    return replace(
        source,
        power_db=10 * math.log10(sum(member.energy for member in group) / samples),
        frequency_offset_hz=None if rate_hz is None else float(offset * rate_hz),
    )


def _latest(group: Sequence[Sighting]) -> Sighting:
    """Of those that are sharp enough to show motion."""
    sharp = max(min(member.scatter for member in group), _SEPARATE)
    candidates = [member for member in group if member.scatter <= sharp]
    return max(candidates, key=lambda member: (sum(member.region.time), -member.scatter))


def _has_moved(group: Sequence[Sighting]) -> bool:
    latest = _latest(group)
    return any(
        member.region.time[1] <= latest.region.time[0]
        and member.region.touches(latest.region)
        and not member.is_like(latest)
        for member in group
    )


def _averaged(group: Sequence[Sighting], best: Sighting, array: SensorArray) -> Source:
    """The errors stay those of the best sighting, since the hardware's share does not average."""
    if len(group) == 1:
        return best.source
    directions = unit_vectors(*np.transpose(_angles([member.source for member in group])))
    own = directions[group.index(best)]
    # An alias has the same response, but lies elsewhere.
    near = directions @ own > math.cos(math.radians(45))
    weights = near / np.array([member.scatter + 1e-30 for member in group])
    mean = weights @ directions
    angles = array.geometry.angles(mean / np.linalg.norm(mean))
    names = ("azimuth_deg", "broadside_deg", "elevation_deg")
    known = [name for name in names if getattr(best.source, name) is not None]
    return replace(best.source, **{name: getattr(angles, name) for name in known})


def _band_of(strongest: Sighting, group: Sequence[Sighting]) -> list[Sighting]:
    """The sightings that reach the strongest without a gap. The background bridges none."""
    band, rest = [strongest], [member for member in group if member is not strongest]
    for member in band:
        if member is strongest or math.isfinite(member.region.evidence):
            band += [other for other in rest if other.region.touches(member.region)]
            rest = [other for other in rest if other not in band]
    return band


def _is_a_blend(sighting: Sighting, sightings: Sequence[Sighting]) -> bool:
    """Whether it lies among far stronger sources, at the edge of the band that parts them."""
    least_db = sighting.source.power_db + _EDGE_DB
    for region in {other.region for other in sightings} - {sighting.region}:
        theirs = [s for s in sightings if s.region is region and s.source.power_db > least_db]
        among = sum(sighting.sine2(other) < _WITHIN_A_BEAM for other in theirs) > 1
        if among and math.isfinite(region.evidence) and region.touches(sighting.region):
            basis, _ = np.linalg.qr(np.column_stack([other.response for other in theirs]))
            if 1 - np.linalg.norm(sighting.response.conj() @ basis) ** 2 < _NEIGHBOURING:
                return True
    return False


def _angles(sources: Sequence[Source]) -> Angles:
    return tuple((source.azimuth_deg, source.elevation_deg or 0.0) for source in sources)
