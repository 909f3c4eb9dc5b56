"""One function for each kind of book. Each draws a line of business and adds one feature to it."""

import zlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.kinds.claims import (
    MEDIAN_COST,
    Claims,
    Entries,
    Line,
    draw_accidents,
    draw_claims,
    draw_line,
    draw_payments,
)
from benchmarks.kinds.records import Case, History, coarsened, days, valued
from benchmarks.support.size_first import YEARS
from reserving_core.data.claim_details import ClaimDetails, Reopenings
from reserving_core.data.history import ClaimRecords
from reserving_core.numerics.arrays import Floats

Random = np.random.Generator
_DATE_STYLES = ("end", "start", "movements", "snapshots")


def _history(rng: Random, line: Line, claims: Claims, payments: Entries | None = None) -> History:
    return History.draw(rng, line, claims, payments).inflated(rng, line)


def plain(rng: Random) -> ClaimRecords:
    """No special feature, to show what looking for the others costs."""
    line = draw_line(rng)
    return _history(rng, line, draw_claims(rng, line)).records()


def reopenings(rng: Random) -> ClaimRecords:
    """From 4% to 12% of claims reopen, and pay again.

    The extract has the first closure followed by later payments, or only the final closure, or the
    final closure with the dates of the first one and of the reopening.
    """
    line = draw_line(rng, longest=1.0)
    claims = draw_claims(rng, line)
    first = History.draw(rng, line, claims)
    reopened = np.flatnonzero(rng.random(len(claims.cost)) < rng.uniform(0.04, 0.12))
    closed_at = claims.closure[reopened]
    asleep = 0.01 + rng.uniform(0.5, 1.5) * rng.gamma(1.5, 1 / 1.5, len(reopened))
    again = draw_claims(rng, replace(line, nil_share=0.0), closed_at)
    cost = np.sqrt(again.cost * claims.cost[reopened]) * rng.uniform(0.8, 2)
    again = replace(again, delay=asleep, cost=cost, life=again.life * rng.uniform(0.2, 0.8))
    second = History.draw(rng, line, again).with_entries(
        lambda own: replace(own, claim=reopened[own.claim])
    )

    recorded = rng.choice(["first", "final", "both"], p=[0.5, 0.25, 0.25])
    if recorded != "first":
        life = claims.life.copy()
        life[reopened] += asleep + again.life
        claims = replace(claims, life=life)
    estimates = None
    if first.estimates is not None and second.estimates is not None:
        released = Entries(reopened, closed_at + 1e-9, np.zeros(len(reopened)))
        estimates = first.estimates.joined(released).joined(second.estimates)
    history = History(claims, first.payments.joined(second.payments), estimates)
    dates = Reopenings(reopened, days(closed_at), days(again.report))
    return history.inflated(rng, line).records(reopenings=dates if recorded == "both" else None)


def recoveries(rng: Random) -> ClaimRecords:
    """From 15% to 40% of paid claims recover part of their cost, some months after they close."""
    line = draw_line(rng, shortest=0.25, longest=0.8)
    claims = draw_claims(rng, line)
    history = History.draw(rng, line, claims)
    is_recovered = ~claims.is_nil & (rng.random(len(claims.cost)) < rng.uniform(0.15, 0.4))
    claim = np.flatnonzero(is_recovered)
    wait = 0.01 + line.duration * rng.uniform(0.6, 1.6) * rng.gamma(2, 0.5, len(claim))
    amount = -claims.cost[claim] * rng.beta(3, rng.uniform(2.5, 5), len(claim))
    payments = history.payments.joined(Entries(claim, claims.closure[claim] + wait, amount))
    return replace(history, payments=payments).inflated(rng, line).records()


def storm(rng: Random) -> ClaimRecords:
    """A storm 5 to 45 days before the valuation date, after two to five earlier ones.

    Storm claims have their own cost, delay and life. Half of the books have an event code.
    """
    line = draw_line(rng, shortest=0.25, longest=0.7)
    claims = draw_claims(rng, line)
    codes = [""] * len(claims.cost)
    starts = [
        *np.sort(rng.uniform(0.3, YEARS - 0.7, rng.integers(2, 6))),
        YEARS - rng.uniform(5, 45) / 365,
    ]
    size = line.claims_per_year * rng.uniform(0.15, 0.5)
    cost, delay, life = rng.uniform(0.7, 1.8), rng.uniform(0.6, 1.6), rng.uniform(0.9, 1.6)
    for number, start in enumerate(starts, 1):
        count = rng.poisson(size * rng.lognormal(0, 0.3))
        accident = start + rng.uniform(1, 4) / 365 * rng.beta(2, 2, count)
        own = rng.lognormal(0, 0.1, 3)
        claims = claims.joined(
            draw_claims(rng, line, accident).scaled(
                cost=cost * own[0], delay=delay * own[1], life=life * own[2]
            )
        )
        codes += [f"Storm {number}"] * count
    details = ClaimDetails(event=pd.Index(codes, dtype="str")) if rng.random() < 0.5 else None
    return _history(rng, line, claims).records(details)


def annuities(rng: Random) -> ClaimRecords:
    """From 1% to 4% of claims go on to pay a level amount at fixed intervals, for years.

    In a third of the books the amount is fixed in money, and in the rest it follows prices.
    """
    line = draw_line(rng, longest=1.0)
    claims = draw_claims(rng, line)
    payments = draw_payments(rng, line, claims)
    is_annuity = ~claims.is_nil & (rng.random(len(claims.cost)) < rng.uniform(0.01, 0.04))
    annuity = np.flatnonzero(is_annuity)
    per_year, shape = rng.choice([12, 4, 4, 2]), rng.uniform(1.5, 4)
    term = np.minimum(rng.uniform(3, 8) * rng.gamma(shape, 1 / shape, len(annuity)), 30)
    counts = np.ceil(term * per_year).astype(int)
    yearly = MEDIAN_COST * rng.uniform(1, 4) * rng.lognormal(0, rng.uniform(0.3, 0.7), len(annuity))
    claim = annuity.repeat(counts)
    number = 1 + np.arange(len(claim)) - (counts.cumsum() - counts).repeat(counts)
    level = Entries(
        claim, claims.closure[claim] + number / per_year, yearly.repeat(counts) / per_year
    )
    if rng.random() < 1 / 3:
        line = replace(line, inflation_swing=0)
        level = replace(level, amount=level.amount * np.exp(-line.inflation * number / per_year))
    life = claims.life.copy()
    life[annuity] += counts / per_year + rng.choice([1e-6, 0.05])
    return _history(rng, line, replace(claims, life=life), payments.joined(level)).records()


def growing(rng: Random) -> ClaimRecords:
    """The book grows by 10% to 30% a year, and its new business is slower and dearer.

    Either every claim changes a little each year, or a second class of business takes over.
    """
    line = replace(draw_line(rng, 0.4, 1.3), growth=rng.uniform(0.1, 0.3))
    claims = draw_claims(rng, line)
    progress: np.ndarray = claims.accident / YEARS
    if rng.random() < 0.6:
        # A second class differs by more than the book as a whole ever changes.
        progress = 1.4 * (rng.random(len(progress)) < rng.uniform(0.5, 1) * progress)
    claims = claims.scaled(
        delay=rng.uniform(1, 2) ** progress,
        life=rng.uniform(1.3, 1.9) ** progress,
        cost=rng.uniform(1.3, 2.1) ** progress,
    )
    return _history(rng, line, claims).records()


def changing_mix(rng: Random) -> ClaimRecords:
    """A growing book, in which a far slower and dearer class rises from nothing to 35% to 70%."""
    line = replace(draw_line(rng, 0.5, 1.1), growth=rng.uniform(0.12, 0.3), claims_per_year=1100)
    claims = draw_claims(rng, replace(line, duration_power=rng.uniform(0.3, 0.5)))
    share = rng.uniform(0.35, 0.7) * (claims.accident / YEARS) ** rng.uniform(1, 2)
    is_new_class = rng.random(len(share)) < share
    claims = claims.scaled(
        delay=rng.uniform(2, 4) ** is_new_class,
        life=rng.uniform(2, 3.2) ** is_new_class,
        cost=rng.uniform(2, 4) ** is_new_class,
    )
    return _history(rng, line, claims).records()


def dearer(rng: Random) -> ClaimRecords:
    """Accidents cost 15% to 50% more from a date one to four years before the valuation."""
    line = draw_line(rng, shortest=0.6, longest=2.0)
    claims = draw_claims(rng, line)
    is_after = claims.accident > YEARS - rng.uniform(1, 4)
    claims = claims.scaled(cost=np.where(is_after, rng.uniform(1.15, 1.5), 1))
    return _history(rng, line, claims).records()


def lingering(rng: Random) -> ClaimRecords:
    """Nearly all is paid early. From 2% to 12% of files then stay open for years and pay little.

    Dearer claims may be likelier to linger. In half of the books, even an ordinary claim is paid
    soon after its report, however long it then stays open.
    """
    line = draw_line(rng, shortest=0.12, longest=0.5)
    claims = draw_claims(rng, line)
    paying_life = claims.life
    if rng.random() < 0.5:
        paying_life = np.minimum(claims.life, line.duration * rng.gamma(3, 0.3, len(claims.life)))
    payments = draw_payments(rng, line, replace(claims, life=paying_life))

    likelihood = claims.cost ** rng.uniform(0, 0.7)
    chance = rng.uniform(0.02, 0.12) * likelihood / likelihood.mean()
    lingers = np.flatnonzero(rng.random(len(chance)) < chance)
    shape = rng.uniform(0.7, 3)
    extra = np.minimum(rng.uniform(1.5, 6) * rng.gamma(shape, 1 / shape, len(lingers)), 40)
    counts = rng.poisson(rng.uniform(0.1, 0.8) * extra ** rng.uniform(0.3, 1))
    claim = lingers.repeat(counts)
    fees = Entries(
        claim,
        claims.closure[claim] + extra.repeat(counts) * rng.beta(1, rng.uniform(1, 3), len(claim)),
        MEDIAN_COST * rng.uniform(0.02, 0.1) * rng.lognormal(0, 0.8, len(claim)),
    )
    life = claims.life.copy()
    life[lingers] += extra
    return _history(rng, line, replace(claims, life=life), payments.joined(fees)).records()


def _known_to_the_period(rng: Random, months: int) -> ClaimRecords:
    line = draw_line(rng, shortest=0.6, longest=2.0)
    records = _history(rng, line, draw_claims(rng, line)).records()
    return coarsened(records, months, rng.choice(_DATE_STYLES))


def quarterly(rng: Random) -> ClaimRecords:
    """Dates are known only to the quarter."""
    return _known_to_the_period(rng, 3)


def yearly(rng: Random) -> ClaimRecords:
    """Dates are known only to the year."""
    return _known_to_the_period(rng, 12)


def _within_limits(rng: Random, line: Line, claims: Claims, limit: Floats) -> ClaimRecords:
    """Stop each claim's payments at its limit, and keep its case estimates within what is left."""
    history = _history(rng, line, claims)
    payments = history.payments.take(np.lexsort((history.payments.time, history.payments.claim)))
    paid = pd.Series(payments.amount).groupby(payments.claim).cumsum().to_numpy()
    room = limit[payments.claim] - (paid - payments.amount)
    payments = replace(payments, amount=np.minimum(payments.amount, room)).take(room > 0)
    estimates = history.estimates
    if estimates is not None:
        # Times are under 1,000 years, so this key sorts by claim and then by time.
        keys, total = 1000 * payments.claim + payments.time, np.r_[0, payments.amount.cumsum()]
        start = 1000 * estimates.claim
        so_far = total[keys.searchsorted(start + estimates.time + 1e-6)]
        left = limit[estimates.claim] - (so_far - total[keys.searchsorted(start)])
        estimates = replace(estimates, amount=np.clip(left, 0, estimates.amount))
    return History(claims, payments, estimates).records(ClaimDetails(limit=limit))


def limits(rng: Random) -> ClaimRecords:
    """Heavy-tailed claims, of which the largest 1% to 5% reach one of three policy limits."""
    line = replace(draw_line(rng, shortest=0.6), spread=rng.uniform(1.4, 1.9), duration_power=0.25)
    claims = draw_claims(rng, line)
    usual = np.quantile(claims.cost, rng.uniform(0.95, 0.99)).round(-3)
    return _within_limits(rng, line, claims, usual * rng.choice([0.5, 1, 2], len(claims.cost)))


def few_large(rng: Random) -> ClaimRecords:
    """A segment of 10 to 40 large, slow claims, with limits and case estimates."""
    line = replace(draw_line(rng, 3, 6), has_estimates=True, nil_share=0.05, spread=0.7)
    accident = np.sort(rng.uniform(0, YEARS, rng.integers(10, 41)))
    claims = draw_claims(rng, line, accident).scaled(cost=100, delay=0.3)
    return _within_limits(rng, line, claims, rng.choice([1e6, 2e6], len(accident)))


def lockdown(rng: Random) -> ClaimRecords:
    """For 3 to 9 months there are fewer accidents, and claims are handled at 30% to 70% of speed.

    It ends between 30 months before the valuation date and that date. In half of the books the
    backlog is then made up within a year.
    """
    line = draw_line(rng)
    length, speed = rng.uniform(0.25, 0.75), rng.uniform(0.3, 0.7)
    end = YEARS - rng.uniform(0, 2.5)
    accident = draw_accidents(rng, line)
    is_during = (end - length < accident) & (accident < end)
    is_avoided = is_during & (rng.random(len(accident)) < rng.uniform(0.2, 0.5))
    claims = draw_claims(rng, line, accident[~is_avoided])

    lost = length * (1 - speed)
    calendar = np.array([0, end - length, end, end + 1, 200])
    work_done = calendar - lost * np.array([0, 0, 1, *[float(rng.random() < 0.5)] * 2])
    started = np.interp(claims.report, calendar, work_done)

    def delayed(own: Entries) -> Entries:
        age = own.time - claims.report[own.claim]
        time = np.interp(started[own.claim] + age, work_done, calendar)
        return replace(own, time=np.maximum(time, claims.report[own.claim]))

    history = History.draw(rng, line, claims).with_entries(delayed)
    life = np.interp(started + claims.life, work_done, calendar) - claims.report
    return replace(history, claims=replace(claims, life=life + 1e-9)).inflated(rng, line).records()


def batches(rng: Random) -> ClaimRecords:
    """From half to all of the finished files stay open until the next clean-up closes them.

    Clean-ups come every 3, 6 or 12 months, or at irregular dates.
    """
    line = draw_line(rng)
    claims = draw_claims(rng, line)
    history = _history(rng, line, claims)
    gaps = np.full(400, rng.choice([0.25, 0.5, 1.0]))
    if rng.random() < 0.3:
        gaps = rng.uniform(0.5, 1.5, 400)
    clean_ups = gaps.cumsum() - gaps[0] * rng.random()
    waits = rng.random(len(claims.cost)) < min(rng.uniform(0.5, 1.3), 1)
    closure = np.where(waits, clean_ups[clean_ups.searchsorted(claims.closure)], claims.closure)
    return replace(history, claims=replace(claims, life=closure - claims.report)).records()


def run_off(rng: Random) -> ClaimRecords:
    """The last accident was one to three years before the valuation date."""
    line = draw_line(rng, shortest=1.2, longest=2.5)
    line = replace(line, claims_per_year=2 * line.claims_per_year)
    accident = draw_accidents(rng, line)
    # Policies expire over a year, so the accidents fade out over that time.
    last = YEARS - rng.uniform(1, 3) - rng.choice([0, 1]) * rng.random(len(accident))
    return _history(rng, line, draw_claims(rng, line, accident[accident < last])).records()


KINDS: dict[str, Callable[[Random], ClaimRecords]] = {
    draw.__name__: draw
    for draw in (
        *(reopenings, recoveries, storm, annuities, growing, dearer, lingering, quarterly, yearly),
        *(limits, lockdown, batches, run_off, few_large, plain, changing_mix),
    )
}


def simulate(kind: str, seed: int) -> Case:
    """Draw one book of a kind in `KINDS`, and cut it at the valuation date."""
    return valued(KINDS[kind](np.random.default_rng([zlib.crc32(kind.encode()), seed])))
