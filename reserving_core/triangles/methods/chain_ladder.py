"""`chain_ladder`: paid chain ladder, with Mack's error and that of Merz and Wüthrich."""

from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.development.chain_ladder_estimate import estimate_by_chain_ladder
from reserving_core.triangles.development.factor_selections import FactorSelections

Settings = FactorSelections


def reserve(evidence: MethodInput, settings: Settings) -> ReserveResult:
    return estimate_by_chain_ladder(evidence.triangles, "paid", settings).result(evidence.triangles)
