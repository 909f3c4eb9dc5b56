"""Look for data that are valid but suspicious, and write the warnings and notes about them.

These are the checks that an actuary makes before she trusts a reserve. They change no figure.

- `tables`: checks for claims and triangles alike, such as control totals and misspelt segments.
- `claims`: one segment's payments, settlements and exposure.
- `volumes`: stops, gaps and jumps in the number of reports and payments over time.
- `case_reserves`: negative balances, and those left on closed claims.
- `unread_columns`: currencies or types of transaction in a column that is not read.
- `duplicates`: rows and files that appear twice. It alone can also reject rows or stop the run.
- `triangles`: missing cells and implausible values in a supplied triangle.
- `triangle_segments`: supplied segments that hold the same claims, and premium in another unit.

A new check is a function that yields findings. Call it from `findings` in `scope.claims` or
`scope.triangles`. Its message should say what was found and where, what that does to the reserve,
and what to do.
"""
