"""The checks that an actuary makes on an extract before she trusts a reserve built on it."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from reserving_core.arrays import Dates
from reserving_core.errors import Finding, InputError
from reserving_core.history import History, review
from schemas.data_settings import ControlTotals
from tasks.ingest import volumes
from tasks.ingest.claims import segments_of
from tasks.ingest.extract import Extract
from tasks.ingest.header import normalise
from tasks.ingest.repeats import review_repeats
from tasks.ingest.selection import Selection
from tasks.tables import findings_table
from tasks.wording import counted, listed, quoted

LARGE_SHARE_OF_PAID = 0.05
LARGE_MULTIPLE = 20
"""Of the 99th percentile of payments."""
PAYMENTS_TO_JUDGE_SIZE = 100


def totals(history: History, claims: np.ndarray | None = None) -> dict[str, object]:
    """Control totals of the given claims, or all, with every payment that they ever made."""
    claims = np.ones(len(history.claim_id), bool) if claims is None else claims
    amounts = history.payments.amount
    accidents = history.accident_date[claims]
    return {
        "claims": int(claims.sum()),
        "open_claims": int(np.isnat(history.settlement_date[claims]).sum()),
        "paid_total": round(
            float((amounts if claims.all() else amounts[claims[history.payments.claim]]).sum()), 2
        ),
        "first_accident_date": str(accidents.min()) if len(accidents) else None,
        "last_accident_date": str(accidents.max()) if len(accidents) else None,
    }


def run_checks(selection: Selection, control: ControlTotals) -> pd.DataFrame:
    """Every finding about the data, for the extract and then for each segment."""
    extract = selection.extract
    with ThreadPoolExecutor(1) as beside:
        payments = extract.history.payments
        repeats = beside.submit(review_repeats, extract.tables, payments, extract.payment_rows)
        by_segment = [_segment_checks(selection, *pair) for pair in selection.histories()]
        overall = [
            *_quarantine(selection),
            *_control_totals(extract, control),
            *_look_alikes(extract),
            *_left_out(selection),
            *_side_tables(extract),
            *_large_payments(selection),
            *(finding for table in extract.tables.values() for finding in table.findings),
            *repeats.result(),
        ]
    return pd.concat([findings_table(overall), *by_segment], ignore_index=True)


def _segment_checks(selection: Selection, name: str, history: History) -> pd.DataFrame:
    try:
        rules = review(history, selection.scope)
    except InputError as error:
        raise InputError(error.code, f"Segment {quoted(name)}: {error.message}") from None
    found = [
        *_closed_only(history, selection),
        *volumes.review_volumes(history, selection.scope),
        *_exposure(selection, name, history),
        *rules,
    ]
    return findings_table(found, name)


def _quarantine(selection: Selection) -> Iterator[Finding]:
    for table in selection.extract.tables.values():
        if count := int((~table.valid).sum()):
            paid = np.nansum(table["amount"][~table.valid]) if "amount" in table else 0
            money = f", with payments of {paid:,.2f}" if paid else ""
            message = (
                f"{count:,} of {len(table):,} rows of {table.name} are invalid{money}. The figures "
                "leave them out."
            )
            yield Finding("warning", "quarantined_rows", message)


def _control_totals(extract: Extract, control: ControlTotals) -> Iterator[Finding]:
    stated = control.model_dump(exclude={"tolerance"}, exclude_none=True)
    found = totals(extract.history) if stated else {}
    for name, expected in stated.items():
        digits, gap = 2 * (name == "paid_total"), found[name] - expected
        if abs(gap) > (control.tolerance if digits else 0):
            message = (
                f"Control total {name}: the extract has {found[name]:,.{digits}f} and the "
                f"configuration expects {expected:,.{digits}f}, a difference of {gap:+,.{digits}f}."
            )
            yield Finding("warning", "control_total", message)
        else:
            yield Finding("note", "control_total", f"Control total {name} agrees.")


def _look_alikes(extract: Extract) -> Iterator[Finding]:
    spellings: dict[str, list[str]] = {}
    for name in extract.segments:
        spellings.setdefault(normalise(name), []).append(name)
    for names in (names for names in spellings.values() if len(names) > 1):
        message = f"Segments {listed(map(quoted, names))} are reserved apart. Are they one?"
        yield Finding("warning", "similar_segments", message)


def _left_out(selection: Selection) -> Iterator[Finding]:
    """Claims that a setting removes are still owed, and no figure in the run covers them."""
    history, scope = selection.extract.history, selection.scope
    end = np.datetime64(scope.valuation_date)
    left_out = (history.report_date <= end) & ~selection.claims
    if left_out.any():
        still_open = int((left_out & ~(history.settlement_date <= end)).sum())
        message = (
            f"accidents_from and exclude_segments leave out {counted(int(left_out.sum()), 'claim')}"
            f", of which {still_open:,} were open at the valuation date. The reserve holds nothing "
            "for them."
        )
        yield Finding(Finding.level_for(still_open), "claims_left_out", message)
    if selection.claims.any() and not selection.payments.any():
        yield Finding("warning", "no_payments", f"Nothing was paid by {scope.valuation_date}.")
    if not selection.claims.any():
        message = f"No claim in scope was reported by {scope.valuation_date}."
        yield Finding("warning", "no_claims", message)


def _side_tables(extract: Extract) -> Iterator[Finding]:
    tables, claims = extract.tables, extract.tables["claims"]
    for table in (tables[name] for name in ("exposure", "policies") if name in tables):
        if "segment" in table and "segment" in claims:
            known = set(extract.segments)
            if unknown := [name for name in segments_of(table)[0] if name not in known]:
                names = listed(map(quoted, unknown))
                message = f"The {table.name} table has segments with no claims: {names}."
                yield Finding("warning", "unmatched_segments", message)
    if "policies" in tables and "policy_id" in claims:
        known = tables["policies"]["policy_id"].filter(tables["policies"].valid).combine_chunks()
        orphans = ~pc.is_in(claims["policy_id"], known).to_numpy() & claims.valid
        if orphans.any():
            places = claims.places(np.flatnonzero(orphans))
            message = f"Claims whose policy is not in the policies table: {places}."
            yield Finding("warning", "unknown_policies", message)
    for name in ("policies", "yield_curve"):
        if name in tables:
            message = f"The {name} table is validated, but no figure in this run depends on it."
            yield Finding("note", "table_not_used", message)


def _large_payments(selection: Selection) -> Iterator[Finding]:
    extract, payments = selection.extract, selection.extract.history.payments
    for name, rows in selection.payments_by_segment():
        if len(rows) < PAYMENTS_TO_JUDGE_SIZE:
            continue
        sizes = np.abs(
            payments.amount if len(rows) == len(payments.amount) else payments.amount[rows]
        )
        usual = np.quantile(sizes[:: len(sizes) // 100_000 + 1], 0.99)
        large = np.flatnonzero(
            sizes > min(LARGE_MULTIPLE * usual, LARGE_SHARE_OF_PAID * sizes.sum())
        )
        if len(large):
            large = large[np.argsort(-sizes[large], kind="stable")]
            share = sizes[large].sum() / sizes.sum()
            message = (
                f"Segment {quoted(name)} has {counted(len(large), 'unusually large payment')}, "
                f"{share:.1%} of all money moved. The largest is "
                f"{payments.amount[rows[large[0]]]:,.2f}. Check "
                f"{extract.payments_table.places(extract.payment_rows[rows[large]])}."
            )
            yield Finding(Finding.level_for(share > LARGE_SHARE_OF_PAID), "large_payments", message)


def _closed_only(history: History, selection: Selection) -> Iterator[Finding]:
    """With none open, either all have run off or the open ones were never extracted."""
    if np.isnat(history.settlement_date).any():
        return
    lifetime = np.quantile((history.settlement_date - history.accident_date).astype(int), 0.95)
    newest = min(history.accident_date.max(), np.datetime64(selection.scope.valuation_date))
    if (selection.last_event - newest).astype(int) < lifetime:
        message = (
            "No claim in the extract is open, though some should be. If it holds closed claims "
            "only, the slowest and dearest are missing, and the reserve is too low."
        )
        yield Finding("warning", "closed_claims_only", message)


def _exposure(selection: Selection, name: str, history: History) -> Iterator[Finding]:
    if "exposure" not in selection.extract.tables:
        return
    if (exposure := selection.exposure(name)) is None:
        message = "The exposure table has nothing for this segment, so it is fitted without."
        yield Finding("warning", "no_exposure", message)
        return
    accidents: Dates = history.accident_date[selection.scope.claims(history)]
    first, end = accidents.min(), selection.scope.valuation_date
    daily = exposure.by_day(first.item(), end)
    if bare := int((daily[(accidents - first).astype(int)] == 0).sum()):
        message = f"{counted(bare, 'accident')} on dates with no exposure. Extend the table."
        yield Finding("warning", "accidents_without_exposure", message)
    elif exposure.end.max() < np.datetime64(end):
        message = (
            f"Exposure ends on {exposure.end.max()}, so no later accident is reserved for. Unless "
            "the line is in run-off, extend the table."
        )
        yield Finding("warning", "exposure_ends_early", message)
