"""`paid_and_incurred`: one ultimate for each origin, from both triangles and its loss ratio.

Paid and incurred are two noisy views of the same cost. With v_i the volume of origin i, and u_i its
log loss ratio,

    log(paid_ij / v_i) = u_i + β_j + noise,    log(incurred_ij / v_i) = u_i + β′_j + noise.

Each view counts by how steadily its triangle has developed from that age on, and the loss ratios of
the neighbouring origins are a third. This follows Meyers' integrated paid and incurred model (CAS
Monograph 8, second edition) and Merz and Wüthrich's (2010) paid-incurred chain.
`models/log_development` fits it, without simulation.
"""

from dataclasses import dataclass

from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.models.log_development_estimate import (
    LogDevelopmentSettings,
    estimate_by_log_development,
)
from reserving_core.triangles.results.inflation import reserve_with_inflation


@dataclass(frozen=True)
class Settings(LogDevelopmentSettings):
    """The settings of `changing_settlement_rate`, but by default the speed does not change."""

    speed_change_sd: float = 0.0


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Project the paid and the incurred triangle together."""
    return reserve_with_inflation(
        method_input.triangles,
        settings,
        lambda triangles: estimate_by_log_development(triangles, settings, ("paid", "incurred")),
    )
