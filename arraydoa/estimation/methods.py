"""The names that `method=` and `--method` take."""

from arraydoa.estimation.classical import METHODS as CLASSICAL_METHODS

SPARSE_METHODS = ("pbpdn", "l1-svd")
METHODS = (*SPARSE_METHODS, *CLASSICAL_METHODS)
