"""`incurred_chain_ladder`: chain ladder on incurred amounts, less what has been paid.

I_ij is origin i's payments plus case estimates at development j, and d is its latest development.
With C_id its payments so far and F the tail factor, by default

    f_j = Σ_i I_i,j+1 / Σ_i I_ij
    reserve_i = I_id·F·Π_j≥d f_j − C_id.

The errors are those of Mack (1993) and of Merz and Wüthrich (2008), on the incurred triangle.
Incurred says nothing about when claims are paid, so `models/payment_timing` gives the cash flows.
"""

from dataclasses import dataclass

from reserving_core.data.triangles import Triangles
from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.development.chain_ladder_estimate import estimate_by_chain_ladder
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.models.payment_timing import payments_from_incurred
from reserving_core.triangles.results.inflation import reserve_with_inflation
from reserving_core.triangles.results.triangle_estimate import TriangleEstimate


@dataclass(frozen=True)
class Settings(FactorSelections):
    """The selections for the incurred triangle."""

    measure = "incurred"


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Reserve the case estimates plus the projected change in incurred."""

    def estimate(triangles: Triangles) -> TriangleEstimate:
        incurred = estimate_by_chain_ladder(triangles, "incurred", settings)
        return payments_from_incurred(triangles, incurred)

    return reserve_with_inflation(method_input.triangles, settings, estimate)
