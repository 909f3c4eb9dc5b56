"""From one valuation's reserve to the next, in steps that each change one thing.

Every step is worked out from valuations of its own. None is what the others leave over, so the
fact that they add up is a check.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from reserving_core.data.periods import shift_months, years_between
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import CannotAnswer
from reserving_core.movement import part_periods
from reserving_core.movement.actual_vs_expected import expectations
from reserving_core.movement.steps import Steps
from reserving_core.movement.valuation import Valuation, cumulative
from reserving_core.numerics.arrays import Floats, ratio
from reserving_core.results.payment_schedule import PaymentSchedule
from reserving_core.results.roll_forward import REPORTS, LaterPosition
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.mack_projection import MackProjection
from reserving_core.triangles.from_claims import paid_on


@dataclass(eq=False)
class Bridge:
    prior: Valuation
    """The prior data under the prior settings."""
    restated: Valuation | None
    """Today's data, cut to the prior date, under those settings. None if they have no answer."""
    unchanged: Valuation | None
    """Today's data under those settings, likewise."""
    current: Valuation
    prior_curve: YieldCurve
    curve: YieldCurve

    def __post_init__(self) -> None:
        first = part_periods.with_claims(self.prior, self.current.valuation_date)
        if self.restated is not None:
            same = self.restated is self.prior
            self.restated = (
                first
                if same
                else part_periods.with_claims(self.restated, self.current.valuation_date)
            )
        self.prior = first

    @property
    def _years(self) -> float:
        return years_between(self.prior.valuation_date, self.current.valuation_date)

    def _left(self, timing: PaymentSchedule) -> Floats:
        """Of a valuation at the prior date: what it expected to be still owed today."""
        return timing.unpaid_after(self._years, self.prior_curve).sum(axis=1)

    def _owed(self, timing: PaymentSchedule) -> Floats:
        """Of one at today's date, on the prior curve's forward rates."""
        return timing.unpaid_after(0.0, self.prior_curve, self._years).sum(axis=1)

    def steps(self) -> Steps:
        prior, current = self.prior, self.current
        start, end = self.restated or prior, self.unchanged or current
        opening = prior.booked._schedule.unpaid_after(0.0, self.prior_curve).sum(axis=1)
        closing = current.booked._schedule.unpaid_after(0.0, self.curve).sum(axis=1)
        paying, left = (
            prior.booked._schedule.paid_within(self._years).sum(),
            self._left(prior.booked._schedule),
        )
        before, after = self._left(prior.blend._schedule), self._left(start.blend._schedule)
        model, booked = self._owed(current.model._schedule), self._owed(current.booked._schedule)
        plain, blend = self._owed(end.model._schedule), self._owed(end.blend._schedule)

        carried, old, new = after, blend, 0 * after
        if self._years:
            carried = self._carried(start, end)
            parts = end.blend._roll_forward.split_by_accident_date(
                prior.valuation_date, self._earlier_share(start, end)
            )
            old, new = map(self._owed, parts)
        steps: Steps = {
            "opening": opening,
            "expected_payments": np.full(2, -paying),
            "unwinding": np.array([0, left[1] + paying - opening[1]]),
            "experience": carried - after,
            "restated_data": after - before if self.restated else None,
            "re_estimation": old - carried,
            "changed_settings": model - plain,
            "new_accidents": new,
            "judgement": (booked - model) - (blend - plain) - (left - before),
            "discount_rates": np.array([0, closing[1] - booked[1]]),
            "closing": closing,
        }
        if self.unchanged is None:
            steps |= {"re_estimation": None, "changed_settings": old - carried}
        return steps

    def _carried(self, start: Valuation, end: Valuation) -> Floats:
        timing = start.blend._schedule
        if start.method_input.book is not None and end.method_input.book is None:
            return self._left(timing)
        reports = expectations(start, end.valuation_date).get(REPORTS)
        later = LaterPosition(
            self._years,
            end.method_input.book,
            cumulative(end.method_input, start.periods),
            None if reports is None else reports.mean,
        )
        left = timing.unpaid_after(self._years, self.prior_curve)
        gross = PaymentSchedule(timing.per_year, np.abs(timing.amounts)).unpaid_after(
            self._years, self.prior_curve
        )
        surprise = start.blend._roll_forward.reserve_at(later) - left[0]
        discount = np.where(gross[0] > 0, ratio(gross[1], gross[0]), 1.0)
        return left.sum(axis=1) + np.array([surprise.sum(), surprise @ discount])

    def _earlier_share(self, start: Valuation, end: Valuation) -> float:
        """In the origin that holds the prior date: the earlier accidents' share of the reserve."""
        periods, triangles, book = end.periods, end.method_input.triangles, end.method_input.book
        day = np.array([start.valuation_date], "M8[D]")
        if day[0] + 1 in periods.origins:
            return 1.0
        at = int(periods.nearest_origin(day)[0])
        with suppress(CannotAnswer):
            if book is not None:
                same_day = shift_months(
                    start.valuation_date, (np.arange(len(periods)) - at) * periods.months
                )
                part = paid_on(book, periods, same_day)
                target = np.arange(len(periods)) == at
                ladder = MackProjection(
                    triangles, part, FactorSelections(), target, stand_in=triangles.paid
                )
                if (owed := part_periods.ladder(triangles, "paid").payments[at].sum()) > 0:
                    return float(np.clip((ladder.square[at, -1] - ladder.latest[at]) / owed, 0, 1))
        # Without that, they are taken to owe what was expected, and any news is the later ones'.
        left = start.blend._schedule.unpaid_after(self._years, self.prior_curve)[0, -1]
        return float(np.clip(ratio(left, end.blend._schedule.amounts[at].sum()), 0, 1))
