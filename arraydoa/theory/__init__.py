"""The paper's theory as functions: isometry constants, guarantees and the off-grid model."""

from arraydoa.theory.guarantees import (
    ErrorConstants,
    Guarantee,
    bpdn_guarantee,
    dric_threshold,
    is_effective,
    l0_guarantee,
    largest_r,
    nominal_guarantee,
    pbpdn_guarantee,
)
from arraydoa.theory.isometry import Extreme, dric, restricted_norm, ric
from arraydoa.theory.offgrid import grid_mse_bound, modelling_epsilon

__all__ = [
    "ErrorConstants",
    "Extreme",
    "Guarantee",
    "bpdn_guarantee",
    "dric",
    "dric_threshold",
    "grid_mse_bound",
    "is_effective",
    "l0_guarantee",
    "largest_r",
    "modelling_epsilon",
    "nominal_guarantee",
    "pbpdn_guarantee",
    "restricted_norm",
    "ric",
]
