"""Process variances and covariances of the cash flows of future periods.

For open claims this is Proposition 2 of Wahl (2019), corrected. The unreported ones are a Poisson
number of claims, so their covariance is the mean product of one claim's payments.
"""

import numpy as np

from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.numerics.arrays import Floats, Ints, ratio


def cash_flow_covariances(prediction: Prediction, period: Ints) -> tuple[Floats, Floats]:
    """RBNS and IBNR, each period by period. `period` is that of each step of time."""
    own, weights = prediction.outstanding_claims, prediction.payment_moments.weights
    run_off, count = own.grid, own.grid.development.states
    unit, steps, into = run_off.development.unit, run_off.steps, np.eye(period.max() + 1)[period]
    # Expected payments by lag, of a claim at each age of the grid; found backward from the oldest.
    oldest = run_off.operators[-1]
    lags = np.empty((steps, count))
    lags[0] = oldest[count:-1, -1]
    for lag in range(1, steps):
        lags[lag] = oldest[:count, :count] @ lags[lag - 1]
    by_age = [lags]
    for step in run_off.operators[-2::-1]:
        by_age.append(np.vstack([step[count:-1, -1], by_age[-1][:-1] @ step[:count, :count].T]))
    by_age.reverse()

    squared = own.open_on_grid(own.model.open_claims.variance_factor).sum(axis=0)
    now = np.array([squared, 0 * squared])
    reports = own.reports.sum(axis=0) * own.model.new_claim_factors[1] * np.array([[0], [1]])
    pairs, alone = np.zeros((2, steps, steps - 1)), np.zeros((2, steps))
    means = np.zeros((into.shape[1],) * 2)
    for age, (held, step) in enumerate(
        zip(run_off.occupancy(now, reports), run_off.operators, strict=True)
    ):
        span, later = held.shape[1], by_age[min(age + 1, len(by_age) - 1)]
        alone[:, :span] += held @ step[:count, -1]
        pairs[:, :span] += held @ (step[:count, count:-1] / 2) @ later[:-1].T
        paid = into.T @ (by_age[age] * weights[:, None])
        means += paid * squared[age] @ paid.T

    results = []
    for by_lag, diagonal in zip(pairs, alone, strict=True):
        products = np.zeros((steps, steps))
        for time in range(steps - 1):
            products[time, time + 1 :] = by_lag[time, : steps - time - 1]
        products = (products + products.T + np.diag(diagonal)) * np.outer(weights, weights)
        results.append(into.T @ products @ into * unit**2)
    # The grid gives the shape, and the claims' exact ages the totals.
    rbns, ibnr = results[0] - means * unit**2, results[1]
    totals = prediction.open_claim_moments[1].sum(), prediction.unreported_variance().sum()
    extra = 1 + own.model.refinements.dependence
    return rbns * ratio(extra * totals[0], rbns.sum()), ibnr * ratio(extra * totals[1], ibnr.sum())
