"""Several methods' results as one, with a weight for each method and origin."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from reserving_core.data.periods import Periods
from reserving_core.numerics.arrays import Floats, ratio
from reserving_core.results.payment_schedule import PaymentSchedule, padded_sum
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.reserve_result import ReserveResult
from reserving_core.results.roll_forward import PAYMENTS, Expectation, LaterPosition


@dataclass(frozen=True, eq=False)
class MethodBlend:
    """It is also the blend's `Course`."""

    model: ReserveResult
    parts: list[tuple[ReserveResult, Floats]]

    def column(self, name: str) -> Floats:
        """By origin."""
        return np.sum([np.where(w > 0, w * one.by_origin[name], 0.0) for one, w in self.parts], 0)

    @property
    def schedule(self) -> PaymentSchedule:
        return PaymentSchedule.sum_of(
            [one._schedule.weighted_by_origin(weights) for one, weights in self.parts]
        )

    def cash_flows(self, periods: Periods) -> Floats:
        """Origin by future period."""
        return padded_sum([_flows(one, periods) * w[:, None] for one, w in self.parts])

    def errors(self) -> tuple[Floats, float]:
        """Prediction errors by origin, and in total. A method that has none takes the model's.

        Methods on the same data err together, so their errors are weighted like their reserves.
        Origins get one correlation: the mean of those that the methods' own totals imply.
        """
        own, sizes, correlations = [], [], []
        for result, weights in self.parts:
            source = self.model if result.prediction_se is None else result
            errors = source.by_origin["prediction_se"].to_numpy()
            squares, total = errors @ errors, np.array(source.prediction_se, float)
            correlations.append(ratio(total**2 - squares, errors.sum() ** 2 - squares))
            own.append(weights * errors)
            sizes.append(own[-1].sum())
        errors = np.sum(own, axis=0)
        correlation = ratio(np.dot(sizes, correlations), np.sum(sizes))
        variance = (1 - correlation) * (errors @ errors) + correlation * errors.sum() ** 2
        return errors, float(np.sqrt(np.maximum(variance, 0)))

    def expected(self, end: date) -> dict[str, Expectation]:
        """Counts are the model's."""
        paying = [(one._roll_forward.expected(end)[PAYMENTS], w) for one, w in self.parts]
        mean = np.sum([w * one.mean for one, w in paying], axis=0)
        process = np.sum([w * np.sqrt(one.error.process) for one, w in paying], axis=0) ** 2
        shared = [np.outer(w, w) * (one.error.estimation + one.error.common) for one, w in paying]
        error = PredictionError(process, np.sum(shared, axis=0))
        return self.model._roll_forward.expected(end) | {PAYMENTS: Expectation(mean, error)}

    def reserve_at(self, later: LaterPosition) -> Floats:
        return np.sum([w * one._roll_forward.reserve_at(later) for one, w in self.parts], axis=0)

    def split_by_accident_date(
        self, day: date, share: float
    ) -> tuple[PaymentSchedule, PaymentSchedule]:
        halves = [
            [
                half.weighted_by_origin(w)
                for half in one._roll_forward.split_by_accident_date(day, share)
            ]
            for one, w in self.parts
        ]
        earlier, later = map(PaymentSchedule.sum_of, zip(*halves, strict=True))
        return earlier, later


def _flows(result: ReserveResult, periods: Periods) -> Floats:
    """Origin by future period."""
    table = result.cash_flows
    ends, starts = (table[key].to_numpy().astype("M8[M]") for key in ("period_end", "origin"))
    column = (ends - np.datetime64(periods.valuation_date, "M")).astype(int) // periods.step - 1
    flows = np.zeros((len(periods), column.max(initial=0) + 1))
    flows[periods.origin_of(starts.astype("M8[D]")), column] = table["amount"]
    return flows
