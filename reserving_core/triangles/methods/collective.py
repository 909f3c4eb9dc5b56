"""`collective`: the collective reserving model, in which a claim pays as a Poisson process."""

from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.models.payment_delay import DelaySettings, forecast

Settings = DelaySettings


def reserve(evidence: MethodInput, settings: Settings) -> ReserveResult:
    return forecast(evidence.triangles, settings, pays_once=False).result(evidence.triangles)
