"""Simulate a portfolio of claims from accident to settlement, event by event.

The number of accidents in year k = 0, 1, … is Poisson with mean n(1 + g)ᵏ, where n is the line's
`claims_per_year` and g its `growth`, and their dates are uniform within the year. Each is reported
after a Weibull delay. From then on three kinds of event compete: a payment, settlement with a
payment, and settlement without one. Their hazard rates are constant within each interval of the
claim's age, as in the model of Wahl (2019). Payments are lognormal and independent, with a mean
that depends on the age interval and the kind of event.

The simulator shares no code with the reserving models, so it can serve as a check on them.
"""

import math
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from reserving_core.data.from_data_frames import as_date
from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Floats, Ints
from reserving_core.simulation.lines import Line

_DAYS_PER_YEAR = 365.25
_EXPOSURE_PER_CLAIM = 20
"""Units of exposure for each expected accident, which makes the claim frequency 5%."""
_PAYMENT, _SETTLEMENT_WITH_PAYMENT, _SETTLEMENT_WITHOUT_PAYMENT = range(3)
"""The kinds of event, as rows of the table of hazard rates."""
_FIELDS_BY_AGE = (
    "payment_hazard",
    "settlement_with_payment_hazard",
    "settlement_without_payment_hazard",
    "payment_mean",
    "final_payment_mean",
)


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Simulated tables in the input format, with every claim run to its settlement.

    They include the future of any valuation date. `book_as_at` removes it.

    Attributes:
        claims: `claim_id`, `accident_date`, `report_date` and `settlement_date`.
        payments: `claim_id`, `payment_date` and `amount`.
        exposure: `period_start`, `period_end` and `exposure`, with a row for each year.

    Example:
        >>> import reserving_core as rc
        >>> portfolio = rc.simulate(rc.LONG_TAILED, years=3)
        >>> portfolio.exposure["exposure"].tolist()
        [8000.0, 8160.0, 8323.0]
    """

    claims: pd.DataFrame
    payments: pd.DataFrame
    exposure: pd.DataFrame

    def outstanding(self, valuation_date: date | str) -> float:
        """Return the true reserve: all payments after the date, on accidents up to it.

        Args:
            valuation_date: A date, or text as YYYY-MM-DD.

        Example:
            >>> import reserving_core as rc
            >>> portfolio = rc.simulate(rc.SHORT_TAILED, start="2020-01-01", years=2)
            >>> portfolio.outstanding("2021-12-31") > portfolio.outstanding("2022-12-31") > 0
            True
            >>> portfolio.outstanding("2019-12-31")
            0.0
        """
        day = pd.Timestamp(as_date(valuation_date))
        incurred_claims = self.claims.loc[self.claims["accident_date"] <= day, "claim_id"]
        future = self.payments[self.payments["payment_date"] > day]
        return float(future.loc[future["claim_id"].isin(incurred_claims), "amount"].sum())


class _Development(NamedTuple):
    """What happens to the claims after their reports. Ages are in years since the report."""

    settlement_age: Floats
    """Shape (claims,)."""
    payment_claim: Ints
    """The position of each payment's claim. Shape (payments,), like the next two."""
    payment_age: Floats
    payment_amount: Floats


def simulate(
    line: Line, *, start: date | str = "2016-01-01", years: int = 10, seed: int = 1
) -> Portfolio:
    """Simulate some years of accidents, and every report, payment and settlement that follows.

    Args:
        line: The line of business, such as `SHORT_TAILED` or `LONG_TAILED`.
        start: The first day of exposure, as a date or as YYYY-MM-DD.
        years: The number of years in which accidents happen.
        seed: The same seed gives the same portfolio.

    Returns:
        The tables of claims, payments and exposure, ready for `book_as_at`.

    Raises:
        InputError: The line's tuples differ in length, or its claims might never settle.

    Example:
        >>> import reserving_core as rc
        >>> portfolio = rc.simulate(rc.SHORT_TAILED, start="2020-01-01", years=2, seed=7)
        >>> portfolio.claims["accident_date"].dt.year.unique().tolist()
        [2020, 2021]
        >>> portfolio.payments.columns.tolist()
        ['claim_id', 'payment_date', 'amount']
    """
    _check_line(line)
    rng = np.random.default_rng(seed)
    first_day = pd.Timestamp(as_date(start))
    year_edges = pd.DatetimeIndex([first_day + pd.DateOffset(years=k) for k in range(years + 1)])
    edge_days = (year_edges - first_day).days.to_numpy()
    growth_index = (1 + line.growth) ** np.arange(years)

    year = np.arange(years).repeat(rng.poisson(line.claims_per_year * growth_index))
    accident_time = np.sort(rng.uniform(edge_days[year], edge_days[year + 1])) / _DAYS_PER_YEAR
    delay_scale = line.delay_mean / math.gamma(1 + 1 / line.delay_shape)
    report_time = accident_time + delay_scale * rng.weibull(line.delay_shape, len(accident_time))
    development = _simulate_development(rng, line, len(accident_time))

    claims = {
        "claim_id": np.arange(len(accident_time)) + 1,
        "accident_date": _dates(first_day, accident_time),
        "report_date": _dates(first_day, report_time),
        "settlement_date": _dates(first_day, report_time + development.settlement_age),
    }
    payment_time = report_time[development.payment_claim] + development.payment_age
    order = np.argsort(payment_time)
    payments = {
        "claim_id": development.payment_claim[order] + 1,
        "payment_date": _dates(first_day, payment_time)[order],
        "amount": development.payment_amount[order].round(2),
    }
    exposure = {
        "period_start": year_edges[:-1],
        "period_end": year_edges[1:] - pd.Timedelta(days=1),
        "exposure": (_EXPOSURE_PER_CLAIM * line.claims_per_year * growth_index).round(),
    }
    return Portfolio(pd.DataFrame(claims), pd.DataFrame(payments), pd.DataFrame(exposure))


def _dates(first_day: pd.Timestamp, years: Floats) -> np.ndarray:
    """Turn times, in years from the start of `first_day`, into the dates on which they fall."""
    whole_days = np.floor(years * _DAYS_PER_YEAR).astype("timedelta64[D]")
    return (first_day.to_datetime64() + whole_days).astype("datetime64[us]")


def _check_line(line: Line) -> None:
    """Refuse a line that lacks a value for an age interval, or whose claims might never settle."""
    for name in _FIELDS_BY_AGE:
        length = len(getattr(line, name))
        if length != len(line.age_edges):
            raise InputError(
                "bad_setting",
                f"The line's {name} has length {length}, but its age_edges has length "
                f"{len(line.age_edges)}. Give one hazard and one mean for each age interval.",
            )
    if line.settlement_with_payment_hazard[-1] + line.settlement_without_payment_hazard[-1] <= 0:
        raise InputError(
            "bad_setting",
            f"Claims must be able to settle in the last age interval, from age "
            f"{line.age_edges[-1]:g} on, or the simulation would never end. Make the last value of "
            "settlement_with_payment_hazard or settlement_without_payment_hazard positive.",
        )


def _simulate_development(rng: np.random.Generator, line: Line, claim_count: int) -> _Development:
    """Simulate each claim from its report to its settlement.

    In each round, every open claim draws a waiting time for each kind of event. The earliest
    happens, unless the claim reaches the end of its age interval first. It then starts afresh in
    the next interval, which is exact because exponential waiting times have no memory.
    """
    hazards = np.array(
        [
            line.payment_hazard,
            line.settlement_with_payment_hazard,
            line.settlement_without_payment_hazard,
        ]
    )
    mean_by_event = np.array([line.payment_mean, line.final_payment_mean], float)
    interval_ends = np.append(line.age_edges[1:], np.inf)
    sigma = math.sqrt(math.log1p(line.payment_cv**2))

    settlement_age = np.empty(claim_count)
    claim = np.arange(claim_count)
    age = np.zeros(claim_count)
    interval = np.zeros(claim_count, np.int64)
    # An empty first entry lets a portfolio with no claims be concatenated too.
    payments = [(claim[:0], age[:0], age[:0])]
    while len(claim):
        with np.errstate(divide="ignore"):
            waits = rng.standard_exponential((len(hazards), len(claim))) / hazards[:, interval]
        event = waits.argmin(axis=0)
        age = age + waits.min(axis=0)
        happens = age < interval_ends[interval]
        pays = happens & (event != _SETTLEMENT_WITHOUT_PAYMENT)
        settles = happens & (event != _PAYMENT)

        relative_size = rng.lognormal(-(sigma**2) / 2, sigma, pays.sum())
        amount = relative_size * mean_by_event[event[pays], interval[pays]]
        payments.append((claim[pays], age[pays], amount))
        settlement_age[claim[settles]] = age[settles]

        age = np.minimum(age, interval_ends[interval])
        interval = interval + ~happens
        claim, age, interval = claim[~settles], age[~settles], interval[~settles]
    return _Development(settlement_age, *map(np.concatenate, zip(*payments, strict=True)))
