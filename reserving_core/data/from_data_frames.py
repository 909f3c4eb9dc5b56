"""Build a book from data frames, for use in a notebook.

The frames must already have our column names and unambiguous dates. A run reads its files through
`tasks/ingest` instead, which accepts far more formats and can set invalid rows aside.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving_core.data.book import Book, cut_to_valuation_date
from reserving_core.data.claim_details import ClaimDetails
from reserving_core.data.covariates import Covariate, Policies
from reserving_core.data.exposure import Exposure
from reserving_core.data.history import ClaimRecords, DatedAmounts, ValuationScope
from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Dates, Floats, Mask
from reserving_core.numerics.id_index import IdIndex

_NUMERIC_KINDS = "iuf"
"""NumPy's codes for signed integers, unsigned integers and floats."""


def book_as_at(
    claims: pd.DataFrame,
    payments: pd.DataFrame,
    valuation_date: date | str,
    *,
    exposure: pd.DataFrame | None = None,
    case_estimates: pd.DataFrame | None = None,
    policies: pd.DataFrame | None = None,
    covariates: Sequence[str] = (),
    event: str | None = None,
    limit: str | None = None,
) -> Book:
    """Build the book of one segment's claims, as they were known at the end of `valuation_date`.

    The frames may run past that date, since later reports, payments and settlements are left out.
    Their dates must be dates, timestamps or ISO text.

    Args:
        claims: `claim_id`, `accident_date`, `report_date`, and `settlement_date` (empty if open).
            For triangles by underwriting period, also `inception_date`.
        payments: `claim_id`, `payment_date` and `amount`. A recovery is a negative amount.
        valuation_date: A date, or text as YYYY-MM-DD.
        exposure: `period_start`, `period_end` (included), `exposure`, and optionally `premium`.
        case_estimates: `claim_id`, `estimate_date`, and `outstanding` at the end of that day.
        policies: `policy_id`, `start_date` and `end_date` (included). The claims then need a
            `policy_id` too.
        covariates: Names of columns in the policies, or else in the claims. A column that does
            not hold numbers is taken as categories.
        event: The name of the claims' column of catastrophe codes, which is empty if ordinary.
        limit: The name of their column of policy limits, which is empty if there is none.

    Returns:
        The book, ready for `reserve` or `build_triangles`.

    Raises:
        InputError: A column is missing, a value is invalid, or no claim was reported by the
            valuation date. For invalid values, the message names the first.

    Example:
        >>> import pandas as pd
        >>> import reserving_core as rc
        >>> claims = pd.DataFrame(
        ...     [("A", "2024-03-05", "2024-03-20", None)],
        ...     columns=["claim_id", "accident_date", "report_date", "settlement_date"],
        ... )
        >>> payments = pd.DataFrame(
        ...     [("A", "2024-06-10", 400), ("A", "2025-02-14", 250), ("A", "2026-01-09", 900)],
        ...     columns=["claim_id", "payment_date", "amount"],
        ... )
        >>> book = rc.book_as_at(claims, payments, "2025-12-31")
        >>> rc.build_triangles(book).paid[0].tolist()  # The payment of 2026 is not yet known.
        [400.0, 650.0]
    """
    claim_table = _CheckedFrame("claims", claims)
    index = IdIndex(claim_table.ids())
    is_empty = claim_table.column("claim_id").isna().to_numpy()
    is_repeated = index.position_of_row != np.arange(len(claims))
    claim_table.refuse(is_empty | is_repeated, "claim_id", "is empty or repeated")

    accident = claim_table.dates("accident_date")
    report = claim_table.dates("report_date")
    settlement = claim_table.dates("settlement_date", required=False)
    claim_table.refuse(report < accident, "report_date", "is before the accident")
    claim_table.refuse(settlement < report, "settlement_date", "is before the report")

    payment_table = _CheckedFrame("payments", payments)
    paid = _read_dated_amounts(payment_table, "payment_date", "amount", index, report)
    estimates = None if case_estimates is None else _read_estimates(case_estimates, index, report)
    claim_covariates = [name for name in covariates if policies is None or name not in policies]
    records = ClaimRecords(
        claim_id=pd.Index(pd.array(index.ids, dtype="str")),
        accident_date=accident,
        report_date=report,
        settlement_date=settlement,
        payments=paid,
        case_estimates=estimates,
        covariates=tuple(map(claim_table.covariate, claim_covariates)),
        policy_id=None if policies is None else claim_table.policy_ids(),
        details=_read_details(claim_table, event, limit),
    )
    return cut_to_valuation_date(
        records,
        ValuationScope(as_date(valuation_date)),
        None if exposure is None else _read_exposure(exposure),
        None if policies is None else _read_policies(policies, covariates),
    )


def as_date(value: date | str) -> date:
    """Turn a date, a timestamp or ISO text into a plain date."""
    if isinstance(value, datetime):
        return value.date()
    try:
        return value if isinstance(value, date) else date.fromisoformat(value)
    except ValueError:
        raise InputError("bad_date", f"{value!r} is not a date. Write it as YYYY-MM-DD.") from None


def _read_details(
    table: "_CheckedFrame", event: str | None, limit: str | None
) -> ClaimDetails | None:
    """Read the claims' optional columns. `event` and `limit` are the names of two of them."""
    details = ClaimDetails()
    if "inception_date" in table.frame:
        details = replace(details, inception_date=table.dates("inception_date", required=False))
    if event is not None:
        details = replace(details, event=pd.Index(pd.array(table.ids(event), "str")).str.strip())
    if limit is not None:
        limits = pd.to_numeric(table.column(limit), errors="coerce").to_numpy(
            float, na_value=np.nan
        )
        is_given = table.column(limit).notna().to_numpy()
        table.refuse(is_given & ~(limits > 0), limit, "is not an amount above zero")
        details = replace(details, limit=limits)
    return details if any(one is not None for one in vars(details).values()) else None


def _read_dated_amounts(
    table: "_CheckedFrame", date_column: str, amount_column: str, index: IdIndex, report: Dates
) -> DatedAmounts:
    """Read payments or case estimates, and join them to the claims in `index`."""
    claim = index.find(table.ids())
    table.refuse(claim < 0, "claim_id", "is not among the claims")
    dates = table.dates(date_column)
    table.refuse(dates < report[claim], date_column, "is before the claim's report")
    return DatedAmounts(claim, dates, table.numbers(amount_column))


def _read_estimates(frame: pd.DataFrame, index: IdIndex, report: Dates) -> DatedAmounts:
    """Read the case estimates, of which a claim may have only one balance for each day."""
    table = _CheckedFrame("case_estimates", frame)
    estimates = _read_dated_amounts(table, "estimate_date", "outstanding", index, report)
    reason = "is one of two balances for one claim and day"
    table.refuse(estimates.conflicts(), "outstanding", reason)
    return estimates


def _read_policies(frame: pd.DataFrame, covariate_names: Sequence[str]) -> Policies:
    """Read the terms of cover, with those of the named covariates that the frame has."""
    table = _CheckedFrame("policies", frame)
    start = table.dates("start_date")
    end = table.dates("end_date", required=False)
    table.refuse(end < start, "end_date", "is before the start")
    covariates = tuple(table.covariate(name) for name in covariate_names if name in frame)
    return Policies(table.policy_ids(), start, end, covariates)


def _read_exposure(frame: pd.DataFrame) -> Exposure:
    """Read the periods of exposure, with their premium if the frame has that column."""
    table = _CheckedFrame("exposure", frame)
    start = table.dates("period_start")
    end = table.dates("period_end")
    amount = table.numbers("exposure")
    table.refuse(end < start, "period_end", "is before the period's start")
    table.refuse(amount < 0, "exposure", "is negative")
    return Exposure(start, end, amount, table.numbers("premium") if "premium" in frame else None)


class _CheckedFrame:
    """A user's data frame, whose columns are read as arrays or refused with the row at fault."""

    def __init__(self, name: str, frame: pd.DataFrame) -> None:
        self.name = name
        self.frame = frame

    def column(self, name: str) -> pd.Series:
        if name not in self.frame:
            raise InputError(
                "missing_column",
                f"The {self.name} table has no column named {name}. Add it, or rename the column "
                "that holds it.",
            )
        return self.frame[name]

    def covariate(self, name: str) -> Covariate:
        """Read a numeric column as numbers, and any other as categories."""
        values = self.column(name)
        if values.dtype.kind not in _NUMERIC_KINDS:
            return Covariate.of_text(name, values.astype("str"))
        numbers = values.to_numpy(float, na_value=np.nan)
        self.refuse(np.isinf(numbers), name, "is not a number")
        return Covariate(name, numbers)

    def policy_ids(self) -> pd.Index:
        return pd.Index(pd.array(self.ids("policy_id"), dtype="str"))

    def ids(self, name: str = "claim_id") -> pa.ChunkedArray:
        """Read a column of ids as text, with empty text for a missing id."""
        values = self.column(name)
        ids = pa.array(values if values.dtype.kind in _NUMERIC_KINDS else values.astype("str"))
        chunked = pa.chunked_array(ids if isinstance(ids, pa.ChunkedArray) else [ids])
        return chunked.cast(pa.string()).fill_null("")

    def dates(self, name: str, required: bool = True) -> Dates:
        """Read a column as whole days in local time. Unless `required`, it may have gaps."""
        values = self.column(name)
        parsed = values
        if values.dtype.kind != "M":
            parsed = pd.to_datetime(values, format="ISO8601", errors="coerce")
        parsed = parsed.dt.tz_localize(None)
        unreadable = parsed.isna() & (values.notna() | required)
        self.refuse(unreadable.to_numpy(), name, "is not a date (YYYY-MM-DD)")
        return parsed.to_numpy().astype("datetime64[D]")

    def numbers(self, name: str) -> Floats:
        """Read a column in which every value must be a finite number."""
        values = pd.to_numeric(self.column(name), errors="coerce").to_numpy(float, na_value=np.nan)
        self.refuse(~np.isfinite(values), name, "is not a number")
        return values

    def refuse(self, invalid: Mask, column: str, reason: str) -> None:
        """Raise `InputError` if any row is invalid, naming the first and counting them all."""
        if not invalid.any():
            return
        first_row = int(invalid.argmax())
        remedy = "Correct or remove that row."
        if invalid.sum() > 1:
            remedy = f"{invalid.sum():,} rows have this fault. Correct or remove them."
        raise InputError(
            "invalid_rows",
            f"In the {self.name} table at index {self.frame.index[first_row]}, column {column}: "
            f"'{self.frame[column].iloc[first_row]}' {reason}. {remedy}",
        )
