"""Decide how `micro` groups claims into states: by case estimates, by payments, or not at all.

Unless the setting `claim_state` decides, case estimates are tried first and payments second. The
first basis that predicts development is used. `development.claim_states` defines the states, and
`development.model_selection` has the tests.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from reserving_core.claim_level.development.claim_states import (
    StateAssignment,
    StateBasis,
    StateDefinition,
)
from reserving_core.claim_level.development.model_selection import (
    MAX_CLAIMS_FOR_SELECTION,
    MIN_SETTLED_WITH_ESTIMATES,
    estimates_have_a_history,
    states_are_predictive,
)
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.errors import CannotAnswer, Finding, InputError
from reserving_core.numerics.arrays import Floats

StateSetting: TypeAlias = Literal["auto", StateBasis]

_TOO_LITTLE_HISTORY = (
    "The case estimates have too little history on settled claims to show how they turn out"
)
_SUPPLY_HISTORY = (
    "Supply every claim's past estimates, including those of at least "
    f"{MIN_SETTLED_WITH_ESTIMATES} settled claims"
)
_SHORT_HISTORY_WARNING = Finding(
    "warning",
    "case_estimates_unused",
    f"{_TOO_LITTLE_HISTORY}. So the reserve ignores them, and is too low or too high if the open "
    f"claims are larger or smaller than their payments suggest. {_SUPPLY_HISTORY}.",
)
_NOT_PREDICTIVE_NOTE = Finding(
    "note",
    "case_estimates_unused",
    "The case estimates do not significantly predict what is later paid, so the reserve does not "
    'use them. To use them anyway, set claim_state = "case_estimates".',
)
_COVARIATES_NOTE = Finding(
    "note",
    "covariates_for_states",
    "Claims are grouped by their covariates, so an open claim's reserve does not depend on its own "
    "payments or case estimates. To use those instead, remove the covariates of the hazard rates "
    "and of severity.",
)


@dataclass(frozen=True, eq=False)
class ChosenStates:
    """The states of every claim, with the sample on which they were chosen."""

    definition: StateDefinition | None
    """None if all claims share one state."""
    assignment: StateAssignment
    """The states of all the claims."""
    sample: ClaimHistories
    """The sample of the claims. The later choices about the model's form use it too."""
    sample_assignment: StateAssignment
    findings: tuple[Finding, ...]

    @property
    def by_estimates(self) -> bool:
        """Whether there are states, and they rest on case estimates."""
        return self.definition is not None and self.definition.by_estimates

    @property
    def has_level_state(self) -> bool:
        """Whether claims with level payments have a state of their own, which is the last."""
        return self.definition is not None and self.definition.has_level_state


def choose_states(
    histories: ClaimHistories, edges: Floats, claim_state: StateSetting, has_covariates: bool
) -> ChosenStates:
    """Define the states on a sample of the claims, and assign them to all.

    `has_covariates` says that covariates act on development. They then take the place of states.
    """
    sample = histories.sample(MAX_CLAIMS_FOR_SELECTION)
    definition: StateDefinition | None = None
    findings: tuple[Finding, ...] = ()
    if has_covariates:
        _reject_states_with_covariates(claim_state)
        findings = (_COVARIATES_NOTE,)
    elif claim_state == "auto":
        definition, findings = _first_predictive_states(sample, edges)
    elif claim_state != "none":
        if claim_state == "case_estimates":
            _require_usable_estimates(sample)
        definition = StateDefinition.fit(sample, claim_state)

    assign = StateAssignment.single_state if definition is None else definition.assign
    sample_assignment = assign(sample)
    assignment = sample_assignment if sample is histories else assign(histories)
    return ChosenStates(definition, assignment, sample, sample_assignment, findings)


def _first_predictive_states(
    sample: ClaimHistories, edges: Floats
) -> tuple[StateDefinition | None, tuple[Finding, ...]]:
    """Try states by case estimates, then by payments. Also say why estimates are passed over."""

    def if_predictive(basis: StateBasis) -> StateDefinition | None:
        definition = StateDefinition.fit(sample, basis)
        is_predictive = states_are_predictive(sample, definition.assign(sample), edges)
        return definition if is_predictive else None

    if sample.case_balance is None:
        return if_predictive("payments"), ()
    if not estimates_have_a_history(sample):
        return if_predictive("payments"), (_SHORT_HISTORY_WARNING,)
    by_estimates = if_predictive("case_estimates")
    if by_estimates is None:
        return if_predictive("payments"), (_NOT_PREDICTIVE_NOTE,)
    return by_estimates, ()


def _require_usable_estimates(sample: ClaimHistories) -> None:
    """Refuse to group by case estimates if there are none, or if their history is too short."""
    if sample.case_balance is None:
        problem = "There are no case estimates"
    elif not estimates_have_a_history(sample):
        problem = _TOO_LITTLE_HISTORY
    else:
        return
    raise CannotAnswer(
        "no_case_estimates",
        f'{problem}, so micro gives no reserve with claim_state = "case_estimates". '
        f'{_SUPPLY_HISTORY}, or set claim_state = "auto".',
    )


def _reject_states_with_covariates(claim_state: StateSetting) -> None:
    if claim_state not in ("auto", "none"):
        raise InputError(
            "bad_setting",
            f'claim_state = "{claim_state}" cannot be combined with covariates of the hazard '
            "rates or of severity, because claims are grouped by one or the other. Remove "
            "claim_state, or remove those covariates.",
        )
