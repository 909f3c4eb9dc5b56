"""Lay the run's tables out as one HTML page that needs nothing beside it."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reserving_core.results.reserve_result import PROBABILITIES
from tasks.report.charts import segment_charts
from tasks.report.charts.drawing import styled
from tasks.report.charts.waterfall import waterfall
from tasks.report.exhibits import capital, reserves
from tasks.report.exhibits import movement as movement_grids
from tasks.report.exhibits.assumptions import assumptions
from tasks.report.exhibits.headline import MOST_SEGMENTS, Headline
from tasks.report.html import section
from tasks.report.html.templates import render
from tasks.text import progress
from tasks.text.numbers import Tables, amount, signed
from tasks.text.terminal import merged

CHARTED_AMONG_MANY = 10
MOST_CHARTS_IN_PREFECT = 12


def render_page(headline: Headline, provenance: dict[str, Any]) -> tuple[str, dict[str, str]]:
    """The page, and its main charts by title."""
    tables, digits, whole = headline.tables, headline.digits, headline.company
    findings = tables["findings"]
    with styled():
        segments, company, movement = (
            _segments(headline),
            _company(tables, digits),
            _movement(tables, digits),
        )
    opening = whole["opening"]
    page = render(
        Path(__file__).with_name("report.html"),
        provenance=provenance,
        tiles={
            key: amount(whole[key], digits)
            for key in ("reserve", "reserve_low", "reserve_high", "scr", "opening")
        }
        | {key: signed(whole[key], digits) for key in ("movement", "judgement")}
        | {"share": f"{whole['movement'] / opening:+z.1%}" if opening > 0 else ""},
        partial=provenance["settings"]["data"]["only_segments"],
        headline=headline.grid(),
        unanswered=headline.unanswered,
        prior=movement_grids.prior_in_words(provenance["prior"], findings),
        movement=movement,
        company=company,
        warnings=merged(headline.attention, "warning"),
        other_warnings=headline.other_warnings,
        notes=merged(
            findings[findings["segment"].isna() & (findings["code"] != "no_prior")], "note"
        ),
        segments=segments,
        assumptions=assumptions(provenance["settings"], whole),
        reconciliation=reserves.reconciliation(tables["reconciliation"]),
        quarantine=reserves.quarantine(tables["quarantine"]),
        inputs=reserves.inputs(provenance["inputs"]),
        settings=json.dumps(provenance["settings"], indent=2, ensure_ascii=False),
    )
    main = [*movement["figures"].items(), *company["figures"].items()]
    main += [
        (f"{one['name']}: {title}", svg)
        for one in segments
        for title, svg in one.get("outlook", {}).items()
    ]
    return page, dict(main[:MOST_CHARTS_IN_PREFECT])


def _segments(headline: Headline) -> list[dict[str, Any]]:
    """Charts take most of the time and the space, so of many segments only the largest get them."""
    table, digits = headline.segments, headline.digits
    count = MOST_SEGMENTS if len(table) <= MOST_SEGMENTS else CHARTED_AMONG_MANY
    largest = set(table.dropna(subset="reserve").nlargest(count, "reserve")["segment"])
    groups = {
        name: one.groupby("segment").indices
        for name, one in headline.tables.items()
        if "segment" in one
    }
    sections = []
    with progress.bar("report sections", len(table)) as advance:
        for row in table.itertuples():
            names = groups if (charted := row.segment in largest) else section.BRIEF
            own = {
                key: headline.tables[key].take(groups[key].get(row.segment, [])) for key in names
            }
            parts = (
                section.full(row.method, row.model, own, digits)
                if charted
                else section.brief(own, digits)
            )
            sections.append(
                parts
                | {"name": row.segment, "charted": charted, "reserve": amount(row.reserve, digits)}
            )
            advance(1)
    return sections


def _movement(tables: Tables, digits: int) -> dict[str, Any]:
    if (steps := tables["movement"]).empty:
        return {"table": None, "figures": {}, "result": ""}
    figures = {"Why the reserve moved": waterfall(steps)}
    if steps["discounted_amount"].notna().any():
        figures["Why the discounted reserve moved"] = waterfall(steps, discounted=True)
    result = movement_grids.run_off_in_words(steps, tables["actual_vs_expected"], digits)
    return {"table": movement_grids.bridge(steps, digits), "figures": figures, "result": result}


def _company(tables: Tables, digits: int) -> dict[str, Any]:
    whole, shares = tables["company"].iloc[0], tables["aggregation"]
    several, figures = len(shares) > 1 and pd.notna(whole["scr"]), {}
    if several and (cdr := tables["company_cdr_distribution"]["cdr"]).std() > 0:
        title = "The company's one-year result, under a Gaussian copula"
        figures[title] = segment_charts.cdr_distribution(cdr, -np.interp(0.005, PROBABILITIES, cdr))
    return whole.to_dict() | {
        "table": capital.company(tables["capital"], whole, digits),
        "shares": capital.aggregation(shares, digits) if several else None,
        "figures": figures,
    }
