"""The run-off of each claim-level method: its distribution and cash-flow covariances."""

from pathlib import Path

from reserving_core.results.payment_forecast import PAYMENT_FORECAST_MODULES, ClaimLevelForecast
from reserving_core.results.reserve_result import run_off_distribution
from schemas.capital_settings import RunOff
from tasks.store.cache import Artifact, Job
from tasks.store.output_tables import labelled, write_part
from tasks.store.packing import unpack


def job(segment: str, outlooks: Artifact, settings: RunOff) -> Job:
    arguments = {"segment": segment, "outlooks": outlooks, "settings": settings}
    return Job("run_off", segment, build, arguments, PAYMENT_FORECAST_MODULES)


def build(folder: Path, segment: str, outlooks: Artifact, settings: RunOff) -> None:
    covariances, distributions = [], []
    for method, outlook in unpack(outlooks.path):
        assert isinstance(outlook, ClaimLevelForecast)
        covariances.append(
            labelled(outlook.cash_flow_covariances(), segment=segment, method=method)
        )
        if settings.draws:
            table = run_off_distribution(outlook, settings.draws, settings.seed, segment)
            distributions.append(labelled(table, segment=segment, method=method))
    write_part(folder, "cash_flow_covariances", covariances)
    write_part(folder, "reserve_distribution", distributions)
