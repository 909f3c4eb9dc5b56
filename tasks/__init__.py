"""The stages of a run, and all file input and output. Nothing here imports Prefect.

The mathematics is in `reserving_core`. A stage reads files, calls the core and writes files. It has
two functions: `job` names everything that the stage depends on, and `build` does the work. The
flows put the jobs in order, and the cache decides which of them must be computed.

The stages of a quarter-end run, in order:

1. `ingest/`: read and validate the extracts, and cut each segment's data at the valuation date.
2. `triangles`: build each segment's development triangles.
3. `fit`: fit the methods that model individual claims.
4. `reserve`: gather every method's reserve. `method_results` caches each apart, `booked_method`
   decides which is booked, and `standard_exhibit` sets each beside the premium and case reserves.
   `sensitivities` values the booked reserve under other assumptions.
5. `capital`: simulate the next year under the booked method.
6. `run_off`: simulate all future payments under each claim-level method.
7. `movement/`: explain the change in the reserve since the prior valuation.
8. `reinsurance/`: apply the treaties to the booked reserves, and give the net movement.
9. `ulae/`: reserve the expenses of handling the claims.
10. `solvency`: compute the SCR and the margins, by segment and for the company.
11. `forms/`: give the technical provisions, and fill in the Solvency II and IFRS 17 forms.
12. `report/`: gather the output tables, and write the HTML report and the workbook.

`backtest/` repeats stages 1 to 4 at past dates, and compares them with what was later paid.

The other folders serve the stages and the commands:

- `project/`: load, draft and check a configuration, and write the demo.
- `store/`: the cache, and the files that stages pass to each other.
- `runs/`: publish, find, book and compare finished runs.
- `review/`: what the review page does: preview a segment's reserve, and save its selections.
- `scheduling/`: what the scheduled service needs, such as which quarters are due.
- `text/`: amounts, tables, phrases and progress as a person reads them.

A new stage is a module here with `job` and `build`, which a flow in `flows/` then calls.
"""
