"""Process variances and covariances between the payments of future periods.

Let Xₜ be what one claim pays in future step t. Claims are independent, so the covariance between
steps t and u is

    RBNS:  Σ over open claims of E[Xₜ Xᵤ] − E[Xₜ] E[Xᵤ]
    IBNR:  Σ over report steps of ψ E[Xₜ Xᵤ]

where ψ is the expected number of claims reported in a step. IBNR has no second term because that
number is Poisson. In the symbols of `run_off_grid`, a claim that is open at the start of step t has

    E[Xₜ²] = s,    E[Xₜ Xᵤ] = ½ C × (mean payment in step u, by state at the end of step t)

for u > t. The RBNS formula is Proposition 2 of Wahl (2019), with its misprints corrected. The
paper leaves IBNR open.
"""

import numpy as np

from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.projection.run_off_grid import RunOffGrid
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero


def cash_flow_covariances(prediction: Prediction, period_of_step: Ints) -> tuple[Floats, Floats]:
    """Return the covariance matrices of RBNS and of IBNR, each of shape (periods, periods).

    `period_of_step` assigns each step of the grid to a future period. Shape (steps,).
    """
    outstanding, weights = prediction.outstanding_claims, prediction.payment_moments.weights
    model, unit = outstanding.model, outstanding.grid.process.money_unit
    to_periods = np.eye(period_of_step.max() + 1)[period_of_step]
    mean_by_lag = _mean_payments_by_lag(outstanding.grid)
    open_claims = outstanding.open_on_grid(model.open_claims.variance_factor).sum(axis=0)

    rbns, ibnr = (
        to_periods.T @ (products * np.outer(weights, weights)) @ to_periods * unit**2
        for products in _mean_products(outstanding, open_claims, mean_by_lag)
    )
    products_of_means = np.zeros_like(rbns)
    for claims, mean_payments in zip(open_claims, mean_by_lag, strict=True):
        by_period = to_periods.T @ (mean_payments * weights[:, None])
        products_of_means += by_period * claims @ by_period.T
    rbns = rbns - products_of_means * unit**2

    # The grid gives only the pattern. The totals are scaled to the reserve's process variance,
    # which uses the claims' exact ages and the loading for dependence.
    loading = 1 + model.refinements.dependence_loading
    rbns_variance = loading * prediction.open_claim_moments.variance.sum()
    ibnr_variance = loading * prediction.unreported_variance().sum()
    return rbns * ratio_or_zero(rbns_variance, rbns.sum()), ibnr * ratio_or_zero(
        ibnr_variance, ibnr.sum()
    )


def _mean_payments_by_lag(grid: RunOffGrid) -> list[Floats]:
    """Return what an open claim is expected to pay 0, 1, 2, … steps from now.

    There is an array of shape (steps, states) for each age of the grid. They are found backward,
    from the last age.
    """
    last_step = grid.operators[-1]
    at_last_age = np.empty((grid.steps, grid.process.state_count))
    at_last_age[0] = last_step.mean
    for lag in range(1, grid.steps):
        at_last_age[lag] = last_step.transition @ at_last_age[lag - 1]
    by_age: list[Floats] = [at_last_age]
    for step in grid.operators[-2::-1]:
        by_age.append(np.vstack([step.mean, by_age[-1][:-1] @ step.transition.T]))
    return by_age[::-1]


def _mean_products(
    outstanding: OutstandingClaims, open_claims: Floats, mean_by_lag: list[Floats]
) -> tuple[Floats, Floats]:
    """Sum E[Xₜ Xᵤ] over the open claims, and over the unreported ones.

    `open_claims` has shape (ages, states). Each result has shape (steps, steps), is unweighted,
    and counts amounts as multiples of the process's unit.
    """
    grid = outstanding.grid
    second_moment_factor = outstanding.model.new_claim_factors.second_moment
    reports = outstanding.reports.sum(axis=0) * second_moment_factor
    # Two groups run off side by side: the open claims alone, and the unreported claims alone.
    occupancy = grid.occupancy(
        np.array([open_claims, 0 * open_claims]), np.array([0 * reports, reports])
    )
    same_step = np.zeros((2, grid.steps))
    by_lag = np.zeros((2, grid.steps, grid.steps - 1))
    for age, (claims, step) in enumerate(zip(occupancy, grid.operators, strict=True)):
        span = claims.shape[1]
        later_payments = mean_by_lag[min(age + 1, len(mean_by_lag) - 1)]
        same_step[:, :span] += claims @ step.second_moment
        by_lag[:, :span] += claims @ (step.cross_moment / 2) @ later_payments[:-1].T
    return _symmetric_matrix(same_step[0], by_lag[0]), _symmetric_matrix(same_step[1], by_lag[1])


def _symmetric_matrix(diagonal: Floats, by_lag: Floats) -> Floats:
    """Build the symmetric matrix whose entry (t, t + 1 + lag) is `by_lag[t, lag]`."""
    steps = len(diagonal)
    upper = np.zeros((steps, steps))
    for time in range(steps - 1):
        upper[time, time + 1 :] = by_lag[time, : steps - time - 1]
    return upper + upper.T + np.diag(diagonal)
