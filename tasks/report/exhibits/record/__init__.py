"""Exhibits of the record behind the figures.

- `findings`: the warnings and the notes.
- `extracts`: the input files, their reconciliation, and quarantined rows.
- `assumptions`: the basis of the run, and the settings that are not the defaults.
"""
