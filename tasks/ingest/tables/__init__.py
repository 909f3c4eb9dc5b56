"""Assemble each input table from its files, parse it, and keep track of its invalid rows.

A *table* is what one section of the configuration describes, such as `[data.payments]`. It may
come from one file, from several, or from a query.

- `input_files`: finds a table's files, and chooses the reader for each.
- `input_table`: `InputTable`, the table in memory, on which every later step works.
- `table_schemas`: says which forms a table may have.
- `column_mapping`: works out which headers to read for each standard column name.
- `stacking`: reads the files and stacks their rows into one `InputTable`.
- `yield_curve`: does the same for the yield curve, which may be one of EIOPA's.
- `unread_codes`: picks up the unread columns that may be currencies or types of transaction.
- `column_types`: parses the columns, and applies the row rules.
- `file_dates`, `origin_periods`: supply the dates of snapshots and of premium by year.
- `summed_columns`: adds up an amount that is spread over several columns.
- `totals_rows`: compares the total at the foot of a file with its rows.
- `segments`: divides the rows by segment.
- `invalid_rows`: reports the invalid rows, as a summary and as a full list.
- `parse_once`: lets several jobs share one reading of the files.

A new column, or a new rule for single rows, goes in `schemas.inputs` and is picked up from there.
"""
