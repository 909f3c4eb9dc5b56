"""Decide which file is which of our tables.

The claims come first, because their numbers show which other files hold their amounts, and their
closing dates tell reserves from payments.
"""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np

from schemas.inputs import CLAIMS_WITH_PAYMENTS, INPUTS
from schemas.sections.data import AMOUNT_TABLES
from tasks.project.draft.matching import Guess
from tasks.project.draft.survey import Survey, stack_surveys, without_undated_rows
from tasks.project.draft.tables import claim_keys, payments
from tasks.project.draft.tables import claims as claim_columns
from tasks.project.draft.tables.currencies import draft_exchange_rates, settle_currencies
from tasks.project.draft.tables.premium import draft_premium, match_segments
from tasks.project.draft.tables.snapshots import draft_snapshots, snapshot_dates
from tasks.project.draft.tables.table_draft import TableDraft
from tasks.text.wording import quoted

_OF_A_CLAIM = (
    "accident_date",
    "report_date",
    "segment",
    "policy_id",
    "event",
    "limit",
    "inception_date",
    "reopen_date",
)


@dataclass(eq=False)
class Recognised:
    """The tables that were found among the files."""

    tables: dict[str, TableDraft] = field(default_factory=dict)
    data_settings: list[str] = field(default_factory=list)
    """Lines for `[data]` itself."""
    surveys: list[Survey] = field(default_factory=list)
    reasons: dict[Survey, str] = field(default_factory=dict)
    """Why a file that was recognised may still not be used."""

    @property
    def claims(self) -> TableDraft | None:
        """The table that describes the claims."""
        return self.tables.get("claims") or self.tables.get("snapshots")

    def add(self, table: TableDraft) -> None:
        """Keep a table, unless another file has given it already."""
        first = self.tables.setdefault(table.name, table)
        self.reasons[table.survey] = (
            f"looks like {table.name.replace('_', ' ')}, but {quoted(first.survey.path.name)} "
            "gives those with other headers or on another sheet"
        )

    def set_aside(self, name: str, in_favour_of: Path) -> None:
        """Leave a table out, if there is one, because another file gives the same."""
        if table := self.tables.pop(name, None):
            self.reasons[table.survey] = (
                f"looks like {name.replace('_', ' ')}, but {quoted(in_favour_of.name)} is read "
                "instead"
            )

    def unused(self) -> list[tuple[Survey, str]]:
        """Each file or sheet that no table reads, with the reason."""
        used = [table.survey for table in self.tables.values()]
        return [
            (survey, self.reasons.get(survey, "was not recognised"))
            for survey in self.surveys
            if survey not in used
        ]

    def latest_date(self) -> date | None:
        """The date of the last snapshot, or else of the last report."""
        dates = np.array([], "datetime64[D]")
        if "snapshots" in self.tables:
            dates = np.asarray(snapshot_dates(self.tables["snapshots"]))
        elif self.claims and "report_date" in self.claims:
            dates = self.claims["report_date"].dates
        dates = dates[~np.isnat(dates)]
        return dates.max().item() if len(dates) else None


def lists_claims(survey: Survey) -> bool:
    """Whether a file plainly lists claims: by its headers, or by two columns of everyday dates."""
    if TableDraft.from_headers("claims", survey).is_complete:
        return True
    dated = [column for column in survey.columns.values() if column.holds_dates]
    is_daily = [len(c.counts) > 12 and not claim_columns.is_period_end(c.dates) for c in dated]
    return sum(is_daily) >= 2 and _draft_other_table(survey) is None


def recognise(surveys: list[Survey], with_claims: bool) -> Recognised:
    """Draft a table from each file that can be recognised. Without claims, triangles are in use."""
    found = Recognised(surveys=_stack_alike(surveys))
    claims = _find_claims(found.surveys) if with_claims else None
    if claims:
        found.add(claims)
    for survey in found.surveys:
        if claims is None or survey is not claims.survey:
            other = _draft_other_table(survey)
            amounts = (
                _draft_claim_amounts(survey, claims)
                if claims and not (other and other.name == "exchange_rates")
                else []
            )
            for table in amounts or ([other] if other else []):
                found.add(table)
    if claims:
        _keep_one_source_of_amounts(found, claims)
        _complete_claims(found)
    found.data_settings = settle_currencies(found.tables)
    if "exchange_rates" not in found.tables:
        for survey in filter(draft_exchange_rates, found.surveys):
            found.reasons[survey] = "has exchange rates, but no amounts were found that need them"
    return found


def _stack_alike(surveys: list[Survey]) -> list[Survey]:
    """Stack the files of each layout. Payments and reserves may have the same headers."""
    groups: list[list[Survey]] = []
    for survey in map(without_undated_rows, surveys):
        alike = (
            group
            for group in groups
            if survey.has_layout_of(group[0])
            and _is_named_reserves(survey) == _is_named_reserves(group[0])
        )
        if group := next(alike, None):
            group.append(survey)
        else:
            groups.append([survey])
    return [stack_surveys(group) for group in groups]


def _is_named_reserves(survey: Survey) -> bool:
    return (payments.kind_in_name(survey) or "").startswith("reserve")


def _find_claims(surveys: list[Survey]) -> TableDraft | None:
    """The file that best describes the claims. It may be loss runs."""
    named = [survey for survey in surveys if TableDraft.from_headers("claims", survey).is_complete]
    dated = [
        survey
        for survey in surveys
        if sum(column.holds_dates for column in survey.columns.values()) >= 2
        and _draft_other_table(survey) is None
    ]
    drafts = [
        draft_snapshots(survey)
        or _draft_claims(survey, [other for other in surveys if other is not survey])
        for survey in named or dated
    ]

    def rank(table: TableDraft) -> tuple[bool, bool, float]:
        repeats = claim_keys.repeated_share(table["claim_id"].codes) if "claim_id" in table else 1.0
        return "accident_date" not in table, table.name == "snapshots", repeats

    return min(drafts, key=rank, default=None)


def _draft_claims(survey: Survey, others: list[Survey]) -> TableDraft:
    claims = TableDraft.from_headers("claims", survey)
    claim_columns.find_claim_dates(claims)
    claim_keys.find_claim_id(claims, others)
    if "claim_id" in claims:
        claim_keys.find_feature(claims)
    else:
        claims.set("feature", None)
    claim_columns.find_status(claims)
    return claims


def _draft_claim_amounts(survey: Survey, claims: TableDraft) -> list[TableDraft]:
    if snapshots := draft_snapshots(survey, claim_keys.link_to_claims(survey, claims)):
        return [snapshots]
    again = TableDraft.from_headers("claims", survey)
    amounts = payments.draft_amounts(survey, claims)
    is_dated = (
        any(table.name == "transactions" for table in amounts)
        or TableDraft.from_headers("payments", survey).is_complete
    )
    return [again] if again.is_complete and not is_dated else amounts


def _draft_other_table(survey: Survey) -> TableDraft | None:
    """Draft a table that is not about single claims."""
    for name in ("policies", "exposure", "yield_curve"):
        table = TableDraft.from_headers(name, survey)
        has_volume = name != "exposure" or "exposure" in table or "premium" in table
        is_rates = name == "yield_curve" and draft_exchange_rates(survey)
        if table.is_complete and has_volume and not is_rates:
            return table
    return draft_exchange_rates(survey) or draft_premium(survey)


def _keep_one_source_of_amounts(found: Recognised, claims: TableDraft) -> None:
    """Read each amount once. Exact dates are better than snapshots, if there is a claims table."""
    tables = found.tables
    if claims.name == "snapshots":
        kept = ["snapshots"]
        tables.pop("claims", None)
    elif "transactions" in tables:
        kept = ["transactions"] + ["case_estimates"] * (not tables["transactions"].has_reserves)
    elif "snapshots" in tables and "payments" not in tables:
        kept = ["snapshots"]
    else:
        kept = ["payments", "case_estimates"]
    for name in AMOUNT_TABLES:
        if name in tables and name not in kept:
            found.set_aside(name, tables[kept[0]].survey.path)


def _complete_claims(found: Recognised) -> None:
    """Settle what depends on the other tables: where the payments are, and the segments."""
    tables, claims = found.tables, found.claims
    assert claims is not None
    if not {"payments", "transactions", "snapshots"} & set(tables):
        _add_own_payments(found, claims)
    if claims.name == "claims" and "snapshots" in tables:
        for our_name in _OF_A_CLAIM:
            tables["snapshots"].set(our_name, None)
    claim_columns.find_event(claims)
    if (
        "segment" not in claims
        and "feature" in claims
        and claims["feature"].says("cover")
        and not claims["feature"].holds_numbers
    ):
        claims.set(
            "segment",
            Guess(claims["feature"].header, "remove it to reserve all coverages together"),
        )
    if "exposure" in tables:
        match_segments(tables["exposure"], claims)
    claim_columns.check_segment(claims)


def _add_own_payments(found: Recognised, claims: TableDraft) -> None:
    """Read the amounts from the claims' own file, since no other has them."""
    with_payments = TableDraft.from_headers("claims", claims.survey, CLAIMS_WITH_PAYMENTS)
    has_many_rows = "claim_id" in claims and claim_keys.repeated_share(claims["claim_id"].codes) > 0
    if has_many_rows and claims.guesses.get("feature", Guess("")).doubt:
        claims.set("feature", None)
    for table in payments.draft_amounts(claims.survey, claims) if has_many_rows else []:
        if table.name == "transactions":
            found.add(table)
            return
    claims.schema = CLAIMS_WITH_PAYMENTS
    for our_name in set(CLAIMS_WITH_PAYMENTS.columns) - set(INPUTS["claims"].columns):
        claims.set(our_name, with_payments.guesses.get(our_name))
    claim_columns.share_one_date(claims)
    claims.closing_lines += payments.unread_types(claims)
