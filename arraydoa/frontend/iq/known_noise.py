"""A take of the noise alone, as the covariance that it has in any band."""

import numpy as np

from arraydoa.frontend.iq.cells import Cells, grid_for
from arraydoa.frontend.iq.scene import spectra_of
from arraydoa.ndarrays import Complexes, IqSamples
from arraydoa.regions import Region


class KnownNoise:
    """Bins in which the noise is alike are pooled, so that a narrow band is known as well."""

    def __init__(self, samples: IqSamples) -> None:
        self._plain = samples.T @ samples.conj() / len(samples), float(len(samples))
        self._parts: list[Region] = []
        grid = grid_for(*samples.shape)
        if grid is None or not samples.any():
            return
        spectra = spectra_of(Cells.of(samples, grid))
        self._plain = self._plain[0], len(samples) * spectra.evenness(np.arange(grid.bins))
        bands, left = spectra.bands(spectra.has_noise_of_its_own, by_level=True)
        self._offsets, self._part_of_bin = grid.offsets, np.full(grid.bins, -1)
        for bins in filter(len, [left, *(bins for bins, _ in bands)] if bands else []):
            self._part_of_bin[bins] = len(self._parts)
            self._parts.append(spectra.region(bins))

    def under(self, region: Region) -> tuple[Complexes, float]:
        """The covariance in a region's bins, and the snapshots that it is worth."""
        if not self._parts or len(region.filled) == 1:
            return self._plain
        # Each bin of the take counts by how much of it the region's bins cover.
        edges = np.append(self._offsets, 0.5) - 0.5 / len(self._offsets)
        steps = len(region.filled)
        filled = np.concatenate([[0], np.cumsum(region.filled)])
        covered = np.diff(np.interp(edges, (np.arange(steps + 1) - 0.5) / steps - 0.5, filled))
        covers = np.bincount(self._part_of_bin + 1, covered, len(self._parts) + 1)[1:]
        if not covers.any():
            return self._plain
        shares = covers / covers.sum()
        covariance = np.tensordot(shares, [part.covariance for part in self._parts], 1)
        return covariance, float(1 / (shares**2 / [part.snapshots for part in self._parts]).sum())
