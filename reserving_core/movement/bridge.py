"""From one valuation's reserve to the next, in steps that each change one thing.

Every step is worked out from valuations of its own. None is what the others leave over, so the
fact that they add up is a check.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from reserving_core.arrays import Floats, ratio
from reserving_core.course import REPORTS, Later
from reserving_core.discounting import Curve
from reserving_core.errors import CannotAnswer
from reserving_core.movement import finer
from reserving_core.movement.experience import expectations
from reserving_core.movement.steps import Steps
from reserving_core.movement.valued import Valued, cumulative
from reserving_core.periods import shift_months, years_between
from reserving_core.timing import Timing
from reserving_core.triangles.build import paid_on
from reserving_core.triangles.choices import Choices
from reserving_core.triangles.projection import Projection


@dataclass(eq=False)
class Bridge:
    prior: Valued
    """The prior data under the prior settings."""
    restated: Valued | None
    """Today's data, cut to the prior date, under those settings. None if they have no answer."""
    unchanged: Valued | None
    """Today's data under those settings, likewise."""
    current: Valued
    prior_curve: Curve
    curve: Curve

    def __post_init__(self) -> None:
        first = finer.with_claims(self.prior, self.current.day)
        if self.restated is not None:
            same = self.restated is self.prior
            self.restated = first if same else finer.with_claims(self.restated, self.current.day)
        self.prior = first

    @property
    def _years(self) -> float:
        return years_between(self.prior.day, self.current.day)

    def _left(self, timing: Timing) -> Floats:
        """Of a valuation at the prior date: what it expected to be still owed today."""
        return timing.after(self._years, self.prior_curve).sum(axis=1)

    def _owed(self, timing: Timing) -> Floats:
        """Of one at today's date, on the prior curve's forward rates."""
        return timing.after(0.0, self.prior_curve, self._years).sum(axis=1)

    def steps(self) -> Steps:
        prior, current = self.prior, self.current
        start, end = self.restated or prior, self.unchanged or current
        opening = prior.booked._timing.after(0.0, self.prior_curve).sum(axis=1)
        closing = current.booked._timing.after(0.0, self.curve).sum(axis=1)
        paying, left = (
            prior.booked._timing.until(self._years).sum(),
            self._left(prior.booked._timing),
        )
        before, after = self._left(prior.blend._timing), self._left(start.blend._timing)
        model, booked = self._owed(current.model._timing), self._owed(current.booked._timing)
        plain, blend = self._owed(end.model._timing), self._owed(end.blend._timing)

        carried, old, new = after, blend, 0 * after
        if self._years:
            carried = self._carried(start, end)
            parts = end.blend._course.split(prior.day, self._earlier_share(start, end))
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

    def _carried(self, start: Valued, end: Valued) -> Floats:
        timing = start.blend._timing
        if start.evidence.book is not None and end.evidence.book is None:
            return self._left(timing)
        reports = expectations(start, end.day).get(REPORTS)
        later = Later(
            self._years,
            end.evidence.book,
            cumulative(end.evidence, start.periods),
            None if reports is None else reports.mean,
        )
        left = timing.after(self._years, self.prior_curve)
        gross = Timing(timing.per_year, np.abs(timing.amounts)).after(self._years, self.prior_curve)
        surprise = start.blend._course.carried(later) - left[0]
        discount = np.where(gross[0] > 0, ratio(gross[1], gross[0]), 1.0)
        return left.sum(axis=1) + np.array([surprise.sum(), surprise @ discount])

    def _earlier_share(self, start: Valued, end: Valued) -> float:
        """In the origin that holds the prior date: the earlier accidents' share of the reserve."""
        periods, triangles, book = end.periods, end.evidence.triangles, end.evidence.book
        day = np.array([start.day], "M8[D]")
        if day[0] + 1 in periods.origins:
            return 1.0
        at = int(periods.nearest_origin(day)[0])
        with suppress(CannotAnswer):
            if book is not None:
                same_day = shift_months(start.day, (np.arange(len(periods)) - at) * periods.months)
                part = paid_on(book, periods, same_day)
                target = np.arange(len(periods)) == at
                ladder = Projection(triangles, part, Choices(), target, stand_in=triangles.paid)
                if (owed := finer.ladder(triangles, "paid").payments[at].sum()) > 0:
                    return float(np.clip((ladder.square[at, -1] - ladder.latest[at]) / owed, 0, 1))
        # Without that, they are taken to owe what was expected, and any news is the later ones'.
        left = start.blend._timing.after(self._years, self.prior_curve)[0, -1]
        return float(np.clip(ratio(left, end.blend._timing.amounts[at].sum()), 0, 1))
