"""The sheets of the workbook: the exhibits, then the live formulas, and then the output tables."""

import io
import re
from datetime import datetime, time

from xlsxwriter import Workbook

from reserving_core.diagnostics.workings import METHODS_WITH_WORKINGS, Workings
from tasks.report.exhibits.exhibit import Exhibit
from tasks.report.html.page import Pack
from tasks.report.workbook.bulk_rows import with_bulk_rows
from tasks.report.workbook.exhibit_sheets import write_exhibits, write_front_page
from tasks.report.workbook.formula_sheets import write_workings
from tasks.report.workbook.sheets import Sheets
from tasks.report.workbook.table_sheets import write_table_sheets

_EXHIBIT_TAB, _FORMULA_TAB = "#1f5f8b", "#4d9461"
_LONGEST_SHEET_NAME = 31
_NOT_IN_SHEET_NAME = re.compile(r"[^\w,.&()-]+")


def workbook(pack: Pack, workings: dict[str, dict[str, Workings]]) -> bytes:
    """The content of `report.xlsx`. `workings` are by method, and then by segment."""
    company = pack.company
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties(
            {
                "title": pack.front_page.title,
                # The date of creation is fixed, so that the same run always gives the same file.
                "created": datetime.combine(company.valuation_date, time()),
            }
        )
        sheets = Sheets(book)
        write_front_page(sheets.add("1 Summary", _EXHIBIT_TAB), pack)
        parts = [(title, title, exhibits) for title, exhibits in pack.chapters.items()]
        parts += [(one.name, f"Segment: {one.name}", one.exhibits) for one in pack.full_sections]
        parts.append(("Data", "Data and assumptions", pack.record))
        with_content = [part for part in parts if any(map(_has_cells, part[2]))]
        for number, (name, title, exhibits) in enumerate(with_content, start=2):
            sheet = sheets.add(_sheet_name(number, name), _EXHIBIT_TAB)
            write_exhibits(sheet, title, list(filter(_has_cells, exhibits)), pack)
        for method, by_segment in workings.items():
            sheet = sheets.add(METHODS_WITH_WORKINGS[method], _FORMULA_TAB)
            write_workings(sheet, method, by_segment, pack)
        write_table_sheets(sheets, company.standard, company.provenance)
    return with_bulk_rows(content.getvalue(), sheets.bulk_rows)


def _has_cells(exhibit: Exhibit) -> bool:
    """Whether an exhibit is more than charts, which the workbook leaves to the report."""
    return bool(exhibit.tables or exhibit.warnings or (exhibit.notes and not exhibit.charts))


def _sheet_name(number: int, title: str) -> str:
    """A name that Excel accepts. Its number sets it apart from every other sheet's.

    Example:
        >>> _sheet_name(7, "Motor [fleet]/'large'")
        '7 Motor fleet large'
    """
    name = f"{number} {_NOT_IN_SHEET_NAME.sub(' ', title).strip()}"
    # Excel counts a character beyond the first 65,536 as two.
    return name.encode("utf-16-le")[: 2 * _LONGEST_SHEET_NAME].decode("utf-16-le", "ignore").strip()
