"""`changing_settlement_rate`: paid development whose speed changes from one origin to the next.

Chain ladder overstates the reserve when claims are paid ever sooner, because it applies the old,
slow pattern to the new, fast origins. After Meyers (CAS Monograph 8, second edition), origin i,
which starts at the time t_i and has the volume v_i, has paid by development j

    log(C_ij / v_i) = u_i + β_j exp(−γ t_i) + noise,

where u_i is its log loss ratio, and β rises to 0 in the last column. A positive γ draws the pattern
of later origins toward the ultimate. `models/log_development` fits it, without simulation.
"""

from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.models.log_development_estimate import (
    LogDevelopmentSettings,
    estimate_by_log_development,
)
from reserving_core.triangles.results.inflation import reserve_with_inflation

Settings = LogDevelopmentSettings


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Project the paid triangle, with a trend in the speed of payment."""
    return reserve_with_inflation(
        method_input.triangles,
        settings,
        lambda triangles: estimate_by_log_development(triangles, settings, ("paid",)),
    )
