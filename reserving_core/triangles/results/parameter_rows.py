"""Builders for the rows that triangle methods put in the `parameters` table.

A block of rows is a dict from column name to either one value for all its rows or one for each.
"""

import numpy as np

from reserving_core.data.periods import Periods
from reserving_core.data.triangles import Triangles
from reserving_core.numerics.arrays import Floats
from reserving_core.results.prediction_error import variance_bounds
from reserving_core.results.reserve_result import ParameterRows

_NORMAL_KURTOSIS = 3.0


def scalar_rows(component: str, **values: float | None) -> ParameterRows:
    """Return one row for each keyword, which names the parameter."""
    estimates = [np.nan if value is None else value for value in values.values()]
    return {"component": component, "parameter": list(values), "estimate": estimates}


def origin_rows(periods: Periods, component: str, parameter: str, values: Floats) -> ParameterRows:
    """Return one row for each origin."""
    return {
        "component": component,
        "parameter": parameter,
        "period_start": periods.origins,
        "estimate": values,
    }


def yearly_rows(component: str, parameter: str, values: Floats) -> ParameterRows:
    """Return one row for each future year. The ages are years after the valuation date."""
    years = np.arange(len(values), dtype=float)
    return {
        "component": component,
        "parameter": parameter,
        "age_from": years,
        "age_to": years + 1,
        "estimate": values,
    }


def payment_delay_rows(periods: Periods, parameter: str, values: Floats) -> ParameterRows:
    """Return one row for each period of delay. The ages are years after a claim's report."""
    years = np.arange(len(values)) / periods.per_year
    return {
        "component": "payment_delay",
        "parameter": parameter,
        "age_from": years,
        "age_to": years + 1 / periods.per_year,
        "estimate": values,
    }


def link_columns(triangles: Triangles, component: str = "link") -> ParameterRows:
    """Return the columns that every block with a row for each link shares. Ages are in years."""
    ages = triangles.periods.ages(triangles.paid.shape[1])
    return {"component": component, "age_from": ages[:-1], "age_to": ages[1:]}


def sigma_rows(
    columns: ParameterRows, sigma2: Floats, degrees_of_freedom: Floats, residuals: Floats
) -> list[ParameterRows]:
    """Return each link's σ, and a lower and an upper bound on the variance of its estimated σ².

    The bounds use the kurtosis of all the `residuals` together, which have shape
    (origins, links). `columns` comes from `link_columns`.
    """
    has_residual = ~np.isnan(residuals)
    pooled = residuals[has_residual]
    kurtosis = (pooled**4).mean() / (pooled**2).mean() ** 2 if pooled.any() else _NORMAL_KURTOSIS
    observations = np.maximum(has_residual.sum(axis=0).astype(float), degrees_of_freedom + 1)
    low, high = variance_bounds(sigma2, kurtosis, observations, degrees_of_freedom)
    values = {"sigma": np.sqrt(sigma2), "sigma2_variance_low": low, "sigma2_variance_high": high}
    return [columns | {"parameter": name, "estimate": values[name]} for name in values]
