"""Each member's result, made fit to be averaged with the others.

Two things stand in the way of a plain average.

- A member may have no usable figure for some origins, as when the first column is all zero. It is
  then left out of those origins only.
- A paid method with no tail stops at the triangle's last column, while other members go on. It is
  then given the later payments of another member: those of a paid method for which the actuary has
  selected a tail, or else those of a claim-level method. Otherwise it would water down her tail,
  and its zero for the oldest origin, with an error of zero, would outweigh every other figure.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_core.data.triangles import MEASURES, Triangles
from reserving_core.ensemble.settings import NEED_VOLUME
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.judgement.method_blend import cash_flow_array
from reserving_core.judgement.method_use import MethodUse
from reserving_core.numerics.arrays import Floats, Mask, ratio_or_zero
from reserving_core.plausibility.review import require_usable
from reserving_core.results.method_input import Member, MethodInput
from reserving_core.results.payment_schedule import padded_sum
from reserving_core.results.prediction_error import PredictionError
from reserving_core.results.reserve_result import ReserveResult, capital_sources
from reserving_core.triangles.results.partial_answer import PartialAnswer, answer_where_possible
from reserving_core.triangles.results.roll_forward import TriangleRollForward
from reserving_core.triangles.results.triangle_estimate import TriangleEstimate

_NO_SIGN_OF_BUSINESS = (
    "This period has no claims yet, and there is no premium or exposure to show any business in it."
)
_NOTHING_TO_MULTIPLY = (
    "The method multiplies this period's latest amount, which is zero, so it has no usable figure."
)


@dataclass(frozen=True, eq=False)
class MemberAnswer:
    """A member that has a figure for at least one origin."""

    name: str
    result: ReserveResult
    """With any borrowed tail."""
    answered: Mask
    """The origins for which its figure can be used. Shape (origins,)."""
    why_unanswered: str = _NOTHING_TO_MULTIPLY
    borrowed_tail: Floats | float = 0.0
    """The part of each origin's reserve that is another member's tail. Shape (origins,)."""
    tail_source: str | None = None

    @property
    def is_claim_level(self) -> bool:
        return not isinstance(self.result._roll_forward, TriangleRollForward)

    @property
    def uses_paid_alone(self) -> bool:
        """Whether it is a triangle method that takes no account of case reserves."""
        roll_forward = self.result._roll_forward
        return (
            isinstance(roll_forward, TriangleRollForward)
            and roll_forward.incurred_increments is None
        )

    @property
    def one_year_variance(self) -> float:
        """The variance of its claims development result next year, or NaN if it states none."""
        _, moments = capital_sources(self.result._capital_basis)
        if moments is not None:
            return np.nan if moments.cdr_sd is None else moments.cdr_sd**2
        now, in_a_year = self.result._payment_forecast.remaining_variances()[:2]
        return float(np.maximum(now - in_a_year, 0))

    @property
    def catastrophe_reserve(self) -> Floats | float:
        """Its reserve for catastrophes, of shape (origins,), or zero if it sets none apart."""
        split = self.result.reserve_split
        if split is None:
            return 0.0
        amounts = split["reserve"].where(split["claim_class"] == "catastrophe", 0.0)
        by_origin = amounts.groupby(split["origin"]).sum()
        return by_origin.reindex(self.result.by_origin["origin"], fill_value=0.0).to_numpy()

    def column(self, name: str) -> Floats:
        """Return a column of its table by origin, with NaN where it has no answer."""
        return np.where(self.answered, self.result.by_origin[name].to_numpy(), np.nan)


def usable_answer(member: Member, data: MethodInput) -> MemberAnswer:
    """Return a member's figures for the origins in which an actuary could use them.

    Raises `CannotAnswer` if there is no such origin.
    """

    def run(triangles: Triangles) -> ReserveResult:
        if triangles is not data.triangles:
            return member.estimate(MethodInput(None, triangles, segment=data.segment))
        if isinstance(member.outcome, Finding):
            raise CannotAnswer(member.outcome.code, member.outcome.message)
        return member.outcome

    result, answered = answer_where_possible(run, data.triangles)
    if member.name in NEED_VOLUME and data.triangles.volume(member.settings.volume) is None:
        raise CannotAnswer(
            "no_volume",
            "There is no premium or exposure, so this method would take every period to be the "
            "same size.",
        )
    reason = member.outcome.message if isinstance(member.outcome, Finding) else _NOTHING_TO_MULTIPLY
    if isinstance(result._roll_forward, TriangleRollForward):
        is_empty = _shows_no_business(data.triangles)
        if (answered & is_empty).any():
            answered, reason = answered & ~is_empty, _NO_SIGN_OF_BUSINESS
    if refusal := _refusal(PartialAnswer(result, answered), data):
        one_by_one = np.eye(len(answered), dtype=bool)
        answered = answered & [not _refusal(PartialAnswer(result, one), data) for one in one_by_one]
        has_reserve = result.by_origin["reserve"].to_numpy()[answered].any()
        if not has_reserve or _refusal(PartialAnswer(result, answered), data):
            raise refusal
        reason = refusal.message
    if not answered.any():
        raise CannotAnswer("no_payments", reason)
    return MemberAnswer(member.name, result, answered, reason)


def _shows_no_business(triangles: Triangles) -> Mask:
    """Mark the origins that are empty at an age at which most others were not. Shape (origins,).

    Without a premium or exposure to say otherwise, the book may have stopped. A method that takes
    such an origin to be as large as the rest would then reserve for claims that do not exist.
    """
    count = len(triangles.periods)
    volumes = [one for one in (triangles.premium, triangles.exposure) if one is not None]
    if not np.isnan(volumes).all():
        return np.zeros(count, bool)
    measures = [cells for name in MEASURES if (cells := getattr(triangles, name)) is not None]
    has_amount = np.abs(np.nan_to_num(measures)).sum(axis=0) > 0
    has_business = has_amount.any(axis=1)
    observed = (triangles.periods_until_observed <= 0)[has_business].sum(axis=0)
    is_usual_to_have_amount = 2 * has_amount.sum(axis=0) > observed
    return ~has_business & is_usual_to_have_amount[triangles.last_column]


def _refusal(answer: PartialAnswer, data: MethodInput) -> CannotAnswer | None:
    """Return the plausibility review's reason for refusing the answered origins, if it has one."""
    use = MethodUse(answer.answered, answer.answered)
    try:
        require_usable(answer.result, data.triangles, data.book, use)
    except CannotAnswer as refusal:
        return refusal
    return None


def with_common_tail(answers: list[MemberAnswer], triangles: Triangles) -> list[MemberAnswer]:
    """Give each paid method that has no tail that of another member, if any has one."""
    paid_methods = [answer for answer in answers if answer.uses_paid_alone]
    claim_level = [answer for answer in answers if answer.is_claim_level]
    tails = {one.name: _tail_payments(one, triangles) for one in (*paid_methods, *claim_level)}
    source = next((one for one in (*paid_methods, *claim_level) if tails[one.name].any()), None)
    if source is None:
        return answers
    return [
        _with_tail(answer, source, tails[source.name], triangles)
        if answer.uses_paid_alone and not tails[answer.name].any()
        else answer
        for answer in answers
    ]


def _tail_payments(answer: MemberAnswer, triangles: Triangles) -> Floats:
    """Return the payments beyond the triangle's last column. Shape (origins, future periods)."""
    payments = cash_flow_array(answer.result, triangles.periods)
    columns_left = triangles.paid.shape[1] - 1 - triangles.last_column
    return payments * (np.arange(payments.shape[1]) >= columns_left[:, None])


def _with_tail(
    answer: MemberAnswer, source: MemberAnswer, tail: Floats, triangles: Triangles
) -> MemberAnswer:
    """Add the `tail` of `source` to a paid method, with the same share of the source's error."""
    own = answer.result._roll_forward
    assert isinstance(own, TriangleRollForward)
    of_source = source.result.by_origin
    share = np.clip(ratio_or_zero(tail.sum(axis=1), of_source["reserve"].to_numpy()), 0, 1)
    process_se, estimation_se = np.nan_to_num(of_source[["process_se", "estimation_se"]].T)
    error = PredictionError(
        own.error.process + share * process_se**2,
        own.error.estimation + np.outer(share * estimation_se, share * estimation_se),
    )
    growth_of_variance = error.total / own.error.total if own.error.total else 1.0
    estimate = TriangleEstimate(
        payments=padded_sum([own.schedule.amounts, tail]),
        error=error,
        one_year_variance=answer.one_year_variance * growth_of_variance,
        parameters=[],
        proportional_to=own.proportional_to,
        ultimate_response=own.ultimate_response,
    )
    result = replace(
        estimate.to_result(triangles),
        parameters=answer.result.parameters,
        findings=tuple(one for one in answer.result.findings if one.code != "no_tail"),
    )
    return replace(answer, result=result, borrowed_tail=tail.sum(axis=1), tail_source=source.name)
