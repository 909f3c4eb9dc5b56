"""The notes and warnings about catastrophes, reopenings, recoveries, limits and few settlements."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reserving_core.claim_level.diagnostics.wording import counted
from reserving_core.claim_level.special_claims.catastrophe_events import MAX_CODED_EVENTS, Events
from reserving_core.claim_level.special_claims.closures import DAYS_FOR_FINAL_PAYMENT, Closures
from reserving_core.claim_level.special_claims.cost_bounds import (
    MATERIAL_SHARE_ABOVE_LIMITS,
    ROUNDING,
    SETTLEMENTS_FOR_FULL_CREDIBILITY,
    CostBounds,
)
from reserving_core.claim_level.special_claims.projection import FurtherProjection
from reserving_core.data.book import Book
from reserving_core.data.case_estimates import latest_case_estimates
from reserving_core.errors import Finding

MATERIAL_SHARE_AFTER_CLOSURE = 0.01
"""Payments after closure that a model leaves out are a warning above this share of all payments."""
MATERIAL_SHARE_OF_RESERVE = 0.1
"""A catastrophe is a warning if it has this share of the reserve, and claims still to come."""
MATERIAL_SHARE_WAITING = 0.02
"""Final payments that closed claims have yet to make are a warning above this share of reserve."""
_DAYS_OBSERVED = 365
_NAMED = 3


def _named(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def events_left_in(events: Events, has_covariates: bool) -> tuple[Finding, ...]:
    """Warn of the catastrophes and the codes whose claims are fitted with the ordinary ones."""
    findings = []
    if len(events):
        cause, remedy = "too few other claims have settled", "Add ordinary claims to this segment"
        if has_covariates:
            cause, remedy = "the model has covariates", "Remove the covariates"
        message = (
            f"The claims of {counted(len(events), 'catastrophe')} ({_named(list(events.names))}) "
            f"are fitted as ordinary claims, because {cause}. If one of them is recent, its "
            f"unreported claims are missed and the reserve is too low. {remedy}, or allow for "
            "them with an adjustment in [[judgement]]."
        )
        findings.append(Finding("warning", "catastrophes_not_separated", message))
    if events.minor_codes:
        message = (
            f"Only the {MAX_CODED_EVENTS} event codes with the most claims are taken as "
            f"catastrophes. The claims with the other {events.minor_codes:,} are reserved as "
            "ordinary ones, so the reserve is too low if one of those is a very recent "
            "catastrophe. Leave the code empty on claims that belong to no catastrophe."
        )
        findings.append(Finding("warning", "catastrophes_not_separated", message))
    if events.unused_codes:
        message = (
            f"The accidents with the event code {_named(list(events.unused_codes))} span more than "
            "a year, so they cannot be one catastrophe. They are reserved as ordinary claims. If "
            "the code stands for several events, give each a code of its own."
        )
        findings.append(Finding("warning", "event_code_too_long", message))
    return tuple(findings)


def review_special_claims(
    projection: FurtherProjection, catastrophes: pd.DataFrame | None
) -> tuple[Finding, ...]:
    """Say what the reserve holds for each kind of special claim, and what it leaves out."""
    book, bounds = projection.book, projection.model.bounds
    findings = [*_after_closure(projection), *_final_payments_to_come(projection)]
    if catastrophes is not None:
        findings += _catastrophes(catastrophes, projection.whole.total)
    if bounds is not None:
        findings += [*_few_settlements(projection, bounds), *_limits(book, bounds)]
    return tuple(findings)


def _after_closure(projection: FurtherProjection) -> Iterator[Finding]:
    """Give the reserve for reopenings and recoveries, or warn that there is none."""
    book, lines = projection.book, projection.model.after_closure
    if lines:
        sentences = [
            f"The reserve holds {cost.reserve.sum():z,.0f} for future {rates.line}"
            f"{' after closure' if rates.line == 'recoveries' else ''}, estimated from "
            f"{rates.event_count:,} in the past."
            for rates, cost in zip(lines, projection.after_closure, strict=True)
        ]
        yield Finding("note", "after_closure", " ".join(sentences))
        return
    later = Closures(book).later_payments.amount
    share = np.abs(later).sum() / np.abs(book.payments.amount).sum() if len(later) else 0.0
    if share > MATERIAL_SHARE_AFTER_CLOSURE:
        future, direction = ("reopenings", "low") if later.sum() > 0 else ("recoveries", "high")
        message = (
            f"{share:.1%} of the amounts paid or recovered, {later.sum():,.0f} net, came after the "
            f"claim had closed. This reserve allows nothing for future {future} on closed claims, "
            f"so it may be too {direction}. The method micro allows for them if there "
            "have been five or more and they are under half of all payments, though not with "
            "covariates of frequency, nor with any covariates if reopenings are recorded. "
            "Otherwise check settlement_date, or make an adjustment in [[judgement]]."
        )
        yield Finding("warning", "reopened_claims", message)


def _final_payments_to_come(projection: FurtherProjection) -> Iterator[Finding]:
    """Warn if claims are closed some days before their final payment, and that amount matters.

    The amount that is waiting on an average day is Σ payment × days waited, over the days observed.
    """
    book, closures = projection.book, Closures(projection.book)
    if not closures.has_later_history:
        return
    final = closures.late_final_payments
    recent = final.take(final.date > np.datetime64(book.valuation_date) - _DAYS_OBSERVED)
    days_waited = (recent.date - closures.recorded_first_closure[recent.claim]).astype(float)
    waiting = recent.amount @ days_waited / _DAYS_OBSERVED
    if waiting > MATERIAL_SHARE_WAITING * abs(projection.whole.total):
        message = (
            f"In the last year {counted(len(recent.claim), 'payment')} came within "
            f"{DAYS_FOR_FINAL_PAYMENT} days after the claim had closed. On an average day, "
            f"{waiting:,.0f} was waiting to be paid on closed claims. The reserve holds nothing "
            "for that, so it is too low by about this amount unless the accounts hold it as a "
            "payable. If they do not, make an adjustment in [[judgement]]."
        )
        yield Finding("warning", "reopened_claims", message)


def _catastrophes(table: pd.DataFrame, reserve: float) -> Iterator[Finding]:
    """Name the catastrophes, and warn of each that is still a large and uncertain part."""
    found = table["event"][~table["is_coded"]].tolist()
    message = (
        f"{counted(len(table), 'catastrophe')} with {counted(table['reported'].sum(), 'claim')} "
        f"{'is' if len(table) == 1 else 'are'} reserved apart from the ordinary claims: "
        f"{_named(table['event'][::-1].tolist())}."
    )
    if found:
        message += (
            f" {len(found)} of them had no event code, and showed as unusually many accidents "
            'on a few days. To reserve such claims as ordinary ones, set catastrophes = "coded".'
        )
    yield Finding("note", "catastrophes", message)
    for event in table.itertuples():
        if event.reserve > MATERIAL_SHARE_OF_RESERVE * abs(reserve) and event.unreported >= 1:
            message = (
                f"The catastrophe {event.event} ({event.first_accident:%Y-%m-%d} to "
                f"{event.last_accident:%Y-%m-%d}) has {event.reserve:,.0f} of the reserve, with a "
                f"prediction error of {event.prediction_se:,.0f}. It has "
                f"{counted(event.reported, 'reported claim')}, and {event.unreported:,.0f} more "
                "are expected. While an event is young, its figures rest mostly on earlier events "
                "and on ordinary claims. Compare them with an estimate from the exposure."
            )
            yield Finding("warning", "recent_catastrophe", message)


def _few_settlements(projection: FurtherProjection, bounds: CostBounds) -> Iterator[Finding]:
    """Say that the reserve starts from the case estimates, and how it compares with them."""
    book = projection.book
    if bounds.model_credibility < 1 and book.case_estimates is not None:
        case_reserve = np.nansum(latest_case_estimates(book, book.case_estimates))
        message = (
            f"Only {counted((~book.is_open).sum(), 'claim')} settled, where "
            f"{SETTLEMENTS_FOR_FULL_CREDIBILITY} are needed to rely on the model. So each open "
            f"claim's reserve gives a weight of {1 - bounds.model_credibility:.0%} to its case "
            f"estimate. The reserve is {projection.whole.total / case_reserve:.1f} times the case "
            f"reserves of {case_reserve:,.0f}, and is too high or too low if they are. Review the "
            "claims one by one, or combine this segment with a similar one."
        )
        yield Finding("warning", "from_case_estimates", message)


def _limits(book: Book, bounds: CostBounds) -> Iterator[Finding]:
    """Warn of the open claims whose own figures contradict their limit."""
    cover = bounds.cover_left(book)
    contradicts = book.is_open & (cover == 0)
    if book.case_estimates is not None:
        # A handler who holds nothing on such a claim agrees that it will pay no more.
        estimate = latest_case_estimates(book, book.case_estimates)
        contradicts = np.where(np.isnan(estimate), contradicts, estimate > ROUNDING * cover)
    if contradicts.any():
        message = (
            f"The policy limit is used up, or is less than the paid and the case estimate "
            f"together, on {counted(contradicts.sum(), 'open claim')} "
            f"({_named(book.claim_id[contradicts].tolist())}). No claim is reserved beyond its "
            "limit, so if such a limit is wrong, or costs are paid in addition to it, the reserve "
            "is too low. Check those limits, or leave limit out of the columns."
        )
        if (share := bounds.share_paid_above_limits(book)) > MATERIAL_SHARE_ABOVE_LIMITS:
            message += (
                f" In the past, {share:.0%} of all that was paid lay above the limits, so they may "
                "be in another unit or currency, or not be limits at all."
            )
        yield Finding("warning", "limit_exceeded", message)
