"""The table of input files, which the quarter-end report and the backtest share."""

from typing import Any

from tasks.text.numbers import TextTable

_HASH_CHARACTERS_SHOWN = 16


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
