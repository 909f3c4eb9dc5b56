"""Signs that a claim-level fit does not suit its book."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy

from reserving_core.claim_level.covariates.unreported_claims import DRIFT
from reserving_core.claim_level.histories.age_intervals import pool_backward
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.occurrence.accident_rates import OccurrenceModel
from reserving_core.claim_level.occurrence.delay_distributions import DelayDistribution
from reserving_core.claim_level.occurrence.reporting_counts import DRIFT_SCORE
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, product_after, ratio

THIN_BOOK = 30
MATERIAL_SHARE = 0.10
SURPRISING_SCORE = 3
STEEP_INFLATION = (-0.03, 0.10)


def review_fit(prediction: Prediction, delays: pd.DataFrame) -> tuple[Finding, ...]:
    model = prediction.outstanding_claims.model
    checks = {
        "thin_data": _thin_data(model),
        "development_unseen": _unseen_ages(prediction),
        "steep_inflation": _steep_inflation(model),
        "case_estimates_shifted": _shifted_estimates(model),
        "stale_open_claims": _stale_claims(model),
        "delay_misfit": _delay_bands(model.occurrence, delays),
        "delay_drifts": _drifting_delay(model),
        "severity_misfit": _severity_by_age(model),
        "recent_development": _latest_year(model),
        "dependent_payments": _dependent_payments(model),
        "delay_tail_misfit": _delay_tail(model.occurrence),
        "uneven_recent_accidents": _recent_accidents(model.occurrence),
    }
    found = [Finding("warning", code, text) for code, check in checks.items() for text in check]
    return (*model.findings, *model.occurrence.findings, *found, *_what_was_found(prediction))


def _thin_data(model: ClaimModel) -> Iterator[str]:
    fit = model.development
    settled, paid = fit.experience.events[..., -1].sum(), fit.payments.sum()
    if min(settled, paid) < THIN_BOOK:
        yield (
            f"The fit rests on {settled:,.0f} settlements and {paid:,.0f} payments. With so few, "
            "the reserve is rough and its stated error is too small."
        )


def _what_was_found(prediction: Prediction) -> Iterator[Finding]:
    model = prediction.outstanding_claims.model
    if not model.refinements.were_tested:
        return
    now, next_year = model.prices.future(np.arange(2.0))
    real = prediction.outstanding_claims.cash_flows.sum() * np.exp(model.prices.uplift)
    source = "as set" if model.prices.future_rates else "from the data"
    parts = [
        f"Inflation is {next_year / now - 1:z.1%} next year ({source}), and future inflation "
        f"changes the reserve by {float(ratio(np.array(prediction.total), real)) - 1:+z.1%}."
    ]
    if (count := len(model.state_names)) > 1 and model.effects is None:
        basis = "case estimates" if "estimate" in "".join(model.state_names) else "payments so far"
        parts.append(f"Claims are told apart by their {basis}, in {count} states.")
    if speed := model.refinements.speed_trend:
        change = "faster" if speed > 0 else "slower"
        parts.append(f"Settlement has become {abs(speed):.1%} {change} a year; today's pace holds.")
    if (factor := model.refinements.late_report_factor) != 1:
        parts.append(f"Claims that are reported late cost {factor - 1:+.0%} against the average.")
    for one in (one for one in model.coefficients if DRIFT in one.terms):
        parts.append(f"Reporting delays change by {np.expm1(one.estimate[-1]):+.1%} a year.")
    yield Finding("note", "model_form", " ".join(parts))


def _steep_inflation(model: ClaimModel) -> Iterator[str]:
    now, next_year = model.prices.future(np.arange(2.0))
    rate = next_year / now - 1
    if not model.prices.future_rates and not STEEP_INFLATION[0] < rate < STEEP_INFLATION[1]:
        yield (
            f"Payments are projected to change by {rate:+.0%} next year, as they have lately. If "
            "the cause is a change in the business or in how claims are paid, and is over, set "
            "future_inflation, or estimate_inflation = false."
        )


def _shifted_estimates(model: ClaimModel) -> Iterator[str]:
    shift, se = model.refinements.estimate_shift, model.refinements.estimate_shift_se
    if abs(shift) > max(MATERIAL_SHARE, SURPRISING_SCORE * se):
        yield (
            f"Case estimates are {abs(np.expm1(shift)):.0%} {'above' if shift > 0 else 'below'} "
            "those of like claims in the past, after inflation, and the reserve follows most of "
            'that. If the handlers changed their practice, compare with claim_state = "payments".'
        )


def _unseen_ages(prediction: Prediction) -> Iterator[str]:
    own = prediction.outstanding_claims
    run_off, data = own.grid, own.model.occurrence.counts
    oldest, now = data.fully_observed_units * data.resolution.time_unit, own.open_by_age.sum(axis=0)
    reached, count = int(oldest * run_off.per_year), now.shape[1]
    # Carry the open claims forward to that age, and value them there.
    held, last = np.zeros(count), len(now) - 1
    for age in range(min(reached, last)):
        held = (held + now[age]) @ run_off.operators[age][:count, :count]
    beyond = held @ run_off.unweighted_moments[0][min(reached, last)]
    if reached > last:
        claims, decay = own.model.open_claims, run_off.development.slowest_settlement_rate
        old = claims.age >= run_off.ages[-1]
        value = (run_off.unweighted_moments[0][-1][claims.state] * claims.scale)[old]
        beyond *= np.exp(-decay * (oldest - run_off.ages[-1]))
        beyond += value @ np.exp(-decay * np.maximum(oldest - claims.age[old], 0))
    reserve = float((now * run_off.unweighted_moments[0]).sum())
    if reserve > 0 and beyond > MATERIAL_SHARE * reserve:
        yield (
            f"{beyond / reserve:.0%} of RBNS falls due at ages over {oldest:.1f} years, which few "
            "or no claims have reached. It is priced much like younger claims. Late payments are "
            "usually larger, so the reserve may be far too low."
        )


def _stale_claims(model: ClaimModel) -> Iterator[str]:
    """Under 1% of the claims that enter the last interval should outlast five mean lifetimes."""
    fit, ages = model.development, model.open_claims.age
    hazard = fit.experience.events[-1, ..., -1].sum() / fit.experience.time[-1].sum()
    beyond = (ages - fit.structure.edges[-1]) * hazard
    if (stale := int((beyond > 5).sum())) > max(5, 0.05 * len(ages)):
        yield (
            f"{stale:,} open claims are far older than the claims that settle. If they are in "
            "fact closed, the reserve is too high: check status and settlement_date."
        )


def _drifting_delay(model: ClaimModel) -> Iterator[str]:
    score = model.occurrence.counts.drift_score
    if abs(score) > DRIFT_SCORE and not any(DRIFT in one.terms for one in model.coefficients):
        yield (
            f"Accident date and delay are not independent: delays have become "
            f"{'longer' if score > 0 else 'shorter'}, so IBNR may be too "
            f"{'low' if score > 0 else 'high'}. Set delay_drift = true."
        )


def _severity_by_age(model: ClaimModel) -> Iterator[str]:
    """The later half of the payments is more like those to come."""
    assert model.checks is not None
    counts = model.checks.by_age[0, :2].sum(axis=0)
    late = counts.cumsum() > counts.sum() / 2
    observed, fitted = model.checks.by_age[:, -1, late].sum(axis=1)
    noise = model.checks.sizes.std() / np.sqrt(max(counts[late].sum(), 1))
    if fitted > 0 and abs(observed / fitted - 1) > max(MATERIAL_SHARE, SURPRISING_SCORE * noise):
        yield (
            f"Payments on older claims have been {observed / fitted - 1:+.0%} from their fitted "
            "size, and the reserve is likely to be out by as much or more. Use micro."
        )


def _latest_year(model: ClaimModel) -> Iterator[str]:
    assert model.checks is not None
    year, (month, quarter) = model.checks.by_year[:, :3, 0], model.checks.recent
    for span, share, counts in (
        ("year", 0.15, year),
        ("quarter", 0.25, quarter),
        ("month", 0.6, month),
    ):
        if gap := _gap(counts[:, 1:], share):
            yield (
                f"The last {span} had {gap:+.0%} settlements against the fit. If closures are "
                "recorded late or in batches, the reserve may be far out."
            )
            break
    remedy = "If that is for good, fit micro on the recent years alone: set experience_years."
    if gap := _gap(year[:, :2], 0.15):
        yield f"The last year had {gap:+.0%} payments against the fit. {remedy}"
    yield from (f"{text} {remedy}" for text in _nil_share(model))


def _nil_share(model: ClaimModel) -> Iterator[str]:
    assert model.checks is not None
    observed, fitted = model.checks.by_year[:, 1:3]
    # Each year's settlements are shared as the fit would share them.
    share, settled = ratio(fitted[1], fitted.sum(axis=0)), observed.sum(axis=0)
    gaps, variance = observed[1] - settled * share, settled * share * (1 - share)
    ago = np.arange(len(share)) - ratio(variance @ np.arange(len(share)), variance.sum())
    slope, noise = ratio(np.array([-gaps @ ago, np.sqrt(variance @ ago**2)]), settled @ ago**2)
    if abs(slope) > max(0.01, SURPRISING_SCORE * noise):
        yield (
            f"The share of claims that close without a payment moves by {100 * slope:+.1f} points "
            "a year, and the fit uses its past average."
        )


def _gap(counts: Floats, share: float) -> float:
    """Zero unless it is both material and beyond chance."""
    observed, fitted = counts.sum(axis=1)
    surprising = abs(observed - fitted) > max(share * fitted, 4 * np.sqrt(fitted + 1))
    return observed / max(fitted, 1) - 1 if surprising else 0.0


def _dependent_payments(model: ClaimModel) -> Iterator[str]:
    assert model.checks is not None
    correlation, pairs = model.checks.correlation, model.checks.pairs
    if not model.refinements.were_tested and correlation > max(
        0.2, SURPRISING_SCORE / np.sqrt(pairs + 1)
    ):
        yield (
            f"A claim's successive payments have a correlation of {correlation:.2f}. The method "
            "takes them to be independent, so its stated error is too small."
        )


def _delay_bands(occurrence: OccurrenceModel, bands: pd.DataFrame) -> Iterator[str]:
    gap = bands["observed"] - bands["expected"]
    misplaced = gap.abs().sum() / (2 * bands["observed"].sum())
    p_value = scipy.special.chdtrc(max(len(bands) - 3, 1), (gap**2 / bands["expected"]).sum())
    if misplaced > MATERIAL_SHARE and p_value < 0.001:
        yield (
            f"The {(occurrence.mixture or occurrence).delay.family} delay fits poorly: it puts "
            f"{misplaced:.0%} of claims "
            "in the wrong band of delay. IBNR may be off by more than its stated error."
        )


def _delay_tail(occurrence: OccurrenceModel) -> Iterator[str]:
    """IBNR hangs on the few long delays. Chain ladder on ticks counts them with no family."""
    if occurrence.mixture is not None:
        return
    data, fitted = occurrence.counts, occurrence.delay_distribution()
    seen = np.where(np.arange(len(data.delays)) < data.fully_observed_units, data.accidents, 0)
    at_risk = data.delays.cumsum() - np.append(0, seen.cumsum()[:-1])
    free = product_after(1 - ratio(data.delays, at_risk))
    within = np.minimum(fitted.reported / fitted.reported[data.fully_observed_units - 1], 1)
    own, other = (
        occurrence.unreported(DelayDistribution(one, 1 - one)).sum() for one in (within, free)
    )
    gradient = occurrence.delay_gradients[1].sum(axis=1)
    noise = np.sqrt(max(own, other) + gradient @ occurrence.delay.covariance @ gradient)
    if abs(own - other) > max(2 * MATERIAL_SHARE * own, SURPRISING_SCORE * noise):
        yield (
            f"The {occurrence.delay.family} delay gives {own:,.0f} unreported claims, where the "
            f"observed delays alone give {other:,.0f}. IBNR may be wrong in that proportion."
        )


def _recent_accidents(occurrence: OccurrenceModel) -> Iterator[str]:
    """A storm, a season or a run-off inside the periods whose rate is held constant."""
    parts = occurrence.accidents_with_delays(weighted=False)
    expected = np.sum([accidents * curve.reported for accidents, curve in parts], axis=0)
    to_come = np.sum([accidents * curve.unreported for accidents, curve in parts], axis=0)
    newest_last = len(expected) - 1 - np.arange(len(expected))
    starts = pool_backward(expected[newest_last], THIN_BOOK)
    expected, observed, unreported = (
        np.add.reduceat(values[newest_last], starts)
        for values in (expected, occurrence.counts.accidents, to_come)
    )
    own, other = unreported.sum(), unreported @ ratio(observed, expected)
    noise = np.sqrt(ratio(unreported**2, expected).sum())
    if abs(own - other) > max(MATERIAL_SHARE * own, SURPRISING_SCORE * noise, 1):
        yield (
            f"Recent accidents are not evenly spread. The fit expects {own:,.0f} unreported "
            f"claims, but the latest reports point to {other:,.0f}. Supply exposure that follows "
            "the seasons and the volume of business, or reserve a large event as its own segment."
        )
