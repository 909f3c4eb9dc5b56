"""How the booked reserve changes under a standard set of other assumptions.

With Aₖ the booked payments that fall mₖ years after the valuation date:

- Inflation. Prices rise 1% a year faster or slower, so Aₖ becomes Aₖ (1 ± 0.01)^mₖ. For a method
  with a future rate i, that is the same as the rate (1 + i)(1 ± 0.01) − 1.
- Discount rates. Every spot rate is one point higher or lower.
- A heavier tail. The tail factor is 1% higher. A method that has a tail is run again with it. Any
  other method's ultimates rise by 1%, which is paid after the triangle's last age, half of what
  remains in each year.
- Prior loss ratios. Each method that is given a loss ratio is run again with it a tenth higher or
  lower.
- Each other method, in place of the booked reserve and of any judgement in it.

The changes in the methods are combined with the weights that they have in the booked reserve, by
origin. Those weights and the actuary's adjustments stay as they are. The sizes of the changes are
this project's own choice.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from reserving_core.data.triangles import Triangles
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import CannotAnswer
from reserving_core.numerics.arrays import Floats
from reserving_core.results.payment_schedule import PaymentSchedule, TotalSchedule
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.triangles.development.factor_selections import FactorSelections
from reserving_core.triangles.development.tail import constant_tail

INFLATION_CHANGE = 0.01
DISCOUNT_RATE_CHANGE = 0.01
TAIL_INCREASE = 0.01
LOSS_RATIO_CHANGE = 0.1
_TAIL_YEARS = 30


@dataclass(frozen=True, eq=False)
class BookedBasis:
    """A segment's booked reserve, and the methods of which it is made."""

    booked: str
    """The name of the booked result."""
    results: dict[str, ReserveResult]
    """By name: the booked result, and that of every method that gives a reserve."""
    weights: dict[str, Floats]
    """By name: the weight of each single method in the booked reserve. Shape (origins,)."""
    settings: dict[str, Any]
    """By name: each method's settings."""
    run_again: Callable[[str, Any], ReserveResult]
    """Runs a method on the same data with other settings."""
    triangles: Triangles
    curve: YieldCurve


def sensitivities(basis: BookedBasis) -> pd.DataFrame:
    """Return the booked reserve under each sensitivity, and its change.

    The discounted figures are NaN, and there are no rows for discount rates, if the curve
    discounts nothing.
    """
    curve, booked = basis.curve, basis.results[basis.booked]
    schedule = booked._schedule.total
    present_value = schedule.present_value(curve)
    rows: list[tuple[str, str | None, float, float]] = [
        (name, None, change.amounts.sum(), change.present_value(curve))
        for name, change in _changes_in_payments(basis)
    ]
    for name, sign in (("discount_rates_up", 1), ("discount_rates_down", -1)):
        if curve.rates:
            rates = tuple(rate + sign * DISCOUNT_RATE_CHANGE for rate in curve.rates)
            shifted = schedule.present_value(replace(curve, rates=rates))
            rows.append((name, None, 0.0, shifted - present_value))
    for method, result in basis.results.items():
        if method != basis.booked:
            discounted_change = result._schedule.total.present_value(curve) - present_value
            rows.append(("method", method, result.reserve - booked.reserve, discounted_change))
    table = pd.DataFrame(rows, columns=["sensitivity", "method", "change", "discounted_change"])
    if not curve.rates:
        table["discounted_change"] = np.nan
    return table.astype({"method": "str"}).assign(
        reserve=booked.reserve + table["change"],
        discounted_reserve=present_value + table["discounted_change"],
    )


def _changes_in_payments(basis: BookedBasis) -> Iterator[tuple[str, TotalSchedule]]:
    """Each sensitivity that changes the payments, with the payments that it adds."""
    schedule = basis.results[basis.booked]._schedule.total
    midpoints = schedule.ends - np.diff(schedule.ends, prepend=0) / 2
    for name, sign in (("inflation_up", 1), ("inflation_down", -1)):
        growth = (1 + sign * INFLATION_CHANGE) ** midpoints - 1
        yield name, TotalSchedule(schedule.ends, schedule.amounts * growth)
    in_use = [method for method, weight in basis.weights.items() if weight.any()]
    changes_by_method: dict[str, Callable[[str], PaymentSchedule]] = {
        "heavier_tail": partial(_heavier_tail, basis),
        "loss_ratios_up": partial(_changed_loss_ratio, basis, 1 + LOSS_RATIO_CHANGE),
        "loss_ratios_down": partial(_changed_loss_ratio, basis, 1 - LOSS_RATIO_CHANGE),
    }
    for name, change_in in changes_by_method.items():
        parts = [change_in(method).weighted_by_origin(basis.weights[method]) for method in in_use]
        yield name, PaymentSchedule.sum_of(parts).total


def _heavier_tail(basis: BookedBasis, method: str) -> PaymentSchedule:
    """The payments that a heavier tail adds to a method's."""
    result, settings = basis.results[method], basis.settings[method]
    if isinstance(settings, FactorSelections):
        # It is refused if selected factors reach beyond the triangle, but not to the ultimate.
        with suppress(CannotAnswer):
            if isinstance(settings.tail, str):
                # A number is paid out faster than a curve, which must not count as a change.
                settings = replace(settings, tail=_tail_factor(result))
                result = basis.run_again(method, settings)
            heavier = _with_heavier_tail(settings, _tail_factor(result))
            return _difference(result, basis.run_again(method, heavier))
    return _paid_in_tail(TAIL_INCREASE * result.by_origin["ultimate"].to_numpy(), basis.triangles)


def _tail_factor(result: ReserveResult) -> float:
    rows = result.parameters
    fitted = rows.loc[(rows["component"] == "tail") & (rows["parameter"] == "factor"), "estimate"]
    return float(next(iter(fitted), 1.0))


def _with_heavier_tail(settings: FactorSelections, tail: float) -> FactorSelections:
    """The selections with a higher factor to ultimate if they have one, or else a higher `tail`."""
    heavier = 1 + TAIL_INCREASE
    if not settings.has_factor_to_ultimate:
        return replace(settings, tail=heavier * tail)
    factors = {
        ages: factor * (heavier if str(ages).endswith("-ult") else 1)
        for ages, factor in settings.factors.items()
    }
    return replace(settings, factors=factors)


def _paid_in_tail(amounts: Floats, triangles: Triangles) -> PaymentSchedule:
    """Pay each origin's amount in the years after it reaches the triangle's last age."""
    periods = triangles.periods
    periods_to_wait = np.maximum(triangles.paid.shape[1] - 1 - periods.latest_development, 0)
    ends = np.arange(periods_to_wait.max() + _TAIL_YEARS * periods.per_year + 1)
    years_in_tail = np.maximum(ends - periods_to_wait[:, None], 0) / periods.per_year
    shares = np.diff(constant_tail(2.0, years_in_tail, _TAIL_YEARS))
    return PaymentSchedule(periods.per_year, amounts[:, None] * shares)


def _changed_loss_ratio(basis: BookedBasis, multiple: float, method: str) -> PaymentSchedule:
    """The payments that are added to a method's, if any loss ratios given to it are multiplied."""
    result, settings = basis.results[method], basis.settings[method]
    given = getattr(settings, "loss_ratio", None)
    if given is None:
        return PaymentSchedule(1, np.zeros((len(result.by_origin), 1)))
    if isinstance(given, dict):
        changed: Any = {origin: multiple * ratio for origin, ratio in given.items()}
    else:
        changed = multiple * given
    return _difference(result, basis.run_again(method, replace(settings, loss_ratio=changed)))


def _difference(before: ReserveResult, after: ReserveResult) -> PaymentSchedule:
    negated = before._schedule.weighted_by_origin(-np.ones(len(before.by_origin)))
    return PaymentSchedule.sum_of([after._schedule, negated])
