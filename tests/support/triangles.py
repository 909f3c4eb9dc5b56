"""Published and simulated triangles, and readers for the results of triangle methods."""

import json
from datetime import date

import numpy as np
import pandas as pd

import reserving_core as rc
from reserving_core.data.periods import Periods
from reserving_core.data.triangles import Triangles

YEAR_END, MARCH = date(2024, 12, 31), date(2025, 3, 31)


def annual_triangles(paid, **others):
    """Make triangles whose rows are the accident years from 2001."""
    return rc.triangles_from_arrays(paid, first_origin=2001, **others)


def published_triangle(shared, name):
    """Read a published triangle as a cumulative array, with NaN in the future."""
    table = pd.read_csv(shared / "triangles" / f"{name}.csv")
    kind = table.columns[2]
    cells = table.pivot(index="origin", columns="development", values=kind).to_numpy(copy=True)
    return cells.cumsum(axis=1) if kind == "incremental" else cells


def reference_results(shared):
    """Read the reference results for the published triangles."""
    return json.loads((shared / "triangles" / "reference_values.json").read_text())


def parameter_estimates(result, parameter):
    """Return the estimates in every row of the parameter table that has this name."""
    return result.parameters.loc[result.parameters["parameter"] == parameter, "estimate"].to_numpy()


def messages(result):
    """Return the message of each finding, by its code."""
    return {finding.code: finding.message for finding in result.findings}


def upper_triangle(increments, extra_diagonals=0):
    """Return the cumulative triangle that is observed of a full rectangle of increments."""
    diagonal = np.add.outer(*map(np.arange, increments.shape))
    is_observed = diagonal < len(increments) + extra_diagonals
    return np.where(is_observed, increments.cumsum(axis=1), np.nan)


def still_to_pay(increments):
    """Return the total of the increments below the latest diagonal."""
    return increments[np.isnan(upper_triangle(increments))].sum()


def assert_calibrated(errors, stated_se):
    """The errors have mean zero and the stated variance, within three standard errors of each."""
    errors = np.array(errors)
    stated_se = np.array(stated_se, float)
    assert abs(errors.mean()) < 3 * errors.std() / np.sqrt(len(errors))
    ratio = np.sqrt((errors**2).mean() / (stated_se**2).mean())
    assert abs(ratio - 1) < 3 / np.sqrt(2 * len(errors)), ratio


def share_paid(months, scale=18, shape=1.0):
    """The pattern of a year of evenly spread accidents, each with a Weibull delay to payment."""
    delays = np.maximum(np.subtract.outer(months, np.arange(0.05, 12, 0.1)), 0)
    return 1 - np.exp(-((delays / scale) ** shape)).mean(axis=-1)


def triangles_at(day, development="year", pattern=share_paid, noise=0.0):
    """Accident years from 2019, each of which has an ultimate of 1,000."""
    periods = Periods.spanning(date(2019, 1, 1), day, "year", 12, development)
    ages = 12 * periods.ages(len(periods.diagonals))
    steps = np.diff(1000 * pattern(ages), prepend=0)
    steps = steps * np.random.default_rng(1).lognormal(0, noise, (len(periods), len(ages)))
    is_past = np.arange(len(ages)) <= periods.latest_development[:, None]
    return Triangles(periods, np.where(is_past, steps.cumsum(axis=1), np.nan))
