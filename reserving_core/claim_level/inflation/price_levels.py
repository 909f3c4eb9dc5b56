"""The level of prices: the actuary's index and assumption, with the estimated effects on top."""

import re
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.claim_level.inflation.calendar_effects import (
    LASTING,
    InflationFit,
    projection_basis,
)
from reserving_core.errors import CannotAnswer, InputError
from reserving_core.numerics.arrays import Floats

YEARS_AN_INDEX_MAY_FALL_SHORT = 2
YEARS_OF_GIVEN_INFLATION = 60
_LABEL = re.compile(r"(\d{4})(?:-?Q([1-4])|-(\d\d)(?:-(\d\d))?)?")


@dataclass(frozen=True, eq=False)
class PriceLevels:
    """Relative to the valuation date."""

    inflation: InflationFit
    index_time: Floats
    index_level: Floats
    """Logarithms of the given index, if any."""
    future_rates: tuple[float, ...]
    """The actuary's own, for each year from now. The last holds for all later years."""
    uplift: float = 0.0
    """Added to the logarithm of every future level, for the drift of the case estimates."""

    @classmethod
    def given(
        cls,
        index: dict[str, float] | None,
        future_rates: tuple[float, ...],
        valuation_date: date,
        history: float,
    ) -> "PriceLevels":
        """With no estimated effects yet. `history` is the years since the first report."""
        time, level = _index_points(index, valuation_date, history) if index else np.zeros((2, 1))
        return cls(InflationFit.none(int(4 * history) + 1), time, level, future_rates)

    @property
    def index_rate(self) -> float:
        """The given index's mean growth. It goes on, unless the actuary says otherwise."""
        return float(self.index_level[0] / self.index_time[0]) if len(self.index_time) > 1 else 0.0

    def past(self, time: Floats) -> Floats:
        return np.exp(
            np.interp(time, self.index_time, self.index_level) + self.inflation.past(time)
        )

    def future(self, time: Floats) -> Floats:
        if not self.future_rates:
            lasting = projection_basis(time)[:, -2]
            return np.exp(self.uplift + self.inflation.future(time) + self.index_rate * lasting)
        years = np.arange(YEARS_OF_GIVEN_INFLATION + 1)
        rates = np.log1p(self.future_rates).take(years[:-1], mode="clip")
        season = projection_basis(time)[:, :4] @ self.inflation.estimate[-LASTING:-2]
        return np.exp(self.uplift + season + np.interp(time, years, np.append(0, rates.cumsum())))

    def deflate(self, paths: ClaimHistories, later: float = 0.0) -> ClaimHistories:
        """Every amount in the money of the valuation date. The paths may be of so many years
        later, and what follows the valuation is then at the prices that it expected."""
        if len(self.index_time) == 1 and not self.inflation.estimate.any() and not later:
            return paths

        def level_at(time: Floats) -> Floats:
            if not later:
                return self.past(time)
            time = np.maximum(time + later, 1e-9 - self.inflation.quarters / 4)
            level, ahead = self.past(np.minimum(time, 0)), time > 0
            level[ahead] = self.future(time[ahead]) / np.exp(self.uplift)
            return level

        level = level_at(paths.time)
        return replace(
            paths,
            amount=paths.amount / level,
            case_balance=None if paths.case_balance is None else paths.case_balance / level,
            opening_balance=None
            if paths.opening_balance is None
            else paths.opening_balance / level_at(paths.report_time),
        )


def index_period(label: str) -> tuple[np.datetime64, np.datetime64]:
    """First day of the year, quarter, month or day that the label names, and the day after it."""
    try:
        if (match := _LABEL.fullmatch(str(label).strip().upper())) is None:
            raise ValueError(label)
        year, quarter, month, day = match.groups()
        if day:
            return np.datetime64(match[0]), np.datetime64(match[0]) + 1
        start = np.datetime64(f"{year}-{month or '01'}") + 3 * (int(quarter or 1) - 1)
    except ValueError:
        raise InputError(
            "bad_setting",
            f"price_index has the key {label!r}. Write a year, a quarter, a month or a day, such "
            "as 2024, 2024Q1, 2024-03 or 2024-03-31.",
        ) from None
    end = start + (1 if month else 3 if quarter else 12)
    return start.astype("datetime64[D]"), end.astype("datetime64[D]")


def _index_points(index: dict[str, float], valuation_date: date, history: float) -> Floats:
    """Periods that end after the valuation date were not yet known, and are not used."""
    days = np.array([index_period(label) for label in index]) - np.datetime64(valuation_date)
    bounds = (days.astype(float) - 1) / 365.25
    known = bounds[:, 1] <= 0
    time, first = np.unique(bounds[known].mean(axis=1), return_index=True)
    level = np.log(np.array(list(index.values()), float))[known][first]
    slack = YEARS_AN_INDEX_MAY_FALL_SHORT
    if len(time) < 2 or time[0] > slack - history or time[-1] < -slack:
        raise CannotAnswer(
            "short_price_index",
            f"price_index must cover the {history:.1f} years of claims up to {valuation_date}, "
            f"to within {slack} years at each end and with two values or more. Extend it.",
        )
    # Beyond each end the index grows as in its nearest year.
    ends, year = time[[0, -1]], min(time[-1] - time[0], 1.0) * np.array([1, -1])
    rates = (np.interp(ends + year, time, level) - level[[0, -1]]) / year
    at = np.concatenate([[-history], time[time > -history], [0.0]])
    beyond = at - np.clip(at, *ends)
    levels = np.interp(at, time, level) + np.where(beyond < 0, *rates) * beyond
    return np.array([at, levels - levels[-1]])
