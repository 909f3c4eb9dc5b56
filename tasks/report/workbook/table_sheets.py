"""The sheets that programs read: the summary, exhibit and movement, the tables, the assumptions."""

from typing import Any

import numpy as np
import pandas as pd

from reserving_core.movement.steps import STEPS
from tasks.report.exhibits.diagnostics.parameters import applies_to
from tasks.report.exhibits.diagnostics.triangles import TRIANGLE_TITLES
from tasks.report.exhibits.headline import FIGURE_HEADINGS, SIGNED_FIGURES, Headline
from tasks.report.exhibits.movement import reserve_steps as movement
from tasks.report.exhibits.period_labels import ages_in_months
from tasks.report.exhibits.record.assumptions import assumption_rows
from tasks.report.exhibits.standard import StandardExhibit
from tasks.report.workbook.sheets import (
    DATE_FORMAT,
    MAX_CELLS_PER_TABLE,
    MAX_COLUMNS,
    MAX_ROWS,
    TEXT_FORMAT,
    YEAR_FORMAT,
    Sheet,
    Sheets,
)
from tasks.report.workbook.standard_exhibit import LOSS_RATIO_FORMAT, write_standard_exhibit
from tasks.runs.booked_report import DRAFT_STATUS
from tasks.text.terminal import MAX_FINDINGS_SHOWN, distinct_messages
from tasks.text.wording import currency_statement

PROBABILITIES_SHOWN = (0.005, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995)
"""A distribution's sheet has only the quantiles at these probabilities."""
_FIRST_TABLES = (
    "judgement",
    "actual_vs_expected",
    "claim_movements",
    "reserves",
    "reserves_by_origin",
    "paid_by_kind",
    "triangles",
    "cash_flows",
    "capital",
    "company",
    "aggregation",
    "findings",
)
"""The output tables whose sheets come first, in this order."""
_MOVEMENT_SHEETS = {"amount": "Movement", "discounted_amount": "Movement, discounted"}
_WHOLE_NUMBER = "#,##0"
_FORMAT_BY_COLUMN = {
    **dict.fromkeys(["confidence", "implied_confidence", "probability"], "0.0%"),
    "probability_exhausted": "0.0%",
    **dict.fromkeys(["duration", "age", "age_from", "age_to", "residual"], "0.00"),
    **dict.fromkeys(["row", "development", "initial_reserve_category"], "0"),
    **dict.fromkeys(["loss_ratio", "paid_to_incurred", "closure_rate"], LOSS_RATIO_FORMAT),
    **dict.fromkeys(["frequency", "claims_per_million_premium"], "#,##0.0000"),
    "scenarios": _WHOLE_NUMBER,
}
_FORMAT_BY_TABLE = {
    **dict.fromkeys(["parameters", "coefficients"], "#,##0.0000"),
    **dict.fromkeys(["diagnostics", "accident_counts", "actual_vs_expected"], "#,##0.0"),
    "reconciliation": "#,##0.00",
}
"""A number takes its column's format, or else its table's, or else the format for money."""
_COLUMN_NOTES = {
    "ibnr": "Unreported claims only. This is not IBNR as the accounts mean it: see total_ibnr.",
    "total_ibnr": "IBNR as the accounts mean it: the reserve less case reserves.",
    "premium": "Segments that share a premium each show all of it, so do not add it across them.",
}
"""An output table's sheet keeps its columns' names. These would mislead without a note."""


def write_table_sheets(
    sheets: Sheets, exhibit: StandardExhibit, provenance: dict[str, Any]
) -> None:
    """Add these sheets to the workbook. Their amounts are never scaled."""
    headline = exhibit.headline
    tables = headline.tables
    currency = currency_statement(provenance["settings"]["data"]["currency"])
    money_format = "#,##0.00" if headline.digits else _WHOLE_NUMBER
    _write_summary(sheets.add("Summary"), headline, provenance, currency, money_format)
    write_standard_exhibit(sheets.add("Standard exhibit"), exhibit, currency, money_format)
    for column, sheet_name in _MOVEMENT_SHEETS.items():
        if tables["movement"][column].notna().any():
            _write_movement(sheets.add(sheet_name), tables["movement"], column, money_format)
    labels = exhibit.labels(tables["reserves_by_origin"]).values()
    origin_format = YEAR_FORMAT if all(map(str.isdigit, labels)) else DATE_FORMAT
    for name in dict.fromkeys([*_FIRST_TABLES, *tables]):
        if name == "triangles":
            _write_triangles(sheets, tables[name], money_format, origin_format)
        elif name != "movement" and len(tables[name]):
            sheet = sheets.add(name.replace("_", " ").capitalize())
            _write_output_table(sheet, name, headline, money_format, origin_format)
    _write_assumptions(sheets.add("Assumptions"), headline, provenance)


def _with_sign(money_format: str) -> str:
    """The format for a change in an amount, which shows a plus sign as well as a minus."""
    return f"+{money_format};-{money_format};{money_format}"


def _write_summary(
    sheet: Sheet, headline: Headline, provenance: dict[str, Any], currency: str, money_format: str
) -> None:
    """The headline table for every segment, and the warnings that bear on it."""
    sheet.write_text(f"Claims reserves at {provenance['valuation_date']}", "title")
    sheet.write_text(DRAFT_STATUS, "bold")
    if provenance["reason"]:
        sheet.write_text(f"Reason for this run: {provenance['reason']}")
    sheet.write_text(f"{currency} Reserves are undiscounted and gross of reinsurance.")
    sheet.write_text("IBNR is the reserve less case reserves. The SCR covers only reserve risk.")
    sheet.write_text(movement.describe_prior(provenance["prior"], headline.tables["findings"]))
    if provenance["settings"]["data"]["only_segments"]:
        sheet.write_text("This run covers only some of the segments.", "flagged")
    sheet.skip_row()
    formats = [TEXT_FORMAT, TEXT_FORMAT]
    for figure in headline.figures:
        formats.append(_with_sign(money_format) if figure in SIGNED_FIGURES else money_format)
    header = ["Segment", "Method", *(FIGURE_HEADINGS[figure] for figure in headline.figures)]
    sheet.write_header(header, formats, frozen_columns=0)
    rows = headline.rows()
    styles = ["plain"] * len(rows)
    if len(rows) > 1:
        styles[-1] = "total"
    sheet.write_rows(rows, formats, styles)
    if warnings := distinct_messages(headline.booked_warnings, "warning"):
        sheet.skip_row()
        sheet.write_text("Needs attention (the Findings sheet has every warning)", "title")
        for place, message in warnings[:MAX_FINDINGS_SHOWN]:
            sheet.write_paragraph(f"{place}: {message}" if place else message, len(formats))


def _write_movement(sheet: Sheet, steps: pd.DataFrame, column: str, money_format: str) -> None:
    """One amount column of the movement table, with a row for each step and a column by segment."""
    totals = movement.step_totals(steps)[column]
    if column == "amount":
        totals = movement.without_discount_steps(totals)
    table = steps.pivot(index="step", columns="segment", values=column).reindex(totals.index)
    if len(table.columns) > 1:
        table.insert(0, "Total", totals, allow_duplicates=True)
    if len(table.columns) >= MAX_COLUMNS:
        notice = "Excel has too few columns for every segment. movement.parquet has them all."
        sheet.write_text(notice, "flagged")
        table = table.iloc[:, : MAX_COLUMNS - 1]
    formats = [TEXT_FORMAT] + [money_format] * len(table.columns)
    signed_formats = [TEXT_FORMAT] + [_with_sign(money_format)] * len(table.columns)
    sheet.write_header(["Step", *table], formats, frozen_columns=1)
    sheet.fit_columns(table.rename(index=STEPS).reset_index(allow_duplicates=True), formats)
    for step, *amounts in table.itertuples():
        if step in movement.BALANCES:
            sheet.write_row([STEPS[step], *amounts], formats, "total")
        else:
            sheet.write_row([STEPS[step], *amounts], signed_formats)


def _write_output_table(
    sheet: Sheet, name: str, headline: Headline, money_format: str, origin_format: str
) -> None:
    """An output table under its own column names. One that is too large is cut, and says so."""
    table = headline.tables[name]
    if name.endswith("_distribution"):
        table = table[table["probability"].isin(PROBABILITIES_SHOWN)]
    max_rows = MAX_CELLS_PER_TABLE // len(table.columns)
    if len(table) > max_rows:
        notice = f"This sheet has {max_rows:,} of the {len(table):,} rows in {name}.parquet."
        sheet.write_text(notice, "flagged")
        table = table.iloc[np.sort(_by_importance(table, headline)[:max_rows])]
    if name == "parameters":
        # The table's own ages are in years, but a link is read in months.
        table = table.assign(applies_to=[applies_to(row) for row in table.itertuples()])

    def format_of(column: str) -> str:
        kind = table[column].dtype.kind
        if kind in "fi":
            return _FORMAT_BY_COLUMN.get(column, _FORMAT_BY_TABLE.get(name, money_format))
        if kind == "M":
            return origin_format if column == "origin" else DATE_FORMAT
        return TEXT_FORMAT

    formats = [format_of(column) for column in table]
    styles = table["outside"].map({True: "flagged", False: "plain"}) if "outside" in table else None
    header_row = sheet.next_row
    sheet.write_header(list(table), formats, frozen_columns=1 if "segment" in table else 0)
    sheet.write_rows(table, formats, styles)
    sheet.add_filter(header_row, len(formats))
    for position, column in enumerate(table):
        if column in _COLUMN_NOTES:
            sheet.add_note(header_row, position, _COLUMN_NOTES[column])


def _by_importance(table: pd.DataFrame, headline: Headline) -> np.ndarray:
    """The rows' positions: the booked method's first, and among those the largest reserves."""
    size = table["reserve"].abs().to_numpy() if "reserve" in table else np.zeros(len(table))
    is_booked = np.zeros(len(table), bool)
    if "method" in table:
        booked = headline.segments.set_index("segment")[["method", "model"]]
        for (segment, method), rows in table.groupby(["segment", "method"]).indices.items():
            is_booked[rows] = segment in booked.index and method in set(booked.loc[segment])
    return np.lexsort((-size, ~is_booked))


def _write_triangles(
    sheets: Sheets, cells: pd.DataFrame, money_format: str, origin_format: str
) -> None:
    """One sheet for each measure, with the segments' triangles one below the other."""
    for measure, title in TRIANGLE_TITLES.items():
        if cells[measure].isna().all():
            continue
        triangles = cells.assign(age=ages_in_months(cells)).pivot(
            index=["segment", "origin"], columns="age", values=measure
        )
        cell_format = _WHOLE_NUMBER if measure.endswith("count") else money_format
        formats = [TEXT_FORMAT, origin_format] + [cell_format] * len(triangles.columns)
        sheet = sheets.add(f"{title} triangle")
        sheet.write_text(f"{title}, cumulative, by months of development", "title")
        rows = _triangles_that_fit(sheet, triangles.reset_index())
        sheet.write_header(["Segment", "Origin", *triangles.columns], formats, frozen_columns=2)
        # Each segment's rows move down by one more, which leaves an empty row above them.
        position = np.arange(len(rows)) + pd.factorize(rows["segment"])[0]
        spaced = rows.set_axis(position).reindex(range(position.max(initial=-1) + 1))
        sheet.write_rows(spaced, formats)


def _triangles_that_fit(sheet: Sheet, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of as many whole triangles as end by Excel's last row. The sheet notes any cut."""
    heights = rows.groupby("segment", sort=False).size() + 1  # A blank row or the header is above.
    if sheet.next_row + heights.sum() <= MAX_ROWS:
        return rows
    shown = heights.index[sheet.next_row + 1 + heights.cumsum() <= MAX_ROWS]
    sheet.write_text(
        f"Excel has rows for only {len(shown):,} of the {len(heights):,} segments' triangles. "
        "triangles.parquet has them all.",
        "flagged",
    )
    return rows[rows["segment"].isin(shown)]


def _write_assumptions(sheet: Sheet, headline: Headline, provenance: dict[str, Any]) -> None:
    """The release, the reason for the run, its assumptions and its input files."""
    release = provenance["package_version"]
    sheet.write_text(f"Made by reserving-pipeline {release}. manifest.json has every setting.")
    if provenance["reason"]:
        sheet.write_text(f"Reason for this run: {provenance['reason']}")
    assumptions = assumption_rows(provenance["settings"], headline.company)
    inputs = pd.DataFrame(provenance["inputs"])[["table", "file", "sha256", "rows"]]
    for frame in (
        assumptions,
        inputs.set_axis(["Table", "File", "SHA-256", "Rows"], axis=1),
    ):
        formats = [_WHOLE_NUMBER if column == "Rows" else TEXT_FORMAT for column in frame]
        sheet.skip_row()
        sheet.write_header(list(frame), formats)
        sheet.write_rows(frame, formats)
