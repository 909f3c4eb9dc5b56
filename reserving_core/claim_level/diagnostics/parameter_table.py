"""The `parameters` table of a claim-level model: every fitted quantity, with its standard error.

Each function returns blocks of rows. A block maps column names to values, and a single value
stands for all its rows.
"""

import numpy as np
import pandas as pd
import scipy

from reserving_core.claim_level.covariates.design_matrix import HAZARDS
from reserving_core.claim_level.development.estimation import DevelopmentFit, smooth_over_age
from reserving_core.claim_level.development.experience import sum_by_event_kind
from reserving_core.claim_level.development.open_claim_reserve import WITH_PAYMENT
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.occurrence.accident_rates import OccurrenceModel
from reserving_core.claim_level.occurrence.delay_distributions import PARAMETRIC_FAMILIES
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.data.periods import DAY, shift_months
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.reserve_result import ParameterRows, parameter_table

YEARS_OF_INFLATION_SHOWN = 10
_LASTING_RATE, _SWING = -2, -1
"""Positions among the parameters of an `InflationFit`."""


def fitted_parameter_table(prediction: Prediction) -> pd.DataFrame:
    """Return the table for the model behind a prediction of the whole run-off."""
    model = prediction.outstanding_claims.model
    return parameter_table(
        [
            *_accident_rate_rows(model.occurrence),
            *_delay_rows(model.occurrence),
            *_season_rows(model.occurrence),
            *_hazard_rows(model.development),
            *_severity_rows(model.development),
            *_state_rows(model),
            *_trend_rows(model),
            *_price_rows(model),
            *_test_rows(model),
            *_covariate_test_rows(model),
            *_covariate_gain_rows(prediction),
        ]
    )


def age_columns(starts: Floats) -> ParameterRows:
    """Return the columns of ages for intervals that start at these, in years. The last is open."""
    return {"age_from": starts, "age_to": np.append(starts[1:], np.nan)}


def _accident_rate_rows(occurrence: OccurrenceModel) -> list[ParameterRows]:
    """The accident rate of each period, oldest first, unless a regression has replaced them."""
    if occurrence.mixture is not None:
        return []
    oldest_time_unit = np.bincount(occurrence.period).cumsum() - 1
    return [
        {
            "component": "occurrence",
            "parameter": "rate",
            "estimate": occurrence.rates(occurrence.delay_distribution())[::-1],
            "se": occurrence.rate_se()[::-1],
            "period_start": occurrence.counts.resolution.dates(oldest_time_unit)[::-1],
        }
    ]


def _delay_rows(occurrence: OccurrenceModel) -> list[ParameterRows]:
    """The parameters of the reporting delay, and each family's BIC above the lowest."""
    delay = (occurrence.mixture or occurrence).delay
    estimate = np.exp(delay.log_parameters)
    parameters: ParameterRows = {
        "component": "delay",
        "estimate": estimate,
        "se": estimate * np.sqrt(np.diag(delay.covariance)),
    }
    if delay.bands is None:
        names = PARAMETRIC_FAMILIES[delay.family].parameters
        parameters["parameter"] = [f"{delay.family}_{name}" for name in names]
    else:
        parameters["parameter"] = "piecewise_hazard"
        parameters |= age_columns(delay.bands * occurrence.counts.resolution.time_unit)
    families: ParameterRows = {
        "component": "delay_bic",
        "parameter": [fit.family for fit in occurrence.candidates],
        "estimate": [fit.bic - occurrence.delay.bic for fit in occurrence.candidates],
    }
    return [parameters, families]


def _season_rows(occurrence: OccurrenceModel) -> list[ParameterRows]:
    """The mean seasonal factor on the accident rate in each calendar month."""
    if occurrence.seasonal_factors is None:
        return []
    first_days = occurrence.counts.resolution.dates(np.arange(len(occurrence.seasonal_factors)))
    month = first_days.astype("M8[M]").astype(int) % 12
    return [
        {
            "component": "season",
            "parameter": [f"month_{number:02}" for number in range(1, 13)],
            "estimate": np.bincount(month, occurrence.seasonal_factors) / np.bincount(month),
        }
    ]


def _state_shares(fit: DevelopmentFit) -> Floats:
    """Return each state's share of an age interval's time at risk. Shape (intervals, states)."""
    time_at_risk = fit.experience.time_at_risk
    return ratio_or_zero(time_at_risk, time_at_risk.sum(axis=1, keepdims=True))


def _hazard_rows(fit: DevelopmentFit) -> list[ParameterRows]:
    """The three hazard rates by age interval, averaged over the states by time at risk."""
    shares = _state_shares(fit)
    hazards = (sum_by_event_kind(fit.hazards) * shares).sum(axis=2)
    hazard_smoother, _ = fit.smoothers
    variances = sum_by_event_kind(smooth_over_age(hazard_smoother**2, fit.experience.events))
    standard_errors = np.sqrt((variances * shares**2).sum(axis=2))
    return [
        age_columns(fit.structure.edges)
        | {"component": "hazard", "parameter": event, "estimate": hazard, "se": se}
        for event, hazard, se in zip(HAZARDS, hazards, standard_errors, strict=True)
    ]


def _severity_rows(fit: DevelopmentFit) -> list[ParameterRows]:
    """The mean and standard deviation of interim and of final payments, by age interval.

    With several states, they are those of a mixture of the severity groups, each weighted by its
    rate of payments among the claims that were at risk.
    """
    rates = fit.hazards[:, :, WITH_PAYMENT] * _state_shares(fit)[..., None]
    is_settlement = np.arange(rates.shape[2]) == rates.shape[2] - 1
    interim, final, _ = HAZARDS
    blocks = []
    for event, destinations in ((interim, ~is_settlement), (final, is_settlement)):
        counts = fit.sum_by_group(fit.experience.events[:, :, WITH_PAYMENT] * destinations)
        if not counts.any():
            continue
        weight = fit.sum_by_group(rates * destinations)
        # An interval with no such payments takes the mixture of all ages.
        weight = np.where(weight.any(axis=1, keepdims=True), weight, counts.sum(axis=0))
        weight /= weight.sum(axis=1, keepdims=True)

        mean = (weight * fit.severity_mean).sum(axis=1)
        mean_se = np.sqrt((weight**2 * fit.severity_mean_variance).sum(axis=1))
        between_groups = (fit.severity_mean - mean[:, None]) ** 2
        sd = np.sqrt((weight * (fit.severity_variance + between_groups)).sum(axis=1))
        groups_used = counts.any(axis=0)
        power_sums = np.einsum("pjg,g->pj", fit.payment_sums, groups_used * 1.0)
        sd_se = sd * _relative_se_of_sd(fit, fit.payment_counts @ groups_used, power_sums)

        rows = age_columns(fit.structure.edges) | {"parameter": event}
        blocks.append(rows | {"component": "severity_mean", "estimate": mean, "se": mean_se})
        blocks.append(rows | {"component": "severity_sd", "estimate": sd, "se": sd_se})
    return blocks


def _relative_se_of_sd(fit: DevelopmentFit, count: Floats, power_sums: Floats) -> Floats:
    """Return √((κ − 1) / 4n), the relative standard error of a standard deviation.

    The kurtosis κ is that of the n payments themselves, so they need not be normal. `power_sums`
    is laid out like `Experience.payment_sums`, with shape (5, intervals). Under four payments give
    NaN.
    """
    if not fit.structure.severity_by_age:
        count = count.sum(keepdims=True)
        power_sums = power_sums.sum(axis=1, keepdims=True)
    mean, second, third, fourth, _ = ratio_or_zero(power_sums, count)
    fourth_central = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
    kurtosis = ratio_or_zero(fourth_central, (second - mean**2) ** 2)
    relative_se = np.sqrt(ratio_or_zero(np.maximum(kurtosis - 1, 0), 4 * count))
    return np.where((count > 3) & (fourth > 0), relative_se, np.nan)


def _state_rows(model: ClaimModel) -> list[ParameterRows]:
    """The number of open claims in each state, if there is more than one."""
    names = list(model.state_names)
    if len(names) == 1:
        return []
    counts = np.bincount(model.open_claims.state, minlength=len(names)) * 1.0
    return [{"component": "open_claims_by_state", "parameter": names, "estimate": counts}]


def _inflation_standard_errors(model: ClaimModel) -> Floats:
    return np.sqrt(np.abs(model.prices.inflation.covariance.diagonal()))


def _trend_rows(model: ClaimModel) -> list[ParameterRows]:
    """The refinements that `micro` estimates, one to a row."""
    refinements, prices = model.refinements, model.prices
    if not refinements.were_tested:
        return []
    inflation, inflation_se = prices.inflation, _inflation_standard_errors(model)
    lasting_rate = inflation.estimate[_LASTING_RATE] + prices.index_rate
    estimate_and_se = {
        "lasting_inflation": (lasting_rate, inflation_se[_LASTING_RATE]),
        "inflation_swing": (inflation.estimate[_SWING], inflation_se[_SWING]),
        "inflation_volatility": (np.sqrt(inflation.swing_variance), np.nan),
        "settlement_speed": (refinements.speed_trend, refinements.speed_trend_se),
        "accident_cost_change": (refinements.accident_levels.whole_change, np.nan),
        "case_estimate_shift": (refinements.estimate_shift, refinements.estimate_shift_se),
        "case_estimate_uplift": (prices.uplift, np.nan),
        "late_report_factor": (
            refinements.late_report_factor,
            refinements.late_report_se or np.nan,
        ),
        "tail_growth": (model.development.structure.severity_growth[-1], np.nan),
        "dependence": (refinements.dependence_loading, np.nan),
    }
    estimate, se = np.array(list(estimate_and_se.values())).T
    names = list(estimate_and_se)
    return [{"component": "trend", "parameter": names, "estimate": estimate, "se": se}]


def _price_rows(model: ClaimModel) -> list[ParameterRows]:
    """`micro`'s price level in each past quarter, and its rate of inflation in each future year."""
    if not model.refinements.were_tested:
        return []
    prices = model.prices
    valuation_date = model.occurrence.counts.resolution.valuation_date
    quarters_ago = np.arange(prices.inflation.quarters)[::-1]
    past_level = prices.past(-(quarters_ago + 0.5) / 4)
    years_ahead = np.arange(YEARS_OF_INFLATION_SHOWN + 1.0)
    future_level = prices.future(years_ahead)
    return [
        {
            "component": "price_index",
            "parameter": "level",
            "period_start": shift_months(valuation_date, -3 * (quarters_ago + 1)) + DAY,
            "estimate": past_level,
            "se": past_level * _inflation_standard_errors(model)[quarters_ago],
        },
        {
            "component": "future_inflation",
            "parameter": "rate",
            "age_from": years_ahead[:-1],
            "age_to": years_ahead[1:],
            "estimate": future_level[1:] / future_level[:-1] - 1,
        },
    ]


def _test_rows(model: ClaimModel) -> list[ParameterRows]:
    """Two test statistics, each with its standard error if the model's assumption holds."""
    assert model.checks is not None
    correlation_se = (
        1 / np.sqrt(model.checks.payment_pairs) if model.checks.payment_pairs else np.nan
    )
    return [
        {
            "component": "test",
            "parameter": ["delay_drift", "payment_correlation"],
            "estimate": [model.occurrence.counts.drift_score, model.checks.correlation],
            "se": [1.0, correlation_se],
        }
    ]


def _covariate_test_rows(model: ClaimModel) -> list[ParameterRows]:
    """For each regression with covariates, the chi-square test that they have no effect."""
    regressions = [regression for regression in model.coefficients if regression.degrees_of_freedom]
    if not regressions:
        return []
    names = [regression.component for regression in regressions]
    statistics = [regression.chi_square for regression in regressions]
    p_values = [
        scipy.special.chdtrc(regression.degrees_of_freedom, max(regression.chi_square, 0))
        for regression in regressions
    ]
    return [
        {"component": "covariate_chi_square", "parameter": names, "estimate": statistics},
        {"component": "covariate_p_value", "parameter": names, "estimate": p_values},
    ]


def _covariate_gain_rows(prediction: Prediction) -> list[ParameterRows]:
    """Two results of Wang and Liu (2022) for a model with covariates.

    The first is Theorem 3's 95% confidence interval for the expected reserve. The second is their
    relative prediction accuracy (14), with this fit's reserve taken as the truth: the prediction
    variance with covariates over that without. Below one, the covariates help.
    """
    model = prediction.outstanding_claims.model
    blocks: list[ParameterRows] = []
    if model.effects is not None:
        half_width = scipy.special.ndtri(0.975) * np.sqrt(prediction.error.estimation.sum())
        blocks.append(
            {
                "component": "expected_reserve_interval",
                "parameter": ["low", "high"],
                "estimate": prediction.total + np.array([-half_width, half_width]),
            }
        )
    if model.without_covariates is not None:
        plain_reserve = model.without_covariates.reserve
        plain_estimation_variance = model.without_covariates.estimation_variance
        squared_error = max((plain_reserve - prediction.total) ** 2, plain_estimation_variance)
        error = prediction.error
        accuracy = ratio_or_zero(np.array(error.total), error.process.sum() + squared_error)
        blocks.append(
            {
                "component": "covariate_gain",
                "parameter": ["reserve_without_covariates", "relative_prediction_accuracy"],
                "estimate": [plain_reserve, float(accuracy)],
            }
        )
    return blocks
