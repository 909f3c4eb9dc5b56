"""The backtest: reserve at past dates, and compare each prediction with what was then paid.

The flow runs the usual stages from ingest to reserve at each date. This folder adds:

- `dates`: the valuation dates that the command line asks for.
- `outcomes`: the job that reads what was actually paid.
- `compare`: the job that sets one segment's predictions at one date beside those payments.
- `stage`: the report job, which scores the methods and writes the backtest's files.
- `summary`: the table of scores, and the summary for the terminal and for Prefect.
- `page`, `charts` and `backtest.html`: the HTML report.

The scores are calculated in `reserving_core.backtesting`. A new one goes there, and gets its
heading in `summary`.
"""
