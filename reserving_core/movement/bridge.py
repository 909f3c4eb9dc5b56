"""The bridge from the prior reserve to today's, in steps that each change one thing.

The reserve is recomputed along a chain. Each line below changes one thing from the line above, and
the difference between the two is the step that is named on the right.

    the prior booked reserve                                    opening
    less what it expected to pay by today                       expected_payments, unwinding
    without its adjustments                                     (judgement)
    on today's version of the data up to the prior date         restated_data
    on today's data, at the prior parameters                    experience
    with the parameters re-estimated                            re_estimation
    with today's weights, if the method combines others         changed_weights
    with the accidents since the prior date                     new_accidents
    by the selected method alone, with no choices by origin     (judgement)
    under today's settings and method                           changed_settings
    with today's choices of method and adjustments              (judgement)
    on today's yield curve                                      discount_rates

The last line is the closing reserve, and the three bracketed differences make one step. Every line
but the last is discounted on the prior curve. No step is a balancing item, so the fact that they
add up is a check. The order of the steps is this project's own.
"""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.data.book import Book
from reserving_core.data.periods import shift_months, years_between
from reserving_core.data.triangles import Triangles
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import CannotAnswer
from reserving_core.movement import part_periods
from reserving_core.movement.actual_vs_expected import expectations
from reserving_core.movement.prior_weights import with_weights_of
from reserving_core.movement.steps import DISCOUNTED, Steps
from reserving_core.movement.valuation import Valuation, cumulative_by_origin
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.payment_schedule import PaymentSchedule, UnpaidAmounts
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.results.roll_forward import REPORTS, LaterPosition
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.mack_projection import MackProjection
from reserving_core.triangles.from_claims import paid_triangle_of_accidents_until


@dataclass(eq=False)
class Bridge:
    """The four valuations and two yield curves from which a segment's movement is computed.

    Every amount in this class is a pair (undiscounted, discounted), as an array of shape (2,).
    """

    prior: Valuation
    """The prior data under the prior settings."""
    restated: Valuation | None
    """Today's data, cut to the prior date, under the prior settings. None if that has no answer."""
    under_prior_settings: Valuation | None
    """Today's data under the prior settings. None if that has no answer."""
    current: Valuation
    """Today's data under today's settings."""
    prior_curve: YieldCurve
    curve: YieldCurve
    """Today's yield curve."""

    def __post_init__(self) -> None:
        """Add to both valuations at the prior date the detail that their claims can give."""
        today = self.current.valuation_date
        detailed_prior = part_periods.with_claim_detail(self.prior, today)
        if self.restated is self.prior:
            self.restated = detailed_prior
        elif self.restated is not None:
            self.restated = part_periods.with_claim_detail(self.restated, today)
        self.prior = detailed_prior

    def steps(self) -> Steps:
        """Compute every step, from the opening reserve to the closing one."""
        prior, current = self.prior, self.current
        # Where a valuation is missing its neighbour stands in, which merges two steps.
        restated = self.restated or prior
        unchanged = self.under_prior_settings or current

        opening = prior.reserve_on(self.prior_curve)
        expected_payments = prior.booked._schedule.paid_within(self._years).sum()
        prior_booked = self._expected_today(prior.booked._schedule)
        prior_blend = self._expected_today(prior.blend._schedule)
        restated_blend = self._expected_today(restated.blend._schedule)
        unchanged_blend = self._on_prior_curve(unchanged.blend._schedule)
        unchanged_model = self._on_prior_curve(unchanged.model._schedule)
        current_model = self._on_prior_curve(current.model._schedule)
        current_booked = self._on_prior_curve(current.booked._schedule)
        closing = current.reserve_on(self.curve)

        if self._years:
            at_prior_parameters = self._at_prior_parameters(restated, unchanged)
            share = self._prior_accidents_share(restated, unchanged)
            prior_accidents, new_accidents = self._split_at_prior_date(unchanged.blend, share)
        else:  # Two versions of the same valuation date are being compared.
            at_prior_parameters = restated_blend
            prior_accidents = unchanged_blend
            new_accidents = 0 * restated_blend

        unwinding = prior_booked[DISCOUNTED] + expected_payments - opening[DISCOUNTED]
        current_judgement = current_booked - current_model
        prior_choices_of_method = unchanged_blend - unchanged_model
        prior_adjustments = prior_booked - prior_blend
        steps: Steps = {
            "opening": opening,
            "expected_payments": np.full(2, -expected_payments),
            "unwinding": np.array([0, unwinding]),
            "experience": at_prior_parameters - restated_blend,
            "restated_data": None if self.restated is None else restated_blend - prior_blend,
            "re_estimation": prior_accidents - at_prior_parameters,
            "changed_settings": current_model - unchanged_model,
            "new_accidents": new_accidents,
            "judgement": current_judgement - prior_choices_of_method - prior_adjustments,
            "discount_rates": np.array([0, closing[DISCOUNTED] - current_booked[DISCOUNTED]]),
            "closing": closing,
        }
        if self.under_prior_settings is None:
            steps |= {"re_estimation": None, "changed_settings": steps["re_estimation"]}
        elif self._years and (at_prior_weights := with_weights_of(restated, unchanged)) is not None:
            before, _ = self._split_at_prior_date(at_prior_weights.blend, share)
            steps["re_estimation"] = before - at_prior_parameters
            steps["changed_weights"] = prior_accidents - before
        return steps

    @property
    def _years(self) -> float:
        """The time from the prior valuation to today's."""
        return years_between(self.prior.valuation_date, self.current.valuation_date)

    def _expected_today(self, prior_schedule: PaymentSchedule) -> Floats:
        """Return what a schedule from the prior date expected to be still unpaid today."""
        return _total(prior_schedule.unpaid_after(self._years, self.prior_curve))

    def _on_prior_curve(self, current_schedule: PaymentSchedule) -> Floats:
        """Value a schedule from today's date at the forward rates of the prior curve."""
        return _total(current_schedule.unpaid_after(0.0, self.prior_curve, self._years))

    def _at_prior_parameters(self, earlier: Valuation, later: Valuation) -> Floats:
        """Value the earlier valuation's accidents on the later data, with no re-estimation."""
        schedule = earlier.blend._schedule
        if earlier.method_input.book is not None and later.method_input.book is None:
            # The claims are no longer supplied, so their experience cannot be followed.
            return self._expected_today(schedule)
        reports = expectations(earlier, later.valuation_date).get(REPORTS)
        position = LaterPosition(
            years=self._years,
            book=later.method_input.book,
            cumulative=cumulative_by_origin(later.method_input, earlier.periods),
            expected_reports=None if reports is None else reports.mean,
        )
        expected = schedule.unpaid_after(self._years, self.prior_curve)
        experience = earlier.blend._roll_forward.reserve_at(position) - expected.undiscounted

        # Each origin's experience is discounted like the rest of its reserve. Recoveries are made
        # positive for that, so that the ratio is a true average of discount factors.
        absolute_schedule = PaymentSchedule(schedule.per_year, np.abs(schedule.amounts))
        absolute = absolute_schedule.unpaid_after(self._years, self.prior_curve)
        discount_factor = np.where(
            absolute.undiscounted > 0,
            ratio_or_zero(absolute.discounted, absolute.undiscounted),
            1.0,
        )
        return _total(expected) + np.array([experience.sum(), experience @ discount_factor])

    def _split_at_prior_date(
        self, later: ReserveResult, share: float | Floats
    ) -> tuple[Floats, Floats]:
        """Split the later reserve into that for accidents up to the prior date, and the rest."""
        prior_accidents, new_accidents = later._roll_forward.split_by_accident_date(
            self.prior.valuation_date, share
        )
        return self._on_prior_curve(prior_accidents), self._on_prior_curve(new_accidents)

    def _prior_accidents_share(self, earlier: Valuation, later: Valuation) -> float | Floats:
        """Return the share of an origin's reserve that is for accidents up to the prior date.

        A triangle method needs this, since it cannot tell the accidents within an origin apart. Of
        accident periods, it concerns only the one in which the prior date falls. Any underwriting
        or report period may hold accidents of both kinds, so the result has shape (origins,).
        """
        prior_date = np.array([earlier.valuation_date], "M8[D]")
        periods, book = later.periods, later.method_input.book
        if periods.basis == "accident":
            if prior_date[0] + 1 in periods.origins:
                return 1.0
            return self._share_in_origin(earlier, later, int(periods.origin_of(prior_date)[0]))
        if book is None:
            has_prior = periods.origins <= prior_date
            then = earlier.periods.period_holding(periods.origins)
            has_new = earlier.method_input.triangles.earned_shares[then] < 1
        else:
            origin, is_new = periods.claim_origins(book), book.accident_date > prior_date
            has_prior = np.isin(np.arange(len(periods)), origin[~is_new])
            has_new = np.isin(np.arange(len(periods)), origin[is_new])
        shares = 1.0 * has_prior
        for mixed in np.flatnonzero(has_prior & has_new):
            shares[mixed] = self._share_in_origin(earlier, later, int(mixed))
        return shares

    def _share_in_origin(self, earlier: Valuation, later: Valuation, origin: int) -> float:
        """Return that share for an origin with accidents on both sides of the prior date."""
        data = later.method_input
        if data.book is not None:
            with suppress(CannotAnswer):
                share = _chain_ladder_share(
                    data.book, data.triangles, earlier.valuation_date, origin
                )
                if share is not None:
                    return share
        # Failing that, the prior accidents are taken to owe what was expected of them, and any
        # surprise in this origin is put down to the new accidents.
        expected = earlier.blend._schedule.unpaid_after(self._years, self.prior_curve)
        origin_reserve = later.blend._schedule.amounts[origin].sum()
        then = earlier.periods.period_holding(later.periods.origins)[origin]
        if later.periods.basis == "accident":
            then = -1
        return float(np.clip(ratio_or_zero(expected.undiscounted[then], origin_reserve), 0, 1))


def _total(unpaid: UnpaidAmounts) -> Floats:
    """Add up the origins, giving the pair (undiscounted, discounted)."""
    return np.array([unpaid.undiscounted.sum(), unpaid.discounted.sum()])


def _chain_ladder_share(book: Book, triangles: Triangles, day: date, origin: int) -> float | None:
    """Estimate by paid chain ladder the share of an origin's reserve for accidents up to `day`.

    Those accidents are projected on a triangle of the same first part of every origin period. The
    result is None if chain ladder gives the whole origin no positive reserve.
    """
    periods = triangles.periods
    origins = np.arange(len(periods))
    same_day_in_each_origin = shift_months(day, (origins - origin) * periods.origin_months)
    first_parts = paid_triangle_of_accidents_until(book, periods, same_day_in_each_origin)
    projection = MackProjection(
        triangles, first_parts, FactorSelections(), origins == origin, stand_in=triangles.paid
    )
    whole_reserve = part_periods.plain_chain_ladder(triangles, "paid").payments[origin].sum()
    if not whole_reserve > 0:
        return None
    first_part_reserve = projection.square[origin, -1] - projection.latest[origin]
    return float(np.clip(first_part_reserve / whole_reserve, 0, 1))
