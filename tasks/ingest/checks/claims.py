"""The checks that an actuary makes on a segment's claims before she trusts a reserve."""

from collections.abc import Iterator

import numpy as np

from reserving_core.data.exposure import Exposure
from reserving_core.data.history import ClaimRecords, DatedAmounts, ValuationScope
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Ints, is_last_of_run
from tasks.ingest.tables.input_table import InputTable
from tasks.text.wording import counted, listed, quoted

LARGE_SHARE_OF_PAID = 0.05
LARGE_MULTIPLE = 20
"""Of the 99th percentile of payments."""
PAYMENTS_TO_JUDGE = 100
ZERO_SHARE_TO_WARN = 0.3
_CLAIMS_SAMPLED = 3000


def amounts(table: InputTable, values: np.ndarray, rows: Ints) -> Iterator[Finding]:
    """`values` are the payments in scope, and `rows` their rows in `table`."""
    if not values.any():
        yield Finding("warning", "no_payments", "Nothing was paid by the valuation date.")
    elif values.sum() < 0:
        message = (
            "Paid is negative in total, and so will the reserve be. Payments must be positive."
        )
        yield Finding("warning", "negative_paid", message)
    if len(values) < PAYMENTS_TO_JUDGE:
        return
    if (
        table.name == "payments"
        and (zero := 1 - np.count_nonzero(values) / len(values)) > ZERO_SHARE_TO_WARN
    ):
        message = (
            f"{zero:.0%} of the payments are zero. If they are formulas, recalculate and save the "
            "file."
        )
        yield Finding("warning", "zero_payments", message)
    sizes = np.abs(values)
    usual = np.quantile(sizes[:: len(sizes) // 100_000 + 1], 0.99)
    if len(
        large := np.flatnonzero(
            sizes > min(LARGE_MULTIPLE * usual, LARGE_SHARE_OF_PAID * sizes.sum())
        )
    ):
        large = large[np.argsort(-sizes[large], kind="stable")]
        share = sizes[large].sum() / sizes.sum()
        message = (
            f"{counted(len(large), 'unusually large payment')}, {share:.1%} of all money moved. "
            f"The largest is {values[large[0]]:,.2f}. Check {table.places(rows[large])}."
        )
        yield Finding(Finding.level_for(share > LARGE_SHARE_OF_PAID), "large_payments", message)


def running_totals(payments: DatedAmounts) -> Iterator[Finding]:
    sample = payments.take(np.flatnonzero(payments.claim < _CLAIMS_SAMPLED))
    sample = sample.take(np.lexsort((sample.amount, sample.sort_key())))
    steps = np.diff(sample.amount)[~is_last_of_run(sample.claim)[:-1]]
    if np.count_nonzero(steps) >= PAYMENTS_TO_JUDGE and (steps > 0).sum() > 0.95 * np.count_nonzero(
        steps
    ):
        message = (
            "Nearly every payment is larger than its claim's one before. If the amounts are "
            "running totals, every figure is too high: give single payments."
        )
        yield Finding("warning", "running_totals", message)


def settlements(
    history: ClaimRecords, scope: ValuationScope, last_event: np.datetime64, claims: InputTable
) -> Iterator[Finding]:
    is_open = np.isnat(history.settlement_date)
    if is_open.all():
        unused = f" Columns not read: {listed(map(quoted, claims.unused), 12)}." * bool(
            claims.unused
        )
        message = f"No claim is closed. If some are, map settlement_date or status.{unused}"
        yield Finding("warning", "no_settlements", message)
    if is_open.any():
        return
    # With none open, either all have run off or the open ones were never extracted.
    lifetime = np.quantile((history.settlement_date - history.accident_date).astype(int), 0.95)
    newest = min(history.accident_date.max(), np.datetime64(scope.valuation_date))
    if (last_event - newest).astype(int) < lifetime:
        message = (
            "No claim in the extract is open, though some should be. If it holds closed claims "
            "only, the slowest and dearest are missing, and the reserve is too low."
        )
        yield Finding("warning", "closed_claims_only", message)


def coverage(
    history: ClaimRecords, scope: ValuationScope, exposure: Exposure | None
) -> Iterator[Finding]:
    if exposure is None:
        message = "The exposure table has nothing for this segment, so it is fitted without."
        yield Finding("warning", "no_exposure", message)
        return
    accidents = history.accident_date[scope.claims(history)]
    daily = exposure.daily_until(scope.valuation_date)
    covered = daily.days[daily.amount > 0]
    if bare := int((~np.isin(accidents.view(np.int64), covered.view(np.int64))).sum()):
        message = f"{counted(bare, 'accident')} on dates with no exposure. Extend the table."
        yield Finding("warning", "accidents_without_exposure", message)
    elif exposure.end.max() < np.datetime64(scope.valuation_date):
        message = (
            f"Exposure ends on {exposure.end.max()}, so no later accident is reserved for. Unless "
            "the line is in run-off, extend the table."
        )
        yield Finding("warning", "exposure_ends_early", message)
