"""BPDN, P-BPDN and their relatives for any A and B. All return a `Solution`.

numba and cvxpy load on the first solve. The name `pbpdn` here is the function, not its module.
"""

from arraydoa.sparse.baselines import nominal_bpdn, oracle_bpdn, tps_bpdn
from arraydoa.sparse.convex import l1_lower_bound, optimality_gap, positive_pbpdn, relaxed_pbpdn
from arraydoa.sparse.exhaustive import l0_search
from arraydoa.sparse.pbpdn import bpdn, pbpdn
from arraydoa.sparse.solution import Solution

__all__ = [
    "Solution",
    "bpdn",
    "l0_search",
    "l1_lower_bound",
    "nominal_bpdn",
    "optimality_gap",
    "oracle_bpdn",
    "pbpdn",
    "positive_pbpdn",
    "relaxed_pbpdn",
    "tps_bpdn",
]
