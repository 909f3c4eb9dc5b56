"""A triangle method's reserve, carried to a later date with no parameter re-estimated.

The analysis of movement uses this to tell experience apart from re-estimation. Let R be what an
origin was expected still to owe at the later date. Let A and E be the actual and the expected
cumulative amounts, at that date, of the measure to which its reserve is proportional. Then:

    paid or reported counts    reserve = R·A/E
    incurred                   reserve = ultimate·A/E − actual paid
    no such measure            reserve = R

Other reserves move in step with paid or incurred without being proportional to either. With b what
the method adds to the ultimate for each unit of a measure, such as 1 for Bornhuetter–Ferguson,

    reserve = ultimate + Σ b (A − E) − actual paid.

These rules are this project's own.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.data.periods import years_between
from reserving_core.data.triangles import Triangles
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.roll_forward import PAYMENTS, Expectation, LaterPosition


@dataclass(frozen=True, eq=False)
class TriangleRollForward:
    """The `RollForward` of a triangle method."""

    triangles: Triangles
    schedule: PaymentSchedule
    """The expected future payments of each origin."""
    error: PredictionError
    """The process variance and estimation covariance of the origins' reserves."""
    proportional_to: str | None
    """The measure to which an origin's reserve is proportional, if there is one."""
    incurred_increments: PaymentSchedule | None
    """If the reserve depends on incurred, its expected increments."""
    dispersion: Floats | None = None
    """The variance of each origin's next payments over their mean, where there are claims to show
    it. Shape (origins,)."""
    ultimate_response: dict[str, Floats] | None = None
    """By measure, b today and after each future period. Shape (origins, 1 + future periods)."""

    def expected(self, end: date) -> dict[str, Expectation]:
        """Return each origin's expected payments up to `end`, with their prediction error."""
        years = years_between(self.triangles.periods.valuation_date, end)
        scaled = expectation_within(self.schedule, self.error, years)
        if self.dispersion is None:
            return {PAYMENTS: scaled}
        # A young origin's error lies mostly in what later links make of its next payments, and an
        # old one's rests on one or two cells. The sizes of payments are a better guide to both.
        share = np.clip(ratio_or_zero(scaled.mean, self.schedule.amounts.sum(axis=1)), 0, 1)
        compound_poisson = self.dispersion * np.abs(scaled.mean)
        if self.proportional_to == "paid":
            # The expectation is a multiple of the payments so far, so it inherits their noise.
            paid = self.triangles.latest(self.triangles.paid)
            compound_poisson *= 1 + np.abs(ratio_or_zero(scaled.mean, paid))
        process = np.maximum(scaled.error.process * share, compound_poisson)
        error = PredictionError(process, scaled.error.estimation)
        return {PAYMENTS: Expectation(scaled.mean, error)}

    def reserve_at(self, later: LaterPosition) -> Floats:
        """Return each origin's reserve at the later date, by the rules above. Shape (origins,)."""
        triangles, measure = self.triangles, self.proportional_to
        expected_payments = self.schedule.paid_within(later.years)
        expected_reserve = self.schedule.amounts.sum(axis=1) - expected_payments
        if self.ultimate_response is not None:
            return expected_reserve + self._linear_revision(later, self.ultimate_response)
        if measure is None or measure not in later.cumulative:
            return expected_reserve
        if self.incurred_increments is not None:
            expected_increment = self.incurred_increments.paid_within(later.years)
        elif measure == "paid":
            expected_increment = expected_payments
        elif later.expected_reports is not None:
            expected_increment = later.expected_reports
        else:
            return expected_reserve

        expected = triangles.latest(triangles.require(measure)) + expected_increment
        actual = later.cumulative[measure]
        actual_to_expected = np.where(expected != 0, ratio_or_zero(actual, expected), 1.0)
        if self.incurred_increments is None:
            reserve = expected_reserve * actual_to_expected
        else:
            ultimate = triangles.latest(triangles.paid) + expected_payments + expected_reserve
            revised_ultimate = np.where(expected != 0, ultimate * actual_to_expected, actual)
            reserve = revised_ultimate - later.cumulative["paid"]
        return np.where(np.isnan(actual), expected_reserve, reserve)

    def _linear_revision(self, later: LaterPosition, responses: dict[str, Floats]) -> Floats:
        """Return Σ b (A − E), less the payments beyond those expected. Shape (origins,)."""
        triangles = self.triangles

        def surprise(measure: str) -> Floats:
            increments = self.schedule if measure == "paid" else self.incurred_increments
            assert increments is not None
            expected = triangles.latest(triangles.require(measure))
            expected = expected + increments.paid_within(later.years)
            return later.cumulative.get(measure, np.nan) - expected

        # Until an origin is complete, its b also stands for accidents that are not rolled forward.
        periods = triangles.periods
        months_left = (1 - periods.newest_origin_elapsed) * periods.origin_months
        newest_complete = np.ceil(round(months_left) / periods.development_months)
        periods_later = np.full(len(periods), later.years * periods.per_year)
        periods_later[-1] = max(periods_later[-1], newest_complete)
        revision = -surprise("paid")
        for measure, response in responses.items():
            steps = np.arange(response.shape[1])
            per_unit = [
                np.interp(at, steps, b) for at, b in zip(periods_later, response, strict=True)
            ]
            revision += np.array(per_unit) * surprise(measure)
        return np.nan_to_num(revision)

    def split_by_accident_date(
        self, day: date, share: float | Floats
    ) -> tuple[PaymentSchedule, PaymentSchedule]:
        """Split the payments into those for accidents up to `day`, and those for later ones.

        If `day` falls inside an origin, the earlier accidents get `share` of that origin. An array
        gives their share of every origin.
        """
        origins = self.triangles.periods.origins
        next_day = np.datetime64(day) + 1
        weights = (origins < next_day) * 1.0
        if isinstance(share, np.ndarray):
            weights = share
        elif next_day not in origins and weights.any():
            weights[int(weights.sum()) - 1] = share
        earlier = self.schedule.weighted_by_origin(weights)
        later = self.schedule.weighted_by_origin(1 - weights)
        return earlier, later


def expectation_within(
    schedule: PaymentSchedule, error: PredictionError, years: float
) -> Expectation:
    """Return the amounts that fall in the first `years`, with their share of each origin's error.

    Process variances and estimation standard errors are scaled in proportion to the amounts.
    """
    mean = schedule.paid_within(years)
    share = np.clip(ratio_or_zero(mean, schedule.amounts.sum(axis=1)), 0, 1)
    return Expectation(
        mean, PredictionError(error.process * share, error.estimation * np.outer(share, share))
    )
