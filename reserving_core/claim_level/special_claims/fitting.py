"""Fit `micro`: set the special claims aside, fit the ordinary ones, and add the others back."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from reserving_core.claim_level.fitting.base_model import require_settlements_and_payments
from reserving_core.claim_level.fitting.refined_model import fit_refined_model
from reserving_core.claim_level.histories.date_resolution import DAYS_PER_YEAR
from reserving_core.claim_level.model import ClaimModel, NewClaimFactors
from reserving_core.claim_level.settings import RefinementSettings
from reserving_core.claim_level.special_claims import findings
from reserving_core.claim_level.special_claims.after_closure import (
    AfterClosureRates,
    LaterEvents,
    fit_after_closure,
)
from reserving_core.claim_level.special_claims.catastrophe_events import (
    ORDINARY,
    Events,
    find_events,
)
from reserving_core.claim_level.special_claims.catastrophe_reports import (
    EventClaims,
    future_reports,
)
from reserving_core.claim_level.special_claims.closures import Closures
from reserving_core.claim_level.special_claims.cost_bounds import fit_cost_bounds
from reserving_core.claim_level.special_claims.model import Catastrophes, ExtendedModel
from reserving_core.claim_level.special_claims.open_claims import (
    all_open_claims,
    moments_of,
    within_bounds,
)
from reserving_core.claim_level.special_claims.projection import (
    closed_claims,
    cost_at_closure,
    days_since_closure,
)
from reserving_core.claim_level.special_claims.size_and_speed import (
    CATASTROPHES,
    REOPENED_CLAIMS,
    OrdinaryClaim,
    SizeAndSpeed,
    at_todays_prices,
    fit_size_and_speed,
    open_claim_reserves,
)
from reserving_core.data.book import Book
from reserving_core.data.exposure import DailyExposure
from reserving_core.errors import InputError, require_choice
from reserving_core.numerics.arrays import Floats, Ints, Mask, ratio_or_zero, sum_by

CatastropheChoice = Literal["auto", "coded", "none"]
MIN_EVENTS_AFTER_CLOSURE = 5
"""With fewer reopenings and later payments, such a claim counts as open until its last payment."""
MAX_SHARE_AFTER_CLOSURE = 0.5
"""If more of the amount paid comes after closure, the closing dates do not mark real closures."""
MIN_ORDINARY_SETTLEMENTS = 30
"""Catastrophes are treated apart only if so many other claims have settled."""
RECENT_EVENT_DAYS = 365
"""Without so many, only the events of these last days are treated apart."""
LARGE_CLAIM_QUANTILE = 0.99
_YEARS_OF_EVENT_REPORTS = 10


@dataclass(frozen=True)
class SpecialClaimSettings(RefinementSettings):
    """The settings of the development model, and those for the claims that are treated apart."""

    catastrophes: CatastropheChoice = "auto"
    """"auto" takes the event codes and also looks for clusters. "coded" takes only the codes."""
    after_closure: bool = True
    """Whether reopenings and recoveries after closure are lines of their own."""
    large_claim_threshold: float | None = None
    """The cost above which a claim is shown as large. It changes only the split of the reserve.
    None takes a round amount that about one claim in a hundred exceeds."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("catastrophes", self.catastrophes, get_args(CatastropheChoice))
        threshold = self.large_claim_threshold
        if threshold is not None and not 0 < threshold < np.inf:
            message = (
                f"large_claim_threshold must be an amount above zero, but is {threshold}. Give the "
                "cost above which a claim is large, such as 250000."
            )
            raise InputError("bad_setting", message)


def fit_extended_model(book: Book, settings: SpecialClaimSettings) -> ExtendedModel:
    """Fit the development model to the ordinary claims, and value all the others by it."""
    require_settlements_and_payments(book)

    # 1. Set aside the catastrophes, and all that follows a claim's first closure.
    closures = Closures(book)
    is_split = settings.after_closure and _can_be_split(closures, settings)
    first_spells = closures.first_spells if is_split else book
    choice = settings.catastrophes
    found = find_events(book, use_codes=choice != "none", search=choice == "auto")
    is_apart = _can_be_set_apart(found, first_spells, settings)
    events, has_events = found.where(is_apart), is_apart.any()
    event = events.of_claims(book)

    # 2. Fit the ordinary claims.
    ordinary = _ordinary_claims(first_spells, events, event) if has_events else first_spells
    model = ExtendedModel.of(fit_refined_model(ordinary, settings))

    # 3. Compare the others with them.
    if has_events:
        model = replace(model, catastrophes=_fit_catastrophes(model, first_spells, events, event))
    if is_split:
        model = _with_reopenings_and_recoveries(model, closures)

    # 4. Value every open claim, within its limit.
    if has_events or is_split:
        model = replace(model, open_claims=all_open_claims(model, book, ordinary=model.open_claims))
    model = _with_cost_bounds(model, book, settings.claim_state in ("auto", "case_estimates"))
    return replace(
        model,
        large_claim_threshold=settings.large_claim_threshold or _usual_threshold(book),
        findings=model.findings
        + findings.events_left_in(found.where(~is_apart), bool(settings.covariates)),
    )


def _can_be_split(closures: Closures, settings: SpecialClaimSettings) -> bool:
    """Whether enough happens after closure to estimate its rates, and enough before it.

    Covariates rule it out in two cases. A claim that has been reopened has no class of covariates
    to develop in, and the further lines cannot be shared between policies.
    """
    components = {component for component, names in (settings.covariates or {}).items() if names}
    if "frequency" in components or (components and len(closures.reopened_claim)):
        return False
    if not closures.has_later_history:
        return False
    amounts = np.abs(closures.book.payments.amount)
    later = amounts[closures.is_after_closure]
    events = len(later) + len(closures.reopened_claim)
    return bool(
        events >= MIN_EVENTS_AFTER_CLOSURE
        and later.sum() <= MAX_SHARE_AFTER_CLOSURE * amounts.sum()
    )


def _can_be_set_apart(events: Events, book: Book, settings: SpecialClaimSettings) -> Mask:
    """Choose the events to leave out of the fit, so that enough claims remain. Shape (events,).

    In a segment that holds little but catastrophes, the older ones stand in for ordinary claims.
    """
    none = np.zeros(len(events), bool)
    if settings.covariates or not len(events):
        return none
    is_recent = events.last_accident > np.datetime64(book.valuation_date) - RECENT_EVENT_DAYS
    for chosen in (~none, is_recent):
        remains = events.where(chosen).of_claims(book) == ORDINARY
        if (remains & ~book.is_open).sum() >= MIN_ORDINARY_SETTLEMENTS:
            return chosen
    return none


def _ordinary_claims(book: Book, events: Events, event: Ints) -> Book:
    """Leave out the claims of the catastrophes, and the exposure on the days of a cluster.

    A cluster takes every claim of its days, so no ordinary claim can be expected on them.
    """
    ordinary = book.take_claims(np.flatnonzero(event == ORDINARY))
    if events.is_coded.all():
        return ordinary
    exposure = book.exposure
    if exposure is None or exposure.amount is None:
        days = np.arange(np.datetime64(book.first_day), np.datetime64(book.valuation_date) + 1)
        amount = np.full(len(days), 1 / DAYS_PER_YEAR)
    else:
        days, amount = exposure.days, exposure.amount.copy()
    for found in np.flatnonzero(~events.is_coded):
        amount[(days >= events.first_accident[found]) & (days <= events.last_accident[found])] = 0
    return replace(ordinary, exposure=DailyExposure(days, amount, None))


def _fit_catastrophes(model: ClaimModel, book: Book, events: Events, event: Ints) -> Catastrophes:
    """Estimate each event's size and speed, and its unreported claims."""
    rows = np.flatnonzero(event != ORDINARY)
    claims = book.take_claims(rows)
    resolution = model.occurrence.counts.resolution
    since_accident = resolution.units_before_valuation(claims.accident_date)
    delay = since_accident - resolution.units_before_valuation(claims.report_date)
    counted = EventClaims(event[rows], since_accident, delay)
    units = int(_YEARS_OF_EVENT_REPORTS / resolution.time_unit)
    ordinary_delay = model.occurrence.delay.distribution(resolution.time_unit, units)
    ordinary_reported = ordinary_delay.reported / ordinary_delay.reported[-1]
    reports = [future_reports(counted, number, ordinary_reported) for number in range(len(events))]
    return Catastrophes(
        events=events,
        factors=fit_size_and_speed(model, claims, event[rows], CATASTROPHES),
        future_reports=tuple(one.by_time_unit for one in reports),
        reports_relative_se=np.array([one.relative_se for one in reports]),
    )


def _with_reopenings_and_recoveries(model: ExtendedModel, closures: Closures) -> ExtendedModel:
    """Estimate both lines. A later spell that brings in more than it pays is a recovery."""
    book, alone = closures.book, closures.payments_while_closed
    claim, day = alone.claim, alone.date
    amount = at_todays_prices(model, replace(book, payments=alone))
    factors, amount_times_delay = None, 0.0
    if len(closures.reopened_claim):
        spells = closures.later_spells
        one_group = np.zeros(len(spells.claim_id), np.int64)
        factors = fit_size_and_speed(model, spells, one_group, REOPENED_CLAIMS)
        claim, day = np.append(claim, closures.reopened_claim), np.append(day, spells.report_date)
        amount = np.append(amount, _cost_of_spells(model, spells, factors))
        days_open = (spells.payments.date - spells.report_date[spells.payments.claim]).astype(float)
        amount_times_delay = float(np.maximum(spells.payments.amount, 0) @ days_open)

    closed_rows, closed = closed_claims(model, closures, cost_at_closure(model, closures))
    days = days_since_closure(model, closures.first_closure[claim], day)
    events = LaterEvents(np.searchsorted(closed_rows, claim), days, amount)
    paid = np.maximum(closures.later_payments.amount, 0).sum()
    delay = float(ratio_or_zero(np.array(amount_times_delay / DAYS_PER_YEAR), paid))
    lines: list[AfterClosureRates] = []
    if (amount > 0).any():
        lines.append(fit_after_closure("reopenings", closed, events.where(amount >= 0), delay))
    if (amount < 0).any():
        lines.append(fit_after_closure("recoveries", closed, events.where(amount < 0)))
    return replace(model, after_closure=tuple(lines), reopened_claims=factors)


def _cost_of_spells(model: ClaimModel, spells: Book, factors: SizeAndSpeed) -> Floats:
    """Return each later spell's payments and reserve, in today's money. Shape (spells,)."""
    count = len(spells.claim_id)
    cost = sum_by(spells.payments.claim, at_todays_prices(model, spells), count)
    open_claims = factors.describe(model, spells, np.zeros(count, np.int64))
    cost[spells.is_open] += open_claim_reserves(model, open_claims)
    return cost


def _with_cost_bounds(model: ExtendedModel, book: Book, may_use_estimates: bool) -> ExtendedModel:
    """Fit the bounds, and apply them to the open claims and to the cost of an unreported one."""
    bounds = fit_cost_bounds(book, may_use_estimates)
    if not bounds.applies_to(book):
        return model
    moments, factors = moments_of(model, model.open_claims), model.new_claim_factors
    bounds = bounds.with_limit_allowance(book, moments)
    factor = bounds.new_claim_factor(book, OrdinaryClaim(model).moments[0] * factors.mean)
    return replace(
        model,
        bounds=bounds,
        open_claims=within_bounds(model.open_claims, moments, bounds.bounded(book, moments)),
        cover_left=bounds.cover_left(book)[book.is_open],
        new_claim_factors=NewClaimFactors(factor * factors.mean, factor**2 * factors.second_moment),
    )


def _usual_threshold(book: Book) -> float:
    """Return the amount in 1, 2, 5, 10, 20 and so on that is nearest to a high quantile of paid."""
    paid = book.paid
    quantile = np.quantile(paid[paid > 0], LARGE_CLAIM_QUANTILE) if (paid > 0).any() else 1.0
    candidates = 10 ** np.floor(np.log10(quantile)) * np.array([1, 2, 5, 10])
    return float(candidates[np.abs(np.log(candidates / quantile)).argmin()])
