"""Published and simulated triangles."""

import json

import numpy as np
import pandas as pd

import reserving_core as rc


def given(paid, **others):
    return rc.triangles_from_arrays(paid, first_origin=2001, **others)


def published(shared, name):
    table = pd.read_csv(shared / "triangles" / f"{name}.csv")
    kind = table.columns[2]
    cells = table.pivot(index="origin", columns="development", values=kind).to_numpy(copy=True)
    return cells.cumsum(axis=1) if kind == "incremental" else cells


def references(shared):
    return json.loads((shared / "triangles" / "reference_values.json").read_text())


def estimates(result, parameter):
    return result.parameters.loc[result.parameters["parameter"] == parameter, "estimate"].to_numpy()


def observed(increments, years_on=0):
    """The cumulative upper triangle of a full rectangle of increments."""
    calendar = np.add.outer(*map(np.arange, increments.shape))
    return np.where(calendar < len(increments) + years_on, increments.cumsum(axis=1), np.nan)


def still_to_pay(increments):
    return increments[np.isnan(observed(increments))].sum()


def assert_calibrated(errors, stated):
    """The errors have mean zero and the stated variance, within three standard errors of each."""
    errors, stated = np.array(errors), np.array(stated, float)
    assert abs(errors.mean()) < 3 * errors.std() / np.sqrt(len(errors))
    ratio = np.sqrt((errors**2).mean() / (stated**2).mean())
    assert abs(ratio - 1) < 3 / np.sqrt(2 * len(errors)), ratio
