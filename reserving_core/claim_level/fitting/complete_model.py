"""Put a claim-level model together: its development, its covariates and its checks."""

from dataclasses import dataclass, replace

import numpy as np

from reserving_core.claim_level.covariates.design_matrix import HAZARDS, CovariateDesign
from reserving_core.claim_level.covariates.development_regression import fit_development_regression
from reserving_core.claim_level.covariates.fitted_effects import PolicyShares
from reserving_core.claim_level.covariates.unreported_claims import (
    UnreportedClaimsModel,
    fit_unreported_claims,
)
from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.model_selection import CLAIMS_FOR_CHOICES
from reserving_core.claim_level.development.within_claim_dependence import dependence_loading
from reserving_core.claim_level.diagnostics.development_checks import (
    CLAIMS_CHECKED,
    check_development,
)
from reserving_core.claim_level.fitting.covariate_classes import with_classes
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.occurrence.reporting_counts import DRIFT_SCORE
from reserving_core.claim_level.settings import ModelSettings
from reserving_core.data.book import Book
from reserving_core.errors import CannotAnswer, Finding
from reserving_core.numerics.arrays import Floats


@dataclass(frozen=True)
class CovariateOptions:
    by_policy: bool = False
    """Frequency is fitted on the policies."""
    variance_power: int = 2
    """With covariates, a payment's variance goes as its mean to this power."""
    dispersion_by_pattern: bool = False


def complete_model(
    book: Book,
    settings: ModelSettings,
    model: ClaimModel,
    paths: ClaimHistories,
    labels: StateAssignment,
    counting: Floats,
    design: CovariateDesign,
    form: CovariateOptions,
) -> ClaimModel:
    """`model` is the fit without covariates. If they enter its development, it has one state."""
    arrivals, findings = _arrivals(book, settings, model, design, form)
    coefficients = () if arrivals is None else arrivals.coefficients
    cost: Floats = np.ones((2, 0 if arrivals is None else len(arrivals.newest)))
    level: Floats = np.ones(len(paths.is_open))
    if design.affects_development or form.variance_power == 1:
        structure = model.development.structure
        rates = fit_development_regression(
            paths, design, structure, counting, form.variance_power, form.dispersion_by_pattern
        )
        model, labels, cost = with_classes(model, paths, counting, design, rates, arrivals)
        names = (*HAZARDS, "severity")
        coefficients += tuple(
            fit.coefficients(name, design.terms[name])
            for name, fit in zip(names, rates.regressions, strict=True)
        )
        assert model.effects is not None
        of_class = model.effects.class_terms[3] @ rates.regressions[3].estimate
        level = np.exp(
            rates.effects(design)[3, design.pattern] - of_class[labels.state[: len(level)]]
        )
    if arrivals is not None:
        model = replace(model, occurrence=replace(model.occurrence, mixture=arrivals.mix(cost[0])))
    if arrivals is not None and arrivals.by_policy:
        assert book.policies is not None
        assert book.policy is not None
        mean, variance = cost * arrivals.unreported()
        shares = PolicyShares(book.policies.policy_id, mean, variance, book.policy[paths.is_open])
        model = replace(model, policies=shares)

    def sample(most: int) -> tuple[ClaimHistories, StateAssignment, Floats]:
        claims, events = paths.sampled(most)
        rows = np.append(np.arange(len(level))[claims], len(level) + events)
        own = replace(labels, state=labels.state[rows], size=labels.size[rows])
        return paths.sample(most), own, level[claims]

    if (found := model.refinements).were_tested:
        few, labelled, levels = sample(CLAIMS_FOR_CHOICES)
        alike = replace(few, amount=few.amount / levels[few.claim])
        found = replace(
            found, dependence=dependence_loading(alike, labelled, model.development.process)
        )
    few, labelled, levels = sample(CLAIMS_CHECKED)
    return replace(
        model,
        refinements=found,
        severity=settings.severity,
        coefficients=coefficients,
        findings=model.findings + design.findings + findings,
        checks=check_development(few, labelled, model, counting, levels),
    )


def _arrivals(
    book: Book,
    settings: ModelSettings,
    model: ClaimModel,
    design: CovariateDesign,
    form: CovariateOptions,
) -> tuple[UnreportedClaimsModel | None, tuple[Finding, ...]]:
    by_policy = form.by_policy or bool(design.terms["frequency"].names)
    needed = by_policy or bool(design.terms["delay"].names) or settings.delay_drift is True
    drifts = (
        settings.delay_drift == "auto" and abs(model.occurrence.counts.drift_score) > DRIFT_SCORE
    )
    if not (needed or drifts):
        return None, ()
    options = (
        drifts or settings.delay_drift is True,
        by_policy,
        needed and settings.delay_family == "auto",
    )
    try:
        arrivals = fit_unreported_claims(book, model.occurrence, design, *options)
    except CannotAnswer:
        if needed:
            raise
        message = (
            "A drift of the delay was tried, and is left out because its fit did not converge."
        )
        return None, (Finding("warning", "drift_not_converged", message),)
    return arrivals, arrivals.findings
