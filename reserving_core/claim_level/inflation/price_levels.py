"""The price level P(t) at any time, from the actuary's settings and the estimated effects.

Time t is in years from the valuation date, and amounts are stated at that date's prices. With L
the estimated calendar effects (`calendar_effects`),

    past:    log P(t) = log of `price_index`, interpolated + L(t)
    future:  log P(t) = uplift + L(t) + the index's mean rate, fading like the lasting rate in L

If the actuary sets `future_inflation` to the yearly rates i₁, i₂, …, they replace the projection:

    future:  log P(t) = uplift + seasonal part of L(t) + Σ_k log(1 + i_k) × share of year k elapsed

The uplift allows for a shift in the level of the case estimates (`fitting.size_adjustment`). These
rules are the project's own: see docs/methods/micro.md.
"""

import re
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.claim_level.inflation.calendar_effects import (
    LASTING_RATE,
    SEASONS,
    InflationFit,
    projection_basis,
)
from reserving_core.errors import CannotAnswer, InputError
from reserving_core.numerics.arrays import Floats

MAX_YEARS_INDEX_EXTRAPOLATED = 2
"""`price_index` may stop this far short of the first report, and of the valuation date."""
YEARS_OF_GIVEN_INFLATION = 60
"""`future_inflation` applies for this many years. After that, prices stay level."""
_PERIOD_LABEL = re.compile(r"(\d{4})(?:-?Q([1-4])|-(\d\d)(?:-(\d\d))?)?")


@dataclass(frozen=True, eq=False)
class PriceLevels:
    """Past and future price levels, relative to the valuation date."""

    inflation: InflationFit
    """The estimated effects, which come on top of the actuary's index."""
    index_time: Floats
    """The times of the index's points, from the first report to 0. Shape (points,), in years.
    Without an index there is a single point, at 0."""
    index_log_level: Floats
    """The logarithm of the index, which is 0 at the valuation date. Shape (points,)."""
    future_rates: tuple[float, ...]
    """The actuary's rate for each future year, if any. The last holds for all later years."""
    uplift: float = 0.0
    """An addition to every future log price level, for a shift in the case estimates."""

    @classmethod
    def from_settings(
        cls,
        index: dict[str, float] | None,
        future_rates: tuple[float, ...],
        valuation_date: date,
        years_of_history: float,
    ) -> "PriceLevels":
        """Return the levels that the actuary has given, with no estimated effects yet.

        `years_of_history` runs from the first report to the valuation date.
        """
        if index:
            time, log_level = _index_points(index, valuation_date, years_of_history)
        else:
            time, log_level = np.zeros(1), np.zeros(1)
        quarters = int(4 * years_of_history) + 1
        return cls(InflationFit.none(quarters), time, log_level, future_rates)

    @property
    def has_index(self) -> bool:
        """Whether the actuary has given a price index."""
        return len(self.index_time) > 1

    @property
    def index_rate(self) -> float:
        """The mean yearly growth of the log index. It continues unless future rates are given."""
        return float(self.index_log_level[0] / self.index_time[0]) if self.has_index else 0.0

    def past(self, time: Floats) -> Floats:
        """Return P at past times, which are in years from the valuation date and so negative."""
        log_index = np.interp(time, self.index_time, self.index_log_level)
        return np.exp(log_index + self.inflation.past_log_level(time))

    def future(self, time: Floats) -> Floats:
        """Return the projected P at these years after the valuation date."""
        basis = projection_basis(time)
        if not self.future_rates:
            from_index = self.index_rate * basis[:, LASTING_RATE]
            return np.exp(self.uplift + self.inflation.future_log_level(time) + from_index)
        years = np.arange(YEARS_OF_GIVEN_INFLATION + 1)
        log_rates = np.log1p(self.future_rates).take(years[:-1], mode="clip")
        from_rates = np.interp(time, years, np.append(0, log_rates.cumsum()))
        seasonal = basis[:, SEASONS] @ self.inflation.estimate[SEASONS]
        return np.exp(self.uplift + seasonal + from_rates)

    def deflate(self, histories: ClaimHistories, years_later: float = 0.0) -> ClaimHistories:
        """Restate every payment and case balance at the prices of the valuation date.

        The histories may have been cut `years_later` than that date. Amounts after the valuation
        are then deflated by the prices that it projected.
        """
        if not (self.has_index or self.inflation.estimate.any() or years_later):
            return histories
        level = self._level_at(histories.time, years_later)
        case_balance, opening_balance = histories.case_balance, histories.opening_balance
        if case_balance is not None:
            case_balance = case_balance / level
        if opening_balance is not None:
            opening_balance = opening_balance / self._level_at(histories.report_time, years_later)
        return replace(
            histories,
            amount=histories.amount / level,
            case_balance=case_balance,
            opening_balance=opening_balance,
        )

    def _level_at(self, time: Floats, years_later: float) -> Floats:
        """Return P, without the uplift, at times counted from `years_later` after the valuation."""
        if not years_later:
            return self.past(time)
        # A later extract may go back further than the quarters that were fitted.
        earliest = 1e-9 - self.inflation.quarters / 4
        time = np.maximum(time + years_later, earliest)
        level = self.past(np.minimum(time, 0))
        is_future = time > 0
        level[is_future] = self.future(time[is_future]) / np.exp(self.uplift)
        return level


def index_period(label: str) -> tuple[np.datetime64, np.datetime64]:
    """Return the first day of the period that a key of `price_index` names, and the day after it.

    Example:
        >>> [str(day) for day in index_period("2024Q2")]
        ['2024-04-01', '2024-07-01']
    """
    try:
        return _parse_period(str(label).strip().upper())
    except ValueError:
        raise InputError(
            "bad_setting",
            f"price_index has the key {label!r}, which is not a period. Write a year, a quarter, "
            "a month or a day, such as 2024, 2024Q1, 2024-03 or 2024-03-31.",
        ) from None


def _parse_period(label: str) -> tuple[np.datetime64, np.datetime64]:
    """Do the work of `index_period`. Raise ValueError for a bad form or an impossible date."""
    match = _PERIOD_LABEL.fullmatch(label)
    if match is None:
        raise ValueError(label)
    year, quarter, month, day = match.groups()
    if day:
        return np.datetime64(label), np.datetime64(label) + 1
    if month:
        start, months = np.datetime64(f"{year}-{month}"), 1
    elif quarter:
        start, months = np.datetime64(f"{year}-01") + 3 * (int(quarter) - 1), 3
    else:
        start, months = np.datetime64(f"{year}-01"), 12
    return start.astype("datetime64[D]"), (start + months).astype("datetime64[D]")


def _index_points(
    index: dict[str, float], valuation_date: date, years_of_history: float
) -> tuple[Floats, Floats]:
    """Return the index as times and log levels, from the first report to the valuation date.

    Each value stands at the middle of its period. A period that ends after the valuation date was
    not yet known, and is not used.
    """
    days = np.array([index_period(label) for label in index]) - np.datetime64(valuation_date)
    start_and_end = (days.astype(float) - 1) / 365.25
    is_known = start_and_end[:, 1] <= 0
    time, distinct = np.unique(start_and_end[is_known].mean(axis=1), return_index=True)
    log_level = np.log(np.array(list(index.values()), float))[is_known][distinct]

    max_gap = MAX_YEARS_INDEX_EXTRAPOLATED
    if len(time) < 2 or time[0] > max_gap - years_of_history or time[-1] < -max_gap:
        labels = np.array([str(label) for label in index])[is_known][distinct]
        raise _short_index_error(labels.tolist(), valuation_date, years_of_history)
    return _extend_index(time, log_level, years_of_history)


def _extend_index(
    time: Floats, log_level: Floats, years_of_history: float
) -> tuple[Floats, Floats]:
    """Fit the index to the span of the history, and rebase it to 0 at the valuation date.

    Beyond each of its ends, the index grows at the rate of its nearest year.
    """
    ends = time[[0, -1]]
    inward = min(time[-1] - time[0], 1.0) * np.array([1, -1])
    first_rate, last_rate = (
        np.interp(ends + inward, time, log_level) - log_level[[0, -1]]
    ) / inward
    points = np.concatenate([[-years_of_history], time[time > -years_of_history], [0.0]])
    years_beyond = points - np.clip(points, *ends)
    rate = np.where(years_beyond < 0, first_rate, last_rate)
    extended = np.interp(points, time, log_level) + rate * years_beyond
    return points, extended - extended[-1]


def _short_index_error(
    usable_labels: list[str], valuation_date: date, years_of_history: float
) -> CannotAnswer:
    """Word the refusal of an index whose usable periods, oldest first, are too few."""
    if not usable_labels:
        coverage = "it has no period that had ended by then"
    elif len(usable_labels) == 1:
        coverage = f"its only period that had ended by then is {usable_labels[0]}"
    else:
        coverage = f"up to that date it runs only from {usable_labels[0]} to {usable_labels[-1]}"
    return CannotAnswer(
        "short_price_index",
        f"price_index must cover the {years_of_history:.1f} years of claims up to "
        f"{valuation_date}, but {coverage}. Past payments cannot be restated at today's prices, "
        "so micro gives no reserve. Give two values or more, reaching to within "
        f"{MAX_YEARS_INDEX_EXTRAPOLATED} years of each end, or remove price_index.",
    )
