"""The notes that say which refinements `micro` found evidence for, and how large they are."""

from collections.abc import Iterator

import numpy as np

from reserving_core.claim_level.covariates.unreported_fit import DRIFT_TERM
from reserving_core.claim_level.diagnostics.wording import counted
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.data.periods import DAY, shift_months
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import ratio_or_zero

ERROR_WORTH_NAMING = 0.01
"""An allowance in the prediction error is named from this share of the reserve."""


def next_year_inflation(model: ClaimModel) -> float:
    today, in_a_year = model.prices.future(np.arange(2.0))
    return in_a_year / today - 1


def model_form_notes(prediction: Prediction) -> Iterator[Finding]:
    """Describe the form of the model, and then any jump in cost and any annuities."""
    model = prediction.outstanding_claims.model
    if not model.refinements.were_tested:
        return
    sentences = [_inflation(prediction), *_development(model), *_reporting(model)]
    yield Finding("note", "model_form", " ".join([*sentences, *_doubtful_jump(model)]))
    yield from _clear_jump(model)
    yield from _level_payments(prediction)


def _inflation(prediction: Prediction) -> str:
    outstanding = prediction.outstanding_claims
    model = outstanding.model
    at_todays_prices = outstanding.cash_flows.sum() * np.exp(model.prices.uplift)
    effect = float(ratio_or_zero(np.array(prediction.total), at_todays_prices)) - 1
    source = (
        "as set in future_inflation" if model.prices.future_rates else "projected from the past"
    )
    return (
        f"Claims inflation is {next_year_inflation(model):z.1%} next year, {source}. Future "
        f"inflation changes the reserve by {effect:+z.1%}."
    )


def _development(model: ClaimModel) -> Iterator[str]:
    states = len(model.state_names)
    if states > 1 and model.effects is None:
        by_estimates = "estimate" in "".join(model.state_names)
        basis = "the size of their case estimate" if by_estimates else "their payments so far"
        yield f"Open claims are grouped into {states} states by {basis}."
    if speed := model.refinements.speed_trend:
        yield (
            f"Settlement has become {abs(speed):.1%} {'faster' if speed > 0 else 'slower'} each "
            "year, and is projected to stay at today's speed."
        )


def _reporting(model: ClaimModel) -> Iterator[str]:
    if late_cost := model.refinements.late_report_factor - 1:
        yield (
            f"Claims that are reported late cost {abs(late_cost):.0%} "
            f"{'more' if late_cost > 0 else 'less'} than the average claim, and "
            "the reserve for unreported claims allows for it."
        )
    for regression in model.coefficients:
        if DRIFT_TERM in regression.terms:
            drift = np.expm1(regression.estimate[-1])
            yield (
                f"Reporting delays have become {abs(drift):.1%} "
                f"{'longer' if drift > 0 else 'shorter'} with each accident year."
            )


def _doubtful_jump(model: ClaimModel) -> Iterator[str]:
    """Say that the payments can neither show nor rule out a change in the cost of accidents."""
    levels, error = model.refinements.accident_levels, model.refinements.accident_level_se
    if levels.is_clear:
        return
    if change := levels.whole_change:
        yield (
            f"The newest accidents are taken to cost {abs(change):.0%} "
            f"{'more' if change > 0 else 'less'} than the oldest, beyond inflation, on evidence "
            "that is not yet clear."
        )
    if error >= ERROR_WORTH_NAMING:
        yield (
            "A change in the cost of the latest accidents may not yet show in their payments, so "
            f"the prediction error includes {error:.0%} of the reserve for that."
        )


def _clear_jump(model: ClaimModel) -> Iterator[Finding]:
    levels = model.refinements.accident_levels
    if not levels.is_clear:
        return
    change = levels.whole_change
    valuation_date = model.occurrence.counts.resolution.valuation_date
    # Where dates are coarse, several quarters are equally likely. The earliest starts the period.
    probability = levels.jump_probability
    quarters_ago = np.flatnonzero(probability >= 0.999 * probability.max())[-1:] + 1
    first_day = shift_months(valuation_date, -3 * quarters_ago)[0] + DAY
    message = (
        f"Accidents from about {first_day} on cost {abs(change):.0%} "
        f"{'more' if change > 0 else 'less'} than earlier ones, beyond inflation. The reserve "
        "values each claim at the cost of its own accident date. Check this against what you know "
        "of changes in law, cover or the mix of business."
    )
    yield Finding("note", "accident_cost_changed", message)


def _level_payments(prediction: Prediction) -> Iterator[Finding]:
    model = prediction.outstanding_claims.model
    level = model.refinements.level_payments
    if level is None:
        return
    is_level = model.open_claims.state == len(model.state_names) - 1
    reserves = prediction.open_claim_moments.mean
    share = float(ratio_or_zero(reserves[is_level].sum(), reserves.sum()))
    growth = round(level.real_growth, 3)
    relation = f"{abs(growth):.1%} a year {'faster' if growth > 0 else 'slower'} than"
    message = (
        f"Level payments at regular intervals, as of an annuity, are being made on "
        f"{counted(is_level.sum(), 'open claim')}, with {share:.0%} of RBNS. Each is projected at "
        f"its own amount, growing {relation if growth else 'in line with'} claims inflation. When "
        "they end is estimated from those that have ended, so the reserve may be too high or too "
        "low. If you know their terms or the claimants' ages, value them on those and compare."
    )
    yield Finding("note", "level_payments", message)
