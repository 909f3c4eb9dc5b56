"""`gaussian_cumulative`: each cell is a multiple of the one before, plus normal noise."""

from reserving_core.evidence import Evidence
from reserving_core.result import ReserveResult
from reserving_core.triangles.autoregression import GaussianSettings, forecast

Settings = GaussianSettings


def reserve(evidence: Evidence, settings: Settings) -> ReserveResult:
    return forecast(evidence.triangles, settings, cumulative=True).result(evidence.triangles)
