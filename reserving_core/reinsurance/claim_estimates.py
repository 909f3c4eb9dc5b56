"""What the treaties need to know of a segment's open and unreported claims.

It is read here from a claim-level method's result. `cost_shape` and `future.first_year` also
simulate that method's model.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.projection.outstanding_claims import OutstandingClaims
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.results.payment_forecast import ClaimPaymentForecast
from reserving_core.data.book import Book
from reserving_core.data.case_estimates import latest_case_estimates
from reserving_core.data.origin_shares import origin_shares
from reserving_core.data.periods import Periods
from reserving_core.numerics.arrays import Dates, Floats, Ints, ratio_or_zero, sum_by
from reserving_core.reinsurance.cost_shape import CostShapes
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.reserve_result import ReserveResult


@dataclass(frozen=True, eq=False)
class UnreportedClaims:
    """The claims that are still to be reported, in groups. Every array has shape (groups,)."""

    accident_date: Dates
    origin: Ints
    event: pd.Index
    """The catastrophe code, or "" for ordinary claims."""
    count: Floats
    """The expected number of claims."""
    amount: Floats
    """Their expected cost."""
    event_variance: Floats
    """The variance of an event's cost that its claims do not have if they are independent."""

    @classmethod
    def none(cls) -> "UnreportedClaims":
        empty = np.zeros(0)
        no_events = pd.Index([], dtype="str")
        return cls(empty.astype("M8[D]"), empty.astype(np.int64), no_events, empty, empty, empty)


class NextYear(NamedTuple):
    """What the next twelve months will reveal of the model's estimates."""

    share_reported: float = 0.0
    """The share of the unreported claims that they will report."""
    count_error: float = 0.0
    """The standard deviation of their loss from the error in the number of unreported claims, as a
    share of the IBNR."""
    hazard_error: float = 0.0
    """The same from the error in the hazard rates, as a share of the reserve."""
    re_estimation_per_unit_paid: float = 0.0
    """By how much an unexpected payment of one raises the closing reserve of the other claims."""


@dataclass(frozen=True, eq=False)
class ClaimEstimates:
    """The undiscounted future payments of a segment's claims, before any scaling."""

    open_mean: Floats
    """In the book's order. Shape (open claims,)."""
    open_variance: Floats
    """Shape (open claims,)."""
    unreported: UnreportedClaims
    reserve: Floats
    """These two parts, and any other such as salvage after closure. Shape (origins,)."""
    other_variance: Floats
    """The process variance that is not that of these claims. Shape (origins,)."""
    shared_error: float
    """The relative standard error that all claims share, from estimation and future inflation."""
    first_year_share: float
    """The share of the claims' own variance that the next twelve months resolve."""
    model: ClaimModel | None = None
    """The fitted claim-level model, if the estimates are from one."""

    @cached_property
    def shapes(self) -> CostShapes:
        assert self.model is not None
        return CostShapes.of(self.model)

    @cached_property
    def next_year(self) -> NextYear:
        return NextYear() if self.model is None else _next_year(self.model)

    @classmethod
    def from_model(cls, book: Book, periods: Periods, result: ReserveResult) -> "ClaimEstimates":
        """Read the result of a claim-level method that reserves each open claim."""
        forecast, claims = result._payment_forecast, result.open_claims
        assert isinstance(forecast, ClaimPaymentForecast)
        assert claims is not None
        unreported = _unreported_claims(book, periods, result, forecast.model)
        shared_variance = (result.estimation_se or 0) ** 2 + (result.systemic_se or 0) ** 2
        shared_variance = max(shared_variance - unreported.event_variance.sum(), 0)
        remaining = forecast.remaining_process_variances()
        loading = 1 + forecast.model.refinements.dependence_loading
        return cls(
            open_mean=claims["reserve"].to_numpy(),
            open_variance=claims["process_se"].to_numpy() ** 2 * loading,
            unreported=unreported,
            reserve=result.by_origin["reserve"].to_numpy(),
            other_variance=np.zeros(len(periods)),
            shared_error=_relative(np.sqrt(shared_variance), result),
            first_year_share=float(np.clip(1 - ratio_or_zero(remaining[1], remaining[0]), 0, 1)),
            model=forecast.model,
        )

    @classmethod
    def without_model(
        cls, book: Book | None, periods: Periods, booked: ReserveResult
    ) -> "ClaimEstimates":
        """Take any case estimates as certain, and the uncertainty from the booked result."""
        mean, origin = np.zeros(0), np.zeros(0, np.int64)
        if book is not None:
            origin = periods.claim_origins(book)[book.is_open]
            mean = np.zeros(len(origin))
            if book.case_estimates is not None:
                mean = np.nan_to_num(latest_case_estimates(book, book.case_estimates)[book.is_open])
        schedule = booked._schedule
        payments = np.abs(schedule.amounts).sum(axis=0)
        return cls(
            open_mean=mean,
            open_variance=np.zeros(len(mean)),
            unreported=UnreportedClaims.none(),
            reserve=sum_by(origin, mean, len(periods)),
            other_variance=np.nan_to_num(booked.by_origin["process_se"].to_numpy(float)) ** 2,
            shared_error=_relative(booked.estimation_se or 0.0, booked),
            first_year_share=float(
                ratio_or_zero(payments[: schedule.per_year].sum(), payments.sum())
            ),
        )


def reserves_each_claim(result: ReserveResult) -> bool:
    """Whether `ClaimEstimates.from_model` can read this result."""
    has_model = isinstance(result._payment_forecast, ClaimPaymentForecast)
    return has_model and result.open_claims is not None


def _next_year(model: ClaimModel) -> NextYear:
    """Take each error to run off in step with the claims or the payments that it bears on."""
    outstanding = OutstandingClaims.as_one_origin(model)
    prediction, year = Prediction.of_all_payments(outstanding), outstanding.grid.steps_per_year
    reported, paid = (
        float(ratio_or_zero(by_step[:year].sum(), by_step.sum()))
        for by_step in (outstanding.reports[0], np.abs(prediction.cash_flows[0]))
    )

    def released(terms: list[tuple[Floats, Floats]], share: float, reserve: float) -> float:
        variance = np.nan_to_num(PredictionError.of(np.zeros(1), *terms).total)
        variance *= (1 - (1 - share) ** 2) * (1 + model.refinements.dependence_loading)
        return float(ratio_or_zero(np.sqrt(max(variance, 0)), np.abs(reserve)))

    of_events, (influence, variance) = model.development.error_terms(*prediction.influence)
    # A cell's future payments are about `influence` times its past ones, and so is their variance.
    future_variance = np.abs(influence[0]) * variance
    on_reserve = ratio_or_zero(np.abs(influence[0]) @ future_variance, future_variance.sum())
    return NextYear(
        reported,
        released(prediction.occurrence_error_terms(), reported, prediction.ibnr.sum()),
        released([of_events], paid, prediction.total),
        float(on_reserve * (1 - paid) / (1 + on_reserve * paid)),
    )


def _relative(error: float, result: ReserveResult) -> float:
    return float(ratio_or_zero(np.array(error), result.by_origin["reserve"].abs().sum()))


def _unreported_claims(
    book: Book, periods: Periods, result: ReserveResult, model: ClaimModel
) -> UnreportedClaims:
    """Spread each origin's IBNR over its accident dates, and add that of each catastrophe."""
    occurrence = model.occurrence
    units = len(occurrence.period)
    first_days = occurrence.counts.resolution.dates(np.arange(units))
    count_by_day = np.sum(
        [
            accidents * delay.unreported[:units]
            for accidents, delay in occurrence.accidents_with_delays(weighted=False)
        ],
        axis=0,
    )
    counts = count_by_day[:, None] * origin_shares(book, periods, first_days)
    day, origin = np.nonzero(counts > 0)
    count = counts[day, origin]

    events = _unreported_catastrophe_claims(periods, result)
    mean_cost = ratio_or_zero(_ordinary_ibnr(result), counts.sum(axis=0))
    return UnreportedClaims(
        accident_date=np.append(first_days[day], events.accident_date),
        origin=np.append(origin, events.origin),
        event=pd.Index([""] * len(day), dtype="str").append(events.event),
        count=np.append(count, events.count),
        amount=np.append(count * mean_cost[origin], events.amount),
        event_variance=np.append(np.zeros(len(day)), events.event_variance),
    )


def _ordinary_ibnr(result: ReserveResult) -> Floats:
    """Return the IBNR without catastrophes, reopenings and later salvage. Shape (origins,)."""
    if (split := result.reserve_split) is None:
        return result.by_origin["ibnr"].to_numpy()
    rows = split[(split["line"] == "unreported_claims") & (split["claim_class"] != "catastrophe")]
    by_origin = rows.groupby("origin")["reserve"].sum()
    return by_origin.reindex(result.by_origin["origin"], fill_value=0.0).to_numpy()


def _unreported_catastrophe_claims(periods: Periods, result: ReserveResult) -> UnreportedClaims:
    events = result.catastrophes
    if events is None or events.empty:
        return UnreportedClaims.none()
    variance = (events["prediction_se"] ** 2 - events["process_se"] ** 2).fillna(0).clip(lower=0)
    return UnreportedClaims(
        accident_date=events["first_accident"].to_numpy().astype("M8[D]"),
        origin=periods.period_holding(events["origin"].to_numpy().astype("M8[D]")),
        event=pd.Index(events["event"], dtype="str"),
        count=events["unreported"].to_numpy(float),
        amount=events["ibnr"].to_numpy(float),
        event_variance=variance.to_numpy(),
    )
