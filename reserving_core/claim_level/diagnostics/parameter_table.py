"""A claim-level model's fitted parameters, as a table."""

import numpy as np
import pandas as pd
import scipy

from reserving_core.claim_level.covariates.design_matrix import HAZARDS
from reserving_core.claim_level.development.estimation import DevelopmentFit, smooth_over_age
from reserving_core.claim_level.development.experience import three_events
from reserving_core.claim_level.development.open_claim_reserve import WITH_PAYMENT
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.occurrence.accident_rates import OccurrenceModel
from reserving_core.claim_level.occurrence.delay_distributions import FAMILIES
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.data.periods import DAY, shift_months
from reserving_core.numerics.arrays import Floats, ratio
from reserving_core.results.reserve_result import ParameterRows, parameter_table

YEARS_OF_INFLATION_SHOWN = 10


def fitted_parameter_table(prediction: Prediction) -> pd.DataFrame:
    model = prediction.outstanding_claims.model
    blocks = _occurrence_blocks(model.occurrence) + _development_blocks(model.development)
    blocks += _state_blocks(model) + _refinement_blocks(model) + _test_blocks(model)
    return parameter_table(blocks + _gain_blocks(prediction))


def _occurrence_blocks(occurrence: OccurrenceModel) -> list[ParameterRows]:
    delay, clock = (occurrence.mixture or occurrence).delay, occurrence.counts.resolution
    values, oldest_tick = np.exp(delay.log_parameters), np.bincount(occurrence.period).cumsum() - 1
    family: ParameterRows = {"component": "delay", "estimate": values}
    family["se"] = values * np.sqrt(np.diag(delay.covariance))
    if delay.bands is None:
        family["parameter"] = [
            f"{delay.family}_{name}" for name in FAMILIES[delay.family].parameters
        ]
    else:
        ages = delay.bands * clock.time_unit
        family |= {
            "parameter": "piecewise_hazard",
            "age_from": ages,
            "age_to": np.append(ages[1:], np.nan),
        }
    blocks: list[ParameterRows] = [
        family,
        {
            "component": "delay_bic",
            "parameter": [fit.family for fit in occurrence.candidates],
            "estimate": [fit.bic - occurrence.delay.bic for fit in occurrence.candidates],
        },
    ]
    if occurrence.mixture is None:
        rates = occurrence.rates(occurrence.delay_distribution()), occurrence.rate_se()
        block: ParameterRows = {
            "component": "occurrence",
            "parameter": "rate",
            "estimate": rates[0][::-1],
            "se": rates[1][::-1],
        }
        blocks.insert(0, block | {"period_start": clock.dates(oldest_tick)[::-1]})
    if occurrence.seasons is not None:
        month = clock.dates(np.arange(len(occurrence.seasons))).astype("M8[M]").astype(int) % 12
        factors = np.bincount(month, occurrence.seasons) / np.bincount(month)
        blocks.append(
            {
                "component": "season",
                "parameter": [f"month_{n:02}" for n in range(1, 13)],
                "estimate": factors,
            }
        )
    return blocks


def _development_blocks(fit: DevelopmentFit) -> list[ParameterRows]:
    """With several states, these are averages over the claims that were at risk."""
    edges, own = fit.structure.edges, fit.experience
    ages: ParameterRows = {"age_from": edges, "age_to": np.append(edges[1:], np.nan)}
    share = ratio(own.time, own.time.sum(axis=1, keepdims=True))
    hazards = (three_events(fit.hazards) * share).sum(axis=2)
    variances = three_events(smooth_over_age(fit.smoothers[0] ** 2, own.events))
    blocks = [
        ages | {"component": "hazard", "parameter": event, "estimate": hazard, "se": se}
        for event, hazard, se in zip(
            HAZARDS, hazards, np.sqrt((variances * share**2).sum(axis=2)), strict=True
        )
    ]
    rates = fit.hazards[:, :, WITH_PAYMENT] * share[..., None]
    for event, final in zip(HAZARDS, (False, True), strict=False):
        wanted = (np.arange(rates.shape[2]) == rates.shape[2] - 1) == final
        if not (counts := fit.by_group(own.events[:, :, WITH_PAYMENT] * wanted)).any():
            continue
        weight = fit.by_group(rates * wanted)
        weight = np.where(weight.any(axis=1, keepdims=True), weight, counts.sum(axis=0))
        weight /= weight.sum(axis=1, keepdims=True)
        mean, mean_variance = (weight * fit.severity_mean).sum(axis=1), fit.severity_mean_variance
        gaps = fit.severity_mean - mean[:, None]
        deviation = np.sqrt((weight * (fit.severity_variance + gaps**2)).sum(axis=1))
        sums = np.einsum("pjg,g->pj", fit.sums, counts.any(axis=0) * 1.0)
        spread: ParameterRows = {
            "estimate": deviation,
            "se": deviation
            * _relative_se_of_deviation(fit, fit.payments @ counts.any(axis=0), sums),
        }
        centre: ParameterRows = {
            "estimate": mean,
            "se": np.sqrt((weight**2 * mean_variance).sum(axis=1)),
        }
        blocks.append(ages | {"component": "severity_mean", "parameter": event} | centre)
        blocks.append(ages | {"component": "severity_sd", "parameter": event} | spread)
    return blocks


def _relative_se_of_deviation(fit: DevelopmentFit, count: Floats, sums: Floats) -> Floats:
    """From the fourth central moment, so it does not assume normal payments."""
    if not fit.structure.severity_by_age:
        count, sums = count.sum(keepdims=True), sums.sum(axis=1, keepdims=True)
    mean, second, third, fourth, _ = ratio(sums, count)
    central = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
    kurtosis = ratio(central, (second - mean**2) ** 2)
    return np.where(
        (count > 3) & (fourth > 0), np.sqrt(ratio(np.maximum(kurtosis - 1, 0), 4 * count)), np.nan
    )


def _state_blocks(model: ClaimModel) -> list[ParameterRows]:
    if (count := len(model.state_names)) == 1:
        return []
    claims, names = model.open_claims, list(model.state_names)
    held = np.bincount(claims.state, minlength=count) * 1.0
    return [{"component": "open_claims_by_state", "parameter": names, "estimate": held}]


def _refinement_blocks(model: ClaimModel) -> list[ParameterRows]:
    if not (found := model.refinements).were_tested:
        return []
    prices, inflation = model.prices, model.prices.inflation
    back = np.arange(inflation.quarters)[::-1]
    level, errors = prices.past(-(back + 0.5) / 4), np.sqrt(np.abs(inflation.covariance.diagonal()))
    starts = shift_months(model.occurrence.counts.resolution.valuation_date, -3 * (back + 1)) + DAY
    years = np.arange(YEARS_OF_INFLATION_SHOWN + 1.0)
    future = prices.future(years)
    figures = {
        "lasting_inflation": (inflation.estimate[-2] + prices.index_rate, errors[-2]),
        "inflation_swing": (inflation.estimate[-1], errors[-1]),
        "inflation_volatility": (np.sqrt(inflation.swing_variance), np.nan),
        "settlement_speed": (found.speed_trend, found.speed_trend_se),
        "case_estimate_shift": (found.estimate_shift, found.estimate_shift_se),
        "case_estimate_uplift": (prices.uplift, np.nan),
        "late_report_factor": (found.late_report_factor, found.late_report_se or np.nan),
        "tail_growth": (model.development.structure.severity_growth[-1], np.nan),
        "dependence": (found.dependence, np.nan),
    }
    estimate, se = np.array(list(figures.values())).T
    return [
        {"component": "trend", "parameter": list(figures), "estimate": estimate, "se": se},
        {"component": "price_index", "parameter": "level", "period_start": starts}
        | {"estimate": level, "se": level * errors[back]},
        {"component": "future_inflation", "parameter": "rate", "age_from": years[:-1]}
        | {"age_to": years[1:], "estimate": future[1:] / future[:-1] - 1},
    ]


def _test_blocks(model: ClaimModel) -> list[ParameterRows]:
    assert model.checks is not None
    se = 1 / np.sqrt(model.checks.pairs) if model.checks.pairs else np.nan
    figures: ParameterRows = {
        "estimate": [model.occurrence.counts.drift_score, model.checks.correlation],
        "se": [1.0, se],
    }
    return [{"component": "test", "parameter": ["delay_drift", "payment_correlation"]} | figures]


def _gain_blocks(prediction: Prediction) -> list[ParameterRows]:
    """Wang and Liu's Theorem 3, and their ratio (14) with this fit's reserve taken as the truth."""
    model, blocks = prediction.outstanding_claims.model, []
    if tested := [one for one in model.coefficients if one.freedom]:
        chances = [scipy.special.chdtrc(one.freedom, max(one.gain, 0)) for one in tested]
        for name, values in (("chi_square", [one.gain for one in tested]), ("p_value", chances)):
            blocks.append(
                {
                    "component": f"covariate_{name}",
                    "parameter": [one.component for one in tested],
                    "estimate": values,
                }
            )
    if model.effects is not None:
        reach = scipy.special.ndtri(0.975) * np.sqrt(prediction.error.estimation.sum())
        ends = prediction.total + np.array([-reach, reach])
        blocks.append(
            {
                "component": "expected_reserve_interval",
                "parameter": ["low", "high"],
                "estimate": ends,
            }
        )
    if model.without_covariates is not None:
        (reserve, variance), error = model.without_covariates, prediction.error
        missed = max((reserve - prediction.total) ** 2, variance)
        accuracy = ratio(np.array(error.total), error.process.sum() + missed)
        names = ["reserve_without_covariates", "relative_prediction_accuracy"]
        blocks.append(
            {
                "component": "covariate_gain",
                "parameter": names,
                "estimate": [reserve, float(accuracy)],
            }
        )
    return blocks
