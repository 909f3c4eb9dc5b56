"""Write the front page and the exhibits, one below the other, for people to read and print.

A cell holds the whole amount, and its number format shows it in the pack's units.
"""

import re

from tasks.report.exhibits.exhibit import Exhibit, Table
from tasks.report.exhibits.formats import Units
from tasks.report.html.page import Pack
from tasks.report.workbook.sheets import TEXT_FORMAT, Sheet
from tasks.runs.booked_report import DRAFT_STATUS

_FIRST_COLUMN_WIDTH, _FIGURE_WIDTH = 22, 14
_WIDEST_FIRST_COLUMN, _WIDEST_COLUMN = 42, 28
_LEAST_COLUMNS = 7
_YEAR = re.compile(r"(19|20)\d\d")


def write_front_page(sheet: Sheet, pack: Pack) -> None:
    front = pack.front_page
    _set_widths(sheet, [front.segments, front.sign_off], pack.units)
    if front.company_name:
        sheet.write_text(front.company_name, "heading")
    sheet.write_text(front.title, "title")
    sheet.write_wrapped(DRAFT_STATUS, "bold")
    for line in front.basis:
        sheet.write_wrapped(line, "note")
    for caution in front.cautions:
        sheet.write_wrapped(caution, "flagged")
    for heading, text in front.summary.items():
        sheet.skip_row()
        sheet.write_text(heading, "heading")
        sheet.write_wrapped(text)
    sheet.skip_row()
    _write_exhibit(sheet, Exhibit("By segment", "", [front.segments]), pack)
    if front.warnings:
        _write_exhibit(sheet, Exhibit("Needs attention", "", warnings=front.warnings), pack)
    sheet.write_wrapped(front.about_warnings, "note")
    sheet.skip_row()
    _write_table(sheet, front.sign_off, pack.units)


def write_exhibits(sheet: Sheet, title: str, exhibits: list[Exhibit], pack: Pack) -> None:
    _set_widths(sheet, [table for exhibit in exhibits for table in exhibit.tables], pack.units)
    write_heading(sheet, title, pack)
    for exhibit in exhibits:
        _write_exhibit(sheet, exhibit, pack)


def write_heading(sheet: Sheet, title: str, pack: Pack) -> None:
    """The sheet's title, above the company's name and the date."""
    front = pack.front_page
    sheet.write_text(title, "title")
    sheet.write_text(". ".join(filter(None, [front.company_name, front.title])), "note")
    sheet.skip_row()


def year_or_text(label: object) -> object:
    """A year as a number, which Excel can sort and look up. Anything else is unchanged."""
    return int(label) if isinstance(label, str) and _YEAR.fullmatch(label) else label


def _write_exhibit(sheet: Sheet, exhibit: Exhibit, pack: Pack) -> None:
    units = pack.units.label(pack.company.currency) * exhibit.shows_amounts
    sheet.write_text(exhibit.title + f", in {units}" * bool(units), "heading")
    sheet.write_wrapped(exhibit.explanation)
    for warning in exhibit.warnings:
        sheet.write_wrapped(warning, "warning")
    for number, table in enumerate(exhibit.tables):
        if number:
            sheet.skip_row()
        if table.caption:
            sheet.write_text(table.caption, "bold")
        _write_table(sheet, table, pack.units)
    for note in exhibit.notes:
        sheet.write_wrapped(note, "note")
    sheet.skip_row()


def _write_table(sheet: Sheet, table: Table, units: Units) -> None:
    labels = table.label_columns
    for column, heading in enumerate(table.frame.columns):
        style = "column_of_labels" if column < labels else "column_of_figures"
        sheet.write_cell(column, str(heading), TEXT_FORMAT, style)
    sheet.skip_row()
    for number, row in enumerate(table.cells()):
        row_style = "bold" if number in table.subtotals else "row"
        if table.has_total and number == len(table.frame) - 1:
            row_style = "total"
        for column, (value, figure_format) in enumerate(row):
            style = "flagged" if (number, column) in table.flagged else row_style
            if column < labels:
                sheet.write_cell(column, year_or_text(value), "0", style, "label")
            else:
                sheet.write_cell(column, value, figure_format.excel(units), style, "right")
        sheet.skip_row()


def _set_widths(sheet: Sheet, tables: list[Table], units: Units) -> None:
    """Make each column wide enough for every table. A longer label wraps."""
    widths = [_FIRST_COLUMN_WIDTH] + [_FIGURE_WIDTH] * (_LEAST_COLUMNS - 1)
    for table in tables:
        text = table.as_text(units)
        widths += [_FIGURE_WIDTH] * (len(text.header) - len(widths))
        for column, heading in enumerate(text.header):
            needed = max(map(len, [*heading.split(), *(row[column] for row in text.rows), ""])) + 2
            widest = _WIDEST_COLUMN if column else _WIDEST_FIRST_COLUMN
            widths[column] = max(widths[column], min(needed, widest))
    sheet.set_widths(widths)
