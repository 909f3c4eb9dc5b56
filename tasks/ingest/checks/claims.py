"""Checks that the payments, settlements and exposure are what their columns say they are."""

from collections.abc import Iterator

import numpy as np

from reserving_core.data.exposure import Exposure
from reserving_core.data.history import ClaimRecords, DatedAmounts, ValuationScope
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Ints, is_last_of_run
from tasks.ingest.tables.input_table import InputTable
from tasks.text.wording import counted, listed, quoted

LARGE_SHARE_OF_PAID = 0.05
"""A payment is large if it is more than this share of all payments, ignoring their signs."""
LARGE_MULTIPLE = 20
"""A payment is also large if it is more than this multiple of the 99th percentile."""
MIN_PAYMENTS_TO_JUDGE = 100
ZERO_SHARE_TO_WARN = 0.3
RISING_SHARE_TO_WARN = 0.95
"""If more than this share of a claim's successive amounts rise, they look like running totals."""
_PAYMENTS_SAMPLED = 100_000
_CLAIMS_SAMPLED = 3000


def check_payments(table: InputTable, amounts: Floats, rows: Ints) -> Iterator[Finding]:
    """Check the sign and size of one segment's payments.

    Args:
        table: The table that holds the payments.
        amounts: The segment's payments that are in scope. Shape (payments,).
        rows: The row of each in `table`. Shape (payments,).
    """
    header = table.headers["paid" if table.name == "snapshots" else "amount"]
    if not amounts.any():
        message = (
            "Nothing was paid in this segment by the valuation date. A method that projects from "
            "past payments gives it a reserve of zero, or no figure. If payments were made, check "
            f"that they are in {listed(table.files, 2)}, under the column "
            f"{quoted(header)}."
        )
        yield Finding("warning", "no_payments", message)
    elif amounts.sum() < 0:
        message = (
            f"The payments add up to {amounts.sum():,.2f}, so a reserve projected from them will "
            "be negative too. Payments must be positive, and recoveries negative. If the column "
            f"{quoted(header)} has them the other way round, reverse its signs."
        )
        yield Finding("warning", "negative_paid", message)
    if len(amounts) >= MIN_PAYMENTS_TO_JUDGE:
        # In the claims table, a zero is the usual way to write a claim that has paid nothing.
        if table.name == "payments":
            yield from _zero_payments(table, amounts, rows)
        yield from _large_payments(table, amounts, rows)


def _zero_payments(table: InputTable, amounts: Floats, rows: Ints) -> Iterator[Finding]:
    zero_share = 1 - np.count_nonzero(amounts) / len(amounts)
    if zero_share > ZERO_SHARE_TO_WARN:
        message = (
            f"{zero_share:.0%} of the payments are zero ({table.name_rows(rows[amounts == 0])}). "
            "If their amounts have been lost, the reserve is probably too low. Formulas that were "
            "never calculated are read as zero: recalculate the workbook, and save it again."
        )
        yield Finding("warning", "zero_payments", message)


def _large_payments(table: InputTable, amounts: Floats, rows: Ints) -> Iterator[Finding]:
    """Report unusually large payments: as a warning if together they are a large share of all."""
    sizes = np.abs(amounts)
    percentile_99 = np.quantile(sizes[:: len(sizes) // _PAYMENTS_SAMPLED + 1], 0.99)
    threshold = min(LARGE_MULTIPLE * percentile_99, LARGE_SHARE_OF_PAID * sizes.sum())
    large = np.flatnonzero(sizes > threshold)
    if not len(large):
        return
    large = large[np.argsort(-sizes[large], kind="stable")]
    share = sizes[large].sum() / sizes.sum()
    largest = f"{amounts[large[0]]:,.2f}"
    if len(large) == 1:
        opening = f"One unusually large payment, of {largest}, makes up"
    else:
        opening = f"{len(large):,} unusually large payments, of up to {largest}, make up"
    message = (
        f"{opening} {share:.1%} of all payments by amount. Large payments are projected like any "
        "others, so a mistyped amount distorts the reserve. Check "
        f"{table.name_rows(rows[large])}."
    )
    yield Finding(Finding.level_for(share > LARGE_SHARE_OF_PAID), "large_payments", message)


def check_running_totals(payments: DatedAmounts) -> Iterator[Finding]:
    """Warn if the amounts look like each claim's paid to date, judging by the first claims."""
    sample = payments.take(np.flatnonzero(payments.claim < _CLAIMS_SAMPLED))
    sample = sample.take(np.lexsort((sample.amount, sample.sort_key())))
    changes_within_claim = np.diff(sample.amount)[~is_last_of_run(sample.claim)[:-1]]
    changes = np.count_nonzero(changes_within_claim)
    rises = (changes_within_claim > 0).sum()
    if changes >= MIN_PAYMENTS_TO_JUDGE and rises > RISING_SHARE_TO_WARN * changes:
        message = (
            "Nearly every payment is larger than the previous payment on its claim, so the amounts "
            "look like running totals. If they are, the paid amounts and the reserve are too high. "
            "Supply each payment by itself, not the claim's paid to date."
        )
        yield Finding("warning", "running_totals", message)


def check_settlements(
    history: ClaimRecords, scope: ValuationScope, last_event: np.datetime64, claims: InputTable
) -> Iterator[Finding]:
    """Warn if a segment has no settled claims, or has no open claims when it should have some.

    `last_event` is the date of the latest report, settlement or payment in the whole extract.
    """
    is_open = np.isnat(history.settlement_date)
    if is_open.all():
        message = (
            "No claim in this segment is closed. A claim-level method then cannot learn how claims "
            "settle, so it gives too high a reserve or none; triangle methods that use only paid "
            "amounts are not affected. If some claims are closed, give the header of "
            f"settlement_date or status in data.{claims.name}.columns."
        )
        if claims.unread_headers:
            message += f" Columns not read: {listed(map(quoted, claims.unread_headers), 12)}."
        yield Finding("warning", "no_settlements", message)
    if is_open.any():
        return
    # With no claim open, either all have run off or the open ones were never extracted.
    days_to_settle = (history.settlement_date - history.accident_date).astype(int)
    slow_settlement = np.quantile(days_to_settle, 0.95)
    newest_accident = min(history.accident_date.max(), np.datetime64(scope.valuation_date))
    if (last_event - newest_accident).astype(int) < slow_settlement:
        message = (
            f"No claim in this segment is open, although accidents run to {newest_accident} and "
            f"one claim in twenty takes {counted(int(slow_settlement), 'day')} or more to settle. "
            "If the extract holds closed claims only, the slowest and most costly are missing, "
            "and the reserve is too low. Export the open claims too."
        )
        yield Finding("warning", "closed_claims_only", message)


def check_exposure(
    history: ClaimRecords, scope: ValuationScope, exposure: Exposure | None
) -> Iterator[Finding]:
    """Warn if the exposure table does not cover a segment's accidents up to the valuation date."""
    if exposure is None:
        message = (
            "The exposure table has no rows for this segment in the period being valued. The "
            "segment is fitted without exposure, and a method that needs exposure or premium "
            "gives no figure. Add its rows, and check that both tables spell the segment alike."
        )
        yield Finding("warning", "no_exposure", message)
        return
    accidents = history.accident_date[scope.claims_in_scope(history)]
    daily = exposure.daily_until(scope.valuation_date)
    volume, earned = (
        ("premium", daily.premium) if daily.amount is None else ("exposure", daily.amount)
    )
    assert earned is not None
    covered_days = daily.days[earned > 0]
    uncovered = accidents[~np.isin(accidents.view(np.int64), covered_days.view(np.int64))]
    if len(uncovered):
        first, last = uncovered.min(), uncovered.max()
        dates = f"on {first}" if first == last else f"between {first} and {last}"
        message = (
            f"There is no {volume} on the accident date of {counted(len(uncovered), 'claim')}, "
            f"{dates}. A method that relies on {volume} then gives no figure, or a distorted one. "
            "Extend the exposure table to cover every accident, or leave [data.exposure] out."
        )
        yield Finding("warning", "accidents_without_exposure", message)
    elif exposure.end.max() < np.datetime64(scope.valuation_date):
        message = (
            f"The {volume} ends on {exposure.end.max()}, before the valuation date. A method that "
            f"uses {volume} reserves for no accident after that day, so its reserve is too low if "
            "cover went on. Unless the line is in run-off, extend the exposure table to "
            f"{scope.valuation_date}."
        )
        yield Finding("warning", "exposure_ends_early", message)
