"""`gaussian_incremental`: each increment is linear in the one before, plus normal noise."""

from reserving_core.evidence import Evidence
from reserving_core.result import ReserveResult
from reserving_core.triangles.autoregression import GaussianSettings, forecast

Settings = GaussianSettings


def reserve(evidence: Evidence, settings: Settings) -> ReserveResult:
    return forecast(evidence.triangles, settings, cumulative=False).result(evidence.triangles)
