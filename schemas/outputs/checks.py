"""The output tables of the warnings, and of what became of each input row."""

import pandera.pandas as pa

from schemas.outputs.columns import (
    COUNT,
    FIGURE,
    OPTIONAL_TEXT,
    TEXT,
    adds_up,
    output_table,
)

CHECK_TABLES = {
    "findings": output_table(
        {"segment": OPTIONAL_TEXT, "method": OPTIONAL_TEXT}
        | {"level": pa.Column("str", pa.Check.isin(["warning", "note"]))}
        | {"code": TEXT, "message": TEXT}
    ),
    "reconciliation": output_table(
        {"table": TEXT, "measure": pa.Column("str", pa.Check.isin(["rows", "money"]))}
        | dict.fromkeys(["read", "used", "quarantined", "out_of_scope"], FIGURE),
        adds_up("read", "used", "quarantined", "out_of_scope"),
        key=2,
    ),
    "quarantine": output_table(
        {
            "table": TEXT,
            "file": TEXT,
            "row": COUNT,
            "column": OPTIONAL_TEXT,
            "value": OPTIONAL_TEXT,
        }
        | {"reason": TEXT, "remedy": TEXT, "record": TEXT}
    ),
}
