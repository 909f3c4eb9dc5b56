"""`cape_cod`: Bornhuetter–Ferguson with one loss ratio, taken from the triangle itself."""

from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.models.expected_loss import VolumeSettings, forecast

Settings = VolumeSettings


def reserve(evidence: MethodInput, settings: Settings) -> ReserveResult:
    return forecast(evidence.triangles, settings, None).result(evidence.triangles)
