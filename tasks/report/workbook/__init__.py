"""The Excel workbook, `report.xlsx`.

- `contents`: which sheets there are, and in what order.
- `exhibit_sheets`: the front page and the exhibits, for people.
- `formula_sheets`: chain ladder and Bornhuetter–Ferguson in live formulas, for auditors.
- `table_sheets`: the output tables under their own column names, for programs. Their layout is a
  public contract. A new output table gets its sheet with no change here.
- `standard_exhibit`: the one of those sheets that has the standard exhibit of every segment.
- `sheets`: write rows of cells, with their styles and column widths.
- `bulk_rows`: the fast way to write the rows of a long table.
"""
