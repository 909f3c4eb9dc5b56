"""The development model with covariates.

Every claim's mean and variance are exact. For the timing of payments, the error and the scenarios,
like claims are put in a class, which is a state that they never leave.
"""

from dataclasses import replace

import numpy as np
import scipy

from reserving_core.claim_level.covariates.design_matrix import HAZARDS, CovariateDesign
from reserving_core.claim_level.covariates.development_regression import DevelopmentRegression
from reserving_core.claim_level.covariates.fitted_effects import CovariateEffects
from reserving_core.claim_level.covariates.unreported_claims import UnreportedClaimsModel
from reserving_core.claim_level.development.claim_states import StateAssignment
from reserving_core.claim_level.development.estimation import DevelopmentFit
from reserving_core.claim_level.development.experience import (
    MAGNITUDE,
    SQUARES,
    TOTAL,
    Experience,
    time_at_risk,
)
from reserving_core.claim_level.development.open_claim_reserve import NO_PAYMENT, WITH_PAYMENT
from reserving_core.claim_level.development.open_claim_scale import OpenClaims
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.claim_level.model import ClaimModel
from reserving_core.numerics.arrays import Floats, Ints, ratio, sum_by

SPLITS = 4
"""There are at most two to this power of classes."""
_IMPORTANCE = np.array([0.5, 1, 1, 0.5])[:, None]
"""Settlement decides the timing."""


def with_classes(
    model: ClaimModel,
    paths: ClaimHistories,
    counting: Floats,
    design: CovariateDesign,
    rates: DevelopmentRegression,
    arrivals: UnreportedClaimsModel | None,
) -> tuple[ClaimModel, StateAssignment, Floats]:
    """Also gives the claims' classes, and the two moments of a new claim from each unit."""
    pattern, effects = design.pattern, rates.effects(design)
    patterns, open_pattern = effects.shape[1], pattern[paths.is_open]
    age = paths.end_age[paths.is_open]
    mean, second = rates.moments(effects[:, open_pattern], rates.spread[open_pattern], age)
    new = np.array(rates.moments(effects, rates.spread, 0.0))
    if arrivals is not None and arrivals.by_policy:
        effects = np.hstack([effects, rates.effects(design, of_policies=True)])
        cost, unit = (
            _policy_costs(new[:, pattern], rates, effects[:, patterns:], arrivals),
            patterns + np.arange(len(arrivals.newest)),
        )
    else:
        cost, unit = new[:, pattern], pattern
    if arrivals is None:
        unreported = np.full(
            len(unit),
            model.occurrence.unreported(model.occurrence.delay_distribution()).sum() / len(unit),
        )
    else:
        unreported = arrivals.unreported()
    unreported = unreported + 1e-12 / len(unit)

    size = effects.shape[1]
    weight = (
        sum_by(open_pattern, np.abs(mean), size)
        + sum_by(unit, unreported * np.abs(cost[0]), size)
        + 1e-100
    )
    group = _split(effects * _IMPORTANCE, weight)
    share = scipy.sparse.csr_array(
        (weight / np.bincount(group, weight)[group], (group, np.arange(size)))
    )
    names = (
        tuple(f"class {one + 1}" for one in range(share.shape[0]))
        if share.shape[0] > 1
        else ("all",)
    )
    state = group[np.append(pattern, pattern[paths.claim])]
    labels = StateAssignment(state, np.zeros(len(state)), names)
    spread = share @ np.append(rates.spread, np.ones(size - patterns))
    fit = _expected_fit(rates, (share @ effects.T).T, spread, time_at_risk(paths, labels, counting))

    ages, cohort = np.unique(np.append(age, 0), return_inverse=True)
    usual, usual_second = fit.process.moments(ages)
    entry = np.abs(ratio(sum_by(group[unit], unreported * cost[0], len(names)), usual[0])) + 1e-100
    entry /= entry.sum()
    fit = replace(fit, experience=replace(fit.experience, entries=entry * len(pattern)))
    new_claim = ratio(
        cost @ unreported / unreported.sum(), np.array([usual[0], usual_second[0]]) @ entry
    )
    own = cohort[:-1], group[open_pattern]
    spreads = ratio(second - mean**2, (usual_second - usual**2)[own])
    claims = OpenClaims(
        age, own[1], ratio(mean, usual[own]), np.zeros(len(age)), np.maximum(spreads, 0)
    )

    def class_terms(name: str) -> Floats:
        terms = design.terms[name]
        means = share[:, :patterns] @ terms.claims
        means = means if size == patterns else means + share[:, patterns:] @ terms.policies
        return means.toarray() if scipy.sparse.issparse(means) else means

    terms = tuple(map(class_terms, (*HAZARDS, "severity")))
    classed = replace(
        model,
        development=fit,
        open_claims=claims,
        state_names=names,
        new_claim_factors=(float(new_claim[0]), float(new_claim[1])),
        effects=CovariateEffects(
            rates.regressions, terms, rates.structure.experience_interval, rates.stratum
        ),
    )
    return classed, labels, cost


def _policy_costs(
    of_claims: Floats,
    rates: DevelopmentRegression,
    effects: Floats,
    arrivals: UnreportedClaimsModel,
) -> Floats:
    """A covariate that only claims have is unknown for the unreported ones. The costs at its mean
    are scaled so that they are right for the reported claims that resemble the unreported ones."""
    cost = np.array(rates.moments(effects, 1.0, 0.0))
    claim, policy = arrivals.covered
    weight = arrivals.resemblance[claim]
    return cost * ratio(of_claims[:, claim] @ weight, cost[:, policy] @ weight)[:, None]


def _split(points: Floats, weight: Floats) -> Ints:
    """Halve each class at its mean, along the effect that varies most within it."""
    group = np.zeros(len(weight), np.int64)
    for _ in range(SPLITS if np.ptp(points, axis=1).any() else 0):
        total = np.bincount(group, weight)
        gaps = np.array([row - (np.bincount(group, weight * row) / total)[group] for row in points])
        widest = np.array([np.bincount(group, weight * row**2) for row in gaps]).argmax(axis=0)
        group = 2 * group + (gaps[widest[group], np.arange(len(group))] > 1e-9)
        group = (np.cumsum(np.bincount(group) > 0) - 1)[group]
    return group


def _expected_fit(
    rates: DevelopmentRegression, effects: Floats, spread: Floats, time: Floats
) -> DevelopmentFit:
    """The fit to the experience that the regressions expect of each class: it has their rates."""
    intervals, classes = time.shape
    time = time + 0.05 * time.mean(axis=1, keepdims=True)
    counts = rates.hazards[:, :intervals, None] * np.exp(effects[:3, None]) * time
    mean, variance = np.array(
        [rates.severity(one, effects[3], spread) for one in range(intervals)]
    ).transpose(1, 2, 0, 3)
    events, own = np.zeros((intervals, classes, 2, classes + 1)), np.arange(classes)
    sums = np.zeros((5, intervals, classes, classes + 1))
    events[:, :, NO_PAYMENT, -1] = counts[2]
    for destination, count, size, noise in zip(
        (own, own * 0 - 1), counts, mean, variance, strict=False
    ):
        events[:, own, WITH_PAYMENT, destination] = count
        sums[TOTAL][:, own, destination] = count * size
        sums[MAGNITUDE][:, own, destination] = count * np.abs(size)
        sums[SQUARES][:, own, destination] = count * size**2 + np.maximum(count - 1, 0) * noise
    groups = np.arange(classes * (classes + 1)).reshape(classes, -1)
    structure = replace(
        rates.structure,
        severity_group=groups,
        severity_by_age=True,
        smoothing=0.0,
        slowest_settlement_rate=0.0,
    )
    return DevelopmentFit(Experience(time, events, sums, np.ones(classes)), structure)
