"""The parameter rows and the warnings of a development pattern.

Every method that fits chain ladder factors reports them through this module. The warnings do not
depend on the method, so that the output can list one of them once for all the methods it concerns.
"""

from collections.abc import Iterator

import numpy as np

from reserving_core.errors import Finding
from reserving_core.results.reserve_result import ParameterRows
from reserving_core.triangles.development.age_interpolation import AgeRange, column_ages
from reserving_core.triangles.development.factor_selections import (
    METHODS_WITH_SELECTIONS,
    how_to_give_factor,
)
from reserving_core.triangles.development.mack_projection import MackProjection, describe_last_n
from reserving_core.triangles.development.tail import Tail
from reserving_core.triangles.results.parameter_rows import link_columns, sigma_rows

MATERIAL_FACTOR = 1.02
"""A cumulative factor above this is enough development to warn of, if it is left out."""


def pattern_rows(projection: MackProjection, tail: Tail) -> list[ParameterRows]:
    """Return the parameter rows of the links, and of the tail if there is one."""
    rows = link_rows("link", projection)
    if len(tail.cumulative_factors):
        rows.append(
            {
                "component": "tail",
                "parameter": ["factor", "sigma"],
                "estimate": [tail.factor, tail.sigma],
                "se": [tail.se, np.nan],
            }
        )
    return rows


def link_rows(component: str, projection: MackProjection) -> list[ParameterRows]:
    """Return each link's factor, standard error and σ. A factor that defaulted to 1 is blank."""
    estimates = projection.estimates
    columns = link_columns(projection.triangles, component)
    defaulted = np.isnan(estimates.factors) & (projection.factors == 1)
    factors = np.where(defaulted, np.nan, projection.factors)
    se = np.where(defaulted, np.nan, np.sqrt(projection.factor_variance()))
    return [
        columns | {"parameter": "factor", "estimate": factors, "se": se},
        *sigma_rows(columns, estimates.sigma2, estimates.degrees_of_freedom, estimates.residuals),
    ]


def pattern_warnings(
    projection: MackProjection, measure: str, tail: Tail | None = None
) -> list[Finding]:
    """Warn of a missing tail, of factors taken as 1, and of a tail with no standard error.

    `measure` names the triangle. `tail` is None for a method that cannot fit one.
    """
    findings = [*_interpolation_notes(projection), *_exclusion_findings(projection)]
    periods = projection.triangles.periods
    last_year_factor = projection.factors[-periods.per_year :].prod()
    selections = projection.selections
    has_tail = selections.tail is not None or selections.has_factor_to_ultimate
    if last_year_factor > MATERIAL_FACTOR and not (has_tail or len(projection.selected.tail)):
        ages = 12 * periods.ages(len(projection.factors) + 1)[-periods.per_year - 1 :]
        message = (
            f"The {measure} triangle still grows by {last_year_factor - 1:.1%} at "
            f"{ages[0]:.0f}–{ages[-1]:.0f} months, where it ends, and no tail factor is applied. "
            "The reserve is too low if development goes on. Set tail to a factor or a curve. "
            f"That is a setting of {METHODS_WITH_SELECTIONS}, so compare any other with them."
        )
        findings.append(Finding("warning", "no_tail", message))
    if projection.empty_links.any():
        findings.append(_empty_links_warning(projection, measure))
    if tail is not None and np.isnan(tail.se + tail.sigma):
        message = (
            "The tail's standard error and σ cannot be extrapolated from the links up to "
            f"{periods.link_label(len(projection.factors) - 1)}: too few show "
            "any scatter, or their factors do not fall with age. The reserve stands, but it may "
            "have no prediction error. Set tail_se and tail_sigma."
        )
        findings.append(Finding("warning", "no_tail_error", message))
    return findings


def _interpolation_notes(projection: MackProjection) -> Iterator[Finding]:
    """Record how the selected factors were carried to this triangle's ages."""
    selections, periods = projection.selections, projection.triangles.periods
    ages = column_ages(periods, len(projection.factors))
    spans = selections.factors_by_age(projection.triangles)
    links = np.flatnonzero(projection.selected.interpolated).tolist()
    shown = [f"{projection.factors[j]:.4f} at {periods.link_label(j)}" for j in links[:3]]
    if len(links) > 3:
        shown.append(f"{len(links) - 3} more factors that the parameters list")
    tail = projection.selected.tail
    if len(tail) and selections.tail is None and all(span.start != ages[-1] for span in spans):
        shown.append(f"a tail factor of {tail[-1]:.4f} from {ages[-1]:.0f} months")
    if shown:
        message = (
            "The ages in factors are not those of the triangle's links, so the selected pattern "
            f"is interpolated. That gives {', '.join(shown)}."
        )
        yield Finding("note", "interpolated_factors", message)
    for span in spans:
        if span.end <= ages[0]:
            message = (
                f"factors.{span.key} ends no later than the triangle's first age, {ages[0]:.0f} "
                "months, so no accident period has that development still to come."
            )
            yield Finding("note", "factor_not_needed", message)


def _exclusion_findings(projection: MackProjection) -> Iterator[Finding]:
    """Report where `exclude` or `last_n` leaves out more link ratios than it seems to."""
    selections, periods = projection.selections, projection.triangles.periods
    ages = column_ages(periods, len(projection.factors))
    for ratio in selections.exclude:
        excluded = AgeRange.read(str(ratio.development))
        if excluded and ((shares := excluded.share_of_links(ages)) % 1).any():
            first, last = np.flatnonzero(shares)[[0, -1]]
            message = (
                f"The exclusion of origin {ratio.origin} at {excluded.key} months leaves out its "
                f"link ratios from {ages[first]:.0f} to {ages[last + 1]:.0f} months, because each "
                "of them holds a part of those ages."
            )
            yield Finding("note", "widened_exclusion", message)
    if selections.last_n and (explanation := describe_last_n(selections.last_n, periods)):
        origins = selections.last_n * periods.development_months / periods.origin_months
        message = (
            f"With last_n = {selections.last_n}, a factor rests on {origins:.3g} link ratios on "
            f"average. {explanation}"
        )
        if origins < 2 or origins % 1:
            yield Finding("warning", "last_n_counts_diagonals", message)


def _empty_links_warning(projection: MackProjection, measure: str) -> Finding:
    """Name the links whose factors were taken as 1, and the origins that left them empty."""
    periods = projection.triangles.periods
    links = np.flatnonzero(projection.empty_links).tolist()
    origins = projection.used_ratios()[:, links[0]]
    if len(links) == 1:
        consequence = "that factor cannot be estimated and is"
    else:
        last = periods.link_label(links[-1])
        consequence = f"{len(links)} factors, from there to {last}, cannot be estimated and are"
    message = (
        f"At {periods.link_label(links[0])} the {measure} triangle sums to zero for "
        f"{periods.name_origins(origins)}, so {consequence} taken as 1. The reserve "
        "is too low if later accidents develop at those ages. You can give your own with "
        f"{how_to_give_factor(periods, links[0])}, a setting of {METHODS_WITH_SELECTIONS}."
    )
    return Finding("warning", "unobserved_factors", message)


def empty_origin_warnings(projection: MackProjection, measure: str) -> list[Finding]:
    """Warn of origins that should still develop, but have nothing for the factors to multiply."""
    empty = (projection.latest == 0) & (projection.to_ultimate() > MATERIAL_FACTOR)
    if not empty.any():
        return []
    them = "it" if empty.sum() == 1 else "them"
    message = (
        f"Nothing is {measure} yet for {projection.triangles.periods.name_origins(empty)}, so "
        f"development factors project nothing for {them}. The reserve is too low if claims are "
        f"still to be paid there. Under [[judgement]], give {them} the method "
        "bornhuetter_ferguson or cape_cod, which work from premium or exposure."
    )
    return [Finding("warning", "unpaid_origins", message)]
