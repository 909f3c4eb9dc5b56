"""`chain_ladder`: paid chain ladder with Mack's error, and no tail."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from reserving_core.arrays import Floats, Mask
from reserving_core.errors import CannotAnswer, Finding, require_choice
from reserving_core.evidence import Evidence
from reserving_core.periods import Periods
from reserving_core.result import (
    Column,
    OneYearMoments,
    ReserveResult,
    cash_flow_table,
    origin_table,
    parameter_table,
)
from reserving_core.triangles.link_ratios import LastSigma, fit_link_ratios
from reserving_core.triangles.projection import Projection, revision_variance

LAST_FACTOR_TO_WARN = 1.02


@dataclass(frozen=True)
class Settings:
    last_sigma: LastSigma = "mack"

    def __post_init__(self) -> None:
        require_choice("last_sigma", self.last_sigma, get_args(LastSigma))


def reserve(evidence: Evidence, settings: Settings) -> ReserveResult:
    triangles = evidence.triangles
    return chain_ladder(triangles.paid, triangles.periods, settings, triangles.paid_like_newest)


def chain_ladder(
    paid: Floats, periods: Periods, settings: Settings, paid_like_newest: Floats | None = None
) -> ReserveResult:
    """Project `paid`; an incomplete newest origin is projected from `paid_like_newest`."""
    if paid.shape[1] < 2:
        raise CannotAnswer(
            "one_period",
            "The triangle has a single period, so it shows no development. Use a finer grain.",
        )
    if not np.nan_to_num(paid).any():
        raise CannotAnswer("no_payments", "Nothing has been paid, so there is nothing to project.")
    newest = np.arange(len(paid)) == len(paid) - 1
    on_its_own = newest & (paid_like_newest is not None)
    whole = _project(paid, paid, ~on_its_own, settings)
    part = None if paid_like_newest is None else _project(paid_like_newest, paid, newest, settings)
    layers = [whole] if part is None else [whole, part]

    payments = np.sum([layer.payments() for layer in layers], axis=0)
    process, estimation = np.sum([layer.variances_by_origin() for layer in layers], axis=0)
    run_off = revision_variance(whole, part, paid.shape[1])
    one_year = revision_variance(whole, part, 12 // periods.months)
    latest = paid[np.arange(len(paid)), (~np.isnan(paid)).sum(axis=1) - 1]
    total = float(payments.sum())
    return ReserveResult(
        reserve=total,
        rbns=None,
        ibnr=None,
        process_se=_deviation(run_off[whole.wait > 0]),
        estimation_se=_deviation(run_off[whole.wait <= 0]),
        by_origin=origin_table(periods.origins, latest, payments.sum(axis=1), process, estimation),
        cash_flows=cash_flow_table(
            periods.origins, periods.future_ends(payments.shape[1]), payments
        ),
        parameters=parameter_table(
            block
            for component, layer in zip(("link", "link_part_origin"), layers, strict=False)
            for block in _parameters(component, layer, periods)
        ),
        _capital_basis=OneYearMoments(total, _deviation(one_year)),
        findings=_findings(whole, latest, run_off, periods),
    )


def _project(cumulative: Floats, stand_in: Floats, target: Mask, settings: Settings) -> Projection:
    """Fit `cumulative`. A later link for which it has no amounts is taken from `stand_in`."""
    observed = ~np.isnan(cumulative[:, 1:])
    empty = cumulative[:, :-1].sum(axis=0, where=observed) == 0
    empty[0] = False  # The first link of a whole origin would bring in later accidents.
    start = np.where(empty, stand_in[:, :-1], cumulative[:, :-1])
    end = np.where(empty, stand_in[:, 1:], cumulative[:, 1:])
    projection = Projection(
        cumulative, start, fit_link_ratios(start, end, settings.last_sigma), target
    )

    undefined = np.isnan(projection.links.factor) & projection.ahead.any(axis=0)
    undefined[1:] &= np.nansum(end, axis=0)[1:] != 0
    if undefined.any():
        link = int(undefined.argmax())
        raise CannotAnswer(
            "no_factor",
            f"No factor exists from development {link} to {link + 1}: the amounts paid by "
            f"development {link} sum to zero. Use a coarser grain, a later accidents_from, or "
            "another method.",
        )
    return projection


def _deviation(variances: Floats) -> float | None:
    total = variances.sum()
    return None if np.isnan(total) else float(np.sqrt(max(total, 0.0)))


def _parameters(component: str, layer: Projection, periods: Periods) -> list[dict[str, Column]]:
    links, years = layer.links, periods.months / 12
    first_age = ((periods.diagonals[-1] - periods.origins[-1]).astype(int) + 1) / 365.25
    age = round(first_age * 12) / 12 + np.arange(len(links.factor)) * years
    shared: dict[str, Column] = {"component": component, "age_from": age, "age_to": age + years}
    return [
        shared
        | {"parameter": "factor", "estimate": links.factor, "se": np.sqrt(links.factor_variance)},
        shared | {"parameter": "sigma", "estimate": np.sqrt(links.sigma2)},
    ]


def _findings(
    whole: Projection, latest: Floats, run_off: Floats, periods: Periods
) -> tuple[Finding, ...]:
    found = []
    factor = whole.links.factor
    if factor[-1] > LAST_FACTOR_TO_WARN:
        message = (
            f"The last development factor is {factor[-1]:.3f}, and there is no tail: payments "
            "beyond the triangle's last column are missing from the reserve."
        )
        found.append(Finding("warning", "no_tail", message))
    if (unseen := np.isnan(factor) & whole.ahead.any(axis=0)).any():
        message = (
            f"The origins that reach development {unseen.argmax() + 1} have paid nothing, so "
            f"{unseen.sum()} factors cannot be estimated. They are taken as 1."
        )
        found.append(Finding("warning", "unobserved_factors", message))
    to_ultimate = np.where(whole.wait > 0, np.nan_to_num(factor, nan=1.0), 1.0).prod(axis=1)
    if (unpaid := (latest == 0) & (to_ultimate > LAST_FACTOR_TO_WARN)).any():
        message = (
            f"{unpaid.sum()} origins that are still developing have paid nothing (the latest "
            f"starts on {periods.origins[unpaid][-1]}), so they get no reserve."
        )
        found.append(Finding("warning", "unpaid_origins", message))
    if np.isnan(run_off).any():
        message = "The triangle is too small to estimate Mack's error. Use a finer grain."
        found.append(Finding("warning", "no_error", message))
    if not whole.target[-1]:
        message = (
            "The newest origin is incomplete. It is projected from the same part of the earlier "
            "origins, so it covers no accident after the valuation date."
        )
        found.append(Finding("note", "part_origin", message))
    return tuple(found)
