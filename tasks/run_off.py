"""Stage 6: the uncertainty of all future payments, under each of a segment's claim-level methods.

The capital stage looks one year ahead. This one follows the claims until all have settled.
"""

from pathlib import Path

from reserving_core.results.payment_forecast import PAYMENT_FORECAST_MODULES, ClaimLevelForecast
from reserving_core.results.reserve_result import run_off_distribution
from schemas.sections.capital import RunOff
from tasks.store.cache import Artifact, Job
from tasks.store.output_tables import with_keys, write_part
from tasks.store.packing import unpack


def job(segment: str, forecasts: Artifact, settings: RunOff) -> Job:
    """The job for one segment. `forecasts` holds its claim-level methods' payment forecasts."""
    arguments = {"segment": segment, "forecasts": forecasts, "settings": settings}
    return Job("run_off", segment, build, arguments, PAYMENT_FORECAST_MODULES)


def build(folder: Path, segment: str, forecasts: Artifact, settings: RunOff) -> None:
    """Write each method's cash-flow covariances, and the simulated quantiles of its total."""
    covariances, distributions = [], []
    for method, forecast in unpack(forecasts.path):
        assert isinstance(forecast, ClaimLevelForecast)
        keys = {"segment": segment, "method": method}
        covariances.append(with_keys(forecast.cash_flow_covariances(), **keys))
        if settings.draws:
            quantiles = run_off_distribution(forecast, settings.draws, settings.seed, segment)
            distributions.append(with_keys(quantiles, **keys))
    write_part(folder, "cash_flow_covariances", covariances)
    write_part(folder, "reserve_distribution", distributions)
