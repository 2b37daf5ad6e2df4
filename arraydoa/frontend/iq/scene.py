"""A stretch of samples, divided into the regions of time and frequency that its signals fill."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from arraydoa.frontend.iq.bursts import burst_cells
from arraydoa.frontend.iq.cells import Cells, grid_for
from arraydoa.frontend.iq.partition import standing_out, whitener
from arraydoa.frontend.iq.pooling import MOST_REGIONS, pooled
from arraydoa.frontend.iq.receiver import image_gains, remove_images
from arraydoa.frontend.iq.rows import energies_after, outer_sums, pieces
from arraydoa.frontend.iq.spectra import Spectra
from arraydoa.ndarrays import Indices, IqSamples, Marks, Reals
from arraydoa.regions import Band, Region

_MOST_SLICES = 32
# Beyond so many bands, the fainter are split in time only if they hold several signals.
_ALWAYS_SPLIT = 8
# A band that keeps this share of its energy without the bursts did not stand out because of them.
_UNCHANGED = 0.98
_FEWEST_FRAMES_FOR_BURSTS = 16
# A lone signal this far above its band's noise gains nothing from being cut in time.
_LOUD = 20.0


@dataclass(frozen=True, eq=False)
class Scene:
    """
    Attributes:
        parts: The regions that stand out, and the background, which may hold wideband sources.
            If nothing stands out, the background has the plain covariance of the samples.
        steady: The background bin by bin, in which a longer look may find fainter signals.
        samples: How many it covers.
        stretches: How many scenes were added up.
    """

    parts: tuple[Region, ...] = ()
    steady: Spectra | None = None
    samples: int = 0
    stretches: int = 1

    def __add__(self, later: "Scene") -> "Scene":
        if not (self.samples and later.samples):
            return self if self.samples else later
        steady = self.steady or later.steady
        if self.steady and later.steady and self.steady.grid == later.steady.grid:
            steady = self.steady + later.steady
        parts = tuple(pooled(later.parts, self.parts))
        return Scene(parts, steady, self.samples + later.samples, self.stretches + later.stretches)

    def regions(self) -> list[Region]:
        if self.stretches == 1:
            return list(self.parts)
        # Each stretch had its own chance of a false alarm.
        regions = [region for region in self.parts if region.evidence > math.log(self.stretches)]
        if self.steady is None:
            return regions
        bands, _ = self.steady.bands(self.steady.counts > 0)
        return pooled((self.steady.region(*band) for band in bands), regions)


def scene_of(
    samples: IqSamples, start: int = 0, band: Band | None = None, *, divide: bool = True
) -> Scene:
    """Divide (samples, sensors), which begin at `start` in their stream."""
    grid = grid_for(len(samples), samples.shape[1], band) if len(samples) else None
    if not (samples[:1].any() or samples.any()):
        return Scene(samples=len(samples))
    if grid is None:
        return Scene((_plain(samples, start),), samples=len(samples))
    cells = Cells.of(samples, grid, start)
    whole, gains = spectra_of(cells), np.zeros(1, complex)
    if grid.framed and (gains := image_gains(cells, whole.totals.diagonal(0, 1, 2).real)).any():
        remove_images(cells, gains)
        whole = spectra_of(cells)

    def undivided() -> Region:
        return _plain(samples - gains * samples.conj() if gains.any() else samples, start, whole)

    if not divide:
        return Scene((undivided(),), samples=len(samples))
    inside = grid.within(band)
    usable = inside & whole.has_noise_of_its_own
    usable = usable if usable.any() else inside
    spectra, (bands, left) = whole, whole.bands(usable)
    signals: list[Region] = []
    free = np.ones(cells.values.shape[:2], bool)
    if (bursts := _bursts(cells, whole, [left, *(bins for bins, _ in bands)])).any():
        signals += _burst_regions(cells, bursts)
        free = ~bursts
        cells.clear(bursts)
        totals, touched = whole.totals.copy(), np.flatnonzero(bursts.any(axis=1))
        totals[touched] = cells.sums_by_bin(touched)
        spectra = replace(whole, totals=totals, counts=free.sum(axis=1, dtype=float))
        bands, left = _bands_without_bursts(whole, spectra, bands, usable)
    for number, (bins, evidence) in enumerate(sorted(bands, key=lambda band: -band[1])):
        region = spectra.region(bins, evidence)
        split = number < _ALWAYS_SPLIT or region.rank > 1
        apart, rest = _split_in_time(cells, free, bins, region) if split else ([], region)
        signals += [*apart, rest] if rest else apart
    apart, background = (
        _split_in_time(cells, free, left, spectra.region(left)) if len(left) else ([], None)
    )
    signals += apart
    if background and not signals and band is None:
        background = undivided()
    steady = None if apart else spectra.only(left)
    regions = [region for region in (*signals, background) if region and region.energy > 0]
    return Scene(tuple(pooled(regions)), steady, len(samples))


def _plain(samples: IqSamples, start: int, spectra: Spectra | None = None) -> Region:
    """All the samples, without a window. Their spectra tell whether they are oversampled."""
    count = len(samples)
    covariance, time = (
        outer_sums(np.ascontiguousarray(samples, complex)) / count,
        (start, start + count),
    )
    if spectra is None:
        return Region(covariance, 0 * covariance, np.ones(1), count, count, (-0.5, 0.5), time)
    snapshots = max(count * spectra.evenness(np.flatnonzero(spectra.counts)), 1.0)
    return replace(spectra.region(), covariance=covariance, snapshots=snapshots)


def spectra_of(
    cells: Cells, bins: slice = slice(None), frames: slice = slice(None), marks: Marks | None = None
) -> Spectra:
    """Of a box, or of the cells in it that `marks`, of the box's shape, names."""
    totals = cells.sums_by_bin(bins, frames, marks)
    first, end, _ = frames.indices(cells.frames)
    counts = np.full(len(totals), end - first) if marks is None else marks.sum(axis=1)
    return Spectra(
        totals,
        counts.astype(float),
        cells.grid,
        cells.samples / cells.frames / cells.grid.bins,
        (cells.time_of(first), cells.time_of(end)),
        bins.start or 0,
    )


def _bursts(cells: Cells, spectra: Spectra, bands: list[Indices]) -> Marks:
    """Each band is whitened first, so that a steady signal neither hides nor mimics a burst."""
    energies = np.zeros(cells.values.shape[:2], np.float32)
    if cells.frames < _FEWEST_FRAMES_FOR_BURSTS:
        return energies > 0
    dimensions = np.zeros(len(energies))
    for bins in filter(len, bands):
        total = spectra.totals[bins].sum(axis=0)
        whiten, dimensions[bins] = whitener(total / (np.trace(total).real or 1))
        if _is_one_loud_signal(1 / np.vecdot(whiten, whiten).real):
            whiten, dimensions[bins] = whiten[:-1], dimensions[bins] - 1
        for piece in pieces(len(bins), cells.values[0].size):
            energies[bins[piece]] = energies_after(whiten, cells.values[bins[piece]])
    return burst_cells(energies, dimensions, cells.grid)


def _is_one_loud_signal(powers: Reals) -> bool:
    """From rising eigenvalues. Two sensors cannot tell noise from a second signal."""
    return len(powers) > 2 and bool(
        _LOUD * powers[-2] < powers[-1] and powers[-2] < 1.5 * powers[0]
    )


def _bands_without_bursts(
    whole: Spectra, cleared: Spectra, bands: list[tuple[Indices, float]], usable: Marks
) -> tuple[list[tuple[Indices, float]], Indices]:
    """The bands that the bursts hardly touched stay; the rest is divided anew."""
    before, after = (each.totals.trace(axis1=1, axis2=2).real for each in (whole, cleared))
    kept = [band for band in bands if after[band[0]].sum() > _UNCHANGED * before[band[0]].sum()]
    rest = usable.copy()
    for bins, _ in kept:
        rest[bins] = False
    if len(kept) == len(bands):
        return kept, np.flatnonzero(rest & (after > 0))
    found, left = cleared.bands(rest)
    return kept + found, left


def _burst_regions(cells: Cells, bursts: Marks) -> Iterator[Region]:
    from scipy.ndimage import find_objects, label

    lowest, highest = np.flatnonzero(bursts.any(axis=1))[[0, -1]].tolist()
    labels, _ = label(bursts[lowest : highest + 1], np.ones((3, 3)))
    boxes, sizes = find_objects(labels), np.bincount(labels[labels > 0])[1:]
    for index in np.argsort(-sizes, kind="stable")[: 4 * MOST_REGIONS].tolist():
        rows, frames = boxes[index]
        bins = slice(lowest + rows.start, lowest + rows.stop)
        region = spectra_of(cells, bins, frames, labels[rows, frames] == index + 1).region()
        if not region.energy:
            continue
        # Energy alone set it apart; its evidence is that of one wave against white noise.
        powers = np.linalg.eigvalsh(region.covariance).clip(1e-12 * region.energy / region.size)
        gain = len(powers) * math.log(powers.mean() / powers[:-1].mean())
        gain -= math.log(powers[-1] / powers[:-1].mean())
        yield replace(region, evidence=max(region.snapshots * gain - 4 * len(powers), 0.0))


def _split_in_time(
    cells: Cells, free: Marks, bins: Indices, whole: Region
) -> tuple[list[Region], Region | None]:
    """The times at which a band differs from itself, and what is left of it.

    Cells that are not `free` must be 0.
    """
    slices = int(min(_MOST_SLICES, whole.snapshots / 4 / len(whole.covariance), cells.frames / 2))
    if slices < 2 or _is_one_loud_signal(np.linalg.eigvalsh(whole.covariance).astype(float)):
        return [], whole
    edges = np.linspace(0, cells.frames, slices + 1).astype(int)
    totals = np.add.reduceat(cells.sums_by_frame(bins), edges[:-1])
    counts = np.add.reduceat(free[bins].sum(axis=0), edges[:-1]).astype(float)
    redundancy = counts.sum() / whole.snapshots
    stretches = standing_out(totals, counts, whole.covariance, lambda _: redundancy)
    if not stretches:
        return [], whole
    apart, box = [], slice(bins[0], bins[-1] + 1)
    marks = np.zeros_like(free[box])
    marks[bins - bins[0]] = free[bins]
    for start, end, own_evidence in stretches:
        frames = slice(edges[start], edges[end])
        apart.append(spectra_of(cells, box, frames, marks[:, frames]).region(None, own_evidence))
        marks[:, frames] = False
    if not marks.any():
        return apart, None
    first, last = np.flatnonzero(marks.any(axis=0))[[0, -1]]
    frames = slice(first, last + 1)
    return apart, spectra_of(cells, box, frames, marks[:, frames]).region(None, whole.evidence)
