"""`forms.xlsx`: the forms as their regulators lay them out, in units of the reporting currency.

A cell that a form does not use is grey. One that it uses, but the run cannot fill, is left blank.
"""

import io
import textwrap
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any

import pandas as pd
import xlsxwriter

from reserving_core.capital.regulatory.parameters import STANDARD_SEGMENTS
from reserving_core.errors import Finding
from tasks.forms import ifrs17
from tasks.forms.booked_history import YEARS_SHOWN
from tasks.forms.provisions import LINES, S17_COLUMNS, S17_ROWS, S17_TOTAL_COLUMN
from tasks.forms.s19_01 import BLOCKS, FIRST_SUMMARY, TOTAL_ROW, Block
from tasks.text.numbers import Tables

MOST_SEGMENTS = 30
"""With more segments than this, the IFRS 17 sheets show only the company."""
_LINE_NAMES = {segment.line: segment.name for segment in STANDARD_SEGMENTS.values()}
_BOX = {"border": 1, "border_color": "#BFBFBF", "valign": "vcenter"}
_AMOUNT = _BOX | {"num_format": "#,##0;-#,##0;0"}
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 13},
    "caption": {"bold": True},
    "text": {},
    "heading": _BOX | {"bold": True, "text_wrap": True, "align": "center", "bg_color": "#DDE6F0"},
    "code": _BOX | {"align": "center", "bg_color": "#F2F2F2"},
    "label": _BOX | {"text_wrap": True},
    "bold label": _BOX | {"text_wrap": True, "bold": True},
    "amount": _AMOUNT,
    "bold amount": _AMOUNT | {"bold": True},
    "unused": _BOX | {"bg_color": "#D9D9D9"},
}
_NOTES = (
    "Amounts are net of salvage and subrogation, and include the expenses that are allocated to "
    "claims. Other currencies are converted at the valuation date's rates, except in past "
    "estimates, which are as they were booked.",
    "S.17.01 has only the rows of the claims provisions. Lines 1 to 12 are shown as direct "
    "business, and all recoverables as traditional reinsurance.",
    "In S.19.01, best estimates include handling expenses, so they agree with S.17.01 (EIOPA Q&A "
    "2953). RBNS is the case reserves, undiscounted. Recoveries are shown as they fall due.",
    "The IFRS 17 tables are gross of reinsurance. Handling expenses that were both incurred and "
    "paid in the period are not in the roll-forward.",
    "Confirm the layouts against the taxonomy in force before you file.",
)
_ROUNDING_RESIDUE = 1e-6
_UNUSED = object()
Cell = tuple[object, str]
"""A value, and the name of its style."""


class _Sheet:
    """A worksheet that is written from top to bottom."""

    def __init__(self, book: xlsxwriter.Workbook, styles: dict[str, Any], name: str) -> None:
        self.cells, self.styles, self.next_row = book.add_worksheet(name), styles, 0
        self.page_breaks: list[int] = []
        self.cells.hide_gridlines(2)
        self.cells.set_landscape()
        self.cells.set_paper(9)
        self.cells.set_margins(0.4, 0.4, 0.5, 0.6)
        self.cells.fit_to_pages(1, 0)
        self.cells.set_footer("&L&A&RPage &P of &N")

    def add(self, *cells: Cell, height: float | None = None) -> None:
        for column, (value, style) in enumerate(cells):
            at = (self.next_row, column)
            if value is _UNUSED:
                self.cells.write_blank(*at, None, self.styles["unused"])
            elif isinstance(value, float) and abs(value) < _ROUNDING_RESIDUE:
                self.cells.write_number(*at, 0, self.styles[style])  # It would show as "-0".
            elif isinstance(value, str):
                self.cells.write_string(*at, value, self.styles[style])
            else:
                self.cells.write(*at, None if pd.isna(value) else value, self.styles[style])
        if height:
            self.cells.set_row(self.next_row, height)
        self.next_row += 1

    def new_page(self) -> None:
        self.page_breaks.append(self.next_row)
        self.cells.set_h_pagebreaks(self.page_breaks)


def _styled(values: Iterable[object], style: str) -> list[Cell]:
    return [(value, style) for value in values]


def workbook(
    forms: Tables,
    valuation_date: date,
    prior_date: date | None,
    currency: str | None,
    findings: Sequence[Finding],
) -> bytes:
    """Return the workbook of the forms' tables, with a sheet for each form that has rows."""
    content = io.BytesIO()
    as_at = f"At {valuation_date}, in {currency or 'the currency of the data'}"
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        # A fixed date keeps the file the same for the same figures.
        book.set_properties({"created": datetime.combine(valuation_date, datetime.min.time())})
        styles = {name: book.add_format(style) for name, style in _STYLES.items()}

        def sheet(name: str, title: str) -> _Sheet:
            new = _Sheet(book, styles, name)
            new.add((title, "title"))
            new.add((as_at, "text"))
            return new

        _notes(sheet("Notes", "Solvency II and IFRS 17 forms"), forms, findings)
        if len(forms["s17_01"]):
            _s17_01(sheet("S.17.01", "S.17.01.01 Non-life technical provisions"), forms["s17_01"])
        for (line, basis), rows in forms["s19_01"].groupby(["line", "origin_basis"]):
            name = f"S.19.01 line {line} {'AY' if basis == 'accident' else 'UWY'}"
            _s19_01(sheet(name, "S.19.01.01 Non-life insurance claims"), rows, currency)
        if len(development := forms["ifrs17_development"]):
            title = "IFRS 17 claims development, gross of reinsurance (paragraph 130)"
            _development(sheet("IFRS 17 development", title), development)
        if len(roll_forward := forms["ifrs17_roll_forward"]):
            title = f"IFRS 17 liability for incurred claims since {prior_date} (paragraph 100)"
            _roll_forward(sheet("IFRS 17 roll-forward", title), roll_forward)
    return content.getvalue()


def _notes(sheet: _Sheet, forms: Tables, findings: Sequence[Finding]) -> None:
    sheet.cells.set_column(0, 0, 130)
    absent = {
        "s17_01": "S.17.01 needs capital.solvency_segment.",
        "s19_01": "S.19.01 needs capital.solvency_segment, and a valuation at the year end.",
        "ifrs17_development": "The IFRS 17 development table needs a valuation at the year end.",
        "ifrs17_roll_forward": "The IFRS 17 roll-forward needs a prior run.",
    }
    about_run = [finding.message for finding in findings]
    about_run += [text for name, text in absent.items() if forms[name].empty]
    if not forms["technical_provisions"]["ulae"].any():
        about_run.append("No handling expenses are reserved. Set them under [ulae].")
    for basis in forms["company"]["discounting"].dropna():
        about_run.append(f"Discounting: {basis}.")
    for caption, paragraphs in (("About this run", about_run), ("About the forms", _NOTES)):
        sheet.add()
        sheet.add((caption, "caption"))
        for text in paragraphs:
            for line in textwrap.wrap(text, 110):
                sheet.add((line, "text"))
            sheet.add(height=6)


def _s17_01(sheet: _Sheet, cells: pd.DataFrame) -> None:
    sheet.cells.set_column(0, 0, 46)
    sheet.cells.set_column(2, len(LINES) + 2, 13.5)
    amounts = cells.set_index(["row", "column"])["amount"].to_dict()
    columns = [*S17_COLUMNS.values(), S17_TOTAL_COLUMN]
    names = [*(_LINE_NAMES[line] for line in LINES), "Total non-life obligation"]
    sheet.add()
    sheet.add(*_styled(["Claims provisions", "", *names], "heading"), height=78)
    sheet.add(*_styled(["", "", *columns], "code"))
    sheet.cells.freeze_panes(sheet.next_row, 2)
    direct, accepted = columns[:12], columns[12:-1]
    unused = {"R0170": accepted, "R0180": accepted, "R0190": direct, "R0360": [S17_TOTAL_COLUMN]}
    for row, label in S17_ROWS.items():
        weight = "bold " if row in ("R0160", "R0240", "R0250") else ""
        values = [
            _UNUSED if one in unused.get(row, ()) else amounts.get((row, one)) for one in columns
        ]
        figures = _styled(values, f"{weight}amount")
        sheet.add((label, f"{weight}label"), (row, "code"), *figures, height=30)


def _s19_01(sheet: _Sheet, cells: pd.DataFrame, currency: str | None) -> None:
    sheet.cells.set_column(0, 0, 18)
    sheet.cells.set_column(2, FIRST_SUMMARY + 3, 13.5)
    line, is_accident = cells["line"].iloc[0], cells["origin_basis"].iloc[0] == "accident"
    for label, code, value in (
        ("Line of business", "Z0010", f"{line} - {_LINE_NAMES[line]}"),
        ("Basis", "Z0020", "1 - Accident year" if is_accident else "2 - Underwriting year"),
        ("Currency", "Z0030", "Total"),
        ("Conversion", "Z0040", f"2 - Reporting currency {currency or ''}"),
    ):
        sheet.add((label, "label"), (code, "code"), (value, "text"))
    amounts = cells.set_index(["row", "column"])["amount"].to_dict()
    for position, block in enumerate(BLOCKS.values()):
        if position and position % 3 == 0:
            sheet.new_page()
        _s19_block(sheet, block, amounts, int(cells["origin_year"].max()))


def _s19_block(sheet: _Sheet, block: Block, amounts: dict[Any, float], last_year: int) -> None:
    headings = [*map(str, range(YEARS_SHOWN)), f"{YEARS_SHOWN} & +", *block.summaries]
    columns = [block.column(position) for position in range(len(headings))]
    sheet.add()
    sheet.add((f"{block.title}, by development year", "caption"))
    sheet.add(*_styled(["Year", "", *headings], "heading"), height=45)
    sheet.add(*_styled(["", "", *columns], "code"))
    for position in range(TOTAL_ROW + 1):
        years_back, weight = YEARS_SHOWN - position, ""
        label = f"N{f'-{years_back}' if years_back else ''} ({last_year - years_back})"
        in_triangle = range(years_back + 1)
        if position == 0:
            label, in_triangle = "Prior", range(YEARS_SHOWN, FIRST_SUMMARY)
        elif position == TOTAL_ROW:
            label, weight = "Total", "bold "
        row = block.row(position)
        values = [
            amounts.get((row, column)) if at in in_triangle or at >= FIRST_SUMMARY else _UNUSED
            for at, column in enumerate(columns)
        ]
        sheet.add((label, f"{weight}label"), (row, "code"), *_styled(values, f"{weight}amount"))


def _company_and_segments(rows: pd.DataFrame, keys: list[str]) -> list[tuple[str, pd.DataFrame]]:
    """The rows of the company, whose figures are unknown if any segment's is, and of each."""
    grouped = rows.drop(columns="segment").groupby(keys, dropna=False, sort=False)
    company = grouped.sum().where(grouped.count().eq(grouped.size(), axis=0)).reset_index()
    segments = list(rows.groupby("segment", sort=False))
    return [("All segments", company), *(segments if 1 < len(segments) <= MOST_SEGMENTS else [])]


def _development(sheet: _Sheet, table: pd.DataFrame) -> None:
    years = sorted(table["origin_year"].dropna().unique())
    sheet.cells.set_column(0, 0, 46)
    sheet.cells.set_column(1, len(years) + 1, 14)
    keys = ["item", "origin_year", "development_year"]
    for position, (name, rows) in enumerate(_company_and_segments(table, keys)):
        amounts = rows.fillna(dict.fromkeys(keys[1:], -1)).set_index(keys)["amount"].to_dict()
        if position:
            sheet.new_page()
        sheet.add()
        sheet.add((name, "caption"))
        heading = "Estimated undiscounted cost, by origin year"
        sheet.add(*_styled([heading, *map(str, years), "Total"], "heading"))
        for later in range(len(years)):
            label = f"{later} year{'s' * (later > 1)} later" if later else "At the end of the year"
            values = [amounts.get(("estimate", year, later), _UNUSED) for year in years]
            sheet.add((label, "label"), *_styled([*values, _UNUSED], "amount"))
        for item, label in ifrs17.BY_ORIGIN_YEAR.items():
            weight = "" if item == "paid" else "bold "
            figures = [amounts[item, year, -1] for year in years]
            sheet.add(
                (label, f"{weight}label"), *_styled([*figures, sum(figures)], f"{weight}amount")
            )
        for item, label in ifrs17.RECONCILIATION.items():
            weight = "bold " if item == "liability" else ""
            blanks = _styled([None] * len(years), "text")
            sheet.add(
                (label, f"{weight}label"), *blanks, (amounts[item, -1, -1], f"{weight}amount")
            )


def _roll_forward(sheet: _Sheet, table: pd.DataFrame) -> None:
    headings = {
        "claims": "Present value of future claims",
        "ulae": "Present value of handling expenses",
        "risk_adjustment": "Risk adjustment",
        "total": "Total",
    }
    sheet.cells.set_portrait()
    sheet.cells.set_column(0, 0, 44)
    sheet.cells.set_column(1, len(headings), 18)
    for name, rows in _company_and_segments(table, ["item"]):
        sheet.add()
        sheet.add(*_styled([name, *headings.values()], "heading"), height=32)
        for item, amounts in rows.set_index("item")[list(headings)].iterrows():
            is_rare = item in ("exchange_rates", "changed_scope", "unexplained")
            if not is_rare or amounts.fillna(0).any():
                weight = "bold " if item in ("opening", "closing") else ""
                label = ifrs17.ROLL_FORWARD[item]
                sheet.add((label, f"{weight}label"), *_styled(amounts, f"{weight}amount"))
