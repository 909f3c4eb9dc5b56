"""Build a book from data frames, for use in a notebook."""

from collections.abc import Sequence
from datetime import date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving_core.data.book import Book, cut_to_valuation_date
from reserving_core.data.covariates import Covariate, Policies
from reserving_core.data.exposure import Exposure
from reserving_core.data.history import ClaimRecords, DatedAmounts, ValuationScope
from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Dates, Floats, Mask
from reserving_core.numerics.id_index import IdIndex


def book_as_at(
    claims: pd.DataFrame,
    payments: pd.DataFrame,
    valuation_date: date | str,
    *,
    exposure: pd.DataFrame | None = None,
    case_estimates: pd.DataFrame | None = None,
    policies: pd.DataFrame | None = None,
    covariates: Sequence[str] = (),
) -> Book:
    """The claims as they were known at the end of `valuation_date`.

    Args:
        claims: `claim_id`, `accident_date`, `report_date`, and `settlement_date` (empty if open).
        payments: `claim_id`, `payment_date`, `amount`.
        valuation_date: A date, or text as YYYY-MM-DD.
        exposure: `period_start`, `period_end` (included), `exposure`, and maybe `premium`.
        case_estimates: `claim_id`, `estimate_date`, `outstanding` at that day's end.
        policies: `policy_id`, `start_date`, `end_date` (included). Claims then need `policy_id`.
        covariates: Columns of the policies, or else of the claims. Those that do not hold numbers
            are categories.

    Dates must be dates, timestamps or ISO text. The first invalid value raises `InputError`.
    """
    held = _Table("claims", claims)
    ids = IdIndex(held.ids())
    repeated = ids.of_row != np.arange(len(claims))
    held.refuse(
        held.column("claim_id").isna().to_numpy() | repeated, "claim_id", "is empty or repeated"
    )
    accident, report = held.dates("accident_date"), held.dates("report_date")
    settlement = held.dates("settlement_date", required=False)
    held.refuse(report < accident, "report_date", "is before the accident")
    held.refuse(settlement < report, "settlement_date", "is before the report")

    def entries(table: _Table, date_column: str, amount_column: str) -> DatedAmounts:
        claim = ids.find(table.ids())
        table.refuse(claim < 0, "claim_id", "is not among the claims")
        dates = table.dates(date_column)
        table.refuse(dates < report[claim], date_column, "is before the claim's report")
        return DatedAmounts(claim, dates, table.numbers(amount_column))

    paid, estimates = entries(_Table("payments", payments), "payment_date", "amount"), None
    if case_estimates is not None:
        table = _Table("case_estimates", case_estimates)
        estimates = entries(table, "estimate_date", "outstanding")
        conflicts = estimates.conflicts()
        table.refuse(conflicts, "outstanding", "is one of two balances for one claim and day")
    own = [name for name in covariates if policies is None or name not in policies]
    history = ClaimRecords(
        pd.Index(pd.array(ids.ids, dtype="str")),
        accident,
        report,
        settlement,
        paid,
        estimates,
        covariates=tuple(map(held.covariate, own)),
        policy_id=None if policies is None else held.policy_ids(),
    )
    return cut_to_valuation_date(
        history,
        ValuationScope(as_date(valuation_date)),
        None if exposure is None else _exposure(exposure),
        None if policies is None else _policies(policies, covariates),
    )


def as_date(value: date | str) -> date:
    if isinstance(value, datetime):
        return value.date()
    try:
        return value if isinstance(value, date) else date.fromisoformat(value)
    except ValueError:
        raise InputError("bad_date", f"{value!r} is not a date. Write it as YYYY-MM-DD.") from None


def _policies(frame: pd.DataFrame, covariates: Sequence[str]) -> Policies:
    table = _Table("policies", frame)
    start, end = table.dates("start_date"), table.dates("end_date", required=False)
    table.refuse(end < start, "end_date", "is before the start")
    own = tuple(table.covariate(name) for name in covariates if name in frame)
    return Policies(table.policy_ids(), start, end, own)


def _exposure(frame: pd.DataFrame) -> Exposure:
    table = _Table("exposure", frame)
    start, end = table.dates("period_start"), table.dates("period_end")
    amount = table.numbers("exposure")
    table.refuse(end < start, "period_end", "is before the period's start")
    table.refuse(amount < 0, "exposure", "is negative")
    return Exposure(start, end, amount, table.numbers("premium") if "premium" in frame else None)


class _Table:
    def __init__(self, name: str, frame: pd.DataFrame) -> None:
        self.name, self.frame = name, frame

    def column(self, name: str) -> pd.Series:
        if name not in self.frame:
            raise InputError("missing_column", f"The {self.name} need a column named {name}.")
        return self.frame[name]

    def covariate(self, name: str) -> Covariate:
        values = self.column(name)
        if values.dtype.kind not in "iuf":
            return Covariate.of_text(name, values.astype("str"))
        numbers = values.to_numpy(float, na_value=np.nan)
        self.refuse(np.isinf(numbers), name, "is not a number")
        return Covariate(name, numbers)

    def policy_ids(self) -> pd.Index:
        return pd.Index(pd.array(self.ids("policy_id"), dtype="str"))

    def ids(self, name: str = "claim_id") -> pa.ChunkedArray:
        values = self.column(name)
        text = pa.array(values if values.dtype.kind in "iuf" else values.astype("str"))
        return (
            pa.chunked_array(text if isinstance(text, pa.ChunkedArray) else [text])
            .cast(pa.string())
            .fill_null("")
        )

    def dates(self, name: str, required: bool = True) -> Dates:
        values = self.column(name)
        typed = values.dtype.kind == "M"
        parsed = values if typed else pd.to_datetime(values, format="ISO8601", errors="coerce")
        parsed = parsed.dt.tz_localize(None)
        unread = parsed.isna() & (values.notna() | required)
        self.refuse(unread.to_numpy(), name, "is not a date (YYYY-MM-DD)")
        return parsed.to_numpy().astype("datetime64[D]")

    def numbers(self, name: str) -> Floats:
        values = pd.to_numeric(self.column(name), errors="coerce").to_numpy(float, na_value=np.nan)
        self.refuse(~np.isfinite(values), name, "is not a number")
        return values

    def refuse(self, invalid: Mask, column: str, reason: str) -> None:
        if invalid.any():
            first = int(invalid.argmax())
            raise InputError(
                "invalid_rows",
                f"{self.name}, index {self.frame.index[first]}, column {column}: "
                f"'{self.frame[column].iloc[first]}' {reason} ({invalid.sum():,} such rows). "
                "Correct or remove them.",
            )
