"""Read the whole extract once, for what was paid after each valuation date."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from reserving_core.errors import Finding, InputError
from schemas.data_settings import Data
from tasks.ingest import stage as ingest
from tasks.ingest.tables.input_files import Inputs
from tasks.store.cache import Artifact, CacheEntry, Job, read_json, write_json
from tasks.store.output_tables import findings_table, write_part
from tasks.store.packing import pack

SUMMARY = "outcomes.json"


@dataclass(frozen=True)
class KnownOutcomes:
    files: dict[str, Artifact]
    complete_until: date


def job(data: Data, inputs: Inputs, year_end_month: int, complete_until: date | None) -> Job:
    arguments = ingest.whole_extract(data, inputs, year_end_month)
    return Job("outcomes", None, build, arguments | {"complete_until": complete_until})


def build(
    folder: Path,
    data: Data,
    inputs: Inputs,
    valuation_date: date,
    year_end: int,
    complete_until: date | None,
) -> None:
    selection = ingest.read_valid(data, inputs, valuation_date, year_end)
    end, findings = selection.complete_until()
    if complete_until:
        message = (
            f"backtest.complete_until is {complete_until}, but the data seem to end on {end}. If "
            "they do, the outcomes are too low."
        )
        findings = (Finding("warning", "beyond_the_data", message),) * (complete_until > end)
    files = {}
    for number, (segment, outcomes) in enumerate(selection.outcomes()):
        files[segment] = f"outcomes-{number}.parquet"
        pack(folder / files[segment], outcomes)
    write_part(folder, "findings", [findings_table(findings)])
    summary = {"files": files, "complete_until": complete_until or end}
    write_json(folder / SUMMARY, summary | {"inputs": ingest.describe(selection, inputs)})


def known_outcomes(entry: CacheEntry, dates: list[date]) -> KnownOutcomes:
    summary = read_json(entry[SUMMARY].path)
    end = date.fromisoformat(summary["complete_until"])
    if min(dates) >= end:
        raise InputError(
            "nothing_to_compare",
            f"The data end on {end}, so nothing is known of what followed {min(dates)}. Choose "
            "earlier dates.",
        )
    return KnownOutcomes({segment: entry[file] for segment, file in summary["files"].items()}, end)
