"""Two margins for the cost of holding capital until the last claim is paid.

The Solvency II risk margin (Delegated Regulation 2015/35, Articles 37 and 39) is

    Σ CoC·max(λᵗ, floor)·SCR(t) / (1 + r(t + 1))ᵗ⁺¹        SCR(t) = SCR·BE(t)/BE(0)

summed over the years t = 0, 1, …. The rate CoC, the decay λ and the floor come from the
`RiskMarginRegime`, and r is the basic spot rate. By the usual simplification, the SCR runs off in
proportion to BE(t), the best estimate after t years. Both are net of reinsurance. The margin allows
no volatility adjustment (Article 38), so BE(t) is on the basic curve. BE(0) is on the SCR's own
curve, which takes any adjustment out of the SCR as well.

The multi-period cost-of-capital margin (Wahl's thesis, section 2.1) is

    c·Σ sd(CDR of year t)

where the loading c depends on CoC and on the confidence level. It is 0.1443 for 6% and 99.5%.
"""

import numpy as np

from reserving_core.capital.one_year_risk import SCR_CONFIDENCE
from reserving_core.capital.regulatory.parameters import RiskMarginRegime
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.numerics.cost_of_capital import cost_of_capital_loading
from reserving_core.results.payment_schedule import TotalSchedule


def yearly_costs(
    scr: float, schedule: TotalSchedule, curve: YieldCurve, regime: RiskMarginRegime
) -> Floats:
    """Return the present value of each year's cost of capital. Shape (years,).

    Their sum is the risk margin. In BE(t), a period's net recoveries count by their absolute
    amount, so that SCR(t) cannot turn negative.

    Example:
        >>> schedule = TotalSchedule(np.array([1.0, 2, 3]), np.array([500.0, 300, 200]))
        >>> regime = RiskMarginRegime(0.06)
        >>> yearly_costs(100, schedule, YieldCurve.of(None), regime).round(2).tolist()
        [6.0, 3.0, 1.2]
    """
    years = np.arange(schedule.years)
    payments = schedule.absolute
    basic = curve.basic
    best_estimate = np.array([payments.present_value(basic, year) for year in range(len(years))])
    future_scr = max(scr, 0.0) * ratio_or_zero(
        best_estimate, np.array(payments.present_value(curve))
    )
    weighted_scr = future_scr * np.maximum(regime.decay**years, regime.floor)
    return regime.cost_of_capital * weighted_scr * basic.discount_factors(years + 1.0)


def yearly_standard_deviations(
    first_year_sd: float, remaining_variances: Floats, schedule: TotalSchedule, curve: YieldCurve
) -> Floats:
    """Return the standard deviation of each future year's CDR, in present value. Shape (years,).

    The first year's is given. The later years share the rest of the prediction variance, in
    proportion to the fall in `remaining_variances` during each of them.

    Args:
        first_year_sd: The `cdr_sd` of the one-year risk, in present value.
        remaining_variances: The undiscounted prediction variance that remains after 0, 1, … years.
            Shape (years + 1,).
        schedule: The expected payments, which give each year's mean discount factor.
        curve: The discount rates.
    """
    discount = np.array(
        [schedule.mean_discount_factor(curve, year) for year in range(len(remaining_variances))]
    )
    first_year_variance = float(ratio_or_zero(np.array(first_year_sd), discount[0])) ** 2
    later_variance = max(remaining_variances[0] - first_year_variance, 0.0)
    later_falls = np.maximum(-np.diff(remaining_variances), 0)[1:]
    later_sds = np.sqrt(later_variance * ratio_or_zero(later_falls, later_falls.sum()))
    return np.append(first_year_sd, later_sds * discount[1:-1])


def multi_period_margin(yearly_sds: Floats, regime: RiskMarginRegime) -> float:
    """Return c times the sum of the standard deviations of the yearly CDRs."""
    loading = cost_of_capital_loading("var", SCR_CONFIDENCE, regime.cost_of_capital)
    return loading * float(yearly_sds.sum())
