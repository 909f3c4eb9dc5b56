"""What Prefect's UI shows of a run: its name and its artifacts."""

import flows.environment  # noqa: F401  # isort: skip

from typing import Protocol

import pandas as pd
from prefect import get_client
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run

from tasks.report import markdown
from tasks.runs.publish import CHARTS_FILE
from tasks.store.cache import CacheEntry, read_json

LONGEST_NAME = 100


class Summary(Protocol):
    """A finished valuation or backtest in brief."""

    findings: pd.DataFrame

    def markdown(self) -> str: ...


def name_run(title: str, reason: str = "") -> None:
    """Rename the current flow run. Its date is often known only once the settings are read."""
    name = ": ".join(filter(None, [title, " ".join(reason.split())]))
    with get_client(sync_client=True) as client:
        client.set_flow_run_name(flow_run.id, name[:LONGEST_NAME])


def publish_artifacts(kind: str, summary: Summary, report: CacheEntry) -> None:
    """Put the summary, the findings and the main charts on the run's Artifacts tab."""
    pages = {
        "summary": summary.markdown(),
        "findings": markdown.findings_page(summary.findings),
        "charts": markdown.charts_page(read_json(report[CHARTS_FILE].path)),
    }
    for name, page in pages.items():
        create_markdown_artifact(page, key=f"{kind}-{name}")
