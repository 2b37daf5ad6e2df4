"""One covariance for each bin, and its division into bands."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from arraydoa.frontend.iq.cells import Grid
from arraydoa.frontend.iq.partition import LOADING, Stretch, standing_out, usual_shape
from arraydoa.frontend.iq.pooling import are_alike
from arraydoa.ndarrays import Complexes, Indices, Marks, Reals
from arraydoa.regions import LEAKING_BINS, Region, subspace_of

# Noise that falls by this much within the window's reach is leakage from the edge of a filter.
_CLIFF = 0.25


@dataclass(frozen=True, eq=False)
class Spectra:
    """
    Attributes:
        totals: (bins, sensors, sensors), summed over `counts` cells each.
        cell_size: The samples that one cell stands for.
        first_bin: The bin of the grid at which they begin.
    """

    totals: Complexes
    counts: Reals
    grid: Grid
    cell_size: float
    time: tuple[float, float]
    first_bin: int = 0

    def __add__(self, other: "Spectra") -> "Spectra":
        counts = self.counts + other.counts
        size = self.cell_size * self.counts.sum() + other.cell_size * other.counts.sum()
        return Spectra(
            self.totals + other.totals,
            counts,
            self.grid,
            float(size / max(counts.sum(), 1)),
            (self.time[0], other.time[1]),
        )

    def only(self, bins: Marks | Indices) -> "Spectra":
        kept = np.zeros(len(self.counts))
        kept[bins] = 1
        return replace(self, totals=self.totals * kept[:, None, None], counts=self.counts * kept)

    @cached_property
    def has_noise_of_its_own(self) -> Marks:
        """False for bins that hold only leakage, whose cells are far from independent."""
        sensors, frames = self.totals.shape[1], int(self.counts.max())
        means = self.totals / self.counts.clip(1)[:, None, None]
        powers = np.linalg.eigvalsh(means)[:, -min(sensors, max(frames // 2, 1)) :]
        noise = powers[:, : max(powers.shape[1] // 2, 1)].mean(axis=1) + LOADING * powers[:, -1]
        around = np.pad(noise, LEAKING_BINS, mode="wrap")
        nearby = sliding_window_view(around, 2 * LEAKING_BINS + 1).max(axis=1)
        return (noise > _CLIFF * nearby) & (powers[:, -1] > LOADING * powers[:, -1].mean())

    def bands(
        self, usable: Marks, *, by_level: bool = False
    ) -> tuple[list[tuple[Indices, float]], Indices]:
        """The bins of each band that stands out, with its evidence; and the bins that are left.

        Neighbours that differ only in their level are one band, unless it is divided `by_level`.
        """
        left = usable & self.totals.any(axis=(1, 2))
        if left.sum() < 2:
            return [], np.flatnonzero(left)
        frames = float(self.counts.max())
        stretches = standing_out(
            self.totals,
            self.counts * left,
            usual_shape(self.totals[left]),
            lambda bins: self.grid.redundancy(bins, frames),
        )
        found = []
        for start, end, evidence in (
            stretches if by_level else self._joined(sorted(stretches), left)
        ):
            found.append((start + np.flatnonzero(left[start:end]), evidence))
            left[start:end] = False
        return found, np.flatnonzero(left)

    def _joined(self, stretches: list[Stretch], usable: Marks) -> list[Stretch]:
        if len(stretches) < 2:
            return stretches
        # A row more lets the last stretch end at the edge.
        edges = np.ravel([(start, end) for start, end, _ in stretches])
        totals = np.concatenate([self.totals * usable[:, None, None], self.totals[:1]])
        counts = np.add.reduceat(np.append(self.counts * usable, 0), edges)[::2]
        values, vectors = np.linalg.eigh(np.add.reduceat(totals, edges)[::2])
        subspaces = map(subspace_of, values.tolist(), vectors, np.maximum(counts / 2, 1).tolist())
        joined: list[Stretch] = []
        sharpest = None
        for stretch, own in zip(stretches, subspaces, strict=True):
            start, end, evidence = stretch
            if sharpest and own.powers and joined[-1].end == start and are_alike(sharpest, own):
                joined[-1] = Stretch(joined[-1].start, end, joined[-1].evidence + evidence)
                sharpest = own if own.scatter < sharpest.scatter else sharpest
            else:
                joined.append(stretch)
                sharpest = own
        return joined

    def region(self, bins: Indices | None = None, evidence: float = np.inf) -> Region:
        bins = np.flatnonzero(self.counts) if bins is None else bins[self.counts[bins] > 0]
        totals, counts = self.totals[bins], self.counts[bins]
        offsets, cells = self.grid.offsets[self.first_bin + bins], float(counts.sum())
        total, half_bin = totals.sum(axis=0), 0.5 / self.grid.bins
        covariance = total / cells
        covariance.flat[:: len(total) + 1] += LOADING * covariance.trace().real
        # Few cells of noise are worth more, but those that hold a signal are not.
        snapshots = cells / 2 if self.grid.framed else cells
        return Region(
            covariance,
            (offsets / cells).dot(totals.reshape(len(bins), -1)).reshape(total.shape),
            np.bincount(self.first_bin + bins, counts, self.grid.bins) / cells,
            cells * self.cell_size,
            max(snapshots * _evenness(totals, total, counts), 1.0),
            (float(offsets[0]) - half_bin, float(offsets[-1]) + half_bin),
            self.time,
            evidence,
        )

    def evenness(self, bins: Indices) -> float:
        """The share of these bins that their noise fills. Oversampled noise fills few."""
        totals = self.totals[bins]
        return _evenness(totals, totals.sum(axis=0), self.counts[bins])


def _evenness(totals: Complexes, total: Complexes, counts: Reals) -> float:
    bins, sensors = len(counts), len(total)
    if bins == 1:
        return 1.0
    quiet = np.linalg.eigh(total)[1][:, : sensors // 2]
    projector = quiet.conj().dot(quiet.T).ravel()
    # Data without noise are judged by their signal.
    projector[:: sensors + 1] += LOADING
    noise = totals.reshape(bins, -1).dot(projector).real
    power, cells = float(noise.sum()), float(counts.sum())
    if not power > 0:
        return 1.0
    shares = noise / power
    spread = cells * float(shares.dot(shares / counts)) - 1
    by_chance = bins / cells / (sensors // 2)
    return 1 / (1 + spread - by_chance) if spread > 3 * by_chance else 1.0
