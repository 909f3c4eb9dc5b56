"""`collective`: the collective reserving model, in which a claim pays as a Poisson process."""

from reserving_core.evidence import Evidence
from reserving_core.result import ReserveResult
from reserving_core.triangles.payment_delay import DelaySettings, forecast

Settings = DelaySettings


def reserve(evidence: Evidence, settings: Settings) -> ReserveResult:
    return forecast(evidence.triangles, settings, pays_once=False).result(evidence.triangles)
