"""Estimate how many claims of each catastrophe are still to be reported, and when.

Time is in days, or in months where the dates give no more. The delay of an event's claims is taken
from the book's other catastrophes, by chain ladder on their counts by delay. The ordinary delay,
with probabilities f and distribution function F₀, counts as m further claims:

    F(k) = Π (1 − gⱼ) over j > k,    gⱼ = (dⱼ + m f(j)) / (nⱼ + m F₀(j)).

Of the nⱼ claims that were reported within j units and whose accidents are at least that old, dⱼ had
a delay of exactly j (Lawless 1994). The event's own delays may be longer or shorter by a factor s,
which is lognormal beforehand and is updated by the pattern of its own reports so far. An accident
of t units ago that has been reported then stands for

    (1 − F(t/s)) / F(t/s)

unreported ones. The mean and the variance of the total are taken over s.
"""

from typing import NamedTuple

import numpy as np

from reserving_core.numerics.arrays import Floats, Ints, sum_by

ORDINARY_DELAY_WEIGHT = 50
"""m, the number of catastrophe claims that the ordinary delay is worth."""
STRETCH_SD = 0.25
"""The standard deviation of log s. It is up to √2 times this where no other event is a guide."""
MAX_CLAIMS_FOR_STRETCH = 100
"""An event's own reports count as at most this many, since its delay may also differ in shape."""
MIN_REPORTED_SHARE = 0.02
_NEGLIGIBLE = 1e-12
_STANDARD_SCORES = np.linspace(-3, 3, 13)
_SHARES_OF_TIME_SINCE_ACCIDENT = np.array([0.125, 0.25, 0.5, 1.0])
"""An event's reports are counted in bands of delay that end at these shares of that time."""


class EventClaims(NamedTuple):
    """The reported claims of catastrophes. Every array has shape (claims,)."""

    event: Ints
    since_accident: Ints
    """The time units from the accident to the valuation date."""
    delay: Ints
    """The time units from the accident to the report."""


class FutureReports(NamedTuple):
    """The reports still to come on one event."""

    by_time_unit: Floats
    """The expected number in each future time unit. Shape (time units,)."""
    relative_se: float
    """The standard error of their total from estimation, as a share of that total."""


def future_reports(claims: EventClaims, event: int, ordinary_reported: Floats) -> FutureReports:
    """Project one event's reports. `ordinary_reported` is F₀, which must reach nearly one."""
    is_own = claims.event == event
    since_accident, delay = claims.since_accident[is_own], claims.delay[is_own]
    others = EventClaims(
        claims.event[~is_own], claims.since_accident[~is_own], claims.delay[~is_own]
    )
    reported = _reported_share(others, ordinary_reported)
    units = np.arange(len(reported) + 1.0)
    by_age = np.append(0, reported)

    def share_within(time: Floats, stretch: float) -> Floats:
        """F at a time since the start of the accident's unit."""
        return np.interp(time / stretch, units, by_age)

    guidance = len(others.event) / (len(others.event) + ORDINARY_DELAY_WEIGHT)
    stretches = np.exp(STRETCH_SD * np.sqrt(2 - guidance) * _STANDARD_SCORES)
    ages, age_of_claim, counts = np.unique(since_accident, return_inverse=True, return_counts=True)
    band_ends = np.ceil((ages[:, None] + 1) * _SHARES_OF_TIME_SINCE_ACCIDENT)
    band = (delay[:, None] >= band_ends[age_of_claim]).sum(axis=1)
    observed = sum_by(age_of_claim * band_ends.shape[1] + band, np.ones(len(band)), band_ends.size)

    log_weights = -(_STANDARD_SCORES**2) / 2
    unreported = np.zeros((len(stretches), len(units)))
    for index, stretch in enumerate(stretches):
        by_band_end = share_within(band_ends, stretch)
        probability = np.diff(by_band_end, prepend=0) / by_band_end[:, -1:]
        log_likelihood = observed @ np.log(np.maximum(probability.ravel(), _NEGLIGIBLE))
        log_weights[index] += log_likelihood * min(MAX_CLAIMS_FOR_STRETCH / len(delay), 1)
        accidents = counts / np.maximum(by_band_end[:, -1], MIN_REPORTED_SHARE)
        unreported[index] = accidents @ (1 - share_within(ages[:, None] + 1 + units, stretch))
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()

    mean = weights @ unreported
    if mean[0] <= 0:
        return FutureReports(np.zeros(1), 0.0)
    from_stretch = weights @ (unreported[:, 0] / mean[0] - 1) ** 2
    # The share of the other events' claims that came this late rests on about so many reports.
    late_reports = (len(others.event) + ORDINARY_DELAY_WEIGHT) * mean[0] / (mean[0] + len(delay))
    relative_variance = from_stretch + 1 / len(delay) + 1 / (late_reports + 1)
    return FutureReports(-np.diff(mean, append=0), float(np.sqrt(relative_variance)))


def _reported_share(claims: EventClaims, ordinary_reported: Floats) -> Floats:
    """Return F(k) of the module's docstring, for as many time units as `ordinary_reported`."""
    length = len(ordinary_reported)
    reports = np.bincount(np.minimum(claims.delay, length - 1), minlength=length)
    too_recent = np.bincount(claims.since_accident + 1, minlength=length)[:length].cumsum()
    # A long ordinary delay may give the first days no probability at all.
    prior = ORDINARY_DELAY_WEIGHT * np.maximum(ordinary_reported, _NEGLIGIBLE)
    exactly = (reports + np.diff(prior, prepend=0)) / (reports.cumsum() - too_recent + prior)
    return np.append(np.cumprod(1 - exactly[:0:-1])[::-1], 1.0)
