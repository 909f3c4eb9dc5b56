"""`collective`: the collective reserving model (Wahl's thesis, Paper IV).

N_ij claims of origin i are reported at development j, and chain ladder projects the future ones.
In the k-th period after its report, a claim makes a Poisson number of payments, which total ψ_k on
average. So the paid increments have

    E[X_ij | N] = Σ_k ψ_k N_i,j−k,    Var(X_ij | N) = φ·E[X_ij | N].

ψ ≥ 0 is fitted by quasi-Poisson likelihood. Future payments on the observed counts are the RBNS
reserve, and those on the projected counts are the IBNR reserve.

A claim that is expected still to pay Ψ has the variance φΨ. Only that differs from `vnj`. The work
is done in `models/payment_delay` and `models/claim_counts`.
"""

from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.models.payment_delay import DelaySettings, estimate_from_payment_delay
from reserving_core.triangles.results.inflation import reserve_with_inflation

Settings = DelaySettings


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Reserve reported and unreported claims, each of which pays as a Poisson process."""
    return reserve_with_inflation(
        method_input.triangles,
        settings,
        lambda triangles: estimate_from_payment_delay(triangles, settings, pays_once=False),
    )
