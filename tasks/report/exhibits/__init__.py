"""What a reader sees: the exhibits of the pack, made from the run's output tables.

To add an exhibit, write a function from a `Scope` to an `Exhibit` in the folder for its subject,
and add its line to `contents`. It then appears in both the report and the workbook, in the pack's
units. `reserves/paid_by_kind.py` is a short example.

- `contents`: which exhibits there are, and in what order.
- `exhibit`: `Exhibit` and `Table`, which hold plain numbers.
- `formats`: the pack's units, and how each kind of figure is written.
- `scope`: the output tables of the company or of one segment.
- `period_labels`: the names of origin periods and development ages.
- `headline`: the booked figures by segment and in total, and the warnings that bear on them.
- `standard`: the figures of the standard exhibit, from premium to loss ratio.
- `data`: the table of input files, which the backtest shares.

The exhibits themselves, by subject:

- `overview/`: the first page.
- `reserves/`: how the reserve is made up, how the methods compare, and its sensitivities.
- `movement/`: what has changed since the prior valuation.
- `reinsurance/`: the ceded and the net figures.
- `capital/`: the SCR, the margins and the technical provisions.
- `diagnostics/`: what lies behind a segment's reserve.
- `record/`: the warnings, the data and the assumptions.
"""
