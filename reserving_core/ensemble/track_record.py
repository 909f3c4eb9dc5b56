"""How a member did at earlier dates on this same book.

The triangles are cut back by one, two and three years, and the member is run on each. Its forecast
of each origin's payments from that date to today is set beside what was paid. So nothing after the
valuation date is used, and the dates move on with the valuation, a quarter at a time.

Only the ages that the earlier triangle showed are compared, so a tail makes no difference. An
origin that was then incomplete is projected as a whole period, since its later cells hold the later
accidents too.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np

from reserving_core.data.periods import shift_months
from reserving_core.data.triangles import Triangles
from reserving_core.errors import ReservingError
from reserving_core.numerics.arrays import Floats, Ints
from reserving_core.results.method_input import Member, MethodInput
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.results.partial_answer import PartialAnswer, answer_where_possible
from reserving_core.triangles.supplied import VOLUMES, cut_triangles

YEARS_BACK = (1, 2, 3)
FEWEST_DIAGONALS = 3
"""An earlier date is used only if the triangles then had at least this many diagonals."""


@dataclass(frozen=True, eq=False)
class EarlierDate:
    """The triangles at an earlier date, and what each of their origins has paid since."""

    triangles: Triangles
    periods_compared: Ints
    """For each of its origins, the number of future periods that are compared. Shape (origins,)."""
    actual: Floats
    """The payments in those periods, or NaN if there are none to compare. Shape (origins,)."""


def earlier_dates(triangles: Triangles) -> list[EarlierDate]:
    """Cut the triangles back to each earlier date for which they are long enough."""
    periods, dates = triangles.periods, []
    for years in YEARS_BACK:
        steps_back = years * periods.per_year
        if len(periods.diagonals) - steps_back < FEWEST_DIAGONALS:
            break
        then = _cut_back(
            triangles, shift_months(periods.valuation_date, np.array([-12 * years]))[0].item()
        )
        rows = np.arange(len(then.periods))
        compared = np.minimum(steps_back, then.paid.shape[1] - 1 - then.last_column)
        paid = triangles.paid[rows, then.last_column + compared] - then.paid[rows, then.last_column]
        dates.append(EarlierDate(then, compared, np.where(compared > 0, paid, np.nan)))
    return dates


def _cut_back(triangles: Triangles, day: date) -> Triangles:
    """Return the cells as they stood on `day`, with every origin taken as a whole period."""
    then = cut_triangles(triangles, day)
    earned = np.minimum(triangles.earned_shares[: len(then.periods)], 1)
    volumes = {name: getattr(then, name) for name in VOLUMES}
    return replace(
        then,
        newest_origin_earned_share=1.0,
        underwriting_earned_shares=None,
        **{name: volume / earned for name, volume in volumes.items() if volume is not None},
    )


def past_forecasts(member: Member, dates: list[EarlierDate], origins: int) -> Floats:
    """Return what a triangle method forecast at each date for the payments that are compared.

    Shape (dates, origins), with NaN where it gave no forecast or there is nothing to compare.
    """
    forecasts = np.full((len(dates), origins), np.nan)
    for row, earlier in zip(forecasts, dates, strict=True):
        if (answer := _answer_at(member, earlier.triangles)) is not None:
            payments = answer.result._schedule.amounts
            is_compared = np.arange(payments.shape[1]) < earlier.periods_compared[:, None]
            usable = answer.answered & ~np.isnan(earlier.actual)
            row[: len(usable)] = np.where(usable, (payments * is_compared).sum(axis=1), np.nan)
    return forecasts


def _answer_at(member: Member, triangles: Triangles) -> PartialAnswer | None:
    """Run a member on earlier triangles, without the selections that are made with hindsight.

    Those are the factors and the tail that the actuary gives today. Her rules for averaging stay,
    and so do her exclusions, unless they name cells that did not yet exist.
    """
    attempts: list[dict[str, object]] = [{}]
    if isinstance(member.settings, FactorSelections):
        attempts = [{"factors": {}, "tail": None}]
        if member.settings.exclude or member.settings.exclude_diagonals:
            attempts.append(attempts[0] | {"exclude": (), "exclude_diagonals": ()})
    for changes in attempts:
        then = replace(member, settings=replace(member.settings, **changes))
        with suppress(ReservingError):
            return answer_where_possible(partial(_estimate, then), triangles)
    return None


def _estimate(member: Member, triangles: Triangles) -> ReserveResult:
    return member.estimate(MethodInput(None, triangles))


def actual_payments(dates: list[EarlierDate], origins: int) -> Floats:
    """Return what was paid in the periods that are compared. Shape (dates, origins)."""
    actual = np.full((len(dates), origins), np.nan)
    for row, earlier in zip(actual, dates, strict=True):
        row[: len(earlier.actual)] = earlier.actual
    return actual
