"""The warnings that a fit of `micro`, `wahl` or `wang_liu` does not suit its book.

`review_fit` lists every check with its code. The checks on development and inflation follow it,
and those on the reporting of claims are in `reporting_warnings.py`. Each check yields a message, or
nothing. A message says what was found, in which years or ages, which way the reserve errs, and what
to do.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from reserving_core.claim_level.diagnostics import reporting_warnings
from reserving_core.claim_level.diagnostics.development_checks import (
    AMOUNT_PAID,
    INTERIM_PAYMENTS,
    OBSERVED,
    SETTLEMENTS_WITH_PAYMENT,
    SETTLEMENTS_WITHOUT_PAYMENT,
)
from reserving_core.claim_level.diagnostics.model_form import model_form_notes, next_year_inflation
from reserving_core.claim_level.diagnostics.reporting_warnings import (
    MATERIAL_SHARE,
    SIGNIFICANT_SCORE,
)
from reserving_core.claim_level.diagnostics.wording import (
    counted,
    name_age,
    name_all_origins,
    name_last_months,
    name_main_origins,
)
from reserving_core.claim_level.histories.age_intervals import pool_backward
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.settings import ModelSettings
from reserving_core.data.book import Book
from reserving_core.data.periods import Periods
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Mask, ratio_or_zero

MIN_SETTLEMENTS_AND_PAYMENTS = 30
LOWEST_USUAL_INFLATION, HIGHEST_USUAL_INFLATION = -0.03, 0.10
STALE_AFTER_MEAN_LIFETIMES = 5
"""Under 1% of the claims that enter the last age interval should stay open for this long."""
MAX_STALE_CLAIMS, MAX_STALE_SHARE = 5, 0.05
"""Stale claims get a warning if there are more than both of these."""
MATERIAL_GAP_IN_COUNTS = {"year": 0.15, "quarter": 0.25, "month": 0.6}
"""The share by which the events of the last year, quarter or month may differ from the fit."""
SIGNIFICANT_SCORE_OF_COUNTS = 4
MATERIAL_TREND_IN_NIL_SHARE = 0.01
"""The yearly change in the share of settlements that come without a payment."""
MATERIAL_CORRELATION = 0.2

_PAYMENTS = [INTERIM_PAYMENTS, SETTLEMENTS_WITH_PAYMENT]
_SETTLEMENTS = [SETTLEMENTS_WITH_PAYMENT, SETTLEMENTS_WITHOUT_PAYMENT]


def review_fit(
    book: Book,
    periods: Periods,
    settings: ModelSettings,
    prediction: Prediction,
    delay_bands: pd.DataFrame,
) -> tuple[Finding, ...]:
    """Return the findings made while fitting, then these warnings, then a note on the model's form.

    `delay_bands` are the rows of `observed_vs_fitted.delay_table`.
    """
    outstanding = prediction.outstanding_claims
    model = outstanding.model
    occurrence = model.occurrence
    checks = {
        "thin_data": _thin_data(model, periods),
        "development_unseen": _unseen_development(outstanding, periods),
        "slower_settlement": _slower_settlement(prediction, periods),
        "steep_inflation": _steep_inflation(model),
        "case_estimates_shifted": _shifted_case_estimates(prediction, periods),
        "stale_open_claims": _stale_open_claims(outstanding, book, periods),
        "valuation_inside_period": reporting_warnings.valuation_inside_period(model, book),
        "delay_misfit": reporting_warnings.delay_misfit(occurrence, delay_bands),
        "delay_drifts": reporting_warnings.drifting_delay(model, periods),
        "severity_misfit": _severity_misfit(model),
        "recent_development": _recent_development(model, periods, settings),
        "dependent_payments": _dependent_payments(model, periods),
        "delay_tail_misfit": reporting_warnings.delay_tail_misfit(outstanding, periods),
        "uneven_recent_accidents": reporting_warnings.uneven_recent_accidents(occurrence, periods),
    }
    warnings = [
        Finding("warning", code, message) for code, check in checks.items() for message in check
    ]
    return (*model.findings, *occurrence.findings, *warnings, *model_form_notes(prediction))


def _thin_data(model: ClaimModel, periods: Periods) -> Iterator[str]:
    """Warn if there are too few settlements or payments to estimate development."""
    fit = model.development
    settlements = fit.experience.events[..., -1].sum()
    payments = fit.payment_counts.sum()
    if min(settlements, payments) < MIN_SETTLEMENTS_AND_PAYMENTS:
        yield (
            f"The fit rests on only {counted(settlements, 'settlement')} and "
            f"{counted(payments, 'payment')}, from {name_all_origins(periods)}. With fewer than "
            f"{MIN_SETTLEMENTS_AND_PAYMENTS} of either, the reserve may be far too high or too "
            "low, and its prediction error is understated. Combine this segment with a similar "
            "one, or supply a longer history."
        )


def _unseen_development(outstanding: OutstandingClaims, periods: Periods) -> Iterator[str]:
    """Warn if much of RBNS will be paid at ages greater than the length of the history."""
    counts = outstanding.model.occurrence.counts
    history = counts.fully_observed_units * counts.resolution.time_unit
    open_by_age = outstanding.open_by_age.sum(axis=0)
    rbns = float((open_by_age * outstanding.grid.unweighted_moments.mean).sum())
    every_claim = np.ones(len(outstanding.origin), bool)
    unseen = _rbns_after_age(outstanding, history, open_by_age, every_claim)
    if rbns > 0 and unseen > MATERIAL_SHARE * rbns:
        by_origin = [
            _rbns_after_age(outstanding, history, claims, outstanding.origin == origin)
            for origin, claims in enumerate(outstanding.open_by_age)
        ]
        yield (
            f"{unseen / rbns:.0%} of RBNS will be paid more than {name_age(history)} after the "
            "claim was reported, an age that few or no claims have reached. Most of that is in "
            f"{name_main_origins(periods, np.array(by_origin))}. It is valued much like the "
            f"payments on younger claims. {_direction_of_tail(outstanding.model)} Supply a longer "
            "history, or allow for the tail with an adjustment in [[judgement]]."
        )


def _direction_of_tail(model: ClaimModel) -> str:
    """Say which way the tail errs, if the oldest tenth of the payments differ from those before."""
    assert model.checks is not None
    if model.refinements.level_payments is not None:
        return "It depends on when the level payments end, so it may be too high or too low."
    counts = model.checks.by_age[OBSERVED, _PAYMENTS].sum(axis=0)
    amounts = model.checks.by_age[OBSERVED, AMOUNT_PAID]
    pools = pool_backward(counts, max(counts.sum() / 10, MIN_SETTLEMENTS_AND_PAYMENTS))
    counts, amounts = (np.add.reduceat(values, pools)[-2:] for values in (counts, amounts))
    if len(pools) > 1 and (amounts > 0).all():
        [growth] = np.diff(np.log(amounts / counts))
        se = model.checks.relative_payments.std() * np.sqrt((1 / counts).sum())
        if abs(growth) > max(MATERIAL_SHARE, 2 * se):
            return (
                f"Payments are still {'growing' if growth > 0 else 'shrinking'} with age, so the "
                f"reserve may be far too {'low' if growth > 0 else 'high'}."
            )
    return "The oldest payments show no clear trend, so the reserve may be too high or too low."


def _slower_settlement(prediction: Prediction, periods: Periods) -> Iterator[str]:
    """Warn if a trend to slower settlement leaves the reserve much in doubt."""
    error = prediction.slowing_error()
    if prediction.total > 0 and error.sum() > MATERIAL_SHARE / 2 * prediction.total:
        trend = prediction.outstanding_claims.model.refinements.speed_trend
        yield (
            f"Settlement has become {-trend:.1%} slower each year, and the reserve allows for it. "
            "But if the cause is a new kind of business, the late development of the older claims "
            f"is a poor guide to that of {name_main_origins(periods, error)}, which the data "
            f"cannot yet show. The prediction error includes {error.sum() / prediction.total:.0%} "
            "of the reserve for this. If you can tell the new business apart, reserve it as its "
            "own segment."
        )


def _rbns_after_age(
    outstanding: OutstandingClaims, age: float, open_by_age: Floats, included: Mask
) -> float:
    """Return what some open claims will pay after reaching an age, in today's money.

    The claims are given twice: on the grid, with shape (ages, states), and as a mask of shape
    (open claims,).
    """
    grid, claims = outstanding.grid, outstanding.model.open_claims
    mean, last = grid.unweighted_moments.mean, len(grid.ages) - 1
    target = int(age * grid.steps_per_year)
    # Carry the younger claims forward to that age, and value those that are still open there.
    still_open = np.zeros(grid.process.state_count)
    for step in range(min(target, last)):
        still_open = (still_open + open_by_age[step]) @ grid.operators[step].transition
    amount = still_open @ mean[min(target, last)]
    if target > last:
        # Beyond the last age of the grid, claims are taken to settle at one constant rate.
        settlement_rate = grid.process.slowest_settlement_rate
        amount *= np.exp(-settlement_rate * (age - grid.ages[-1]))
        beyond_grid = included & (claims.age >= grid.ages[-1])
        reserves = (mean[-1][claims.state] * claims.scale)[beyond_grid]
        amount += reserves @ np.exp(-settlement_rate * np.maximum(age - claims.age[beyond_grid], 0))
    return float(amount)


def _steep_inflation(model: ClaimModel) -> Iterator[str]:
    """Warn if a projected rate of inflation is implausible. A rate that the user set is trusted."""
    rate = next_year_inflation(model)
    is_usual = LOWEST_USUAL_INFLATION < rate < HIGHEST_USUAL_INFLATION
    if not model.prices.future_rates and not is_usual:
        valuation_date = model.occurrence.counts.resolution.valuation_date
        remedy = "set future_inflation to the rate that you expect"
        # A rate that comes from price_index alone would stay, with or without the estimate.
        if model.prices.inflation.estimate.any():
            remedy += ", or set estimate_inflation = false"
        yield (
            f"The size of payments is projected to {'rise' if rate > 0 else 'fall'} by "
            f"{abs(rate):.0%} in the year after {valuation_date}, following its past trend. If "
            "that trend came from a change in the business or in how claims are paid, and is "
            f"over, the reserve is too {'high' if rate > 0 else 'low'}. In that case {remedy}."
        )


def _shifted_case_estimates(prediction: Prediction, periods: Periods) -> Iterator[str]:
    """Warn if today's case estimates as a whole are out of line with past ones."""
    refinements = prediction.outstanding_claims.model.refinements
    shift, se = refinements.estimate_shift, refinements.estimate_shift_se
    if abs(shift) > max(MATERIAL_SHARE, SIGNIFICANT_SCORE * se):
        yield (
            f"The case estimates of the open claims are {abs(np.expm1(shift)):.0%} "
            f"{'above' if shift > 0 else 'below'} those of past claims of the same age, after "
            "inflation. The reserve follows most of that shift, chiefly in "
            f"{name_main_origins(periods, prediction.rbns)}. If the handlers have changed their "
            "practice and the claims themselves have not changed, the reserve is too "
            f"{'high' if shift > 0 else 'low'}. Compare it with a run that sets "
            'claim_state = "payments".'
        )


def _stale_open_claims(
    outstanding: OutstandingClaims, book: Book, periods: Periods
) -> Iterator[str]:
    """Warn if many open claims are far older than the rate of settlement makes plausible."""
    fit, ages = outstanding.model.development, outstanding.model.open_claims.age
    last_hazard = fit.experience.events[-1, ..., -1].sum() / fit.experience.time_at_risk[-1].sum()
    mean_lifetimes = (ages - fit.structure.edges[-1]) * last_hazard
    is_stale = mean_lifetimes > STALE_AFTER_MEAN_LIFETIMES
    if is_stale.sum() > max(MAX_STALE_CLAIMS, MAX_STALE_SHARE * len(ages)):
        latest_report = book.report_date[book.is_open][is_stale].max()
        origins = outstanding.origin[is_stale]
        yield (
            f"{is_stale.sum():,} open claims are far older than the claims that settle. They were "
            f"reported on or before {latest_report}, and lie in "
            f"{periods.name_origins(np.arange(origins.min(), origins.max() + 1))}. If they are in "
            "fact closed, the reserve is too high. Check their status and settlement_date."
        )


def _severity_misfit(model: ClaimModel) -> Iterator[str]:
    """Warn if the later half of the payments, which is most like those to come, is fitted badly."""
    assert model.checks is not None
    payments = model.checks.by_age[OBSERVED, _PAYMENTS].sum(axis=0)
    is_late = payments.cumsum() > payments.sum() / 2
    observed, fitted = model.checks.by_age[:, AMOUNT_PAID, is_late].sum(axis=1)
    se = model.checks.relative_payments.std() / np.sqrt(max(payments[is_late].sum(), 1))
    if fitted > 0 and abs(observed / fitted - 1) > max(MATERIAL_SHARE, SIGNIFICANT_SCORE * se):
        gap = observed / fitted - 1
        age = model.development.structure.edges[is_late][0]
        ages = f"{name_age(age)} or more after the report" if age else "at all ages"
        remedy = "Use the method micro, which lets the size of payments vary with the claim's age."
        if model.refinements.were_tested:
            remedy = (
                "The severity rows of the diagnostics table show each age: check them, and "
                "compare the reserve with chain_ladder."
            )
        yield (
            f"Payments made {ages} have been {abs(gap):.0%} "
            f"{'larger' if gap > 0 else 'smaller'} than fitted. The reserve is likely to be too "
            f"{'low' if gap > 0 else 'high'}, by as much or more. {remedy}"
        )


def _recent_development(
    model: ClaimModel, periods: Periods, settings: ModelSettings
) -> Iterator[str]:
    """Warn of each way in which recent development departs from the average that was fitted."""
    assert model.checks is not None
    setting = "set experience_years to fit on the years since the change"
    if settings.covariates or not model.refinements.were_tested:
        setting = f"use micro without covariates, and {setting}"
    remedy = f"In that case {setting}."
    yield from _recent_settlements(model, periods)

    last_year = model.checks.by_year[..., 0]
    gap = _significant_gap(last_year[:, _PAYMENTS], "year")
    if gap and not _is_change_of_pace(
        last_year, _significant_gap(last_year[:, _SETTLEMENTS], "year")
    ):
        yield (
            f"The last year ({name_last_months(periods.valuation_date, 12)}) had {abs(gap):.0%} "
            f"{'more' if gap > 0 else 'fewer'} payments than fitted. If that change is permanent, "
            f"the reserve is likely to be too {'low' if gap > 0 else 'high'}. {remedy}"
        )
    if trend := _significant_trend_in_nil_share(model.checks.by_year):
        years = counted(model.checks.by_year.shape[2], "year")
        yield (
            f"Over the {years} to {periods.valuation_date}, the share of claims that settle "
            f"without a payment has {'risen' if trend > 0 else 'fallen'} by "
            f"{100 * abs(trend):.1f} percentage points a year. The fit uses the past average, so "
            f"if that change is permanent the reserve is too {'high' if trend > 0 else 'low'}. "
            f"{remedy}"
        )


def _recent_settlements(model: ClaimModel, periods: Periods) -> Iterator[str]:
    """Warn once, of the longest recent span whose number of settlements is far from the fit."""
    assert model.checks is not None
    last_month, last_quarter = model.checks.recent
    spans = [
        ("year", 12, model.checks.by_year[..., 0]),
        ("quarter", 3, last_quarter),
        ("month", 1, last_month),
    ]
    for span, months, counts in spans:
        # The dates may be too coarse to show so short a span.
        is_shown = months % max(model.history_months, 1) == 0
        if is_shown and (gap := _significant_gap(counts[:, _SETTLEMENTS], span)):
            effect = (
                "If claims were closed in a batch, the fitted settlement rates are distorted, and "
                "the reserve may be far too high or too low."
                if gap > 0
                else "If closures are recorded late, closed claims are being reserved as open, and "
                "the reserve may be far too high."
            )
            remedy = (
                "Check status and settlement_date, and compare the reserve with micro_forecast or "
                "chain_ladder, which do not use them."
            )
            if _is_change_of_pace(counts, gap):
                effect = (
                    "The number of payments moved with them, so claims were handled "
                    f"{'faster' if gap > 0 else 'more slowly'} than usual. That changes when they "
                    "are paid, and the data do not show which way it moves the reserve."
                )
                remedy = "Check the cash flows of the next year against the plans for handling."
            yield (
                f"The last {span} ({name_last_months(periods.valuation_date, months)}) had "
                f"{abs(gap):.0%} {'more' if gap > 0 else 'fewer'} settlements than fitted. "
                f"{effect} {remedy}"
            )
            return


def _is_change_of_pace(counts: Floats, settlement_gap: float) -> bool:
    """Whether interim payments are out of line as the settlements are, by at least half as much.

    `counts` holds observed and fitted, with shape (2, kinds of event).
    """
    observed, fitted = counts[:, INTERIM_PAYMENTS]
    if not settlement_gap or fitted < MIN_SETTLEMENTS_AND_PAYMENTS:
        return False
    return bool((observed / fitted - 1) / settlement_gap > 0.5)


def _significant_gap(counts: Floats, span: str) -> float:
    """Return observed over fitted events less one, or zero if that is small or could be chance.

    `counts` holds observed and fitted, with shape (2, kinds of event).
    """
    observed, fitted = counts.sum(axis=1)
    material = MATERIAL_GAP_IN_COUNTS[span] * fitted
    beyond_chance = SIGNIFICANT_SCORE_OF_COUNTS * np.sqrt(fitted + 1)
    if abs(observed - fitted) > max(material, beyond_chance):
        return observed / max(fitted, 1) - 1
    return 0.0


def _significant_trend_in_nil_share(by_year: Floats) -> float:
    """Return the yearly rise in the share of settlements without payment, beyond the fitted share.

    It is zero if it is small or could be chance. `by_year` is that of `DevelopmentChecks`.
    """
    observed, fitted = by_year[:, SETTLEMENTS_WITH_PAYMENT:AMOUNT_PAID]
    _, observed_nil = observed
    _, fitted_nil = fitted
    # Each year's observed settlements are binomial, with the share of nil ones that the fit gives.
    settlements = observed.sum(axis=0)
    share = ratio_or_zero(fitted_nil, fitted.sum(axis=0))
    residual = observed_nil - settlements * share
    variance = settlements * share * (1 - share)
    years_ago = np.arange(len(share))
    centred = years_ago - ratio_or_zero(variance @ years_ago, variance.sum())
    slope = ratio_or_zero(-residual @ centred, settlements @ centred**2)
    se = ratio_or_zero(np.sqrt(variance @ centred**2), settlements @ centred**2)
    if abs(slope) > max(MATERIAL_TREND_IN_NIL_SHARE, SIGNIFICANT_SCORE * float(se)):
        return float(slope)
    return 0.0


def _dependent_payments(model: ClaimModel, periods: Periods) -> Iterator[str]:
    """Warn if a claim's payments are correlated, unless the method is `micro`, which allows it."""
    assert model.checks is not None
    correlation, pairs = model.checks.correlation, model.checks.payment_pairs
    threshold = max(MATERIAL_CORRELATION, SIGNIFICANT_SCORE / np.sqrt(pairs + 1))
    if not model.refinements.were_tested and correlation > threshold:
        yield (
            f"Successive payments on the same claim have a correlation of {correlation:.2f}, over "
            f"{name_all_origins(periods)}. This method takes them to be independent, so its "
            "prediction error is too low. Use the method micro, which allows for the dependence."
        )
