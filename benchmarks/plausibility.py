"""How often each plausibility check fires, on Schedule P and on the SPLICE books.

python -m benchmarks.plausibility SCHEDULE_P_CSV [FOLDER with SPLICE's three Parquet files]

Both data sets show what was paid later. The last rows compare the errors of the reserves that got a
warning with those of the rest, which tells true alarms from false ones.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import reserving_core as rc
from benchmarks.accuracy import splice_cases
from reserving_core.plausibility.review import CHECKS

REFUSALS = ["factor_not_positive", "negative_total", "too_few_settlements"]
WARNINGS = [check.__name__ for check in CHECKS]
YEARS = 10
LARGE_PREMIUM = 5000
"""In thousands of dollars. A large company-line earns at least this much in every year."""
LARGE_ERROR = 0.25
Case = tuple[rc.Book | rc.Triangles, float]
"""The data at a valuation date, and what was paid afterwards."""


def schedule_p_cases(path: Path) -> Iterator[tuple[rc.Triangles, float]]:
    """Each full square as at its tenth year. Incurred is without the bulk and IBNR reserves."""
    table = pd.read_csv(path).sort_values(["AccidentYear", "DevelopmentLag"])
    table["incurred"] = table["IncurredLosses"] - table["BulkLoss"]
    is_past = np.add.outer(np.arange(YEARS), np.arange(YEARS)) < YEARS
    for _, rows in table.groupby(["GRCODE", "LOB"]):
        if len(rows) != YEARS**2:
            continue
        paid, incurred, premium = (
            rows[name].to_numpy(float).reshape(YEARS, YEARS)
            for name in ("CumPaidLoss", "incurred", "EarnedPremNet")
        )
        triangles = rc.triangles_from_arrays(
            np.where(is_past, paid, np.nan),
            first_origin=int(rows["AccidentYear"].min()),
            incurred=np.where(is_past, incurred, np.nan),
            premium=premium[:, 0],
        )
        # Like the methods, the outcome stops at the triangle's last column.
        yield triangles, paid[:, -1].sum() - triangles.latest(triangles.paid).sum()


def outcome(case: Case, method: str) -> dict[str, float] | None:
    """The checks that fired and the relative error, or None if the method itself has no answer."""
    data, later_paid = case
    try:
        result = rc.reserve(data, method)
    except rc.CannotAnswer as refusal:
        return {refusal.code: 1} if refusal.code in REFUSALS else None
    fired = {finding.code: 1.0 for finding in result.findings if finding.level == "warning"}
    return fired | {"error": abs(result.reserve - later_paid) / max(abs(later_paid), 1)}


def rates(cases: list[Case], method: str) -> dict[str, str]:
    """One column of the table."""
    outcomes = [row for case in cases if (row := outcome(case, method)) is not None]
    table = pd.DataFrame(outcomes, columns=[*REFUSALS, *WARNINGS, "error"])
    fired = table[REFUSALS + WARNINGS].notna()
    is_warned = fired[WARNINGS].any(axis=1)
    column = {"Reserves": str(len(table))}
    column |= {f"`{code}`": f"{share:.1%}" for code, share in fired.mean().items()}
    column["Any warning"] = f"{is_warned.mean():.1%}"
    for name, rows in (("with", is_warned), ("without", ~is_warned)):
        errors = table.loc[rows, "error"].dropna()
        label = f"Over {LARGE_ERROR:.0%} wrong, of those {name} a warning"
        column[label] = f"{(errors > LARGE_ERROR).mean():.0%}" if len(errors) else ""
    return column


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("schedule_p", type=Path)
    parser.add_argument("splice", nargs="?", type=Path)
    options = parser.parse_args()
    large: list[Case] = []
    small: list[Case] = []
    for case in schedule_p_cases(options.schedule_p):
        premium = np.asarray(case[0].premium)
        (large if premium.min() >= LARGE_PREMIUM else small).append(case)
    columns = {
        f"{name}, {basis}": rates(cases, method)
        for name, cases in (("Large", large), ("Small", small))
        for basis, method in (("paid", "chain_ladder"), ("incurred", "incurred_chain_ladder"))
    }
    if options.splice:
        books: list[Case] = list(splice_cases(options.splice, ["2019-12-31"]))
        columns["SPLICE, paid"] = rates(books, "chain_ladder")
        columns["SPLICE, `micro`"] = rates(books, "micro")
    print(f"| | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|")
    for label, row in pd.DataFrame(columns).iterrows():
        print(f"| {label} | {' | '.join(row)} |")


if __name__ == "__main__":
    main()
