"""The classical estimators: beamformers and subspace methods, all with off-grid peaks."""

from arraydoa.estimation.classical.locating import METHODS, Peaks, check_suitable, locate

__all__ = ["METHODS", "Peaks", "check_suitable", "locate"]
