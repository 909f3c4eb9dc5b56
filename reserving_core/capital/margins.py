"""What it costs to hold the capital until the last claim is paid."""

import numpy as np

from reserving_core.arrays import Floats, ratio
from reserving_core.capital.cost_of_capital import loading
from reserving_core.capital.regulation import Regime
from reserving_core.capital.risk import CONFIDENCE
from reserving_core.discounting import Curve
from reserving_core.outlook import Schedule


def yearly_costs(scr: float, schedule: Schedule, curve: Curve, regime: Regime) -> Floats:
    """The present value of each year's cost of capital. Their sum is the risk margin.

    The SCR runs off in proportion to the best estimate. Recoveries count by their size, so that
    the proportion cannot turn negative.
    """
    years, gross = np.arange(schedule.years), schedule.gross
    left = np.array([gross.value(curve, year) for year in range(len(years))])
    held = max(scr, 0.0) * ratio(left, left[0]) * np.maximum(regime.decay**years, regime.floor)
    return regime.cost_of_capital * held * curve.factors(years + 1.0)


def yearly_deviations(
    first: float, variances_left: Floats, schedule: Schedule, curve: Curve
) -> Floats:
    """Of each year's result, in present value. The first is the capital stage's own.

    The later years share what is left of the prediction variance.
    """
    discount = np.array([schedule.discount(curve, year) for year in range(len(variances_left))])
    later = np.maximum(-np.diff(variances_left), 0)[1:]
    rest = max(variances_left[0] - float(ratio(np.array(first), discount[0])) ** 2, 0.0)
    return np.append(first, np.sqrt(rest * ratio(later, later.sum())) * discount[1:-1])


def multi_period_margin(deviations: Floats, regime: Regime) -> float:
    """Wahl's thesis, section 2.1: c times the sum of the yearly deviations."""
    return loading("var", CONFIDENCE, regime.cost_of_capital) * float(deviations.sum())
