"""The first stage of a run: from the user's extracts to one validated book for each segment.

Follow a file, say payments.csv, from its bytes to a book:

1. `tables.input_files` finds the file that `[data.payments]` names, and hashes it.
2. `formats` decodes the bytes, finds the header row, and returns the wanted columns unparsed.
3. `tables` stacks the files of one table into an `InputTable` under the standard column names.
   From here on each row knows its file and row number, so that a message can point to it.
4. `values` turns each column's text into dates or amounts, and `tables` applies the row rules of
   `schemas.inputs`. A row that breaks a rule is marked as invalid, with the cause and the remedy.
5. `claims` joins each payment and case estimate to its claim. If the user supplies triangles
   instead of claims, `triangles` places each cell on the calendar.
6. `scope` keeps what a valuation may see (its date, segments and accident dates), splits that by
   segment into a `Book` or a `Triangles`, and reconciles the rows read with the rows used.
7. `checks` looks for data that are valid but suspicious, and writes the warnings and notes.

Only steps 6 and 7 depend on the valuation date, so one reading of the files can serve many dates.

Two modules drive these steps:

- `reading`: runs steps 2 to 5 for every table. Both a run and `reserving check` call it.
- `stage`: the cached job that writes the books, and the functions with which later stages read
  its output.
"""
