"""`gaussian_incremental`: each increment is linear in the last, plus normal noise.

y_ij is what origin i pays in development j, per unit of its premium or exposure v_i. With
independent standard normal ε, the model is (Wahl's thesis, section 2.1)

    y_i,j+1 = α_j + β_j y_ij + σ_j ε_ij / √v_i.

Each link is fitted by least squares with the weights v_i. β_j is zero where fewer than four origins
show the link.

The reserve is v_i times the sum of the projected y. The method also gives the cost-of-capital
value, reserve + c·Σ_t s_t, where s_t² is the variance resolved in year t and c is a loading. The
work is done in `models/autoregression` and `models/gaussian_estimate`.
"""

from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.models.gaussian_estimate import (
    GaussianSettings,
    estimate_by_autoregression,
)
from reserving_core.triangles.results.inflation import reserve_with_inflation

Settings = GaussianSettings


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Project incremental payments per unit of volume, link by link."""
    return reserve_with_inflation(
        method_input.triangles,
        settings,
        lambda triangles: estimate_by_autoregression(triangles, settings, cumulative=False),
    )
