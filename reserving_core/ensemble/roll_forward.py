"""The ensemble's valuation carried to a later date: its members', at unchanged weights."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.ensemble.uncertainty import disagreement, weighted_errors
from reserving_core.judgement.method_blend import MethodBlend
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.roll_forward import PAYMENTS, Expectation


@dataclass(frozen=True, eq=False)
class EnsembleRollForward(MethodBlend):
    """The `RollForward` of `ensemble`. Any claim-level member comes first."""

    def expected(self, end: date) -> dict[str, Expectation]:
        """Average the payments expected up to `end`. Claim counts are the first member's.

        The members err together, so their errors are averaged. Their disagreement is then added.
        """
        results, by_member = zip(*self.weighted_results, strict=True)
        weights = np.array(by_member)
        expected = [result._roll_forward.expected(end) for result in results]
        payments = [one[PAYMENTS] for one in expected]
        means = np.array([one.mean for one in payments])
        process_se = np.sqrt([one.error.process for one in payments])
        shared = disagreement(means, weights)
        for one, own in zip(payments, weights, strict=True):
            covariance = np.nan_to_num(one.error.estimation + one.error.common_process)
            shared += np.sqrt(np.outer(own, own)) * covariance
        error = PredictionError(weighted_errors(process_se, weights).sum(axis=0) ** 2, shared)
        return expected[0] | {PAYMENTS: Expectation((weights * means).sum(axis=0), error)}
