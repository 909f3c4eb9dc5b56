"""What the review page does, apart from the web and from Prefect.

- `workbench` values one segment under any picks, with the data and the functions of a run.
- `choices` holds a segment's selections as single items, which can be compared and merged.
- `edits` turns a click or a typed number into a change to those items.
- `saving` adds an entry to the selections file, without losing another person's.
- `prior_quarter` reads the factors and the ultimates of the prior valuation.
- `pattern_view` and `ultimates_view` lay out a segment's tables, and `run_view` those of a run.

`flows/service/review/` serves them, and `tasks/project/saved_selections.py` applies the saved picks
to a run.
"""
