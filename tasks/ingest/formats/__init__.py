"""From the bytes of one file to its unparsed columns. There is a reader for each file format.

What the readers share:

- `raw_table`: `RawTable`, which every reader returns.
- `header`: `ColumnRequest`, which finds the header row and the wanted columns in it.
- `layout_rows`: recognises totals, blank lines and other rows that are not data.
- `limits`: the sizes beyond which an input is refused.

The readers:

- `text`, then `delimited`: decompress and decode a text file, and then split it into fields.
- `workbook`: Excel and OpenDocument, with `sheet_choice` and `workbook_xml`.
- `eiopa_workbook`: the curves in EIOPA's monthly workbook of risk-free rates.
- `grid`: any of these as a plain grid of cells, in which a printed triangle is sought.
- `parquet`: Parquet.
- `partitions`: folders of files, and the columns that names such as `segment=motor` give them.
- `database`: saves the result of a SQL query as Parquet.

A new format needs a module here that returns a `RawTable`, and a branch for it in
`tasks.ingest.tables.input_files`.
"""
