"""Exhibits of the input data: the files that were read, and what became of every row."""

from typing import Any

import pandas as pd

from tasks.text.numbers import TextTable, amount

_HASH_CHARACTERS_SHOWN = 16
_MEASURES = {"rows": "Rows", "money": "Amount"}


def reconciliation_table(reconciliation: pd.DataFrame) -> TextTable:
    """For each input table, the rows and money read, split into used, invalid and out of scope."""
    rows = []
    for table, measure, *values in reconciliation.itertuples(index=False):
        digits = 2 if measure == "money" else 0
        rows.append(
            [
                table.replace("_", " ").capitalize(),
                _MEASURES[measure],
                *(amount(value, digits) for value in values),
            ]
        )
    header = ["Data", "Measure", "Read", "Used", "Quarantined", "Out of scope"]
    return TextTable(header, rows, label_columns=2)


def quarantine_table(quarantine: pd.DataFrame) -> TextTable:
    """The invalid rows that were left out, counted by input table and reason."""
    rows = [
        [table, reason, f"{group['file'].iloc[0]} row {group['row'].iloc[0]}", f"{len(group):,}"]
        for (table, reason), group in quarantine.groupby(["table", "reason"], sort=False)
    ]
    return TextTable(["Table", "Reason", "First example", "Rows"], rows, label_columns=3)


def inputs_table(inputs: list[dict[str, Any]]) -> TextTable:
    """Each input file of the manifest, with the formats that were inferred for it."""
    rows = [
        [
            file["table"],
            file["file"],
            ", ".join(f"{setting} {value!r}" for setting, value in file["inferred"].items()),
            file["sha256"][:_HASH_CHARACTERS_SHOWN],
            f"{file['rows']:,}",
        ]
        for file in inputs
    ]
    return TextTable(["Table", "File", "Read as", "SHA-256 (start)", "Rows"], rows, label_columns=4)
