"""The net movement job: the ceded and net reserves from the prior run to this one.

The prior figures are read from that run's own tables. If its treaties differ from today's, today's
reserves are also ceded under them, which gives the step for changed treaties.
"""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import Finding, ReservingError
from reserving_core.reinsurance.net_movement import NetBridge, PriorNet
from reserving_core.reinsurance.treaty import Treaty
from tasks.reinsurance import stage
from tasks.runs.stored import Run
from tasks.store.cache import Artifact, CachedPiece, CacheEntry, Job
from tasks.store.output_tables import findings_table, parts_by_table, write_part


@dataclass(frozen=True)
class PriorReinsurance:
    """What the job needs of the prior run."""

    valuation_date: date
    curves: dict[str, YieldCurve]
    net_reserves: Artifact | None
    """None if the run had no treaty, as for the next."""
    net_cash_flows: Artifact | None

    @classmethod
    def of(
        cls, run: Run, treaties: tuple[Treaty, ...], curves: dict[str, YieldCurve]
    ) -> "PriorReinsurance":
        assert run.valuation_date is not None
        if not treaties:
            return cls(run.valuation_date, curves, None, None)
        tables = run.file("net_reserves.parquet"), run.file("net_cash_flows.parquet")
        return cls(run.valuation_date, curves, *tables)


@dataclass(frozen=True)
class PriorTreaties:
    """The prior run's treaties, with how to value today's segments for them."""

    treaties: tuple[Treaty, ...]
    segments: dict[str, stage.SegmentBases]


def job(
    prior: PriorReinsurance,
    changed_from: PriorTreaties | None,
    valuation_date: date,
    curves: dict[str, YieldCurve],
    reinsured: CacheEntry | None,
    gross_movements: list[CacheEntry],
) -> Job:
    """The job. `changed_from` is None if the prior accidents have the same treaties as then."""
    arguments = {
        "prior": prior,
        "changed_from": changed_from,
        "valuation_date": valuation_date,
        "curves": curves,
        "reserves": None if reinsured is None else reinsured[stage.RESERVES_FILE],
        "gross_movements": parts_by_table(gross_movements).get("movement", []),
    }
    modules = () if changed_from is None else _job_under(changed_from).also_runs
    return Job("net_movement", None, build, arguments, modules, has_pieces=True)


def build(
    folder: Path,
    prior: PriorReinsurance,
    changed_from: PriorTreaties | None,
    valuation_date: date,
    curves: dict[str, YieldCurve],
    reserves: Artifact | None,
    gross_movements: list[Artifact],
    cached: CachedPiece,
) -> None:
    """Write the net movement of each segment that has a gross one."""
    today = under_prior_treaties = stage.ceded_reserves(reserves)
    if changed_from is not None:
        try:
            file = cached(_job_under(changed_from))[stage.RESERVES_FILE]
            under_prior_treaties = stage.ceded_reserves(file)
        except ReservingError as refusal:
            message = (
                "The prior run's treaties cannot be applied to today's data, so the net movement "
                "includes the change of treaties under changed estimates. No reserve is affected. "
                f"{refusal.message}"
            )
            finding = Finding("warning", "steps_merged", message)
            write_part(folder, "findings", [findings_table([finding])])

    opening = _read(prior.net_reserves, ["segment", "ceded", "ceded_best_estimate"])
    cash_flows = _read(prior.net_cash_flows, ["segment", "period_end", "gross", "ceded"])
    undiscounted, tables = YieldCurve.of(None), []
    for file in gross_movements:
        gross = pd.read_parquet(file.path)
        segment = gross["segment"].iloc[0]
        own = opening[opening["segment"] == segment]
        then = PriorNet(
            prior.valuation_date,
            prior.curves.get(segment, undiscounted),
            np.array([own["ceded"].sum(), own["ceded_best_estimate"].sum()], float),
            cash_flows[cash_flows["segment"] == segment],
        )
        curve = curves.get(segment, undiscounted)
        bridge = NetBridge(
            then, valuation_date, curve, today.get(segment), under_prior_treaties.get(segment)
        )
        tables.append(bridge.table(gross).assign(segment=segment))
    write_part(folder, "net_movement", tables)


def _job_under(prior: PriorTreaties) -> Job:
    return stage.job(prior.segments, prior.treaties, [])


def _read(file: Artifact | None, columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(columns=columns) if file is None else pd.read_parquet(file.path)[columns]
