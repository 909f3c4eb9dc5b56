"""What Prefect's UI shows of a run: its name and its artifacts."""

import flows.environment  # noqa: F401  # isort: skip

from pathlib import Path
from typing import Protocol

import pandas as pd
from prefect import get_client
from prefect.artifacts import create_link_artifact, create_markdown_artifact
from prefect.runtime import flow_run

from tasks.report import markdown
from tasks.runs.publish import CHARTS_FILE
from tasks.runs.service_address import report_url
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


def publish_artifacts(kind: str, summary: Summary, report: CacheEntry, run_dir: Path) -> None:
    """Put a link to the report, the summary, the findings and the charts on the Artifacts tab."""
    pages = {
        "summary": summary.markdown(),
        "findings": markdown.findings_page(summary.findings),
        "charts": markdown.charts_page(read_json(report[CHARTS_FILE].path)),
    }
    # A reproduction is made in a temporary folder, which the review page does not serve.
    url = report_url(run_dir) if flow_run.flow_name != "reproduce" else None
    if url:
        pages["summary"] = f"**[Open the report]({url})**\n\n{pages['summary']}"
    for name, page in pages.items():
        create_markdown_artifact(page, key=f"{kind}-{name}")
    if url:
        # The description puts the link on the artifact's card too.
        create_link_artifact(url, "Open the report", f"{kind}-report", f"[Open the report]({url})")
