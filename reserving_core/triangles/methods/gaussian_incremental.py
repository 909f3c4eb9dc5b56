"""`gaussian_incremental`: each increment is linear in the one before, plus normal noise."""

from reserving_core.results.method_input import MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.models.autoregression import GaussianSettings, forecast

Settings = GaussianSettings


def reserve(evidence: MethodInput, settings: Settings) -> ReserveResult:
    return forecast(evidence.triangles, settings, cumulative=False).result(evidence.triangles)
