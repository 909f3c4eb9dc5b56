"""Fit how the cost of claims has changed over time: by date of payment, and by date of accident.

Both are taken out of the past amounts before development is fitted. Prices come back through the
projection. The level of each accident date comes back as a factor on each outstanding claim.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reserving_core.claim_level.development.model_selection import MAX_CLAIMS_FOR_SELECTION
from reserving_core.claim_level.development.open_claim_reserve import interval_of
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.claim_level.inflation.accident_levels import (
    AccidentLevels,
    accident_times,
    fit_accident_levels,
)
from reserving_core.claim_level.inflation.calendar_effects import USUAL_RATE, fit_inflation
from reserving_core.claim_level.inflation.payment_likelihood import within_claim_likelihood
from reserving_core.claim_level.inflation.price_levels import PriceLevels
from reserving_core.claim_level.model import ClaimModel, NewClaimFactors
from reserving_core.claim_level.settings import RefinementSettings
from reserving_core.data.book import Book
from reserving_core.numerics.arrays import Floats, sum_by


class CostLevels(NamedTuple):
    """The price levels, and the levels of the accident dates beyond them."""

    prices: PriceLevels
    accidents: AccidentLevels
    accident_time: Floats
    """Of each claim, in years from the valuation date. Shape (claims,)."""

    def restate(self, histories: ClaimHistories) -> ClaimHistories:
        """Restate every amount at today's prices, and at the cost of the newest accidents."""
        return self.accidents.restate(self.prices.deflate(histories), self.accident_time)


def fit_cost_levels(
    book: Book,
    histories: ClaimHistories,
    accident_time: Floats,
    settings: RefinementSettings,
    by_accident: bool,
) -> CostLevels:
    """Take the actuary's index and future rates, and estimate the changes in cost that remain."""
    years_of_history = -histories.report_time.min()
    prices = PriceLevels.from_settings(
        settings.price_index, settings.future_rates, book.valuation_date, years_of_history
    )
    inflation, levels = prices.inflation, AccidentLevels.none()
    if settings.estimate_inflation:
        sample = prices.deflate(histories.sample(MAX_CLAIMS_FOR_SELECTION))
        if sample.is_level is not None:
            # Level payments follow their own index, and a few long runs would outweigh the rest.
            sample = replace(sample, amount=np.where(sample.is_level, 0.0, sample.amount))
        within_claims = within_claim_likelihood(sample, inflation.quarters)
        if by_accident:
            sampled_claims, _ = histories.sample_positions(MAX_CLAIMS_FOR_SELECTION)
            levels = fit_accident_levels(sample, accident_time[sampled_claims], within_claims)
            sample = levels.restate(sample, accident_time[sampled_claims])
        # The actuary's index already holds the usual rise in prices.
        usual_rate = 0.0 if settings.price_index else USUAL_RATE
        inflation = fit_inflation(sample, within_claims, usual_rate)
    inflation = inflation.with_future_volatility(settings.inflation_volatility)
    return CostLevels(replace(prices, inflation=inflation), levels, accident_time)


def adjust_for_accident_dates(model: ClaimModel, book: Book, costs: CostLevels) -> ClaimModel:
    """Give each outstanding claim the level of its accident date, and measure the error of that."""
    levels = costs.accidents
    if not levels.covariance.any():
        return model
    occurrence, claims, new = model.occurrence, model.open_claims, model.new_claim_factors
    unreported = occurrence.unreported(occurrence.delay_distribution()) + 1e-300
    resolution = occurrence.counts.resolution
    first_days = resolution.dates(np.arange(len(unreported)))
    unit_time = accident_times(resolution, model.history_months, first_days)
    open_time = costs.accident_time[book.is_open]
    scale = claims.scale * levels.factor(open_time)
    factor = float(np.average(levels.factor(unit_time), weights=unreported))

    # Each claim's reserve is taken at the start of its age interval, which is near enough here.
    process, quarters = model.development.process, len(levels.log_level)
    mean = np.abs(process.moments(process.edges)[0])
    of_open = scale * mean[interval_of(process.edges, claims.age), claims.state]
    of_unreported = unreported * new.mean * factor * (mean[0] @ process.initial_state_probability)
    # As far as an open claim is valued by its own size, it already carries its level.
    exposed = sum_by(levels.quarter(open_time), of_open, quarters)
    exposed *= 1 - model.refinements.elasticity
    exposed += sum_by(levels.quarter(unit_time), of_unreported, quarters)
    error = levels.standard_error(
        exposed / (of_open.sum() + of_unreported.sum()),
        np.bincount(levels.quarter(costs.accident_time), minlength=quarters) * 1.0,
    )
    return replace(
        model,
        open_claims=replace(claims, scale=scale),
        new_claim_factors=NewClaimFactors(new.mean * factor, new.second_moment * factor**2),
        refinements=replace(model.refinements, accident_levels=levels, accident_level_se=error),
    )
