"""Complete a base model. This is the last step in fitting `micro`, `wahl` and `wang_liu`.

Where the settings and the data call for them, it adds the covariates of frequency, delay and
development, a drift in the reporting delay, and the loading for dependence within claims. It
always adds the comparison of observed with fitted development.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_core.claim_level.covariates.design_matrix import (
    DEVELOPMENT_COMPONENTS,
    CovariateDesign,
)
from reserving_core.claim_level.covariates.development_regression import (
    SEVERITY,
    DevelopmentRegression,
    fit_development_regression,
)
from reserving_core.claim_level.covariates.fitted_effects import PolicyShares
from reserving_core.claim_level.covariates.unreported_claims import (
    UnreportedClaimsModel,
)
from reserving_core.claim_level.covariates.unreported_fit import fit_unreported_claims
from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.model_selection import MAX_CLAIMS_FOR_SELECTION
from reserving_core.claim_level.development.within_claim_dependence import dependence_loading
from reserving_core.claim_level.diagnostics.development_checks import (
    CLAIMS_CHECKED,
    check_development,
)
from reserving_core.claim_level.fitting.covariate_classes import MEAN, group_into_classes
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.occurrence.reporting_counts import DRIFT_SCORE_THRESHOLD
from reserving_core.claim_level.settings import ModelSettings
from reserving_core.data.book import Book
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats

_DRIFT_NOT_CONVERGED = Finding(
    "warning",
    "drift_not_converged",
    "The reporting delay appears to change with the accident date, but the fit of that drift did "
    "not converge, so it is left out. The reserve for unreported claims, mainly for the latest "
    "accidents, is too high if reporting has become faster and too low if it has become slower. "
    "Try another delay_family.",
)


@dataclass(frozen=True)
class CovariateOptions:
    """The choices about covariates that a method makes for itself. They are not settings."""

    by_policy: bool = False
    """Fit the claim frequency on the table of policies, even if it has no covariates."""
    variance_power: int = 2
    """With covariates, a payment's variance is in proportion to its mean to this power."""
    dispersion_by_pattern: bool = False
    """Give each pattern, or distinct combination of covariate values, its own dispersion."""


@dataclass(frozen=True, eq=False)
class _Claims:
    """Claim histories with their states, as the dependence loading and the checks need them."""

    histories: ClaimHistories
    assignment: StateAssignment
    relative_severity: Floats
    """Each claim's mean payment over that of its class: 1 without covariates. Shape (claims,)."""

    def sample(self, max_claims: int) -> "_Claims":
        """Return an evenly spaced sample of at most so many claims."""
        claims, events = self.histories.sample_positions(max_claims)
        count = len(self.histories.is_open)
        spells = np.append(np.arange(0, count, claims.step), count + events)
        return _Claims(
            self.histories.sample(max_claims),
            self.assignment.take(spells),
            self.relative_severity[claims],
        )


def complete_model(
    book: Book,
    settings: ModelSettings,
    model: ClaimModel,
    histories: ClaimHistories,
    assignment: StateAssignment,
    edges: Floats,
    design: CovariateDesign,
    options: CovariateOptions,
) -> ClaimModel:
    """Add the covariates, the dependence loading and the checks to a model without covariates.

    `edges` are those by which its experience was counted. If covariates act on development, the
    model must have a single state, since classes of similar claims become its states.
    """
    unreported, findings = _fit_frequency_and_delay(book, settings, model, design, options)
    claims = _Claims(histories, assignment, np.broadcast_to(1.0, len(histories.is_open)))
    # Unless development has covariates, every unreported claim has the same expected cost.
    new_claim_moments: Floats = np.ones(
        (2, 0 if unreported is None else len(unreported.newest_unit))
    )

    # A variance in proportion to the mean is fitted only by the regression, covariates or not.
    if design.affects_development or options.variance_power == 1:
        structure = model.development.structure
        power, by_pattern = options.variance_power, options.dispersion_by_pattern
        regression = fit_development_regression(
            histories, design, structure, edges, power, by_pattern
        )
        classes = group_into_classes(model, histories, edges, design, regression, unreported)
        model = _with_development_coefficients(classes.model, design, regression)
        relative_severity = _relative_severity(model, design, regression, classes.assignment)
        claims = _Claims(histories, classes.assignment, relative_severity)
        new_claim_moments = classes.new_claim_moments

    if unreported is not None:
        model = _with_unreported_claims(model, book, unreported, new_claim_moments)
    if model.refinements.were_tested:
        model = _with_dependence_loading(model, claims.sample(MAX_CLAIMS_FOR_SELECTION))

    sample = claims.sample(CLAIMS_CHECKED)
    checks = check_development(
        sample.histories, sample.assignment, model, edges, sample.relative_severity
    )
    findings = model.findings + design.findings + findings
    return replace(model, severity=settings.severity, findings=findings, checks=checks)


def _fit_frequency_and_delay(
    book: Book,
    settings: ModelSettings,
    model: ClaimModel,
    design: CovariateDesign,
    options: CovariateOptions,
) -> tuple[UnreportedClaimsModel | None, tuple[Finding, ...]]:
    """Fit the regressions of frequency and delay, if covariates or a drift call for them.

    A failed fit is an error if the actuary asked for it. If only the data suggested a drift, the
    model goes on without it, and warns.
    """
    by_policy = options.by_policy or bool(design.terms["frequency"].names)
    drift_is_set = settings.delay_drift is True
    is_required = by_policy or bool(design.terms["delay"].names) or drift_is_set
    drift_is_detected = (
        settings.delay_drift == "auto"
        and abs(model.occurrence.counts.drift_score) > DRIFT_SCORE_THRESHOLD
    )
    if not (is_required or drift_is_detected):
        return None, ()

    with_drift = drift_is_detected or drift_is_set
    may_change_family = is_required and settings.delay_family == "auto"
    try:
        unreported = fit_unreported_claims(
            book, model.occurrence, design, with_drift, by_policy, may_change_family
        )
    except CannotAnswer:
        if is_required:
            raise
        return None, (_DRIFT_NOT_CONVERGED,)
    return unreported, unreported.findings


def _with_development_coefficients(
    model: ClaimModel, design: CovariateDesign, regression: DevelopmentRegression
) -> ClaimModel:
    """Record the coefficients of the three hazard rates and of severity, for the output table."""
    coefficients = tuple(
        fit.coefficients(component, design.terms[component])
        for component, fit in zip(DEVELOPMENT_COMPONENTS, regression.regressions, strict=True)
    )
    return replace(model, coefficients=coefficients)


def _relative_severity(
    model: ClaimModel,
    design: CovariateDesign,
    regression: DevelopmentRegression,
    assignment: StateAssignment,
) -> Floats:
    """Return each claim's mean payment over the mean payment of its class. Shape (claims,)."""
    assert model.effects is not None
    claim_effect = regression.effects(design)[SEVERITY, design.pattern]
    class_effect = model.effects.class_terms[SEVERITY] @ regression.regressions[SEVERITY].estimate
    class_of_claim = assignment.state[: len(claim_effect)]
    return np.exp(claim_effect - class_effect[class_of_claim])


def _with_unreported_claims(
    model: ClaimModel, book: Book, unreported: UnreportedClaimsModel, new_claim_moments: Floats
) -> ClaimModel:
    """Take the unreported claims from the regressions, and share them between any policies.

    `new_claim_moments` is as in `covariate_classes.ClassedModel`.
    """
    mixture = unreported.delay_mixture(new_claim_moments[MEAN])
    model = replace(
        model,
        occurrence=replace(model.occurrence, mixture=mixture),
        coefficients=unreported.coefficients + model.coefficients,
    )
    if not unreported.by_policy:
        return model
    assert book.policies is not None
    assert book.policy_row is not None
    # A policy's unreported claims are compound Poisson.
    mean, variance = new_claim_moments * unreported.unreported()
    shares = PolicyShares(book.policies.policy_id, mean, variance, book.policy_row[book.is_open])
    return replace(model, policies=shares)


def _with_dependence_loading(model: ClaimModel, claims: _Claims) -> ClaimModel:
    """Measure the dependence within claims, after taking out what their covariates explain."""
    histories = claims.histories
    amount = histories.amount / claims.relative_severity[histories.claim]
    loading = dependence_loading(
        replace(histories, amount=amount), claims.assignment, model.development.process
    )
    return replace(model, refinements=replace(model.refinements, dependence_loading=loading))
