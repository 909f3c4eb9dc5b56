"""`vnj`: the model of Verrall, Nielsen and Jessen, in which each claim pays once."""

from reserving_core.evidence import Evidence
from reserving_core.result import ReserveResult
from reserving_core.triangles.payment_delay import DelaySettings, forecast

Settings = DelaySettings


def reserve(evidence: Evidence, settings: Settings) -> ReserveResult:
    return forecast(evidence.triangles, settings, pays_once=True).result(evidence.triangles)
