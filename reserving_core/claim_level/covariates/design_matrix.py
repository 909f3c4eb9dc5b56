"""Covariates as the columns of a regression, with a defined treatment of every awkward value."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import scipy

from reserving_core.claim_level.covariates.late_recorded_values import (
    CLAIMS_PER_LEVEL,
    check_values,
)
from reserving_core.data.book import Book
from reserving_core.data.covariates import Covariate
from reserving_core.errors import Finding, InputError
from reserving_core.numerics.arrays import Floats, Ints

HAZARDS = ("payment", "settlement_with_payment", "settlement_without_payment")
COMPONENTS = ("frequency", "delay", *HAZARDS, "severity")
MOST_TERMS = 300
RIDGE = 1 / 9
"""A prior deviation of 3 on each coefficient keeps that of a level with no events finite."""
Matrix: TypeAlias = Any
"""A dense array, or a sparse one where most entries are zero."""


@dataclass(frozen=True, eq=False)
class RegressionTerms:
    """One component's columns. A number is centred and scaled; a level is 0 or 1."""

    names: tuple[str, ...]
    centre: Floats
    scale: Floats
    claims: Matrix
    """One row for each pattern of covariates."""
    policies: Matrix | None
    """A covariate that only claims have is at its mean."""


@dataclass(frozen=True, eq=False)
class CovariateDesign:
    pattern: Ints
    """Claims with the same covariates share a pattern."""
    terms: dict[str, RegressionTerms]
    findings: tuple[Finding, ...]

    @property
    def affects_development(self) -> bool:
        return any(self.terms[name].names for name in (*HAZARDS, "severity"))


@dataclass(frozen=True, eq=False)
class _Coded:
    """One covariate's terms."""

    names: list[str]
    centre: list[float]
    scale: list[float]
    claims: Matrix
    policies: Matrix | None


def choose_covariates(
    book: Book, given: dict[str, tuple[str, ...]], all_by_default: bool
) -> dict[str, list[str]]:
    """The covariates of each component."""
    known = [one.name for one in book.covariates]
    of_policies = None if book.policies is None else [one.name for one in book.policies.covariates]
    by_policy = of_policies is not None and (all_by_default or bool(given.get("frequency")))
    chosen = {}
    for component in COMPONENTS:
        allowed = known
        if component == "frequency" or (component == "delay" and by_policy):
            allowed = of_policies or []
        chosen[component] = list(dict.fromkeys(given.get(component, allowed * all_by_default)))
        for name in (name for name in chosen[component] if name not in allowed):
            cause = "is not a covariate of the policies, which this needs"
            if name not in known:
                cause = f"is not among the declared covariates ({', '.join(known) or 'none'})"
            message = (
                f"covariates.{component}: {name!r} {cause}. Declare it with its table, or leave "
                "it out."
            )
            raise InputError("bad_setting", message)
    return chosen


def build_design(book: Book, chosen: dict[str, list[str]], *extra: Covariate) -> CovariateDesign:
    wanted = {name for names in chosen.values() for name in names}
    covariates = [one for one in (*book.covariates, *extra) if one.name in wanted]
    pattern = np.zeros(len(book.claim_id), np.int64)
    for one in covariates:
        codes, distinct = pd.factorize(one.values, use_na_sentinel=False)
        pattern = pd.factorize(pattern * len(distinct) + codes)[0]
    counts = np.bincount(pattern) * 1.0
    rows = np.empty(len(counts), np.int64)
    rows[pattern] = np.arange(len(pattern))

    findings = [
        found for one in book.covariates if one.name in wanted for found in check_values(book, one)
    ]
    of_policies = {one.name: one for one in book.policies.covariates} if book.policies else {}
    policies = None if book.policies is None else len(book.policies.start)
    coded = {}
    for one in covariates:
        code = _numbers if one.levels is None else _levels
        coded[one.name] = code(one.take(rows), counts, of_policies.get(one.name), findings)
    shared: dict[tuple[str, ...], RegressionTerms] = {}
    for names in map(tuple, chosen.values()):
        if names not in shared:
            shared[names] = _terms([coded[name] for name in names], counts, policies, findings)
    terms = {component: shared[tuple(names)] for component, names in chosen.items()}
    return CovariateDesign(pattern, terms, tuple(dict.fromkeys(findings)))


def gram(matrix: Matrix, weight: Floats | None = None) -> Floats:
    """Xᵀ W X"""
    product = matrix.T @ (matrix if weight is None else matrix * weight[:, None])
    return product.toarray() if scipy.sparse.issparse(product) else product


def _numbers(
    own: Covariate, counts: Floats, other: Covariate | None, findings: list[Finding]
) -> _Coded:
    """A missing number counts as the mean, with a term of its own if it is common enough.

    A policy's number is kept within the claims' range, beyond which nothing was seen.
    """
    seen = ~np.isnan(own.values)
    values = own.values[seen] if seen.any() else np.zeros(1)
    weights = counts[seen] if seen.any() else np.ones(1)
    centre = float(np.average(values, weights=weights))
    scale = float(np.sqrt(np.average((values - centre) ** 2, weights=weights))) or 1.0
    width = 1 + ((missing := counts[~seen].sum()) >= CLAIMS_PER_LEVEL)
    if missing:
        treatment = "have a term of their own" if width == 2 else f"take its mean, {centre:.4g}"
        message = f"{own.name} is missing on {missing:,.0f} claims. They {treatment}."
        findings.append(Finding("note", "covariate_missing", message))
    if (farthest := values[np.abs(values - centre).argmax()]) and abs(
        farthest - centre
    ) > 10 * scale:
        message = (
            f"{own.name} has the value {farthest:g}, far from all the others. Its effect is "
            "exponential, so a few such rows can decide the reserve. Correct, cap or band them."
        )
        findings.append(Finding("warning", "covariate_outlier", message))

    def columns(numbers: Floats) -> Matrix:
        scaled = np.nan_to_num((np.clip(numbers, values.min(), values.max()) - centre) / scale)
        return np.column_stack([scaled, np.isnan(numbers)][:width])

    names = [own.name, f"{own.name} missing"][:width]
    policies = None if other is None else columns(other.values)
    return _Coded(names, [centre, 0.0][:width], [scale, 1.0][:width], columns(own.values), policies)


def _levels(
    own: Covariate, counts: Floats, other: Covariate | None, findings: list[Finding]
) -> _Coded:
    """The commonest level is the base. Rare and unseen ones are pooled, or join the base."""
    labels = [*(own.levels or ()), "(missing)"]

    def codes(values: Floats) -> Ints:
        return np.nan_to_num(values, nan=len(labels) - 1).astype(np.int64)

    claims = np.bincount(codes(own.values), counts, len(labels))
    rare, base = claims < CLAIMS_PER_LEVEL, claims.argmax()
    rare[base] = False
    kept = [at for at in np.flatnonzero(~rare) if at != base]
    term = np.full(len(labels), -1)
    term[kept] = np.arange(len(kept))
    names = [f"{own.name}: {labels[at]}" for at in kept]
    if pooled := claims[rare].sum() >= CLAIMS_PER_LEVEL:
        term[rare] = len(names)
        names.append(f"{own.name}: (rare levels)")
    message = f"The base level of {own.name} is {labels[base]}."
    present = (claims > 0) | (
        other is not None and np.bincount(codes(other.values), minlength=len(labels)) > 0
    )
    if count := int((rare & present).sum()):
        fate = "pooled" if pooled else "taken as the base"
        message += f" Levels with under {CLAIMS_PER_LEVEL} claims are {fate}: {count:,} of them."
    findings.append(Finding("note", "covariate_levels", message))

    def columns(values: Floats) -> Matrix:
        rows = np.flatnonzero((column := term[codes(values)]) >= 0)
        shape = len(values), len(names)
        return scipy.sparse.csr_array((np.ones(len(rows)), (rows, column[rows])), shape=shape)

    policies = None if other is None else columns(other.values)
    return _Coded(names, [0.0] * len(names), [1.0] * len(names), columns(own.values), policies)


def _terms(
    coded: list[_Coded], counts: Floats, policies: int | None, findings: list[Finding]
) -> RegressionTerms:
    names = [name for one in coded for name in one.names]
    if len(names) > MOST_TERMS:
        message = (
            f"The covariates make {len(names):,} terms, and the limit is {MOST_TERMS}. Group "
            "their levels."
        )
        raise InputError("limit", message)
    claims = _stack([one.claims for one in coded], len(counts))
    mean = counts @ claims / counts.sum()
    kept = list(_independent(gram(claims, counts) / counts.sum() - np.outer(mean, mean)))
    if dropped := [name for at, name in enumerate(names) if at not in kept]:
        message = (
            f"These terms are constant, or follow from earlier ones, and are left out: "
            f"{', '.join(dropped)}. Their effect is in the coefficients of the others."
        )
        findings.append(Finding("warning", "covariates_collinear", message))
    others = None
    if policies is not None:
        blocks = [
            np.tile(counts @ one.claims / counts.sum(), (policies, 1))
            if one.policies is None
            else one.policies
            for one in coded
        ]
        others = _stack(blocks, policies)[:, kept]
    centre, scale = (
        np.array([v for one in coded for v in getattr(one, key)])[kept]
        for key in ("centre", "scale")
    )
    return RegressionTerms(tuple(names[at] for at in kept), centre, scale, claims[:, kept], others)


def _stack(blocks: list[Matrix], rows: int) -> Matrix:
    if sum(block.shape[1] for block in blocks) > 3 * len(blocks):
        return scipy.sparse.hstack(
            [scipy.sparse.csr_array(block) for block in blocks], format="csr"
        )
    return np.hstack(
        [np.zeros((rows, 0)), *(b.toarray() if scipy.sparse.issparse(b) else b for b in blocks)]
    )


def _independent(covariance: Floats) -> Iterator[int]:
    """The columns, in order, that the earlier ones do not explain."""
    left = covariance.copy()
    for at in range(len(left)):
        if left[at, at] > 1e-6 * covariance[at, at] + 1e-12:
            left -= np.outer(left[at], left[at]) / left[at, at]
            yield at
