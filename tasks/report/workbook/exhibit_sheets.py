"""Write exhibits one below the other on a sheet."""

from tasks.report.exhibits.exhibit import Exhibit
from tasks.report.exhibits.formats import Units
from tasks.report.workbook.sheets import TEXT_FORMAT, Sheet


def write_exhibits(sheet: Sheet, exhibits: list[Exhibit], units: Units) -> None:
    """Each exhibit's title, explanation, tables and notes."""
    for exhibit in exhibits:
        sheet.write_text(exhibit.title, "title")
        sheet.write_paragraph(exhibit.explanation, 8)
        for table in exhibit.tables:
            if table.caption:
                sheet.write_text(table.caption, "bold")
            formats = [TEXT_FORMAT] * table.label_columns
            formats += ["0"] * (len(table.frame.columns) - len(formats))
            sheet.write_header(list(table.frame), formats)
            for row in table.cells():
                sheet.write_row([value for value, _ in row], [one.excel(units) for _, one in row])
            sheet.skip_row()
        for note in exhibit.notes:
            sheet.write_paragraph(note, 8)
