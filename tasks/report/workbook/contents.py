"""The run's tables as an Excel workbook."""

import io
from datetime import datetime
from typing import Any

import pandas as pd
from xlsxwriter import Workbook

from reserving_core.movement.steps import OF_DISCOUNTING, STEPS
from tasks.report.exhibits import movement as movement_grids
from tasks.report.exhibits import reserves
from tasks.report.exhibits.assumptions import assumptions
from tasks.report.exhibits.headline import COLUMNS, SIGNED, Headline
from tasks.report.workbook.sheets import DATE, TEXT, Sheet, Sheets
from tasks.text.terminal import MOST_FINDINGS, merged

MOST_CELLS = 100_000
"""Of one table. Writing them takes three seconds, and its Parquet file has them all."""
PROBABILITIES = (0.005, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995)
_FIRST = (
    *("judgement", "actual_vs_expected", "claim_movements", "reserves", "reserves_by_origin"),
    *("triangles", "cash_flows", "capital", "company", "aggregation", "findings"),
)
_FORMS = {
    **dict.fromkeys(["confidence", "implied_confidence", "probability"], "0.0%"),
    **dict.fromkeys(["duration", "age", "age_from", "age_to", "residual"], "0.00"),
    **dict.fromkeys(["row", "development", "initial_reserve_category"], "0"),
    "scenarios": "#,##0",
}
_NOT_MONEY = {
    **dict.fromkeys(["parameters", "coefficients"], "#,##0.0000"),
    **dict.fromkeys(["diagnostics", "accident_counts", "actual_vs_expected"], "#,##0.0"),
    "reconciliation": "#,##0.00",
}


def workbook(headline: Headline, provenance: dict[str, Any]) -> bytes:
    content, tables = io.BytesIO(), headline.tables
    money = "#,##0.00" if headline.digits else "#,##0"
    with Workbook(content, {"in_memory": True}) as book:
        # A fixed date, so that the same run always gives the same file.
        book.set_properties({"created": datetime.fromisoformat(provenance["valuation_date"])})
        sheets = Sheets(book)
        _summary(sheets.add("Summary"), headline, provenance, money)
        for column, title in (
            ("amount", "Movement"),
            ("discounted_amount", "Movement, discounted"),
        ):
            if tables["movement"][column].notna().any():
                _movement(sheets.add(title), tables["movement"], column, money)
        for name in dict.fromkeys([*_FIRST, *tables]):
            if name == "triangles":
                _triangles(sheets, tables[name], money)
            elif name != "movement" and len(tables[name]):
                _table(sheets.add(name.replace("_", " ").capitalize()), name, headline, money)
        _provenance(sheets.add("Assumptions"), headline, provenance)
    return content.getvalue()


def _with_sign(money: str) -> str:
    return f"+{money};-{money};{money}"


def _summary(sheet: Sheet, headline: Headline, provenance: dict[str, Any], money: str) -> None:
    sheet.say(f"Claims reserves at {provenance['valuation_date']}", "title")
    sheet.say("Undiscounted, in the currency of the extracts. The SCR is gross reserve risk alone.")
    sheet.say(movement_grids.prior_in_words(provenance["prior"], headline.tables["findings"]))
    if provenance["settings"]["data"]["only_segments"]:
        sheet.say("This run has only some of the segments.", "flagged")
    sheet.say()
    forms = [
        TEXT,
        TEXT,
        *(_with_sign(money) if key in SIGNED else money for key in headline.columns),
    ]
    sheet.header(
        ["Segment", "Method", *map(COLUMNS.__getitem__, headline.columns)], forms, freeze=0
    )
    rows = headline.rows()
    sheet.body(rows, forms, [""] * (len(rows) - 1) + ["total" * (len(rows) > 1)])
    if warnings := merged(headline.attention, "warning"):
        sheet.say()
        sheet.say("Needs attention (the Findings sheet has them all)", "title")
        for place, message in warnings[:MOST_FINDINGS]:
            sheet.paragraph(f"{place}: {message}" if place else message, len(forms))


def _movement(sheet: Sheet, movement: pd.DataFrame, column: str, money: str) -> None:
    whole = movement_grids.totals(movement)[column]
    whole = whole.drop(list(OF_DISCOUNTING), errors="ignore") if column == "amount" else whole
    steps = movement.pivot(index="step", columns="segment", values=column).reindex(whole.index)
    if len(steps.columns) > 1:
        steps.insert(0, "Total", whole, allow_duplicates=True)
    forms = [TEXT] + [money] * steps.shape[1]
    sheet.header(["Step", *steps], forms, freeze=1)
    sheet.fit(steps.rename(index=STEPS).reset_index(allow_duplicates=True), forms)
    for step, *values in steps.itertuples():
        is_end = step in movement_grids.ENDS
        form = money if is_end else _with_sign(money)
        sheet.line([STEPS[step], *values], [TEXT] + [form] * len(values), "total" * is_end)


def _table(sheet: Sheet, name: str, headline: Headline, money: str) -> None:
    table = headline.tables[name]
    if "probability" in table:
        table = table[table["probability"].isin(PROBABILITIES)]
    if len(table) > (most := MOST_CELLS // table.shape[1]):
        sheet.say(f"Only {most:,} of {len(table):,} rows. {name}.parquet has them all.", "flagged")
        table = _most_wanted(table, headline).head(most).sort_index()

    def form(column: str) -> str:
        kind = table[column].dtype.kind
        figure = _FORMS.get(column, _NOT_MONEY.get(name, money))
        return DATE if kind == "M" else figure if kind in "fi" else TEXT

    first, forms = sheet.row, list(map(form, table))
    sheet.header(list(table), forms, freeze=int("segment" in table))
    sheet.body(
        table,
        forms,
        table["outside"].map({True: "flagged", False: ""}) if "outside" in table else None,
    )
    sheet.filter(first, len(forms))


def _most_wanted(table: pd.DataFrame, headline: Headline) -> pd.DataFrame:
    """The booked method's rows first, and of those the largest reserves."""
    if "reserve" in table:
        table = table.sort_values("reserve", ascending=False, key=abs, kind="stable")
    if "method" in table:
        own = headline.segments.set_index("segment").reindex(table["segment"])
        booked = (own[["method", "model"]].to_numpy() == table[["method"]].to_numpy()).any(axis=1)
        table = pd.concat([table[booked], table[~booked]])
    return table


def _triangles(sheets: Sheets, table: pd.DataFrame, money: str) -> None:
    """One sheet for each measure, with the segments one below the other."""
    for measure, title in reserves.TRIANGLES.items():
        if table[measure].isna().all():
            continue
        cells = table.assign(age=reserves.ages_in_months(table))
        square = cells.pivot(index=["segment", "origin"], columns="age", values=measure)
        sheet, last = sheets.add(f"{title} triangle"), None
        sheet.say(f"{title}, cumulative, by months of development", "title")
        forms = [TEXT, DATE] + ["#,##0" if measure.endswith("count") else money] * square.shape[1]
        sheet.header(["Segment", "Origin", *square.columns], forms, freeze=2)
        rows = square.reset_index()
        sheet.fit(rows, forms)
        for values in rows.itertuples(index=False):
            if last not in (None, values[0]):
                sheet.say()
            sheet.line(values, forms)
            last = values[0]


def _provenance(sheet: Sheet, headline: Headline, provenance: dict[str, Any]) -> None:
    sheet.say(
        f"reserving-pipeline {provenance['package_version']}. manifest.json has every setting."
    )
    if provenance["reason"]:
        sheet.say(f"Reason for this run: {provenance['reason']}")
    inputs = pd.DataFrame(provenance["inputs"])[["table", "file", "sha256", "rows"]]
    grid = assumptions(provenance["settings"], headline.company)
    for frame in (
        pd.DataFrame(grid.rows, columns=grid.header),
        inputs.set_axis(["Table", "File", "SHA-256", "Rows"], axis=1),
    ):
        forms = ["#,##0" if name == "Rows" else TEXT for name in frame]
        sheet.say()
        sheet.header(list(frame), forms)
        sheet.body(frame, forms)
