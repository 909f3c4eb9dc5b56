"""The regulatory figures of each segment and of the company, as rows of the output tables.

Beside the one-year risk and the margins of `risk_margin`, a row holds

    best estimate          the present value of the expected payments
    standard formula SCR   3·σ·max(net best estimate + handling expenses, 0)
    risk adjustment        a quantile of all discounted future payments, less their mean

The standard formula is that of Delegated Regulation 2015/35, Articles 115 and 116. The risk
adjustment is for IFRS 17, which prescribes no technique. It is gross, and its distribution is a
`TwoMomentDistribution` with the best estimate as its mean and the discounted prediction error as
its standard deviation.

The company's figures combine the segments' by the rules of `aggregation`. The standard formula
SCR always does so with the prescribed correlations, even if the user gives her own.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from reserving_core.capital.one_year_risk import NORMAL_95, OneYearRisk
from reserving_core.capital.regulatory import aggregation, risk_margin
from reserving_core.capital.regulatory.parameters import STANDARD_FORMULA_MULTIPLE, RiskMarginRegime
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.numerics.two_moment_distribution import TwoMomentDistribution
from reserving_core.results.payment_forecast import PaymentForecast
from reserving_core.results.payment_schedule import TotalSchedule

Row = dict[str, Any]
"""One row of an output table, by column name."""
_ONE_YEAR_RISK_COLUMNS = (
    *("scr", "scr_se", "scr_low", "scr_high", "expected_shortfall", "cdr_mean", "cdr_sd"),
    *("process_sd", "re_estimation_sd", "systemic_sd", "scenarios", "basis", "engine"),
)
"""The columns that are copied from the attributes of `OneYearRisk`."""
_COMBINED_COLUMNS = (
    *("scr", "expected_shortfall", "cdr_sd", "process_sd", "re_estimation_sd", "systemic_sd"),
    "merz_wuthrich_sd",
)
"""The columns that are combined by the square-root rule, with the company's correlations."""


class NetOfReinsurance(NamedTuple):
    """A segment's figures after its treaties."""

    schedule: TotalSchedule
    risk: OneYearRisk | None
    recoverables: float
    """The present value of the expected recoveries, less the expected loss from default."""


class CompanyCorrelations(NamedTuple):
    """The correlations by which each kind of figure is combined. Shapes (segments, segments)."""

    gross: Floats
    net: Floats
    """For the net SCR and the risk margin."""
    standard_formula: Floats


@dataclass(frozen=True, eq=False)
class SegmentSolvency:
    """One segment's booked reserve and one-year risk, from which its regulatory figures follow."""

    payment_forecast: PaymentForecast
    prediction_se: float
    """The undiscounted prediction error of the booked reserve, or NaN if there is none."""
    merz_wuthrich_sd: float
    """The one-year standard error of paid chain ladder, for comparison, or NaN."""
    standard_sigma: float
    """The standard formula's σ, or NaN."""
    curve: YieldCurve
    risk: OneYearRisk | None
    """None if capital was skipped or could not be computed."""
    regime: RiskMarginRegime
    judged_schedule: TotalSchedule | None = None
    """The expected payments after the actuary's judgement, if there is any."""
    risk_factor: float = 1.0
    """The factor that the judgement puts on the model's standard deviations."""
    reinsured: NetOfReinsurance | None = None
    """None if no treaty covers the segment."""
    ulae: float = 0.0
    """The present value of the future expenses of handling the claims."""

    @property
    def net(self) -> NetOfReinsurance:
        """The net figures, which without reinsurance are the gross ones."""
        return self.reinsured or NetOfReinsurance(self.schedule, self.risk, 0.0)

    @property
    def schedule(self) -> TotalSchedule:
        """The expected payments of the booked reserve."""
        return self.judged_schedule or self.payment_forecast.schedule

    @cached_property
    def best_estimate(self) -> float:
        """The present value of the expected payments."""
        return self.schedule.present_value(self.curve)

    @cached_property
    def run_off_sd(self) -> float:
        """The prediction error, times the mean discount factor of the payments."""
        return self.prediction_se * self.schedule.mean_discount_factor(self.curve)

    @cached_property
    def yearly_costs(self) -> Floats:
        """The present value of each year's cost of capital, or one NaN without an SCR."""
        net = self.net
        if net.risk is None:
            return np.array([np.nan])
        return risk_margin.yearly_costs(net.risk.scr, net.schedule, self.curve, self.regime)

    @cached_property
    def yearly_standard_deviations(self) -> Floats:
        """The standard deviation of each year's CDR in present value, or one NaN if unknown."""
        if self.risk is None or np.isnan(self.prediction_se):
            return np.array([np.nan])
        remaining_variances = self.payment_forecast.remaining_variances() * self.risk_factor**2
        return risk_margin.yearly_standard_deviations(
            self.risk.cdr_sd, remaining_variances, self.schedule, self.curve
        )

    def row(self, confidence: float, amount: float | None) -> Row:
        """Return the segment's row of the `capital` table.

        `confidence` is the level of the risk adjustment. `amount` is a risk adjustment of the
        user's own, whose implied confidence level is reported.
        """
        row: Row = {}
        if self.risk is not None:
            row = {name: getattr(self.risk, name) for name in _ONE_YEAR_RISK_COLUMNS}
        net_best_estimate = self.best_estimate - self.net.recoverables
        volume = max(net_best_estimate + self.ulae, 0)
        row |= {
            "net_scr": np.nan if self.net.risk is None else self.net.risk.scr,
            "net_best_estimate": net_best_estimate,
            "discounting": self.curve.name,
            "best_estimate": self.best_estimate,
            "duration": self.schedule.duration(self.curve),
            "merz_wuthrich_sd": self.merz_wuthrich_sd,
            "standard_formula_scr": STANDARD_FORMULA_MULTIPLE * self.standard_sigma * volume,
            "risk_margin": self.yearly_costs.sum(),
            "multi_period_margin": risk_margin.multi_period_margin(
                self.yearly_standard_deviations, self.regime
            ),
        }
        run_off = TwoMomentDistribution(self.best_estimate, self.run_off_sd)
        return row | _risk_adjustment_columns(run_off, confidence, amount)


def scale_risk(risk: OneYearRisk, factor: float) -> OneYearRisk:
    """Return the one-year risk with every amount of money multiplied by `factor`."""
    amounts: dict[str, Any] = {
        name: value * factor
        for name, value in vars(risk).items()
        if isinstance(value, float | np.ndarray)
    }
    return replace(risk, **amounts)


def company_figures(
    segments: list[SegmentSolvency],
    rows: list[Row],
    all_correlations: CompanyCorrelations,
    confidence: float,
    amount: float | None,
) -> tuple[Row, dict[str, Floats]]:
    """Return the row of the `company` table, and the columns of the `aggregation` table.

    `rows` holds each segment's `SegmentSolvency.row`, and `confidence` and `amount` are as there.
    A figure that one segment lacks is NaN for the company. Each column has shape (segments,).
    """
    correlations = all_correlations.gross
    best_estimate = _column(rows, "best_estimate").sum()
    run_off_sds = np.array([segment.run_off_sd for segment in segments])
    run_off_sd = float(aggregation.combine(run_off_sds, correlations))
    run_off = TwoMomentDistribution(best_estimate, run_off_sd)
    # The two margins combine the segments year by year.
    yearly_costs = _by_year([segment.yearly_costs for segment in segments])
    allocated_costs = aggregation.allocate(yearly_costs, all_correlations.net)
    segment_sds = _by_year([segment.yearly_standard_deviations for segment in segments])
    yearly_sds = aggregation.combine(segment_sds, correlations)

    row: Row = {
        name: float(aggregation.combine(_column(rows, name), correlations))
        for name in _COMBINED_COLUMNS
    }
    row["standard_formula_scr"] = float(
        aggregation.combine(
            _column(rows, "standard_formula_scr"), all_correlations.standard_formula
        )
    )
    row["net_scr"] = float(aggregation.combine(_column(rows, "net_scr"), all_correlations.net))
    row["net_best_estimate"] = _column(rows, "net_best_estimate").sum()
    row |= _reserve_columns(segments, correlations)
    row |= _risk_adjustment_columns(run_off, confidence, amount)
    row |= {"best_estimate": best_estimate, "duration": _mean_duration(rows)}
    row |= _scr_columns(row["scr"], rows, correlations)
    row["risk_margin"] = allocated_costs.sum()
    row["multi_period_margin"] = risk_margin.multi_period_margin(yearly_sds, segments[0].regime)

    scrs = _column(rows, "scr")
    allocated_scr = aggregation.allocate(scrs, correlations)
    run_off_share = ratio_or_zero(
        aggregation.allocate(run_off_sds, correlations), np.array(run_off_sd)
    )
    return row, {
        "standalone_scr": scrs,
        "allocated_scr": allocated_scr,
        "diversification_benefit": np.maximum(scrs, 0) - allocated_scr,
        "allocated_risk_margin": allocated_costs.sum(axis=0),
        "allocated_risk_adjustment": row["risk_adjustment"] * run_off_share,
    }


def _risk_adjustment_columns(
    run_off: TwoMomentDistribution, confidence: float, amount: float | None
) -> Row:
    """Return the risk adjustment at `confidence`, and the confidence that `amount` implies."""
    implied_confidence = np.nan
    if amount is not None and not np.isnan(run_off.sd):
        implied_confidence = run_off.cdf(run_off.mean + amount)
    return {
        "risk_adjustment": float(run_off.quantile_above_mean(np.array(confidence))),
        "confidence": confidence,
        "implied_confidence": implied_confidence,
    }


def _reserve_columns(segments: list[SegmentSolvency], correlations: Floats) -> Row:
    """Return the company's undiscounted reserve, with its prediction error and central range."""
    reserve = sum(segment.schedule.amounts.sum() for segment in segments)
    segment_errors = np.array([segment.prediction_se for segment in segments])
    prediction_se = float(aggregation.combine(segment_errors, correlations))
    central_range = TwoMomentDistribution(reserve, prediction_se).central_range()
    return central_range | {"reserve": reserve, "prediction_se": prediction_se}


def _scr_columns(company_scr: float, rows: list[Row], correlations: Floats) -> Row:
    """Return the Monte Carlo error of the company's SCR, its mean CDR and its diversification."""
    scrs, segment_errors = _column(rows, "scr"), _column(rows, "scr_se")
    scr_se = np.nan
    if not np.isnan(segment_errors).all():
        # Each segment has its own random numbers, so their Monte Carlo errors are independent.
        contributions = np.nan_to_num(segment_errors) * aggregation.marginal(scrs, correlations)
        scr_se = float(np.linalg.norm(contributions))
    undiversified_scr = np.maximum(scrs, 0).sum()
    return {
        "scr_se": scr_se,
        "scr_low": company_scr - NORMAL_95 * scr_se,
        "scr_high": company_scr + NORMAL_95 * scr_se,
        "cdr_mean": _column(rows, "cdr_mean").sum(),
        "undiversified_scr": undiversified_scr,
        "diversification_benefit": undiversified_scr - company_scr,
    }


def _mean_duration(rows: list[Row]) -> float:
    """Return the mean of the segments' durations, weighted by their best estimates, in years."""
    best_estimates = _column(rows, "best_estimate")
    if not best_estimates.sum():
        return np.nan
    return np.nansum(best_estimates * _column(rows, "duration")) / best_estimates.sum()


def _column(rows: list[Row], name: str) -> Floats:
    """Return one figure of every segment, with NaN where it is missing. Shape (segments,)."""
    return np.array([row.get(name) for row in rows], float)


def _by_year(by_segment: list[Floats]) -> Floats:
    """Stack the segments' yearly figures, padded with zeros. Shape (years, segments)."""
    years = max(map(len, by_segment))
    return np.array([np.pad(figures, (0, years - len(figures))) for figures in by_segment]).T
