"""What a simulated line of business is like."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Line:
    """Times are in years. Each tuple has one entry for each interval of age since report."""

    claims_per_year: float
    """In the first year."""
    growth: float = 0.0
    """Yearly growth of exposure, and so of claims."""
    delay_mean: float
    delay_shape: float = 1.0
    """The reporting delay is Weibull; a shape of 1 makes it exponential."""
    age_edges: tuple[float, ...]
    payment_hazard: tuple[float, ...]
    settlement_with_payment_hazard: tuple[float, ...]
    settlement_without_payment_hazard: tuple[float, ...]
    payment_mean: tuple[float, ...]
    final_payment_mean: tuple[float, ...]
    payment_cv: float = 1.0
    """Payments are lognormal, with this ratio of deviation to mean."""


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
"""Like motor damage: reported in weeks and settled in months."""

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
"""Like bodily injury: reported in months, settled in years, and dearer the longer it takes."""
