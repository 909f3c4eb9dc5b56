"""The lines of `micro`'s reserve that lie outside its development model, and their errors.

They are reopenings, recoveries after closure, and the unreported claims of each catastrophe. Each
is a compound Poisson sum. With mean M, dispersion φ and relative standard error e,

    process variance = φ |M|,    estimation variance = (e M)².

A catastrophe has a further error, in the size of its claims, which also acts on its open ones.

Recoveries, and sometimes reopenings, are in proportion to what a claim costs. So if open claims pay
one unit more than expected, the whole reserve is out by b units, and the error of the development
model is multiplied by b. Future inflation acts on all the lines together. These rules are this
project's own.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from reserving_core.claim_level.projection.prediction import QUARTERS_OF_SYSTEMIC_RISK, Prediction
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.payment_schedule import padded_sum
from reserving_core.results.prediction_error import PredictionError

FurtherLine: TypeAlias = Literal["reopenings", "recoveries", "unreported_claims"]


@dataclass(frozen=True, eq=False)
class FurtherCost:
    """One line's expected payments, with inflation, on the steps of the run-off grid."""

    line: FurtherLine
    steps_per_year: int
    on_reported: Floats
    """On the claims that have been reported. Shape (origins, steps)."""
    on_unreported: Floats
    """On those that have not. Shape (origins, steps)."""
    mean_amount: float
    """The mean absolute cost of one reopening, recovery or claim."""
    dispersion: float
    """φ: the second moment of that cost, over its mean."""
    relative_se: float
    """e."""
    share_next_year: float
    """The share of the cost that comes from next year's reopenings, recoveries or reports."""
    cost_per_unit_paid: float = 0.0
    """This line's part of b − 1."""
    size_relative_se: float = 0.0
    """For a catastrophe, the relative standard error of the size of its claims."""
    open_claim_reserve: Floats | float = 0.0
    """For a catastrophe, the reserve of its open claims. Shape (origins,). It is part of the
    development model's reserve, and is kept here only for the error in their size."""

    @property
    def payments(self) -> Floats:
        """Shape (origins, steps)."""
        return self.on_reported + self.on_unreported

    @property
    def reserve(self) -> Floats:
        """M. Shape (origins,)."""
        return self.payments.sum(axis=1)

    @property
    def error(self) -> PredictionError:
        """This line's own process and estimation variance."""
        # The two errors multiply, which adds the product of their variances.
        count_error = self.relative_se * np.hypot(1, self.size_relative_se) * self.reserve
        size_error = self.size_relative_se * (self.reserve + self.open_claim_reserve)
        estimation = np.outer(count_error, count_error) + np.outer(size_error, size_error)
        return PredictionError(self.dispersion * np.abs(self.reserve), estimation)

    def in_total(self) -> "FurtherCost":
        """Return the same line with all origin periods as one."""
        return replace(
            self,
            on_reported=self.on_reported.sum(axis=0, keepdims=True),
            on_unreported=self.on_unreported.sum(axis=0, keepdims=True),
            open_claim_reserve=float(np.sum(self.open_claim_reserve)),
        )

    def until(self, years: float, open_claims_share: float) -> "FurtherCost":
        """Keep the payments of the next `years`, in which open claims pay the given share."""
        within = np.clip(years * self.steps_per_year - np.arange(self.on_reported.shape[1]), 0, 1)
        return replace(
            self,
            on_reported=self.on_reported * within,
            on_unreported=self.on_unreported * within,
            open_claim_reserve=self.open_claim_reserve * open_claims_share,
        )


def development_error_factor(costs: tuple[FurtherCost, ...]) -> float:
    """Return b, by which an error in the development model passes into the whole reserve."""
    return max(1 + sum(cost.cost_per_unit_paid for cost in costs), 0.0)


@dataclass(frozen=True, eq=False)
class WholePrediction:
    """The development model's prediction, together with the further lines."""

    development: Prediction
    further: tuple[FurtherCost, ...]

    def until(self, years: float) -> "WholePrediction":
        """From a prediction of the whole run-off, predict the payments of the next `years`."""
        window = Prediction.until(self.development.outstanding_claims, years)
        share = float(ratio_or_zero(window.rbns.sum(), self.development.rbns.sum()))
        return WholePrediction(window, tuple(cost.until(years, share) for cost in self.further))

    @property
    def rbns(self) -> Floats:
        """The expected payments on reported claims, open or closed. Shape (origins,)."""
        return self.development.rbns + sum(cost.on_reported.sum(axis=1) for cost in self.further)

    @property
    def ibnr(self) -> Floats:
        """The expected payments on unreported claims. Shape (origins,)."""
        return self.development.ibnr + sum(cost.on_unreported.sum(axis=1) for cost in self.further)

    @property
    def total(self) -> float:
        """RBNS plus IBNR, over all origin periods."""
        return float(self.rbns.sum() + self.ibnr.sum())

    @property
    def cash_flows(self) -> Floats:
        """The expected payments. Shape (origins, steps of the run-off grid or more)."""
        return padded_sum([self.development.cash_flows, *(cost.payments for cost in self.further)])

    @cached_property
    def error(self) -> PredictionError:
        """The whole prediction error, as at the top of this module."""
        development = self.development.error
        if not self.further:
            return development
        factor = development_error_factor(self.further) ** 2
        errors = [cost.error for cost in self.further]
        systemic = self._systemic_covariance()
        parts = {source: factor * variance for source, variance in development.parts.items()}
        return PredictionError(
            factor * development.process + sum(error.process for error in errors),
            factor * development.estimation + sum(error.estimation for error in errors),
            systemic,
            parts | {"systemic": float(systemic.sum())},
        )

    def _systemic_covariance(self) -> Floats:
        """Return the covariance from future inflation. Shape (origins, origins)."""
        outstanding, cash_flows = self.development.outstanding_claims, self.cash_flows
        starts = np.arange(0, cash_flows.shape[1], outstanding.grid.steps_per_year // 4)
        quarterly = np.add.reduceat(cash_flows, starts[:QUARTERS_OF_SYSTEMIC_RISK], axis=1)
        prices = outstanding.model.prices.inflation.systemic_covariance(quarterly.shape[1])
        return quarterly @ prices @ quarterly.T
