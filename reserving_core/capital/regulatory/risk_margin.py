"""What it costs to hold the capital until the last claim is paid."""

import numpy as np

from reserving_core.capital.one_year_risk import CONFIDENCE
from reserving_core.capital.regulatory.parameters import Regime
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Floats, ratio
from reserving_core.numerics.cost_of_capital import cost_of_capital_loading
from reserving_core.results.payment_schedule import TotalSchedule


def yearly_costs(scr: float, schedule: TotalSchedule, curve: YieldCurve, regime: Regime) -> Floats:
    """The present value of each year's cost of capital. Their sum is the risk margin.

    The SCR runs off in proportion to the best estimate. Recoveries count by their size, so that
    the proportion cannot turn negative.
    """
    years, gross = np.arange(schedule.years), schedule.absolute
    left = np.array([gross.present_value(curve, year) for year in range(len(years))])
    held = max(scr, 0.0) * ratio(left, left[0]) * np.maximum(regime.decay**years, regime.floor)
    return regime.cost_of_capital * held * curve.factors(years + 1.0)


def yearly_standard_deviations(
    first: float, variances_left: Floats, schedule: TotalSchedule, curve: YieldCurve
) -> Floats:
    """Of each year's result, in present value. The first is the capital stage's own.

    The later years share what is left of the prediction variance.
    """
    discount = np.array(
        [schedule.mean_discount_factor(curve, year) for year in range(len(variances_left))]
    )
    later = np.maximum(-np.diff(variances_left), 0)[1:]
    rest = max(variances_left[0] - float(ratio(np.array(first), discount[0])) ** 2, 0.0)
    return np.append(first, np.sqrt(rest * ratio(later, later.sum())) * discount[1:-1])


def multi_period_margin(deviations: Floats, regime: Regime) -> float:
    """Wahl's thesis, section 2.1: c times the sum of the yearly deviations."""
    return cost_of_capital_loading("var", CONFIDENCE, regime.cost_of_capital) * float(
        deviations.sum()
    )
