"""Books that break the hazard model's assumptions.

A claim's cost is drawn first. Its duration, its payments and its case estimates all follow from
that cost, so nothing about it is Markov. Prices and the speed of handling drift over the years.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from reserving_core import Portfolio
from reserving_core.numerics.arrays import Floats, Ints, is_last_of_run

START = np.datetime64("2016-01-01")
YEARS = 10
_MONTHS_OF_PRICES = 1200


@dataclass(frozen=True, kw_only=True)
class Kind:
    """Times are in years."""

    claims_per_year: float = 400
    growth: float = 0.0
    delay: float = 0.4
    duration: float = 2.0
    """Of a claim of median cost."""
    duration_power: float = 0.35
    """Duration goes as cost to this power."""
    spread: float = 1.2
    """The standard deviation of the logarithm of cost."""
    nil_share: float = 0.15
    pattern: Literal["instalments", "single", "award", "annuity"] = "instalments"
    """Uneven shares; one payment; fees, an award and then costs; or level payments."""
    inflation: float = 0.03
    inflation_swing: float = 0.02
    """The standard deviation of the yearly rate, which wanders about its mean."""
    speeding_up: float = 0.0
    """Yearly fall in the duration of new claims."""
    estimate_noise: float = 0.8
    estimate_adequacy: float = 0.7
    strengthening: float = 0.0
    """Estimates made in the last two years are so much higher, for no reason in the claims."""


def simulate(kind: Kind, seed: int) -> tuple[Portfolio, pd.DataFrame]:
    """Ten years of accidents, run to settlement, and their case estimates."""
    rng = np.random.default_rng(seed)
    volume = kind.claims_per_year * (1 + kind.growth) ** np.arange(YEARS)
    year = np.arange(YEARS).repeat(rng.poisson(volume))
    accident = np.sort(year + rng.random(len(year))) * (3653 / 3652.5)
    count = len(accident)
    report = accident + kind.delay * rng.weibull(1.1, count) / special.gamma(1 + 1 / 1.1)
    cost = rng.lognormal(0, kind.spread, count)
    duration = kind.duration * cost**kind.duration_power * rng.gamma(3, 1 / 3, count)
    duration = np.minimum(duration * np.exp(-kind.speeding_up * (report - YEARS / 2)), 40)
    nil = rng.random(count) < kind.nil_share
    duration[nil] *= 0.5

    claim, progress, share = draw_payments(rng, kind, np.flatnonzero(~nil), duration)
    paid_at, real = report[claim] + progress * duration[claim], 10_000 * cost[claim] * share
    prices = draw_prices(rng, kind)
    claims = {
        "claim_id": np.arange(count),
        "accident_date": to_dates(accident),
        "report_date": to_dates(report),
        "settlement_date": to_dates(report + duration),
    }
    payments = {
        "claim_id": claim,
        "payment_date": to_dates(paid_at),
        "amount": (real * prices[(paid_at * 12).astype(int)]).round(2),
    }
    owner, at, balance = draw_estimates(rng, kind, cost, duration, claim, progress, share)
    reviewed = report[owner] + at * duration[owner]
    balance *= 1 + kind.strengthening * (reviewed > YEARS - 2)
    estimates = {
        "claim_id": owner,
        "estimate_date": to_dates(reviewed),
        "outstanding": (10_000 * balance * prices[(reviewed * 12).astype(int)]).round(),
    }
    return (
        Portfolio(pd.DataFrame(claims), pd.DataFrame(payments), pd.DataFrame()),
        pd.DataFrame(estimates).drop_duplicates(["claim_id", "estimate_date"], keep="last"),
    )


def to_dates(years: Floats) -> np.ndarray:
    """The dates of times that are given in years since `START`."""
    return (START + np.floor(years * 365.25).astype("timedelta64[D]")).astype("datetime64[us]")


def draw_prices(rng: np.random.Generator, kind: Kind) -> Floats:
    """By month. The rate forgets half of a swing in two years."""
    keeps = 0.5 ** (1 / 24)
    swing = rng.normal(0, kind.inflation_swing, _MONTHS_OF_PRICES)
    for month in range(1, _MONTHS_OF_PRICES):
        swing[month] = keeps * swing[month - 1] + np.sqrt(1 - keeps**2) * swing[month]
    return np.exp(np.cumsum(kind.inflation + swing) / 12)


def draw_payments(
    rng: np.random.Generator, kind: Kind, paying: Ints, duration: Floats
) -> tuple[Ints, Floats, Floats]:
    """Each payment's claim, its place in the claim's life from 0 to 1, and its share of cost."""
    expected = {"single": 0, "annuity": 4}.get(kind.pattern, 1.5) * duration[paying]
    counts = 1 + (rng.poisson(expected) if kind.pattern != "annuity" else expected.astype(int))
    claim = paying.repeat(counts)
    last = is_last_of_run(claim)
    gaps = np.ones(len(claim)) if kind.pattern == "annuity" else rng.gamma(2, 1, len(claim))
    weight = rng.gamma(20 if kind.pattern == "annuity" else 1.5, 1, len(claim))
    if kind.pattern == "award":
        award = np.roll(last, -1) & ~last
        weight[award] = 6 * np.bincount(claim, weight)[claim[award]]
        gaps[last] *= 0.3
    elif kind.pattern == "instalments":
        weight[last] *= 3
    elapsed = gaps.cumsum()
    elapsed -= (elapsed - gaps)[np.roll(last, 1)].repeat(counts)
    progress = np.where(last, 1.0, elapsed / np.bincount(claim, gaps)[claim])
    return claim, progress, weight / np.bincount(claim, weight)[claim]


def draw_estimates(
    rng: np.random.Generator,
    kind: Kind,
    cost: Floats,
    duration: Floats,
    claim: Ints,
    progress: Floats,
    share: Floats,
) -> tuple[Ints, Floats, Floats]:
    """Handlers look at the report, at each payment and about once a year. Their view of what is
    left starts low and noisy, and sharpens as the claim goes on."""
    everyone = np.arange(len(cost))
    reviews = everyone.repeat(rng.poisson(duration))
    owner = np.concatenate([everyone, reviews, claim])
    at = np.concatenate([np.zeros(len(cost)), rng.random(len(reviews)), progress])
    spent = np.concatenate([np.zeros(len(cost) + len(reviews)), share])
    order = np.lexsort((at, owner))
    owner, at, spent = owner[order], at[order], spent[order]
    before = (spent.cumsum() - spent)[np.roll(is_last_of_run(owner), 1)]
    left = np.maximum(1 - (spent.cumsum() - before[owner]), 0)
    bias = rng.normal(np.log(kind.estimate_adequacy), kind.estimate_noise, len(cost))
    error = bias[owner] * (1 - at) + rng.normal(0, 0.15, len(owner))
    return owner, at, cost[owner] * left * np.exp(error)
