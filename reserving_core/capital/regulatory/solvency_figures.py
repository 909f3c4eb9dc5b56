"""The regulatory figures of each segment, and of the company."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from reserving_core.capital.one_year_risk import OneYearRisk
from reserving_core.capital.regulatory import aggregation, risk_margin
from reserving_core.capital.regulatory.parameters import STANDARD_MULTIPLE, Regime
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Floats, ratio
from reserving_core.numerics.two_moment_distribution import TwoMomentDistribution
from reserving_core.results.payment_forecast import PaymentForecast
from reserving_core.results.payment_schedule import TotalSchedule

Row = dict[str, Any]
_FROM_RISK = (
    *("scr", "scr_se", "scr_low", "scr_high", "expected_shortfall", "cdr_mean", "cdr_sd"),
    *("process_sd", "re_estimation_sd", "systemic_sd", "scenarios", "basis", "engine"),
)
_COMBINED = (
    *("scr", "expected_shortfall", "cdr_sd", "process_sd", "re_estimation_sd", "systemic_sd"),
    *("merz_wuthrich_sd", "standard_formula_scr"),
)


@dataclass(frozen=True, eq=False)
class SegmentSolvency:
    payment_forecast: PaymentForecast
    prediction_se: float
    """NaN where there is none, like the next two."""
    merz_wuthrich_sd: float
    standard_sigma: float
    curve: YieldCurve
    risk: OneYearRisk | None
    regime: Regime
    judged_schedule: TotalSchedule | None = None
    risk_factor: float = 1.0
    """The cash flows after the actuary's judgement, and its factor on the model's risk."""

    @property
    def schedule(self) -> TotalSchedule:
        return self.judged_schedule or self.payment_forecast.schedule

    @cached_property
    def best_estimate(self) -> float:
        return self.schedule.present_value(self.curve)

    @cached_property
    def run_off_sd(self) -> float:
        """The prediction error, discounted like the payments."""
        return self.prediction_se * self.schedule.mean_discount_factor(self.curve)

    @cached_property
    def yearly_costs(self) -> Floats:
        if self.risk is None:
            return np.array([np.nan])
        return risk_margin.yearly_costs(self.risk.scr, self.schedule, self.curve, self.regime)

    @cached_property
    def yearly_standard_deviations(self) -> Floats:
        if self.risk is None or np.isnan(self.prediction_se):
            return np.array([np.nan])
        left = self.payment_forecast.remaining_variances() * self.risk_factor**2
        return risk_margin.yearly_standard_deviations(
            self.risk.cdr_sd, left, self.schedule, self.curve
        )

    def row(self, confidence: float, amount: float | None) -> Row:
        risk = {} if self.risk is None else {key: getattr(self.risk, key) for key in _FROM_RISK}
        return risk | {
            "discounting": self.curve.name,
            "best_estimate": self.best_estimate,
            "duration": self.schedule.duration(self.curve),
            "merz_wuthrich_sd": self.merz_wuthrich_sd,
            "standard_formula_scr": STANDARD_MULTIPLE
            * self.standard_sigma
            * max(self.best_estimate, 0),
            "risk_margin": self.yearly_costs.sum(),
            "multi_period_margin": risk_margin.multi_period_margin(
                self.yearly_standard_deviations, self.regime
            ),
            **_adjustment(
                TwoMomentDistribution(self.best_estimate, self.run_off_sd), confidence, amount
            ),
        }


def scaled(risk: OneYearRisk, factor: float) -> OneYearRisk:
    """Every amount in it times the factor."""
    amounts = {key: v for key, v in vars(risk).items() if isinstance(v, float | np.ndarray)}
    return replace(risk, **{key: value * factor for key, value in amounts.items()})  # type: ignore[arg-type]


def _adjustment(law: TwoMomentDistribution, confidence: float, amount: float | None) -> Row:
    """IFRS 17: the quantile of all discounted payments, less their mean."""
    known = amount is not None and not np.isnan(law.sd)
    return {
        "risk_adjustment": float(law.quantile_above_mean(np.array(confidence))),
        "confidence": confidence,
        "implied_confidence": law.cdf(law.mean + (amount or 0)) if known else np.nan,
    }


def company(
    segments: list[SegmentSolvency],
    rows: list[Row],
    correlations: Floats,
    confidence: float,
    amount: float | None,
) -> tuple[Row, dict[str, Floats]]:
    """The company's figures, and the segments' shares. One missing figure leaves the whole null."""

    def column(key: str) -> Floats:
        return np.array([row.get(key) for row in rows], float)

    def by_year(values: list[Floats]) -> Floats:
        longest = max(map(len, values))
        return np.array([np.pad(one, (0, longest - len(one))) for one in values]).T

    row: Row = {key: float(aggregation.combine(column(key), correlations)) for key in _COMBINED}
    values, scrs, regime = column("best_estimate"), column("scr"), segments[0].regime
    errors = np.nan_to_num(column("scr_se")) * aggregation.marginal(scrs, correlations)
    # Each segment has its own random numbers, so their Monte Carlo errors are independent.
    se = np.nan if np.isnan(column("scr_se")).all() else float(np.linalg.norm(errors))
    costs = aggregation.allocate(by_year([one.yearly_costs for one in segments]), correlations)
    deviations = aggregation.combine(
        by_year([one.yearly_standard_deviations for one in segments]), correlations
    )
    spreads = np.array([one.run_off_sd for one in segments])
    law = TwoMomentDistribution(
        values.sum(), spread := float(aggregation.combine(spreads, correlations))
    )
    reserve = sum(one.schedule.amounts.sum() for one in segments)
    errors = np.array([one.prediction_se for one in segments])
    error = float(aggregation.combine(errors, correlations))
    row |= TwoMomentDistribution(reserve, error).central_range() | {
        "reserve": reserve,
        "prediction_se": error,
    }
    row |= _adjustment(law, confidence, amount) | {
        "best_estimate": values.sum(),
        "duration": np.nansum(values * column("duration")) / values.sum()
        if values.sum()
        else np.nan,
        "scr_se": se,
        "scr_low": row["scr"] - 1.96 * se,
        "scr_high": row["scr"] + 1.96 * se,
        "cdr_mean": column("cdr_mean").sum(),
        "undiversified_scr": np.maximum(scrs, 0).sum(),
        "diversification_benefit": np.maximum(scrs, 0).sum() - row["scr"],
        "risk_margin": costs.sum(),
        "multi_period_margin": risk_margin.multi_period_margin(deviations, regime),
    }
    allocated = aggregation.allocate(scrs, correlations)
    share = ratio(aggregation.allocate(spreads, correlations), np.array(spread))
    return row, {
        "standalone_scr": scrs,
        "allocated_scr": allocated,
        "diversification_benefit": np.maximum(scrs, 0) - allocated,
        "allocated_risk_margin": costs.sum(axis=0),
        "allocated_risk_adjustment": row["risk_adjustment"] * share,
    }
