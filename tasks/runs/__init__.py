"""Finished runs: how they are written to the output folder, and what can be done with them.

- `stored`: open a run, and read its tables, settings and inputs.
- `publish`: write a run's folder and its manifest.
- `booked_report`: the copies of a booked run's reports, which say that it is booked.
- `booking`: mark the run whose figures went into the accounts.
- `lookup`: look up runs by their id or date, and choose the prior valuation.
- `listing`: list runs, and verify their files.
- `diff`: compare the figures, settings and inputs of two runs.
- `service_address`: where the project is served, for the links to a run's report.

A new command on stored runs gets its logic here, and its options in `flows/cli/`.
"""
