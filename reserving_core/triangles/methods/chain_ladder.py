"""`chain_ladder`: chain ladder on paid amounts.

C_ij is what origin i has paid up to development j, and d is its latest development. By default the
development factors are volume-weighted, and the tail factor F is 1:

    f_j = Σ_i C_i,j+1 / Σ_i C_ij
    U_i = C_id·F·Π_j≥d f_j,    reserve_i = U_i − C_id

The prediction error is that of Mack (1993), in which Var(C_i,j+1 | C_ij) = σ²_j C_ij. For one
origin, with no tail and Ĉ the projected cells, its square is

    U_i² Σ_j≥d (σ²_j / f_j²) (1/Ĉ_ij + 1/Σ_k C_kj),

where k runs over the origins behind f_j. Each future year's share of it follows Merz and Wüthrich
(2008). The work is done in `development/`, starting from `chain_ladder_estimate`.
"""

from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.development.chain_ladder_estimate import estimate_by_chain_ladder
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.results.inflation import reserve_with_inflation

Settings = FactorSelections


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Project the paid triangle with the selected factors and tail."""
    return reserve_with_inflation(
        method_input.triangles,
        settings,
        lambda triangles: estimate_by_chain_ladder(triangles, "paid", settings),
    )
