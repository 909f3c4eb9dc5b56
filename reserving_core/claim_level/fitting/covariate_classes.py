"""Express a development model with covariates as a model with states.

With covariates, every claim has its own hazard rates and severity, and so its own exact mean and
variance. The timing of payments, the estimation error and the scenarios need a small number of
states. So similar claims are put in a class, which is a state that they never leave. A class has
the mean of its members' effects (their linear predictors), weighted by their reserves. Each open
claim then gets the factors that restore its exact moments:

    scale           = the claim's mean / the mean of its class at its age
    variance factor = the claim's variance / the variance of its class at its age

The unreported claims get two such factors together. This approximation is the project's own.

Two terms are used below:

- A *source* of unreported claims is a policy, if frequency is fitted on policies. Otherwise it is
  one or more like reported claims, which stand for the unreported claims that resemble them.
- A *profile* is a set of covariate values that is put in a class. The profiles are the distinct
  patterns among the claims, followed by the policies if those are the sources.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from reserving_core.claim_level.covariates.design_matrix import (
    DEVELOPMENT_COMPONENTS,
    CovariateDesign,
)
from reserving_core.claim_level.covariates.development_regression import (
    SEVERITY,
    DevelopmentRegression,
)
from reserving_core.claim_level.covariates.fitted_effects import CovariateEffects
from reserving_core.claim_level.covariates.unreported_claims import UnreportedClaimsModel
from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.estimation import DevelopmentFit
from reserving_core.claim_level.development.experience import (
    ABSOLUTE_TOTAL,
    PAYMENT_SUMS,
    SQUARES,
    TOTAL,
    Experience,
    time_at_risk,
)
from reserving_core.claim_level.development.open_claim_reserve import (
    NO_PAYMENT,
    SETTLEMENT,
    WITH_PAYMENT,
)
from reserving_core.claim_level.development.open_claim_scale import OpenClaims
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.claim_level.model import ClaimModel, NewClaimFactors
from reserving_core.numerics.arrays import Floats, Ints, ratio_or_zero, sum_by

INTERIM_PAYMENT, SETTLEMENT_WITH_PAYMENT, SETTLEMENT_WITHOUT_PAYMENT = range(3)
"""The rows of an array of hazard rates. An array of effects has `SEVERITY` as a fourth row."""
MEAN, SECOND_MOMENT = range(2)
"""The rows of an array of moments."""

SPLITS = 4
"""The classes are halved this many times, so there are at most 16."""
_COMPONENT_IMPORTANCE = np.array([0.5, 1, 1, 0.5])[:, None]
"""In choosing a split, the hazard rates of settlement count double, as they decide the timing."""
_ADDED_TIME_SHARE = 0.05
"""Each class gets this share of the mean time at risk in addition, so that no cell is empty."""


@dataclass(frozen=True, eq=False)
class ClassedModel:
    """A model whose states are classes of claims, with what `complete_model` needs of them."""

    model: ClaimModel
    assignment: StateAssignment
    """The class of every claim."""
    new_claim_moments: Floats
    """The mean and second moment of a new claim's cost, by its source. Shape (2, sources)."""


@dataclass(frozen=True, eq=False)
class _Sources:
    """The sources of the unreported claims."""

    profile: Ints
    """Shape (sources,)."""
    expected_count: Floats
    """The expected number of unreported claims. Shape (sources,)."""
    moments: Floats
    """The mean and second moment of a new claim's cost. Shape (2, sources)."""


@dataclass(frozen=True, eq=False)
class _Classes:
    """The division of the profiles into classes."""

    of_profile: Ints
    """Shape (profiles,)."""
    shares: "scipy.sparse.csr_array"
    """Each profile's share of its class's reserve. Shape (classes, profiles)."""

    @property
    def names(self) -> tuple[str, ...]:
        count = self.shares.shape[0]
        return ("all",) if count == 1 else tuple(f"class {index + 1}" for index in range(count))


def group_into_classes(
    model: ClaimModel,
    histories: ClaimHistories,
    edges: Floats,
    design: CovariateDesign,
    regression: DevelopmentRegression,
    unreported: UnreportedClaimsModel | None,
) -> ClassedModel:
    """Replace the model's development by that of the regressions, with classes as its states."""
    pattern_effects = regression.effects(design)
    patterns = pattern_effects.shape[1]
    open_pattern = design.pattern[histories.is_open]
    open_age = histories.end_age[histories.is_open]
    open_moments = np.array(
        regression.moments(
            pattern_effects[:, open_pattern], regression.variance_factor[open_pattern], open_age
        )
    )
    effects, sources = _profiles_and_sources(model, design, regression, pattern_effects, unreported)
    classes = _form_classes(effects, open_pattern, open_moments[MEAN], sources)

    spell_class = classes.of_profile[np.append(design.pattern, design.pattern[histories.claim])]
    assignment = StateAssignment(spell_class, np.zeros(len(spell_class)), classes.names)
    fit = _fit_of_classes(regression, effects, classes, time_at_risk(histories, assignment, edges))

    # The moments of each class, at age 0 (which sorts first) and at each open claim's age.
    ages, age_index = np.unique(np.append(open_age, 0), return_inverse=True)
    class_moments = np.array(fit.process.moments(ages))
    open_class = classes.of_profile[open_pattern]
    open_claims = _scaled_open_claims(
        open_age, open_class, open_moments, class_moments[:, age_index[:-1], open_class]
    )
    initial_share, new_claim_factors = _new_claims(sources, classes, class_moments[:, 0].copy())
    experience = replace(fit.experience, initial_state_counts=initial_share * len(design.pattern))
    model = replace(
        model,
        development=replace(fit, experience=experience),
        open_claims=open_claims,
        state_names=classes.names,
        new_claim_factors=new_claim_factors,
        effects=_covariate_effects(design, regression, classes, patterns),
    )
    return ClassedModel(model, assignment, sources.moments)


def _profiles_and_sources(
    model: ClaimModel,
    design: CovariateDesign,
    regression: DevelopmentRegression,
    pattern_effects: Floats,
    unreported: UnreportedClaimsModel | None,
) -> tuple[Floats, _Sources]:
    """Return the effects of the profiles, of shape (4, profiles), and the sources of new claims."""
    patterns = pattern_effects.shape[1]
    pattern_moments = np.array(regression.moments(pattern_effects, regression.variance_factor, 0.0))
    if unreported is not None and unreported.by_policy:
        effects = np.hstack([pattern_effects, regression.effects(design, of_policies=True)])
        profile = patterns + np.arange(len(unreported.newest_unit))
        claim_moments = pattern_moments[:, design.pattern]
        moments = _policy_moments(claim_moments, regression, effects[:, patterns:], unreported)
    else:
        effects = pattern_effects
        profile = design.pattern
        if unreported is not None and unreported.pattern is not None:
            profile = unreported.pattern
        moments = pattern_moments[:, profile]

    if unreported is None:
        total = model.occurrence.unreported(model.occurrence.delay_distribution()).sum()
        expected_count = np.full(len(profile), total / len(profile))
    else:
        expected_count = unreported.unreported()
    # The addition keeps the averages over the sources defined when no claim is unreported.
    return effects, _Sources(profile, expected_count + 1e-12 / len(profile), moments)


def _policy_moments(
    claim_moments: Floats,
    regression: DevelopmentRegression,
    policy_effects: Floats,
    unreported: UnreportedClaimsModel,
) -> Floats:
    """Return the two moments of a new claim from each policy. Shape (2, policies).

    A covariate that only claims have is unknown until the report, so the policies have it at its
    mean. Their moments are then scaled to be right for the reported claims that resemble the
    unreported ones. `claim_moments` are those of the reported claims, at age 0.
    """
    moments = np.array(regression.moments(policy_effects, 1.0, 0.0))
    claim, policy = unreported.covered_claims
    weight = unreported.unreported_weights[claim]
    correction = ratio_or_zero(claim_moments[:, claim] @ weight, moments[:, policy] @ weight)
    return moments * correction[:, None]


def _form_classes(
    effects: Floats, open_pattern: Ints, open_reserve: Floats, sources: _Sources
) -> _Classes:
    """Divide the profiles into classes, with each profile weighted by its RBNS and IBNR."""
    profiles = effects.shape[1]
    rbns = sum_by(open_pattern, np.abs(open_reserve), profiles)
    ibnr = sum_by(sources.profile, sources.expected_count * np.abs(sources.moments[MEAN]), profiles)
    # The addition keeps a class's mean defined when it has no reserve.
    weight = rbns + ibnr + 1e-100
    of_profile = _split_repeatedly(effects * _COMPONENT_IMPORTANCE, weight)
    share = weight / np.bincount(of_profile, weight)[of_profile]
    return _Classes(of_profile, scipy.sparse.csr_array((share, (of_profile, np.arange(profiles)))))


def _split_repeatedly(effects: Floats, weight: Floats) -> Ints:
    """Return each profile's class, after halving every class `SPLITS` times.

    A class is cut at its weighted mean, along the effect that varies most within it.
    """
    class_index = np.zeros(len(weight), np.int64)
    if not np.ptp(effects, axis=1).any():
        return class_index
    for _ in range(SPLITS):
        class_weight = np.bincount(class_index, weight)
        means = np.array([np.bincount(class_index, weight * row) / class_weight for row in effects])
        centred = effects - means[:, class_index]
        squares = np.array([np.bincount(class_index, weight * row**2) for row in centred])
        widest_effect = squares.argmax(axis=0)
        is_above = centred[widest_effect[class_index], np.arange(len(class_index))] > 1e-9
        halves = 2 * class_index + is_above
        # Empty halves are dropped, and the others renumbered from 0.
        class_index = (np.cumsum(np.bincount(halves) > 0) - 1)[halves]
    return class_index


def _fit_of_classes(
    regression: DevelopmentRegression, effects: Floats, classes: _Classes, time: Floats
) -> DevelopmentFit:
    """Return a development fit that has the regressions' hazard rates and severity in each class.

    It is the unsmoothed fit to the experience that the regressions expect in the time at risk,
    which has shape (intervals, classes).
    """
    policies = effects.shape[1] - len(regression.variance_factor)
    dispersion_factor = classes.shares @ np.append(regression.variance_factor, np.ones(policies))
    class_effects = (classes.shares @ effects.T).T
    experience = _expected_experience(regression, class_effects, dispersion_factor, time)
    count = time.shape[1]
    structure = replace(
        regression.structure,
        severity_group=np.arange(count * (count + 1)).reshape(count, -1),
        severity_by_age=True,
        smoothing=0.0,
        min_relative_settlement_rate=0.0,
    )
    return DevelopmentFit(experience, structure)


def _expected_experience(
    regression: DevelopmentRegression, effects: Floats, dispersion_factor: Floats, time: Floats
) -> Experience:
    """Return the events and payments that the regressions expect of classes with these effects."""
    intervals, classes = time.shape
    time = time + _ADDED_TIME_SHARE * time.mean(axis=1, keepdims=True)
    counts = regression.hazards[:, :intervals, None] * np.exp(effects[:SEVERITY, None]) * time
    severities = [
        regression.severity(interval, effects[SEVERITY], dispersion_factor)
        for interval in range(intervals)
    ]
    # Each has shape (2 kinds of payment, intervals, classes).
    means, variances = np.array(severities).transpose(1, 2, 0, 3)

    events = np.zeros((intervals, classes, 2, classes + 1))
    sums = np.zeros((PAYMENT_SUMS, intervals, classes, classes + 1))
    events[:, :, NO_PAYMENT, SETTLEMENT] = counts[SETTLEMENT_WITHOUT_PAYMENT]
    state = np.arange(classes)
    destinations = {INTERIM_PAYMENT: state, SETTLEMENT_WITH_PAYMENT: np.full(classes, SETTLEMENT)}
    for kind, destination in destinations.items():
        count, mean, variance = counts[kind], means[kind], variances[kind]
        events[:, state, WITH_PAYMENT, destination] = count
        sums[TOTAL][:, state, destination] = count * mean
        sums[ABSOLUTE_TOTAL][:, state, destination] = count * np.abs(mean)
        sums[SQUARES][:, state, destination] = count * mean**2 + np.maximum(count - 1, 0) * variance
    return Experience(time, events, sums, np.ones(classes))


def _scaled_open_claims(
    age: Floats, open_class: Ints, exact_moments: Floats, class_moments: Floats
) -> OpenClaims:
    """Give each open claim the factors that turn its class's mean and variance into its own.

    Both arrays of moments have shape (2, open claims).
    """
    exact_variance = exact_moments[SECOND_MOMENT] - exact_moments[MEAN] ** 2
    class_variance = class_moments[SECOND_MOMENT] - class_moments[MEAN] ** 2
    return OpenClaims(
        age=age,
        state=open_class,
        scale=ratio_or_zero(exact_moments[MEAN], class_moments[MEAN]),
        size=np.zeros(len(age)),
        covariate_variance_factor=np.maximum(ratio_or_zero(exact_variance, class_variance), 0),
    )


def _new_claims(
    sources: _Sources, classes: _Classes, class_moments: Floats
) -> tuple[Floats, NewClaimFactors]:
    """Return the share of new claims in each class, and the factors that make their moments exact.

    The shares leave each class with its exact share of IBNR. `class_moments` are those at age 0,
    of shape (2, classes).
    """
    ibnr = sources.expected_count * sources.moments[MEAN]
    class_ibnr = sum_by(classes.of_profile[sources.profile], ibnr, len(classes.names))
    share = np.abs(ratio_or_zero(class_ibnr, class_moments[MEAN])) + 1e-100
    share /= share.sum()
    exact_moments = sources.moments @ sources.expected_count / sources.expected_count.sum()
    factors = ratio_or_zero(exact_moments, class_moments @ share)
    return share, NewClaimFactors(float(factors[MEAN]), float(factors[SECOND_MOMENT]))


def _covariate_effects(
    design: CovariateDesign, regression: DevelopmentRegression, classes: _Classes, patterns: int
) -> CovariateEffects:
    """Keep the regressions, with each class's mean covariates, for the estimation error."""
    has_policies = classes.shares.shape[1] > patterns
    class_terms = []
    for component in DEVELOPMENT_COMPONENTS:
        terms = design.terms[component]
        means = classes.shares[:, :patterns] @ terms.claims
        if has_policies:
            means = means + classes.shares[:, patterns:] @ terms.policies
        class_terms.append(means.toarray() if scipy.sparse.issparse(means) else means)
    return CovariateEffects(
        regression.regressions,
        tuple(class_terms),
        regression.structure.experience_interval,
        regression.severity_stratum,
    )
