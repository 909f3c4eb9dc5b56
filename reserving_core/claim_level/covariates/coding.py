"""Turn one covariate into columns of a design matrix. Each column is called a term.

A number x becomes the term (x − mean) / standard deviation, both taken over the claims. A category
becomes a 0–1 term for every level except the base level, which is the commonest. Missing values and
rare levels each have a rule, and a finding says when it was applied.

The claims are given by pattern: claims with the same values of all the covariates share one row.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from reserving_core.claim_level.covariates.matrices import Matrix
from reserving_core.data.covariates import Covariate
from reserving_core.errors import Finding
from reserving_core.numerics.arrays import Floats, Ints, Mask

MIN_CLAIMS_PER_LEVEL = 20
"""A level, or a missing value, needs this many claims to get a term of its own."""
OUTLIER_STANDARD_DEVIATIONS = 10
_MAX_LEVELS_NAMED = 5
_NO_TERM = -1


@dataclass(frozen=True, eq=False)
class CodedCovariate:
    """The terms of one covariate. Each is (value − centre) / scale."""

    name: str
    """The name of the covariate."""
    names: list[str]
    """The names of its terms."""
    centre: list[float]
    scale: list[float]
    claims: Matrix
    """Shape (patterns, terms)."""
    policies: Matrix | None
    """Shape (policies, terms). None if the policies do not have this covariate."""
    findings: list[Finding]


def code_number(
    covariate: Covariate, claim_counts: Floats, of_policies: Covariate | None, claim_ids: pd.Index
) -> CodedCovariate:
    """Standardise a numeric covariate.

    `covariate`, `claim_counts` and `claim_ids` give each pattern's value, its number of claims and
    one of its claims. A missing number counts as the mean, and has a further term if it is common.
    A policy's number is kept within the range of the claims, since no effect was seen beyond it.
    """
    is_known = ~np.isnan(covariate.values)
    values = covariate.values[is_known] if is_known.any() else np.zeros(1)
    weights = claim_counts[is_known] if is_known.any() else np.ones(1)
    centre = float(np.average(values, weights=weights))
    scale = float(np.sqrt(np.average((values - centre) ** 2, weights=weights))) or 1.0
    missing_count = claim_counts[~is_known].sum()
    has_missing_term = missing_count >= MIN_CLAIMS_PER_LEVEL

    findings = []
    if missing_count:
        findings.append(_missing_note(covariate.name, missing_count, has_missing_term, centre))
    farthest = values[np.abs(values - centre).argmax()]
    if farthest != 0 and abs(farthest - centre) > OUTLIER_STANDARD_DEVIATIONS * scale:
        claim_id = claim_ids[(covariate.values == farthest).argmax()]
        findings.append(_outlier_warning(covariate.name, farthest, claim_id, centre))

    def columns(numbers: Floats) -> Matrix:
        in_range = np.clip(numbers, values.min(), values.max())
        standardised = np.nan_to_num((in_range - centre) / scale)
        if has_missing_term:
            return np.column_stack([standardised, np.isnan(numbers)])
        return standardised[:, None]

    term_count = 2 if has_missing_term else 1
    return CodedCovariate(
        name=covariate.name,
        names=[covariate.name, f"{covariate.name} missing"][:term_count],
        centre=[centre, 0.0][:term_count],
        scale=[scale, 1.0][:term_count],
        claims=columns(covariate.values),
        policies=None if of_policies is None else columns(of_policies.values),
        findings=findings,
    )


def code_category(
    covariate: Covariate, claim_counts: Floats, of_policies: Covariate | None
) -> CodedCovariate:
    """Give each level of a category a 0–1 term, except the base level. Missing is a level too.

    Rare levels, including those that only policies have, share one term. If they are rare even
    together, they join the base level.
    """
    levels = [*(covariate.levels or ()), "(missing)"]

    def level_of(values: Floats) -> Ints:
        return np.nan_to_num(values, nan=len(levels) - 1).astype(np.int64)

    claims_by_level = np.bincount(level_of(covariate.values), claim_counts, len(levels))
    base = claims_by_level.argmax()
    is_rare = claims_by_level < MIN_CLAIMS_PER_LEVEL
    is_rare[base] = False
    common_levels = [level for level in np.flatnonzero(~is_rare) if level != base]
    term_of_level = np.full(len(levels), _NO_TERM)
    term_of_level[common_levels] = np.arange(len(common_levels))
    names = [f"{covariate.name}: {levels[level]}" for level in common_levels]
    has_rare_term = claims_by_level[is_rare].sum() >= MIN_CLAIMS_PER_LEVEL
    if has_rare_term:
        term_of_level[is_rare] = len(names)
        names.append(f"{covariate.name}: (rare levels)")

    def columns(values: Floats) -> Matrix:
        term = term_of_level[level_of(values)]
        rows = np.flatnonzero(term != _NO_TERM)
        shape = len(values), len(names)
        return scipy.sparse.csr_array((np.ones(len(rows)), (rows, term[rows])), shape=shape)

    is_present: Mask = claims_by_level > 0
    if of_policies is not None:
        is_present |= np.bincount(level_of(of_policies.values), minlength=len(levels)) > 0
    rare_levels = [levels[level] for level in np.flatnonzero(is_rare & is_present)]
    return CodedCovariate(
        name=covariate.name,
        names=names,
        centre=[0.0] * len(names),
        scale=[1.0] * len(names),
        claims=columns(covariate.values),
        policies=None if of_policies is None else columns(of_policies.values),
        findings=[_levels_note(covariate.name, levels[base], rare_levels, has_rare_term)],
    )


def _missing_note(name: str, claim_count: float, has_term: bool, mean: float) -> Finding:
    claims = "1 claim" if claim_count == 1 else f"{claim_count:,.0f} claims"
    if has_term:
        treatment = f'Their effect is estimated separately, as the term "{name} missing".'
    else:
        treatment = f"The mean of the other claims, {mean:.4g}, is used in its place."
    message = f"The covariate {name} is missing on {claims}. {treatment}"
    return Finding("note", "covariate_missing", message)


def _outlier_warning(name: str, value: float, claim_id: str, mean: float) -> Finding:
    message = (
        f"The covariate {name} is {value:g} on claim {claim_id}, which is over "
        f"{OUTLIER_STANDARD_DEVIATIONS} standard deviations from its mean of {mean:.4g}. Its "
        "effect is exponential, so a few such claims can make the reserve far too high or too low. "
        "Correct or cap the extreme values, or group the numbers into a category."
    )
    return Finding("warning", "covariate_outlier", message)


def _levels_note(name: str, base: str, rare_levels: list[str], has_rare_term: bool) -> Finding:
    message = f"The effects of the covariate {name} are measured against its base level, {base}."
    if rare_levels:
        listed = ", ".join(rare_levels[:_MAX_LEVELS_NAMED])
        if len(rare_levels) > _MAX_LEVELS_NAMED:
            listed += f" and {len(rare_levels) - _MAX_LEVELS_NAMED:,} more"
        treatment = "pooled into one term" if has_rare_term else "treated as the base level"
        message += f" Levels with under {MIN_CLAIMS_PER_LEVEL} claims are {treatment}: {listed}."
    return Finding("note", "covariate_levels", message)
