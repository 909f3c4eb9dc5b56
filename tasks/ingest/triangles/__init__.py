"""Read the triangles that a user supplies instead of claims.

A *long* table has one row for each cell. A *wide* one has a row for each origin and a column for
each development period, as triangles are usually printed.

- `wide`: turns a wide table into a long one. A new style of column header goes here.
- `axes`: places each cell on the calendar, from its origin and its development or valuation.
- `segment_cells`: arranges the cells of one segment as `Triangles`, and decides what a missing
  cell means.

The warnings about a supplied triangle are in `tasks.ingest.checks.triangles`.
"""
