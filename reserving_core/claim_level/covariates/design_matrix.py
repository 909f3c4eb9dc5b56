"""Choose the covariates of each component of the model, and build its design matrices.

A component is a part of the model that can have covariates: frequency, the reporting delay, each of
the three hazard rates, and severity. A term is one column of its design matrix; `coding` makes the
terms of each covariate. A pattern is a combination of covariate values. Claims with the same
pattern share a row, so a large book with a few categories has a small matrix.

This runs before any regression is fitted. With no covariates, the matrices have no columns.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving_core.claim_level.covariates.coding import CodedCovariate, code_category, code_number
from reserving_core.claim_level.covariates.late_recorded_values import check_recorded_on_time
from reserving_core.claim_level.covariates.matrices import (
    Matrix,
    gram,
    sparse_side_by_side,
    to_dense,
)
from reserving_core.data.book import Book
from reserving_core.data.covariates import Covariate
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Floats, Ints

HAZARDS = ("payment", "settlement_with_payment", "settlement_without_payment")
"""The hazard rates of an open claim. "payment" is that of a payment that does not settle it."""
DEVELOPMENT_COMPONENTS = (*HAZARDS, "severity")
COMPONENTS = ("frequency", "delay", *DEVELOPMENT_COMPONENTS)
"""The keys of the setting `covariates`."""
MAX_TERMS = 300
_MAX_DENSE_TERMS_PER_COVARIATE = 3
"""With more terms for each covariate on average, most entries are zero and the matrix is sparse."""


@dataclass(frozen=True, eq=False)
class RegressionTerms:
    """The design matrices of one component. Each term is (value − centre) / scale."""

    names: tuple[str, ...]
    centre: Floats
    """The mean of a number, and 0 for a level of a category. Shape (terms,)."""
    scale: Floats
    """The standard deviation of a number, and 1 for a level of a category. Shape (terms,)."""
    claims: Matrix
    """Shape (patterns, terms)."""
    policies: Matrix | None
    """Shape (policies, terms), or None if the book has no policies. A covariate that only claims
    have is set to its mean."""


@dataclass(frozen=True, eq=False)
class CovariateDesign:
    """The design matrices of every component."""

    pattern: Ints
    """Each claim's row in the matrices. Shape (claims,)."""
    terms: dict[str, RegressionTerms]
    """By component."""
    findings: tuple[Finding, ...]

    @property
    def affects_development(self) -> bool:
        """Whether any hazard rate, or severity, has a covariate."""
        return any(self.terms[component].names for component in DEVELOPMENT_COMPONENTS)


def choose_covariates(
    book: Book, given: dict[str, tuple[str, ...]], all_by_default: bool
) -> dict[str, list[str]]:
    """Return the names of each component's covariates, after checking the setting `covariates`.

    A component that is not in `given` gets none; or, with `all_by_default`, all that it can take.
    Frequency can take only covariates of the policies. So can a delay that is fitted with it.
    """
    declared = [covariate.name for covariate in book.covariates]
    of_policies = []
    policies_only = {"frequency"}
    if book.policies is not None:
        of_policies = [covariate.name for covariate in book.policies.covariates]
        if all_by_default or given.get("frequency"):
            policies_only.add("delay")

    chosen = {}
    for component in COMPONENTS:
        allowed = of_policies if component in policies_only else declared
        names = given.get(component, allowed if all_by_default else [])
        for name in names:
            if name not in allowed:
                raise _covariate_not_allowed(component, name, declared)
        chosen[component] = list(dict.fromkeys(names))
    return chosen


def build_design(book: Book, chosen: dict[str, list[str]], *extra: Covariate) -> CovariateDesign:
    """Build the design matrices of the `chosen` covariates.

    `extra` are covariates of the claims that a method has derived, and that the book does not hold.
    """
    used = {name for names in chosen.values() for name in names}
    covariates = [covariate for covariate in (*book.covariates, *extra) if covariate.name in used]
    pattern = _patterns(covariates, len(book.claim_id))
    claim_counts = np.bincount(pattern) * 1.0

    findings = []
    for covariate in book.covariates:
        if covariate.name in used:
            findings += check_recorded_on_time(book, covariate)
    coded = {}
    example_claim = np.empty(len(claim_counts), np.int64)
    example_claim[pattern] = np.arange(len(pattern))
    for covariate in covariates:
        coded[covariate.name] = _code(book, covariate, example_claim, claim_counts)
        findings += coded[covariate.name].findings

    # Components with the same covariates share their matrices.
    policy_count = None if book.policies is None else len(book.policies.start)
    terms_by_names: dict[tuple[str, ...], RegressionTerms] = {}
    for names in dict.fromkeys(map(tuple, chosen.values())):
        terms, dropped = _join_terms([coded[name] for name in names], claim_counts, policy_count)
        terms_by_names[names] = terms
        if dropped:
            findings.append(_collinearity_warning(dropped))
    by_component = {component: terms_by_names[tuple(names)] for component, names in chosen.items()}
    return CovariateDesign(pattern, by_component, tuple(dict.fromkeys(findings)))


def _patterns(covariates: list[Covariate], claim_count: int) -> Ints:
    """Number the distinct combinations of values, and return each claim's. Shape (claims,)."""
    pattern = np.zeros(claim_count, np.int64)
    for covariate in covariates:
        codes, distinct_values = pd.factorize(covariate.values, use_na_sentinel=False)
        pattern = pd.factorize(pattern * len(distinct_values) + codes)[0]
    return pattern


def _code(
    book: Book, covariate: Covariate, example_claim: Ints, claim_counts: Floats
) -> CodedCovariate:
    """Make the terms of one covariate. `example_claim` is one claim of each pattern."""
    policy_covariates = () if book.policies is None else book.policies.covariates
    of_policies = {column.name: column for column in policy_covariates}.get(covariate.name)
    by_pattern = covariate.take(example_claim)
    if covariate.levels is None:
        return code_number(by_pattern, claim_counts, of_policies, book.claim_id[example_claim])
    return code_category(by_pattern, claim_counts, of_policies)


def _join_terms(
    covariates: list[CodedCovariate], claim_counts: Floats, policy_count: int | None
) -> tuple[RegressionTerms, list[str]]:
    """Join the terms of a component's covariates. Also name the terms dropped as collinear."""
    names = [name for covariate in covariates for name in covariate.names]
    if len(names) > MAX_TERMS:
        raise _too_many_terms(covariates)
    claims = _join_columns([covariate.claims for covariate in covariates], len(claim_counts))
    mean = claim_counts @ claims / claim_counts.sum()
    covariance = gram(claims, claim_counts) / claim_counts.sum() - np.outer(mean, mean)
    kept = _independent_columns(covariance)

    policies = None
    if policy_count is not None:
        blocks = [
            np.tile(claim_counts @ covariate.claims / claim_counts.sum(), (policy_count, 1))
            if covariate.policies is None
            else covariate.policies
            for covariate in covariates
        ]
        policies = _join_columns(blocks, policy_count)[:, kept]
    terms = RegressionTerms(
        names=tuple(names[column] for column in kept),
        centre=np.array([centre for covariate in covariates for centre in covariate.centre])[kept],
        scale=np.array([scale for covariate in covariates for scale in covariate.scale])[kept],
        claims=claims[:, kept],
        policies=policies,
    )
    return terms, [name for column, name in enumerate(names) if column not in kept]


def _join_columns(blocks: list[Matrix], row_count: int) -> Matrix:
    """Join one block of columns for each covariate, as a sparse matrix if they are wide."""
    if sum(block.shape[1] for block in blocks) > _MAX_DENSE_TERMS_PER_COVARIATE * len(blocks):
        return sparse_side_by_side(*blocks)
    return np.hstack([np.zeros((row_count, 0)), *map(to_dense, blocks)])


def _independent_columns(covariance: Floats) -> list[int]:
    """Return the columns that are neither constant nor linear combinations of earlier ones."""
    unexplained = covariance.copy()
    independent = []
    for column in range(len(covariance)):
        variance = unexplained[column, column]
        if variance > 1e-6 * covariance[column, column] + 1e-12:
            unexplained -= np.outer(unexplained[column], unexplained[column]) / variance
            independent.append(column)
    return independent


def _covariate_not_allowed(component: str, name: str, declared: list[str]) -> InputError:
    if name not in declared:
        problem = (
            f"is not among the declared covariates ({', '.join(declared) or 'none'}). Correct the "
            "name, declare it under covariates in data.claims or data.policies"
        )
    else:
        subject = "Frequency" if component == "frequency" else "With frequency, the delay"
        problem = (
            f"is not a covariate of the policies. {subject} is fitted policy by policy, and cannot "
            "use what only claims have. Declare it under covariates in data.policies"
        )
    message = f"The setting covariates.{component} names {name!r}, which {problem}, or remove it."
    return InputError("bad_setting", message)


def _too_many_terms(covariates: list[CodedCovariate]) -> InputError:
    term_counts = [len(covariate.names) for covariate in covariates]
    widest = covariates[int(np.argmax(term_counts))]
    message = (
        f"The covariates need {sum(term_counts):,} regression terms, and the limit is {MAX_TERMS}, "
        f"so no reserve is calculated. The covariate {widest.name} alone needs "
        f"{len(widest.names):,}. Group its levels, or remove it from the covariates setting."
    )
    return InputError("limit", message)


def _collinearity_warning(dropped: list[str]) -> Finding:
    message = (
        "Regression terms that are constant, or that follow from earlier terms, are left out: "
        f"{', '.join(dropped)}. The remaining coefficients include their effect, so the reserve "
        "still allows for it. Remove redundant covariates from the covariates setting."
    )
    return Finding("warning", "covariates_collinear", message)
