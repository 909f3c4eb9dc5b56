"""Gather the exhibits and charts of a quarter-end run, and fill in `report.html` with them."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reserving_core.results.reserve_result import PROBABILITIES
from tasks.report.charts import projections
from tasks.report.charts.drawing import chart_style
from tasks.report.charts.waterfall import waterfall
from tasks.report.exhibits import data, movement, standard
from tasks.report.exhibits.assumptions import assumptions_table
from tasks.report.exhibits.capital import figures as capital
from tasks.report.exhibits.exhibit import Exhibit
from tasks.report.exhibits.formats import Units
from tasks.report.exhibits.headline import MOST_SEGMENTS, Headline
from tasks.report.html import section
from tasks.report.html.templates import RenderedPage, render
from tasks.runs.booked_report import DRAFT_STATUS
from tasks.text import progress
from tasks.text.numbers import Tables, amount, signed
from tasks.text.terminal import distinct_messages
from tasks.text.wording import currency_statement

CHARTED_AMONG_MANY = 10
"""With more than `MOST_SEGMENTS` segments, this many of the largest get a full section."""
MAX_CHARTS_IN_PREFECT = 12
_SCR_PROBABILITY = 0.005
TemplateValues = dict[str, Any]


def render_page(
    exhibit: standard.StandardExhibit,
    provenance: dict[str, Any],
    chapters: dict[str, list[Exhibit]],
    by_segment: dict[str, list[Exhibit]],
) -> RenderedPage:
    """The report, from the run's output tables and its record of settings and inputs."""
    headline = exhibit.headline
    tables = headline.tables
    findings = tables["findings"]
    # The note that there is no prior run is shown under the movement instead.
    about_data = findings[findings["segment"].isna() & (findings["code"] != "no_prior")]
    with chart_style():
        segments = _segment_sections(exhibit)
        capital_section = _capital_section(tables, headline.digits)
        movement_section = _movement_section(tables, headline.digits)
    html = render(
        Path(__file__).with_name("report.html"),
        provenance=provenance,
        chapters=chapters,
        by_segment=by_segment,
        units=Units(digits=headline.digits),
        status=DRAFT_STATUS,
        currency=currency_statement(provenance["settings"]["data"]["currency"]),
        tiles=_tiles(headline),
        exhibit=_company_exhibit(exhibit),
        exhibit_definitions=standard.DEFINITIONS,
        is_partial=provenance["settings"]["data"]["only_segments"],
        headline=headline.text_table(),
        segments_without_reserve=headline.segments_without_reserve,
        prior=movement.describe_prior(provenance["prior"], findings),
        movement=movement_section,
        company=capital_section,
        warnings=distinct_messages(headline.booked_warnings, "warning"),
        other_warning_count=headline.other_warning_count,
        notes=distinct_messages(about_data, "note"),
        segments=segments,
        assumptions=assumptions_table(provenance["settings"], headline.company),
        reconciliation=data.reconciliation_table(tables["reconciliation"]),
        reconciles_case_reserves="case_reserves" in set(tables["reconciliation"]["table"]),
        quarantine=data.quarantine_table(tables["quarantine"]),
        inputs=data.inputs_table(provenance["inputs"]),
        settings=json.dumps(provenance["settings"], indent=2, ensure_ascii=False),
    )
    charts = [*movement_section["charts"].items(), *capital_section["charts"].items()]
    for segment in segments:
        for title, svg in segment.get("projection_charts", {}).items():
            charts.append((f"{segment['name']}: {title}", svg))
    return RenderedPage(html, dict(charts[:MAX_CHARTS_IN_PREFECT]))


def _tiles(headline: Headline) -> dict[str, str]:
    """The company's figures in large type at the top of the page."""
    company, digits = headline.company, headline.digits
    levels = ("reserve", "case_reserve", "total_ibnr", "reserve_low", "reserve_high", "scr")
    tiles = {figure: amount(company[figure], digits) for figure in levels}
    tiles |= {figure: signed(company[figure], digits) for figure in ("movement", "judgement")}
    opening = company["opening"]
    tiles["relative_movement"] = f"{company['movement'] / opening:+z.1%}" if opening > 0 else ""
    return tiles


def _company_exhibit(exhibit: standard.StandardExhibit) -> TemplateValues | None:
    """The standard exhibit of all segments together. A single segment's is in its own section."""
    if len(exhibit.segments) < 2:
        return None
    digits, by_period = exhibit.headline.digits, exhibit.company
    return {
        "by_segment": exhibit.by_segment_table(),
        "by_period": None if by_period is None else standard.exhibit_table(by_period, digits),
        "notes": exhibit.company_notes(),
    }


def _segment_sections(exhibit: standard.StandardExhibit) -> list[TemplateValues]:
    """The values for each segment's section.

    Charts take most of the time and the space, so among many segments only the largest get them.
    """
    headline = exhibit.headline
    segments, digits = headline.segments, headline.digits
    full_count = MOST_SEGMENTS if len(segments) <= MOST_SEGMENTS else CHARTED_AMONG_MANY
    largest = set(segments.dropna(subset="reserve").nlargest(full_count, "reserve")["segment"])
    row_numbers = {
        name: table.groupby("segment").indices
        for name, table in headline.tables.items()
        if "segment" in table
    }
    sections = []
    with progress.bar("report sections", len(segments)) as advance:
        for row in segments.itertuples():
            is_full = row.segment in largest
            tables = {
                name: headline.tables[name].take(row_numbers[name].get(row.segment, []))
                for name in (row_numbers if is_full else section.BRIEF_SECTION_TABLES)
            }
            labels = exhibit.labels(tables["reserves_by_origin"])
            values = section.brief_section(row.segment, exhibit, tables, labels)
            if is_full:
                values |= section.further_exhibits(row.method, row.model, tables, labels, digits)
            reserve = amount(row.reserve, digits)
            sections.append(values | {"name": row.segment, "is_full": is_full, "reserve": reserve})
            advance(1)
    return sections


def _movement_section(tables: Tables, digits: int) -> TemplateValues:
    """The company's movement: its steps, its waterfall charts and the run-off result in words."""
    steps = tables["movement"]
    if steps.empty:
        return {"table": None, "charts": {}, "run_off_result": ""}
    charts = {"Why the reserve moved": waterfall(steps)}
    if steps["discounted_amount"].notna().any():
        charts["Why the discounted reserve moved"] = waterfall(steps, discounted=True)
    result = movement.describe_run_off_result(steps, tables["actual_vs_expected"], digits)
    return {
        "table": movement.steps_table(steps, digits),
        "charts": charts,
        "run_off_result": result,
    }


def _capital_section(tables: Tables, digits: int) -> TemplateValues:
    """The row of the company table, with the exhibits and the chart of the company's capital."""
    company = tables["company"].iloc[0]
    diversification = None
    charts = {}
    if len(tables["aggregation"]) > 1 and pd.notna(company["scr"]):
        diversification = capital.diversification_table(tables["aggregation"], digits)
        cdr = tables["company_cdr_distribution"]["cdr"]
        if cdr.std() > 0:
            title = "The company's one-year result, with the segments joined by a Gaussian copula"
            loss = -np.interp(_SCR_PROBABILITY, PROBABILITIES, cdr)
            charts[title] = projections.cdr_distribution(cdr, loss)
    return company.to_dict() | {
        "table": capital.company_table(tables["capital"], company, digits),
        "diversification": diversification,
        "charts": charts,
    }
