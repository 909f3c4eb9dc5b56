"""`cape_cod`: Bornhuetter–Ferguson with one loss ratio, taken from the triangle itself."""

from reserving_core.evidence import Evidence
from reserving_core.result import ReserveResult
from reserving_core.triangles.expected_loss import VolumeSettings, forecast

Settings = VolumeSettings


def reserve(evidence: Evidence, settings: Settings) -> ReserveResult:
    return forecast(evidence.triangles, settings, None).result(evidence.triangles)
