"""The statistical tests by which `micro` decides which refinements a book has evidence for.

A refinement without evidence would only add noise to the reserve. The questions are:

- Do the case estimates have enough history to be used? `estimates_have_a_history`.
- Does a claim's state predict its hazard rates or its payments? `states_are_predictive` uses
  χ² = Σ (observed − expected)² / expected on the event counts, and an F test on log payments.
- Does severity vary by age, or between interim and final payments? `severity_differences` uses
  F tests on log payments.
- Do payments keep growing at the oldest ages? `tail_growth_power` fits payment ∝ age^α.
- How closely does a payment follow the one before? `size_power` fits payment ∝ size^γ.

The choice of tests and their thresholds are this project's own: see docs/methods/micro.md.
"""

from typing import NamedTuple

import numpy as np
import scipy

from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.experience import Experience, count_experience
from reserving_core.claim_level.development.open_claim_reserve import interval_of
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero

MAX_CLAIMS_FOR_SELECTION = 100_000
"""Trends and the model's form are chosen on at most this many claims. Its rates use all claims."""
STATE_SIGNIFICANCE = 0.001
"""The significance level at which states must predict development."""
SEVERITY_SIGNIFICANCE = 0.05
"""The significance level at which severities must differ."""
MIN_EXPECTED_EVENTS = 5
"""The χ² test leaves out the cells in which it expects fewer events."""
MIN_SETTLED_WITH_ESTIMATES = 50
"""Case estimates are used only if at least this many settled claims have had one."""
TAIL_SHARES = (0.4, 0.15, 0.04)
"""The tail's growth is measured on the payments at the oldest ages that make up these shares of
the total paid, in turn."""
MIN_TAIL_PAYMENTS = 30
MAX_TAIL_POWER = 1.5


class SeverityDifferences(NamedTuple):
    """The ways in which the size of payments is allowed to vary."""

    by_age: bool
    by_event: bool
    """Between interim payments and those that settle a claim."""


def estimates_have_a_history(histories: ClaimHistories) -> bool:
    """Decide whether the case estimates cover enough settled claims to show how they turn out.

    A snapshot does not, nor does a history of the open claims alone. So enough settled claims must
    have had an estimate. And the share of their time open that estimates cover, since the first
    estimate in the book, must be at least half of that share for the open claims.
    """
    assert histories.case_balance is not None
    with_balance = np.flatnonzero((histories.case_balance > 0) & ~histories.settles_claim)
    if not len(with_balance):
        return False
    # The events are written in reverse, so that each claim is left with its earliest.
    latest_first = with_balance[::-1]
    first_estimate = np.full(len(histories.is_open), np.inf)
    first_estimate[histories.claim[latest_first]] = histories.time[latest_first]

    end_time = histories.report_time + histories.end_age
    covered = np.maximum(end_time - first_estimate, 0)
    coverable = np.maximum(end_time - np.maximum(histories.report_time, first_estimate.min()), 0)
    is_open, is_settled = histories.is_open, ~histories.is_open
    settled_coverage = float(ratio_or_zero(covered[is_settled].sum(), coverable[is_settled].sum()))
    open_coverage = float(ratio_or_zero(covered[is_open].sum(), coverable[is_open].sum()))
    has_enough = (np.isfinite(first_estimate) & is_settled).sum() >= MIN_SETTLED_WITH_ESTIMATES
    return bool(has_enough and settled_coverage >= open_coverage / 2)


def states_are_predictive(
    histories: ClaimHistories, assignment: StateAssignment, edges: Floats
) -> bool:
    """Test whether, among claims of one age, the state predicts hazard rates or payment sizes."""
    if len(assignment.names) == 1:
        return False
    hazard_p = _hazard_p_value(count_experience(histories, assignment, edges, histories.amount))

    is_payment = histories.amount != 0
    stratum = interval_of(edges, histories.age) * 2 + histories.settles_claim
    spell_before = histories.state_positions.before_event
    state = assignment.state[spell_before]
    severity_p = log_size_p_value(
        histories.amount[is_payment], stratum[is_payment], state[is_payment]
    )
    return bool(min(hazard_p, severity_p) < STATE_SIGNIFICANCE)


def _hazard_p_value(experience: Experience) -> float:
    """Return the p-value of the χ² test that all states have the same hazard rates at each age."""
    counts, time = experience.counts_by_event_kind, experience.time_at_risk
    pooled_hazards = ratio_or_zero(counts.sum(axis=2), time.sum(axis=1))
    expected = pooled_hazards @ time
    usable = expected >= MIN_EXPECTED_EVENTS
    statistic = ratio_or_zero((counts.sum(axis=1) - expected) ** 2, expected)[usable].sum()
    freedom = usable.sum() - usable.any(axis=1).sum()
    return scipy.special.chdtrc(freedom, statistic) if freedom else 1.0


def severity_differences(histories: ClaimHistories, edges: Floats) -> SeverityDifferences:
    """Test whether the size of payments varies by age, and between interim and final payments."""
    is_payment = histories.amount != 0
    amount, age = histories.amount[is_payment], histories.age[is_payment]
    is_final = histories.settles_claim[is_payment].astype(np.int64)
    interval = interval_of(edges, age)
    # A test of two halves finds a steady rise that a test of many intervals has too little power
    # for. The two tests share the significance level.
    half = (age > np.median(age)).astype(np.int64)
    age_p = min(
        log_size_p_value(amount, is_final, interval), log_size_p_value(amount, is_final, half)
    )
    by_age = age_p < SEVERITY_SIGNIFICANCE / 2
    age_stratum = interval if by_age else np.zeros_like(interval)
    by_event = log_size_p_value(amount, age_stratum, is_final) < SEVERITY_SIGNIFICANCE
    return SeverityDifferences(by_age, by_event)


def tail_growth_power(histories: ClaimHistories, assignment: StateAssignment) -> float:
    """Estimate α ≥ 0 such that payments at the oldest ages grow in proportion to age^α.

    It is first measured over a wide range of ages, and shrunk toward zero by its credibility.
    Narrower ranges of still older ages then correct it, as far as they are credible. They can
    lower the first estimate, but the result never exceeds it.
    """
    payments = np.flatnonzero((histories.amount > 0) & (histories.age > 0))
    oldest_first = payments[np.argsort(-histories.age[payments], kind="stable")]
    cumulative_paid = histories.amount[oldest_first].cumsum()
    spell_before = histories.state_positions.before_event
    state = assignment.state[spell_before].astype(np.int64)

    def measure_on(share: float) -> tuple[float, float]:
        count = np.searchsorted(cumulative_paid, share * cumulative_paid.max(initial=0))
        return _slope_in_log_age(histories, state, oldest_first[:count])

    power, variance = measure_on(TAIL_SHARES[0])
    if not power > np.sqrt(variance):
        return 0.0
    power = power - variance / power
    ceiling = min(power, MAX_TAIL_POWER)
    for share in TAIL_SHARES[1:]:
        older_power, variance = measure_on(share)
        correction = (older_power - power) * power**2 / (power**2 + variance)
        power = max(power + correction, 1e-6)
    return round(min(power, ceiling), 3)


def _slope_in_log_age(histories: ClaimHistories, state: Ints, events: Ints) -> tuple[float, float]:
    """Regress the relative size of these payments on log age. Return the slope and its variance.

    Payments are compared within their state and kind, and the variance is clustered by claim. It
    is infinite if the slope cannot be measured.
    """
    if len(events) < MIN_TAIL_PAYMENTS:
        return 0.0, np.inf
    stratum = state[events] * 2 + histories.settles_claim[events]
    amount, log_age = histories.amount[events], np.log(histories.age[events])
    centred_log_age = log_age - _group_mean(stratum, log_age)
    score = centred_log_age * (amount / _group_mean(stratum, amount) - 1)
    score_variance = (np.bincount(histories.claim[events], score) ** 2).sum()
    information = centred_log_age @ centred_log_age
    if information > 1e-9:
        return float(score.sum() / information), float(score_variance / information**2)
    return 0.0, np.inf


def size_power(histories: ClaimHistories, assignment: StateAssignment) -> float:
    """Estimate γ, from 0 to 1, such that a claim's next payment is in proportion to its size^γ.

    It is the slope of log payment on log size, among payments with the same number in their claim
    and of the same kind, interim or final.
    """
    spell_before = histories.state_positions.before_event
    size = assignment.size[spell_before]
    usable = (histories.amount > 0) & (size > 0)
    if histories.is_level is not None:
        usable &= ~histories.is_level
    stratum = (np.minimum(histories.payments_made, 4) * 2 + histories.settles_claim)[usable]
    log_size = np.log(size[usable])
    log_size -= _group_mean(stratum, log_size)
    log_payment = np.log(histories.amount[usable])
    sum_of_squares = log_size @ log_size
    if sum_of_squares > 1e-6:
        return float(np.clip(log_size @ log_payment / sum_of_squares, 0, 1))
    return 0.0


def log_size_p_value(amount: Floats, stratum: Ints, factor: Ints) -> float:
    """Return the p-value of the F test that `factor` has no effect on log |amount|.

    The mean of each `stratum` is taken out first. All three arrays have shape (payments,).
    """
    log_size = np.log(np.abs(amount))
    residual = log_size - _group_mean(stratum, log_size)
    effect = _group_mean(factor, residual)
    explained = effect @ effect
    factor_freedom = len(np.unique(factor)) - 1
    residual_freedom = len(log_size) - len(np.unique(stratum)) - factor_freedom
    if factor_freedom < 1 or residual_freedom < 1 or explained < 1e-12:
        return 1.0
    unexplained = max(float(residual @ residual - explained), 1e-12)
    statistic = explained * residual_freedom / factor_freedom / unexplained
    return float(scipy.special.fdtrc(factor_freedom, residual_freedom, statistic))


def _group_mean(group: Ints, values: Floats) -> Floats:
    """Return, for each value, the mean of its group."""
    return ratio_or_zero(np.bincount(group, values), np.bincount(group))[group]
