"""The job that reads the whole extract once, for what was paid after each valuation date.

Only the comparison reads these outcomes, so no method can see past its valuation date.
"""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from reserving_core.errors import Finding, InputError
from schemas.sections.data import Data
from tasks.ingest import stage as ingest
from tasks.ingest.tables.input_files import FilesByTable
from tasks.store.cache import Artifact, CacheEntry, Job, read_json, write_json
from tasks.store.output_tables import findings_table, write_part
from tasks.store.packing import pack

SUMMARY_FILE = "outcomes.json"
"""The name of each segment's file, the date on which the data end, and the inputs read."""


@dataclass(frozen=True)
class KnownOutcomes:
    """The actual payments that predictions are compared with."""

    files: dict[str, Artifact]
    """By segment."""
    complete_until: date
    """The last day up to which the data hold every payment."""
    exchange_rates: dict[str, float]
    """The latest rates. Every date is valued at these, so that no error is due to exchange rates.
    """


def job(data: Data, inputs: FilesByTable, year_end_month: int, complete_until: date | None) -> Job:
    """The job for all segments. With no `complete_until`, the end of the data is inferred."""
    arguments = ingest.whole_extract_arguments(data, inputs, year_end_month)
    return Job("outcomes", None, build, arguments | {"complete_until": complete_until})


def build(
    folder: Path,
    data: Data,
    inputs: FilesByTable,
    valuation_date: date,
    year_end: int,
    complete_until: date | None,
) -> None:
    """Write each segment's actual payments, and the summary of them."""
    selection = ingest.read_for_run(data, inputs, valuation_date, year_end)
    end_of_data, findings = selection.complete_until()
    if complete_until:
        # The user's date is used, so findings about how the end was inferred no longer apply.
        findings = ()
        if complete_until > end_of_data:
            message = (
                f"backtest.complete_until is {complete_until}, but the data seem to end on "
                f"{end_of_data}. If they do, the actual payments are too low, and every method "
                "will seem to over-estimate. Correct or remove that setting."
            )
            findings = (Finding("warning", "beyond_the_data", message),)
    files = {}
    for number, (segment, outcomes) in enumerate(selection.outcomes()):
        files[segment] = f"outcomes-{number}.parquet"
        pack(folder / files[segment], outcomes)
    write_part(folder, "findings", [findings_table(findings)])
    summary = {
        "files": files,
        "complete_until": complete_until or end_of_data,
        "exchange_rates": ingest.rates_used(selection),
        "inputs": ingest.describe_files(selection, inputs),
    }
    write_json(folder / SUMMARY_FILE, summary)


def known_outcomes(entry: CacheEntry, dates: list[date]) -> KnownOutcomes:
    """Read this job's result. Raises `InputError` if no date lies before the end of the data."""
    summary = read_json(entry[SUMMARY_FILE].path)
    complete_until = date.fromisoformat(summary["complete_until"])
    if min(dates) >= complete_until:
        raise InputError(
            "nothing_to_compare",
            f"The data end on {complete_until}, so they show no payments after {min(dates)} to "
            "compare with. Choose earlier dates.",
        )
    files = {segment: entry[name] for segment, name in summary["files"].items()}
    return KnownOutcomes(files, complete_until, summary["exchange_rates"])
