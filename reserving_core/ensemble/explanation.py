"""What the ensemble tells the actuary: its weights with their reasons, its range, and warnings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from reserving_core.data.periods import Periods
from reserving_core.data.triangles import Triangles
from reserving_core.ensemble.members import MemberAnswer
from reserving_core.ensemble.uncertainty import Uncertainty
from reserving_core.ensemble.weights import Evidence, Weights
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats, ratio_or_zero
from reserving_core.results.reserve_result import ParameterRows
from reserving_core.triangles.results.parameter_rows import scalar_rows

WEIGHT_TO_REPEAT_WARNINGS = 0.25
"""The warnings of a member with at least this share of the reserve are the ensemble's too."""
OLDEST_CASE_RESERVE_TO_WARN = 0.01
"""Without a paid tail, it is a warning if the oldest origin's case reserves exceed this share of
its payments."""
_DATA_NOT_SUPPLIED = ("needs_claims", "missing_triangle", "no_volume", "no_loss_ratio")
"""The codes with which a member refuses for want of a kind of data, which is no cause for alarm."""


def weights_table(
    periods: Periods,
    answers: list[MemberAnswer],
    refusals: dict[str, CannotAnswer],
    evidence: Evidence,
    weights: Weights,
) -> pd.DataFrame:
    """Return a row for each member and origin. A member that is left out has a weight of zero."""
    origins = len(periods)

    def by_row(values: Floats, if_left_out: float = np.nan) -> Floats:
        by_member = np.broadcast_to(values.reshape(len(answers), -1), (len(answers), origins))
        return np.append(by_member, np.full(len(refusals) * origins, if_left_out))

    names = [*(answer.name for answer in answers), *refusals]
    tails = np.array([answer.borrowed_tail * answer.answered for answer in answers])
    reasons = [
        _reason(answers[member], evidence, weights, member, origin)
        for member in range(len(answers))
        for origin in range(origins)
    ]
    return pd.DataFrame(
        {
            "member": np.repeat(names, origins),
            "origin": np.tile(periods.origins.astype("datetime64[us]"), len(names)),
            "weight": by_row(weights.final, 0.0),
            "prior_weight": by_row(weights.prior, 0.0),
            "reserve": by_row(evidence.reserve),
            "borrowed_tail": by_row(tails),
            "prediction_se": by_row(evidence.origin_se),
            "past_miss": by_row(_past_misses(evidence)),
            "reason": reasons + [one.message for one in refusals.values() for _ in range(origins)],
        }
    )


def _past_misses(evidence: Evidence) -> Floats:
    """Return the absolute misses at earlier dates, over the payments. Shape (members,)."""
    misses = np.abs(evidence.past_forecasts - evidence.past_actual)
    paid = np.nansum(np.abs(evidence.past_actual) + 0 * misses, axis=(1, 2))
    return np.where(paid > 0, ratio_or_zero(np.nansum(misses, axis=(1, 2)), paid), np.nan)


def _reason(
    answer: MemberAnswer, evidence: Evidence, weights: Weights, member: int, origin: int
) -> str:
    """Say why a member has its weight in an origin."""
    if not answer.answered[origin]:
        return answer.why_unanswered
    if evidence.answered[:, origin].sum() == 1:
        return "It is the only member with a figure for this period."
    in_group = evidence.is_claim_level == answer.is_claim_level
    if answer.is_claim_level and in_group.sum() == 1:
        others = weights.within_group[~in_group, origin] * evidence.origin_se[~in_group, origin]
        ratio = ratio_or_zero(evidence.origin_se[member, origin], np.nansum(others))
        reason = "It models the individual claims."
        if ratio > 0:
            reason += f" Its stated error here is {ratio:.2f} times that of the triangle methods."
        if catastrophes := np.sum(evidence.catastrophe_reserve):
            reason += f" It reserves {catastrophes:,.0f} for catastrophes, which no triangle shows."
        return reason
    ratios = {
        "its stated error here": weights.relative_origin_se[member, origin],
        "in total": weights.relative_total_se[member],
        "its past misses": weights.relative_misses[member],
    }
    listed = [f"{what} {'unknown' if np.isnan(x) else f'{x:.2f}'}" for what, x in ratios.items()]
    group = "claim-level" if answer.is_claim_level else "triangle"
    reason = f"As multiples of the median {group} method's: {'; '.join(listed)}."
    if round(tilt := weights.tilt[member, origin], 2) != 1:
        reason += (
            f" The last year's payments were {abs(weights.latest_miss):.1%} "
            f"{'above' if weights.latest_miss > 0 else 'below'} the members' forecast, which "
            f"multiplies its weight by {tilt:.2f}."
        )
    return reason


def range_rows(
    weights: Weights, uncertainty: Uncertainty, one_year_variance: float
) -> ParameterRows:
    """Return the parameter rows: each part of the range, and the last year's relative miss."""
    variances = {
        "stated_se": uncertainty.stated.sum(),
        "disagreement_se": uncertainty.disagreement.sum(),
        "past_miss_se": uncertainty.past_misses.sum(),
        "one_year_se": one_year_variance,
    }
    errors = {name: np.sqrt(np.maximum(variance, 0)) for name, variance in variances.items()}
    return scalar_rows("ensemble", **errors, latest_miss=weights.latest_miss)


def findings(
    triangles: Triangles,
    answers: list[MemberAnswer],
    refusals: dict[str, CannotAnswer],
    evidence: Evidence,
    weights: Weights,
    uncertainty: Uncertainty,
) -> tuple[Finding, ...]:
    """Return the warnings and notes on the ensemble's reserve."""
    return (
        *triangles.findings,
        *_left_out_warnings(refusals),
        *_warnings_of_members(triangles, answers, evidence.overall(weights.final)),
        *_tail_findings(triangles, answers),
        *_gap_warnings(triangles.periods, weights, uncertainty),
    )


def unexpected(refusals: dict[str, CannotAnswer]) -> dict[str, CannotAnswer]:
    """Keep the refusals of the members that had the kind of data that they need."""
    return {name: one for name, one in refusals.items() if one.code not in _DATA_NOT_SUPPLIED}


def _left_out_warnings(refusals: dict[str, CannotAnswer]) -> Iterator[Finding]:
    """Warn of the members that suit the data, but give no reserve."""
    by_reason: dict[str, list[str]] = {}
    for name, refusal in unexpected(refusals).items():
        by_reason.setdefault(refusal.message, []).append(name)
    for reason, names in by_reason.items():
        message = f"The reserve rests on the other members, without {', '.join(names)}. {reason}"
        yield Finding("warning", "member_left_out", message)


def _warnings_of_members(
    triangles: Triangles, answers: list[MemberAnswer], shares: Floats
) -> Iterator[Finding]:
    """Repeat the warnings of each member that has a large share of the reserve, each once."""
    seen = {"no_error", *(finding.code for finding in triangles.findings)}
    for answer, share in zip(answers, shares, strict=True):
        if share < WEIGHT_TO_REPEAT_WARNINGS:
            continue
        for finding in answer.result.findings:
            if finding.level == "warning" and finding.code not in seen:
                opening = f"The member {answer.name}, with {share:.0%} of the weight, warns: "
                yield replace(finding, message=opening + finding.message)
        seen |= {one.code for one in answer.result.findings if one.level == "warning"}


def _tail_findings(triangles: Triangles, answers: list[MemberAnswer]) -> Iterator[Finding]:
    """Record a borrowed tail, or warn that the paid methods have none though claims stay open."""
    if borrowers := [answer for answer in answers if answer.tail_source]:
        message = (
            f"The members with no tail ({', '.join(answer.name for answer in borrowers)}) are "
            f"given the {np.sum(borrowers[0].borrowed_tail):z,.0f} that {borrowers[0].tail_source} "
            "expects to be paid beyond the triangle's last column. To use another tail, set tail "
            "under [methods.chain_ladder]."
        )
        yield Finding("note", "borrowed_tail", message)
        return
    paid_methods = [answer for answer in answers if answer.uses_paid_alone]
    if triangles.incurred is None or not paid_methods:
        return
    paid = triangles.latest(triangles.paid)[0]
    case_reserves = triangles.incurred[0, triangles.last_column[0]] - paid
    has_tail = any(answer.column("reserve")[0] for answer in paid_methods)
    if not has_tail and case_reserves > OLDEST_CASE_RESERVE_TO_WARN * abs(paid):
        message = (
            f"The oldest origin, {triangles.periods.name_origins(np.array([0]))}, still has case "
            f"reserves of {case_reserves:,.0f} on payments of {paid:,.0f}. The members that use "
            "paid alone have no tail, so they expect none of that to be paid, nor the like on "
            "later origins, and the reserve is probably too low. Set tail under "
            "[methods.chain_ladder], which then serves all of them."
        )
        yield Finding("warning", "no_paid_tail", message)


def _gap_warnings(
    periods: Periods, weights: Weights, uncertainty: Uncertainty
) -> Iterator[Finding]:
    """Warn of origins that have no reserve, and of those that have no prediction error."""
    if (unanswered := weights.final.sum(axis=0) == 0).any():
        message = (
            f"Nothing has been paid for {periods.name_origins(unanswered)}, and no member can "
            "project from nothing, so the reserve there is zero. If business was written, that is "
            "too low: supply premium or exposure, or add an adjustment under [[judgement]]."
        )
        yield Finding("warning", "empty_origins", message)
    if (unknown := np.isnan(uncertainty.stated.diagonal())).any():
        message = (
            f"No member can estimate the prediction error of {periods.name_origins(unknown)}, "
            "because the triangle has too few cells. The reserve stands, but has no range and no "
            "SCR. If the data allow it, use a finer triangles.grain."
        )
        yield Finding("warning", "no_error", message)
