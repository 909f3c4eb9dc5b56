"""`vnj`: the model of Verrall, Nielsen and Jessen (2010), in which each claim pays once.

N_ij claims of origin i are reported at development j, and chain ladder projects the future ones.
A claim pays k periods after its report with probability p_k, and its mean payment is μ. With
ψ_k = μ·p_k, the paid increments have the mean

    E[X_ij | N] = Σ_k ψ_k N_i,j−k.

ψ ≥ 0 is fitted by quasi-Poisson likelihood. Future payments on the observed counts are the RBNS
reserve, and those on the projected counts are the IBNR reserve.

A claim that is expected still to pay Ψ has the variance φΨ − Ψ², where φ is a payment's second
moment over its mean. Only that differs from `collective`. The work is done in
`models/payment_delay` and `models/claim_counts`.
"""

from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.models.payment_delay import DelaySettings, estimate_from_payment_delay
from reserving_core.triangles.results.inflation import reserve_with_inflation

Settings = DelaySettings


def reserve(method_input: MethodInput, settings: Settings) -> ReserveResult:
    """Reserve reported and unreported claims, each of which pays once."""
    return reserve_with_inflation(
        method_input.triangles,
        settings,
        lambda triangles: estimate_from_payment_delay(triangles, settings, pays_once=True),
    )
