"""A covariance matrix as the snapshots that would have given it."""

import numpy as np

from arraydoa.errors import ArraydoaError
from arraydoa.inputs.readers.base import FileStream, Samples
from arraydoa.inputs.readers.options import ReadOptions
from arraydoa.inputs.stream import StreamInfo
from arraydoa.limits import MAX_COVARIANCE_SNAPSHOTS

# Relative to the largest entry: text files often keep only four or five digits.
_ROUNDING = 1e-3


def is_hermitian(matrix: Samples) -> bool:
    if not (np.isfinite(matrix).all() and matrix.any()):
        return False
    unit = matrix / np.abs(matrix).max()
    return bool(np.abs(unit - unit.conj().T).max() <= _ROUNDING)


class CovarianceStream(FileStream):
    """N snapshots whose mean of y y^H is exactly R.

    With R = F F^H, they are F times the columns of a DFT matrix, over and over; the last round
    is longer, to take up the remainder. Estimates depend on snapshots through R and N alone.
    """

    def __init__(self, name: str, matrix: Samples, options: ReadOptions) -> None:
        snapshots = options.covariance_snapshots or 1
        if snapshots > MAX_COVARIANCE_SNAPSHOTS:
            raise ArraydoaError(f"--covariance passes the limit of {MAX_COVARIANCE_SNAPSHOTS}")
        if not is_hermitian(matrix):
            raise ArraydoaError(
                f"{name} is no covariance: it is not Hermitian, or zero, or has NaN"
            )
        powers, vectors = np.linalg.eigh(matrix.astype(np.complex128))
        if powers[0] < -_ROUNDING * powers[-1]:
            raise ArraydoaError(f"{name} is no covariance: it has a negative eigenvalue")
        if snapshots < len(powers) and powers[-snapshots - 1] > _ROUNDING * powers[-1]:
            raise ArraydoaError(
                f"{name} has a higher rank than {snapshots} snapshots can give; "
                "give --covariance the number of snapshots that were averaged"
            )
        self._factor = (vectors * np.sqrt(powers.clip(0)))[:, -snapshots:]
        self._snapshots = snapshots
        self.info = StreamInfo(name, "snapshots", len(powers), options.rate_hz, snapshots)

    def read(self, start_frame: int, frames: int) -> Samples:
        rank = self._factor.shape[1]
        last_round = (self._snapshots // rank - 1) * rank
        frame = np.arange(start_frame, start_frame + frames)
        in_last = (frame - last_round) / (self._snapshots - last_round)
        turn = np.where(frame < last_round, frame % rank / rank, in_last)
        # A chirp common to all sensors leaves R as it is, and keeps any part from looking like DC.
        cycles = np.outer(turn, np.arange(rank)) + (frame**2 * np.sqrt(2) % 1)[:, None]
        return np.exp(2j * np.pi * cycles) @ self._factor.T
