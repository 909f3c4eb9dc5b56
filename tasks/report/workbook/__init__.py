"""The Excel workbook, `report.xlsx`.

- `contents`: which sheets there are, and what each holds. A new sheet or number format goes here.
- `standard_exhibit`: the sheet of the standard exhibit.
- `sheets`: write rows of cells, with their styles and column widths.
"""
