"""The technical provisions, and the forms of Solvency II and IFRS 17 that are filled from them.

The forms estimate nothing. They arrange the run's own tables, and those of earlier booked runs.

- `stage`: the job, which writes the tables and `forms.xlsx`.
- `provisions`: each segment's way from the booked reserve to the balance sheet, and S.17.01.
- `booked_history`: the reserves that were booked at earlier year ends.
- `annual_figures`: payments and balances by origin year and year end.
- `s19_01`: the nine triangles of S.19.01, with their row and column codes.
- `ifrs17`: the claims development table, and the roll-forward of the liability.
- `workbook`: lays the forms out as their regulators do.
"""
