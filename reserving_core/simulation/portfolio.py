"""Simulate claims to final settlement, event by event. It shares no code with the models."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from reserving_core.data.from_data_frames import as_date
from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Floats, Ints
from reserving_core.simulation.lines import Line

_DAYS_PER_YEAR = 365.25


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Tables in the input format, with every claim run to its settlement."""

    claims: pd.DataFrame
    payments: pd.DataFrame
    exposure: pd.DataFrame

    def outstanding(self, valuation_date: date | str) -> float:
        """What is paid after the date, on accidents up to it: the true reserve."""
        day = pd.Timestamp(as_date(valuation_date))
        happened = self.claims.loc[self.claims["accident_date"] <= day, "claim_id"]
        later = self.payments[self.payments["payment_date"] > day]
        return float(later.loc[later["claim_id"].isin(happened), "amount"].sum())


def simulate(
    line: Line, *, start: date | str = "2016-01-01", years: int = 10, seed: int = 1
) -> Portfolio:
    """Accidents in the `years` from `start`, and all that follows from them."""
    _check(line)
    rng = np.random.default_rng(seed)
    first = pd.Timestamp(as_date(start))
    bounds = pd.DatetimeIndex([first + pd.DateOffset(years=year) for year in range(years + 1)])
    days = (bounds - first).days.to_numpy()
    volume = (1 + line.growth) ** np.arange(years)

    year = np.arange(years).repeat(rng.poisson(line.claims_per_year * volume))
    accident = np.sort(rng.uniform(days[year], days[year + 1])) / _DAYS_PER_YEAR
    scale = line.delay_mean / math.gamma(1 + 1 / line.delay_shape)
    report = accident + scale * rng.weibull(line.delay_shape, len(accident))
    settled_at, claim, paid_at, amount = _develop(rng, line, len(accident))

    def dates(time: Floats) -> np.ndarray:
        whole_days = np.floor(time * _DAYS_PER_YEAR).astype("timedelta64[D]")
        return (first.to_datetime64() + whole_days).astype("datetime64[us]")

    claims = {
        "claim_id": np.arange(len(accident)) + 1,
        "accident_date": dates(accident),
        "report_date": dates(report),
        "settlement_date": dates(report + settled_at),
    }
    order = np.argsort(report[claim] + paid_at)
    payments = {
        "claim_id": claim[order] + 1,
        "payment_date": dates(report[claim] + paid_at)[order],
        "amount": amount[order].round(2),
    }
    exposure = {
        "period_start": bounds[:-1],
        "period_end": bounds[1:] - pd.Timedelta(days=1),
        "exposure": (20 * line.claims_per_year * volume).round(),
    }
    return Portfolio(pd.DataFrame(claims), pd.DataFrame(payments), pd.DataFrame(exposure))


def _hazards(line: Line) -> list[tuple[float, ...]]:
    return [
        line.payment_hazard,
        line.settlement_with_payment_hazard,
        line.settlement_without_payment_hazard,
    ]


def _check(line: Line) -> None:
    by_age = [*_hazards(line), line.payment_mean, line.final_payment_mean]
    if any(len(values) != len(line.age_edges) for values in by_age):
        raise InputError("bad_setting", "Give one hazard and one mean for each of the age_edges.")
    if sum(hazard[-1] for hazard in _hazards(line)[1:]) <= 0:
        raise InputError("bad_setting", "Claims must be able to settle in the last age interval.")


def _develop(
    rng: np.random.Generator, line: Line, count: int
) -> tuple[Floats, Ints, Floats, Floats]:
    """Each claim's age at settlement; then each payment's claim, age and amount."""
    hazards = np.array(_hazards(line))
    means = np.array([line.payment_mean, line.final_payment_mean], float)
    ends = np.append(line.age_edges[1:], np.inf)
    sigma = math.sqrt(math.log1p(line.payment_cv**2))

    settled_at = np.empty(count)
    claim, age, interval = np.arange(count), np.zeros(count), np.zeros(count, np.int64)
    payments = [(claim[:0], age[:0], age[:0])]
    while len(claim):
        with np.errstate(divide="ignore"):
            waits = rng.standard_exponential((3, len(claim))) / hazards[:, interval]
        event, age = waits.argmin(axis=0), age + waits.min(axis=0)
        happens = age < ends[interval]
        pays, settles = happens & (event < 2), happens & (event > 0)
        size = rng.lognormal(-(sigma**2) / 2, sigma, pays.sum())
        payments.append((claim[pays], age[pays], size * means[event[pays], interval[pays]]))
        settled_at[claim[settles]] = age[settles]
        age, interval = np.minimum(age, ends[interval]), interval + ~happens
        claim, age, interval = claim[~settles], age[~settles], interval[~settles]
    paid_claim, paid_at, amount = (np.concatenate(part) for part in zip(*payments, strict=True))
    return settled_at, paid_claim, paid_at, amount
