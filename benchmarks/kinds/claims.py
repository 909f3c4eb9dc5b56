"""A line of business, its claims and their payments, before any special feature is added.

Times are in years since the first accident, and amounts are at the prices of that day.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from benchmarks.support import size_first
from benchmarks.support.size_first import YEARS
from reserving_core.numerics.arrays import Floats, Ints, Mask

MEDIAN_COST = 5000.0
_LONGEST_LIFE = 40.0


@dataclass(frozen=True, kw_only=True)
class Line(size_first.Kind):
    """A line of business. With `scattered` set, `pattern` is not used."""

    scattered: float | None = None
    """The mean number of payments beyond the first, if they fall at random in the claim's life and
    the file is closed some time after the last."""
    delay_shape: float = 1.0
    has_estimates: bool = False


@dataclass(frozen=True)
class Claims:
    """Claims before they have payments. Each array has shape (claims,)."""

    accident: Floats
    delay: Floats
    life: Floats
    """The time from the report to the closure."""
    cost: Floats
    """What the claim costs if it is not nil."""
    is_nil: Mask

    @property
    def report(self) -> Floats:
        return self.accident + self.delay

    @property
    def closure(self) -> Floats:
        return self.report + self.life

    def scaled(
        self, *, delay: Floats | float = 1, life: Floats | float = 1, cost: Floats | float = 1
    ) -> "Claims":
        return replace(self, delay=self.delay * delay, life=self.life * life, cost=self.cost * cost)

    def joined(self, other: "Claims") -> "Claims":
        return Claims(*map(np.append, vars(self).values(), vars(other).values()))


@dataclass(frozen=True)
class Entries:
    """Payments or case estimates. Each array has shape (entries,)."""

    claim: Ints
    time: Floats
    amount: Floats

    def joined(self, other: "Entries") -> "Entries":
        return Entries(*map(np.append, vars(self).values(), vars(other).values()))

    def take(self, rows: Ints | Mask) -> "Entries":
        return Entries(self.claim[rows], self.time[rows], self.amount[rows])


def draw_line(rng: np.random.Generator, shortest: float = 0.3, longest: float = 1.6) -> Line:
    """Draw a line whose median claim lives between `shortest` and `longest` years.

    Short-tailed lines get more claims, so that every book has some hundreds open.
    """
    duration = float(np.exp(rng.uniform(np.log(shortest), np.log(longest))))
    return Line(
        claims_per_year=rng.uniform(500, 900) / np.sqrt(duration),
        growth=rng.uniform(-0.02, 0.04),
        delay=duration * rng.uniform(0.08, 0.3),
        delay_shape=rng.uniform(0.65, 1.2),
        duration=duration,
        duration_power=rng.uniform(0.2, 0.45),
        spread=rng.uniform(0.8, 1.25),
        nil_share=rng.uniform(0.05, 0.25),
        pattern=("instalments", "award")[int(rng.random() < 0.35)],
        scattered=rng.uniform(0.7, 3) if rng.random() < 0.6 else None,
        inflation=rng.uniform(0.01, 0.05),
        inflation_swing=rng.uniform(0, 0.02),
        estimate_noise=rng.uniform(0.5, 0.9),
        estimate_adequacy=rng.uniform(0.6, 1.1),
        has_estimates=bool(rng.random() < 0.4),
    )


def draw_accidents(rng: np.random.Generator, line: Line) -> Floats:
    """Draw ten years of accident times, at a rate that grows smoothly from month to month."""
    months = np.arange(12 * YEARS)
    volume = (1 + line.growth) ** (months / 12)
    month = months.repeat(rng.poisson(volume / volume.mean() * line.claims_per_year / 12))
    return np.sort(month + rng.random(len(month))) / 12


def draw_claims(rng: np.random.Generator, line: Line, accident: Floats | None = None) -> Claims:
    """Draw each claim's cost, and then a life that is longer for a dearer claim."""
    accident = draw_accidents(rng, line) if accident is None else accident
    count = len(accident)
    delay = rng.weibull(line.delay_shape, count) / special.gamma(1 + 1 / line.delay_shape)
    size = rng.lognormal(0, line.spread, count)
    noise = rng.gamma(3, 1 / 3, count) if rng.random() < 0.5 else rng.lognormal(-0.1, 0.5, count)
    is_nil = rng.random(count) < line.nil_share
    life = line.duration * size**line.duration_power * noise
    life = np.minimum(life * np.where(is_nil, rng.uniform(0.4, 1), 1), _LONGEST_LIFE)
    return Claims(accident, line.delay * delay, life, MEDIAN_COST * size, is_nil)


def draw_payments(rng: np.random.Generator, line: Line, claims: Claims) -> Entries:
    """Spread the cost of each claim that is not nil over its life."""
    paying = np.flatnonzero(~claims.is_nil)
    if line.scattered is None:
        claim, progress, share = size_first.draw_payments(rng, line, paying, claims.life)
    else:
        claim = paying.repeat(1 + rng.poisson(line.scattered, len(paying)))
        progress = rng.beta(rng.uniform(1, 2), rng.uniform(1, 1.4), len(claim))
        weight = rng.gamma(1.5, 1, len(claim)) * (rng.uniform(0.2, 1) + progress)
        share = weight / np.bincount(claim, weight)[claim]
    time = claims.report[claim] + progress * claims.life[claim]
    return Entries(claim, time, claims.cost[claim] * share)


def draw_estimates(
    rng: np.random.Generator, line: Line, claims: Claims, payments: Entries
) -> Entries:
    """Draw the handlers' estimates of what each claim has still to pay before it closes."""
    paid = np.bincount(payments.claim, payments.amount, len(claims.cost))
    cost = np.where(paid > 0, paid, claims.cost)
    age = payments.time - claims.report[payments.claim]
    progress = np.clip(age / claims.life[payments.claim], 0, 1)
    share = payments.amount / cost[payments.claim]
    owner, at, balance = size_first.draw_estimates(
        rng, line, cost, claims.life, payments.claim, progress, share
    )
    return Entries(owner, claims.report[owner] + at * claims.life[owner], balance)
