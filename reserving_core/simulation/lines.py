"""The parameters of a simulated line of business, and two example lines."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Line:
    """The claim frequency, reporting delay and development of a line of business, for `simulate`.

    Times are in years, and hazard rates are events per open claim per year. A claim's age is the
    time since its report. Each tuple has one entry for each age interval.

    Attributes:
        claims_per_year: The expected number of accidents in the first year.
        growth: The yearly growth rate of exposure, and so of the number of accidents.
        delay_mean: The mean reporting delay.
        delay_shape: The shape of the Weibull reporting delay. A shape of 1 makes it exponential.
        age_edges: The age at which each interval starts, from 0. The last interval has no end.
        payment_hazard: The rate of payments that leave the claim open.
        settlement_with_payment_hazard: The rate of settlement with a final payment.
        settlement_without_payment_hazard: The rate of settlement without one.
        payment_mean: The mean of a payment that leaves the claim open.
        final_payment_mean: The mean of a payment that settles the claim.
        payment_cv: The coefficient of variation of a payment, which is lognormal.

    Example:
        >>> import reserving_core as rc
        >>> from dataclasses import replace
        >>> slow_reporting = replace(rc.SHORT_TAILED, claims_per_year=100, delay_mean=1.0)
        >>> claims = rc.simulate(slow_reporting).claims
        >>> delay = claims["report_date"] - claims["accident_date"]
        >>> round(delay.mean().days / 365)
        1
    """

    claims_per_year: float
    growth: float = 0.0
    delay_mean: float
    delay_shape: float = 1.0
    age_edges: tuple[float, ...]
    payment_hazard: tuple[float, ...]
    settlement_with_payment_hazard: tuple[float, ...]
    settlement_without_payment_hazard: tuple[float, ...]
    payment_mean: tuple[float, ...]
    final_payment_mean: tuple[float, ...]
    payment_cv: float = 1.0


SHORT_TAILED = Line(
    claims_per_year=2000,
    growth=0.03,
    delay_mean=0.04,
    delay_shape=0.7,
    age_edges=(0, 0.25, 1),
    payment_hazard=(2.5, 1.2, 0.6),
    settlement_with_payment_hazard=(3.0, 2.4, 1.5),
    settlement_without_payment_hazard=(0.8, 0.5, 0.4),
    payment_mean=(900, 1600, 3000),
    final_payment_mean=(1800, 3200, 7000),
    payment_cv=1.2,
)
"""A line like motor damage, whose claims are reported in weeks and settled in months."""

LONG_TAILED = Line(
    claims_per_year=400,
    growth=0.02,
    delay_mean=0.5,
    delay_shape=0.9,
    age_edges=(0, 0.5, 1, 2, 4),
    payment_hazard=(1.2, 1.5, 1.2, 0.9, 0.6),
    settlement_with_payment_hazard=(0.1, 0.2, 0.35, 0.45, 0.5),
    settlement_without_payment_hazard=(0.3, 0.2, 0.1, 0.05, 0.05),
    payment_mean=(1200, 2000, 3500, 6000, 9000),
    final_payment_mean=(4000, 8000, 16000, 32000, 60000),
    payment_cv=1.5,
)
"""A line like bodily injury, whose claims are reported in months and settled in years. The longer
a claim stays open, the larger its payments are."""
