"""Draft `[data.exposure]` from a table of premium or exposure by origin, and match its segments."""

from reserving_core.data.periods import read_period
from schemas.inputs import EXPOSURE_BY_ORIGIN
from tasks.ingest.values.vocabulary import looks_like_currencies
from tasks.project.draft.header_words import WORDS
from tasks.project.draft.lines import MARK
from tasks.project.draft.matching import (
    BY_VALUES,
    MOST_SEGMENTS_GUESSED,
    Guess,
    best_of,
    named_like,
)
from tasks.project.draft.survey import Column, Survey
from tasks.project.draft.tables.claim_keys import repeated_share, share_found
from tasks.project.draft.tables.table_draft import TableDraft, could_be_money
from tasks.text.wording import listed, quoted

_EARNED = r"earned|\b[gn]?ep\b|verdien|acquis|devengad|competenza|ganh"
_NOT_GROSS = r"\bnet|\bn[ew]p\b|ceded|unearned|reins"
_UNDERWRITING = r"underwriting|\b(uw|uy|uwy|yoa)\b|policy|zeichnung|souscription"
_IN_THOUSANDS = r"\b(000s?|k|m|mn|thousands?|millions?|tsd|teur|keur|mio)\b"


def draft_premium(survey: Survey) -> TableDraft | None:
    """Draft premium or exposure by origin, if the file has periods and amounts."""
    table = TableDraft.from_headers("exposure", survey, EXPOSURE_BY_ORIGIN)
    columns = list(survey.columns.values())
    origins = sorted(filter(_holds_periods, columns), key=lambda column: column.says(_UNDERWRITING))
    if not origins or any(
        named_like(c, name) for c in columns for name in ("claim_id", "paid", "incurred")
    ):
        return None
    table.set("origin", best_of(origins))
    if table["origin"].says(_UNDERWRITING):
        table.doubt("origin", "claims are grouped by accident period, so premium should be too")
    _find_premium(table)
    if "premium" not in table and "exposure" not in table:
        return None
    for column in table.unused():
        if (
            column.holds_codes
            and len(column.counts) > 1
            and looks_like_currencies(column.header, list(column.counts.index))
        ):
            table.closing_lines.append(
                f"{MARK} premium is not converted, whatever its {quoted(column.header)}; give it "
                "in the reporting currency"
            )
    return table


def _holds_periods(column: Column) -> bool:
    """Whether nearly all the values are periods such as 2024 or 2024Q3. One may be a total."""
    labels = column.counts.index
    if not 0 < len(labels) <= 1200 or named_like(column, "premium"):
        return False
    is_period = labels.str.contains(r"(?:19|20)\d\d") & labels.map(
        lambda label: read_period(label, 12) is not None
    ).to_numpy(bool)
    return bool(is_period.sum() >= max(1, len(labels) - 1))


def _find_premium(table: TableDraft) -> None:
    """Prefer gross earned premium, which is what a loss ratio by accident period needs."""
    numbers = [column for column in table.unused("premium") if column.holds_numbers]
    named = [column for column in numbers if named_like(column, "premium")]
    named.sort(key=lambda column: (column.says(_NOT_GROSS), not column.says(_EARNED)))
    earned = [column for column in named if column.says(_EARNED) and not column.says(_NOT_GROSS)]
    if named:
        is_plain = len(named) == 1 and named[0].header.lower() == "premium"
        table.set("premium", best_of(earned) or best_of(named))
        if not earned and not is_plain:
            table.doubt("premium", "this should be earned premium, gross of reinsurance")
        if table["premium"].says(_IN_THOUSANDS):
            table.doubt("premium", "it must be in the units of the claims, and not in thousands")
    elif "exposure" not in table and len(table.survey.columns) <= 4:
        table.set("premium", best_of(filter(could_be_money, numbers), BY_VALUES))


def match_segments(exposure: TableDraft, claims: TableDraft) -> None:
    """Take as the segment of both tables a pair of columns that have the same values."""
    pairs = [
        (ours, theirs)
        for theirs in exposure.unused("segment")
        if theirs.holds_codes
        and not looks_like_currencies(theirs.header, list(theirs.counts.index))
        for ours in claims.unused("segment", "feature")
        if ours.holds_codes
        and len(ours.counts) <= MOST_SEGMENTS_GUESSED
        and min(share_found(ours, theirs), 2 * share_found(theirs, ours)) > 0.6
    ]
    pairs.sort(
        key=lambda pair: (not pair[0].says(WORDS["segment"][0]), not named_like(pair[0], "segment"))
    )
    if pairs:
        ours, theirs = pairs[0]
        is_sure = (
            named_like(ours, "segment") or named_like(theirs, "segment") or not ours.holds_numbers
        )
        claims.set("segment", Guess(ours.header, None if is_sure else BY_VALUES))
        exposure.set("segment", Guess(theirs.header))
        if missing := list(ours.counts.index.difference(theirs.counts.index)):
            exposure.doubt("segment", f"it has no row for {listed(map(quoted, missing))}")
    elif "segment" in exposure:
        exposure.doubt("segment", "its values are not those of any column of the claims")
    elif "segment" in claims and len(claims["segment"].counts) > 1:
        exposure.set(
            "segment", Guess("", "no such column was found, so each segment gets the whole amount")
        )
    if "origin" in exposure and repeated_share(
        *(exposure[name].codes for name in ("origin", "segment") if name in exposure)
    ):
        exposure.doubt("origin", "several rows have the same origin and segment, and are added up")
