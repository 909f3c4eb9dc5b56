"""Find a claim's dates, status, segment and catastrophe code, where its headers leave doubt.

These columns are the same in a claims table and in loss runs that stand alone.
"""

from itertools import permutations

import numpy as np
import pandas as pd

from reserving_core.numerics.arrays import Dates, Mask
from schemas.sections.data import ClaimsSource
from tasks.ingest.claims.claim_index import CLOSED, UNKNOWN_STATUS, status_code
from tasks.project.draft.header_words import WORDS
from tasks.project.draft.lines import setting_line
from tasks.project.draft.matching import BY_NAME, BY_VALUES, Guess, best_of, named_like
from tasks.project.draft.survey import Column
from tasks.project.draft.tables.table_draft import TableDraft
from tasks.text.wording import counted, listed, quoted

_NEARLY_ALL = 0.9
_DAYS_OF_A_CATASTROPHE = 31
_MOST_STATUSES = 8
_NO_OWN_STATUSES = ClaimsSource(path="")


def is_period_end(dates: Dates) -> bool:
    """Whether nearly all the dates are the last, or the first, day of a month."""
    dates = dates[~np.isnat(dates)]
    return len(dates) > 0 and any(
        ((dates + shift).astype("M8[M]") == dates + shift).mean() >= _NEARLY_ALL for shift in (0, 1)
    )


def find_claim_dates(table: TableDraft) -> None:
    """Fill in the accident, report and settlement dates from their order, and check that order."""
    if "accident_date" not in table or "report_date" not in table:
        _find_accident_and_report(table)
    if "accident_date" not in table or "report_date" not in table:
        return
    if "settlement_date" not in table:
        later = [
            column
            for column in table.unused()
            if column.holds_dates
            and np.isnat(column.dates).any()
            and _is_in_order(table["report_date"], column)
            and not (named_like(column, "payment_date") or named_like(column, "as_at"))
        ]
        later.sort(key=lambda column: np.isnat(column.dates).sum())
        table.set(
            "settlement_date", best_of(later, "it follows the report, and is sometimes empty")
        )
    for first, second in (("accident_date", "report_date"), ("report_date", "settlement_date")):
        if second in table and not _is_in_order(table[first], table[second]):
            table.doubt(second, f"it is often before {quoted(table[first].header)}")
    if "inception_date" in table and not _is_in_order(
        table["inception_date"], table["accident_date"]
    ):
        table.doubt("inception_date", "it is often after the accident")


def _find_accident_and_report(table: TableDraft) -> None:
    """Take the two dates that are always filled in, always in order, and closest together."""
    filled = [
        column
        for column in table.unused()
        if column.holds_dates
        and np.isnat(column.dates).mean() < 1 - _NEARLY_ALL
        and not column.says(WORDS["as_at"][0])
    ]
    named = {name: table[name] for name in ("accident_date", "report_date") if name in table}
    pairs = [
        (accident, report)
        for accident, report in permutations([*filled, *named.values()], 2)
        if named.get("accident_date", accident) is accident
        and named.get("report_date", report) is report
        and _is_in_order(accident, report)
    ]
    if pairs:
        closest = min(pairs, key=lambda pair: pd.Series(pair[1].dates - pair[0].dates).median())
        for name, column in zip(("accident_date", "report_date"), closest, strict=True):
            if name not in named:
                table.set(name, Guess(column.header, "guessed from the order of the dates alone"))


def _is_in_order(earlier: Column, later: Column) -> bool:
    return bool(
        (later.dates < earlier.dates).sum() <= (1 - _NEARLY_ALL) * (~np.isnat(later.dates)).sum()
    )


def find_event(table: TableDraft) -> None:
    """Find the catastrophe code: mostly blank, and shared by the accidents of a few days."""
    if "event" not in table:
        clustered = [column for column in table.unused() if _marks_catastrophes(table, column)]
        table.set("event", best_of(clustered, "each value's accidents lie within a few days"))
        return
    column = table["event"]
    if column.counts.empty or _marks_catastrophes(table, column):
        table.confirm("event")
    elif column.is_filled.mean() < _NEARLY_ALL:
        if len(column.counts) == 1 and column.counts.iloc[0] > 2:
            table.doubt("event", "it has one value, so all these claims count as one catastrophe")
    elif column.says("catastro|katastro") or column.counts.iloc[0] > len(column.values) / 2:
        doubt = (
            f"{quoted(column.header)} can be named here only if it is blank on ordinary claims, "
            f"but its commonest value is {quoted(column.counts.index[0])}"
        )
        table.set("event", Guess("", doubt))
    else:
        table.set("event", Guess("") if column.header.lower() == "event" else None)


def _marks_catastrophes(table: TableDraft, column: Column) -> bool:
    if "accident_date" not in table or not column.holds_codes or column.is_filled.mean() > 0.5:
        return False
    rows = column.is_filled
    by_code = pd.Series(table["accident_date"].dates[rows]).groupby(column.codes[rows])
    span = by_code.quantile(0.9) - by_code.quantile(0.1)
    claims = pd.Series(table["claim_id"].codes if "claim_id" in table else np.arange(len(rows)))
    is_shared = claims[rows].groupby(column.codes[rows]).nunique() >= 3
    return bool((is_shared & (span <= pd.Timedelta(days=_DAYS_OF_A_CATASTROPHE))).mean() > 0.7)


def check_segment(table: TableDraft) -> None:
    """Say how a doubtful segment would divide the book, and mark one that has blanks."""
    if "segment" not in table:
        return
    column = table["segment"]
    if table.guesses["segment"].doubt:
        table.doubt("segment", f"{listed(map(quoted, column.counts.index))} are reserved apart")
    if blanks := int((~column.is_filled).sum()):
        table.doubt("segment", f"it is blank on {counted(blanks, 'row')}, which will be invalid")


def find_status(table: TableDraft, has_reserve: Mask | None = None) -> None:
    """Find the status, and sort the statuses that are not known to mean open or closed.

    `has_reserve` says which rows have a case reserve, if the table gives one. Shape (rows,).
    """
    seems_closed = None if has_reserve is None else ~has_reserve
    if seems_closed is None and "settlement_date" in table:
        seems_closed = ~np.isnat(table["settlement_date"].dates)
    if seems_closed is not None and len(np.unique(seems_closed)) < 2:
        seems_closed = None

    if "status" not in table or table.guesses["status"].doubt:
        candidates = [column for column in table.unused("status") if column.holds_codes]
        known = [column for column in candidates if _has_known_statuses(column)]
        telling = [column for column in candidates if _tells_closed(column, seems_closed)]
        named = [column for column in known or telling if named_like(column, "status")]
        if guess := best_of(named) or best_of(known or telling, BY_VALUES):
            table.set("status", guess)
        elif "status" in table and table.guesses["status"].doubt == BY_NAME:
            # "State" is as likely to be a place.
            is_short = len(table["status"].counts) <= _MOST_STATUSES
            table.set(
                "status", table.guesses["status"] if is_short and seems_closed is None else None
            )
    if "status" in table:
        evidence = "closing date" if has_reserve is None else "case reserve"
        table.settings += _status_lines(table["status"], seems_closed, evidence)


def _has_known_statuses(column: Column) -> bool:
    """Whether most rows have a known status. A lone "C" or "O" could be any code."""
    codes = np.array([status_code(word, _NO_OWN_STATUSES) for word in column.counts.index])
    is_known = codes != UNKNOWN_STATUS
    is_plain = len(set(codes[is_known])) > 1 or (column.counts.index[is_known].str.len() > 3).any()
    return bool(is_plain and column.counts[is_known].sum() > 0.6 * len(column.values))


def _closed_shares(column: Column, seems_closed: Mask) -> pd.Series:
    """For each of a column's values, the share of its rows that seem closed."""
    shares = pd.Series(seems_closed).groupby(column.codes).mean()
    return shares.set_axis(column.labels[shares.index])


def _tells_closed(column: Column, seems_closed: Mask | None) -> bool:
    """Whether a column's few values divide the rows into those that seem closed and the rest."""
    if seems_closed is None or not 2 <= len(column.counts) <= min(
        _MOST_STATUSES, len(column.values) / 5
    ):
        return False
    predicted = (_closed_shares(column, seems_closed) > 0.5)[column.labels].to_numpy()[column.codes]
    minority = min(seems_closed.sum(), (~seems_closed).sum())
    return bool(column.is_filled.all() and (predicted != seems_closed).sum() <= 0.2 * minority)


def _status_lines(column: Column, seems_closed: Mask | None, evidence: str) -> list[str]:
    """Lists for the unknown statuses. One that stays in doubt is left out, and stops `check`."""
    unknown = sorted(
        w for w in column.counts.index if status_code(w, _NO_OWN_STATUSES) == UNKNOWN_STATUS
    )
    shares = (
        pd.Series(0.5, unknown) if seems_closed is None else _closed_shares(column, seems_closed)
    )
    opened = [word for word in unknown if shares[word] <= 1 - _NEARLY_ALL]
    closed = [word for word in unknown if shares[word] >= _NEARLY_ALL]
    unsorted = [word for word in unknown if word not in opened + closed]
    if not opened + closed:
        doubt = "put each of these statuses in one of the two lists"
        lines = [
            setting_line("open_statuses", [], doubt),
            setting_line("closed_statuses", unsorted[:50], "as above"),
        ]
        return ["# " + line for line in lines] if unsorted else []
    doubt = f"sorted by whether their rows have a {evidence}"
    if unsorted:
        doubt += f"; add {listed(map(quoted, unsorted), 50)} to one of the two lists"
    return [
        setting_line(key, words, doubt)
        for key, words in (("open_statuses", opened), ("closed_statuses", closed))
        if words or unsorted
    ]


def closed_claim_ids(claims: TableDraft) -> pd.Index:
    """The claims of which every row has a settlement date, or else a status that means closed."""
    if "claim_id" not in claims:
        return pd.Index([], dtype="str")
    is_closed = np.zeros(claims.survey.row_count, bool)
    if "settlement_date" in claims:
        is_closed = ~np.isnat(claims["settlement_date"].dates)
    if "status" in claims:
        status = claims["status"]
        code = np.array([status_code(word, _NO_OWN_STATUSES) for word in status.labels], int)[
            status.codes
        ]
        is_closed = np.where(status.is_filled & (code != UNKNOWN_STATUS), code == CLOSED, is_closed)
    ids = claims["claim_id"]
    return ids.labels.delete(np.unique(ids.codes[~is_closed]))


def share_one_date(claims: TableDraft) -> None:
    """With one row for each claim, one date often serves for both payment and settlement."""
    if "payment_date" not in claims and "settlement_date" in claims:
        doubt = "no payment date was found, so each claim is taken to pay when it settles"
        claims.set("payment_date", Guess(claims["settlement_date"].header, doubt))
    elif "settlement_date" not in claims and "payment_date" in claims and "status" in claims:
        doubt = "no settlement date was found, so closed claims settle at this date"
        claims.set("settlement_date", Guess(claims["payment_date"].header, doubt))
