"""Read the triangles that a user supplies instead of claims.

A *long* table has one row for each cell. A *wide* one has origins along one side and developments
along the other, as triangles are usually printed. Every layout becomes a long table with a column
for each measure, and `reading` is where that starts.

From a grid of cells to the long table:

- `labels`: what one cell says. A new way to write a header goes here.
- `measures`: what a triangle measures, from the words of its title, sheet or file.
- `headers`: reads one row as a run of developments.
- `layout`: finds the blocks in a grid, each with its header and its origins.
- `block_checks`: refuses a damaged header, and reports the amounts that are not read.
- `named_cells`: lists the cells of each block, with the words that name them.
- `measure_choice`: decides which list is paid, which incurred, and which is set aside.
- `joining`: joins the lists into one table.

From the long table to `Triangles`:

- `axes`: places each cell on the calendar, from its origin and its development or valuation.
- `padding`: tells zeros in future cells from real ones.
- `segment_cells`: arranges the cells of one segment, and decides what a missing cell means.

The warnings about a supplied triangle are in `tasks.ingest.checks.triangles`.
"""
