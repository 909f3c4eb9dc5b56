"""`micro`: the claim-level model with every refinement that the book has evidence for."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from reserving_core.claim_level.covariates.design_matrix import build_design, choose_covariates
from reserving_core.claim_level.development import model_selection
from reserving_core.claim_level.development.claim_states import (
    StateAssignment,
    StateBasis,
    StateDefinition,
)
from reserving_core.claim_level.development.estimation import DevelopmentStructure
from reserving_core.claim_level.development.model_selection import CLAIMS_FOR_CHOICES
from reserving_core.claim_level.development.open_claim_scale import SizeScaling
from reserving_core.claim_level.development.settlement_speed import fit_speed
from reserving_core.claim_level.fitting.base_model import (
    AgeIntervals,
    fit_base_model,
    occurrence_of,
)
from reserving_core.claim_level.fitting.complete_model import CovariateOptions, complete_model
from reserving_core.claim_level.histories.claim_histories import ClaimHistories, claim_histories
from reserving_core.claim_level.inflation.calendar_effects import USUAL_RATE, fit_inflation
from reserving_core.claim_level.inflation.price_levels import PriceLevels, index_period
from reserving_core.claim_level.model import ClaimModel, Refinements
from reserving_core.claim_level.occurrence.late_report_cost import late_report_factor
from reserving_core.claim_level.settings import ModelSettings
from reserving_core.data.book import Book
from reserving_core.errors import CannotAnswer, Finding, InputError, require_choice

SMOOTHING = 2.0
TAIL_DOUBT = 0.3
"""Where claims differ, the oldest are not like the rest, and payments alone do not show how."""


@dataclass(frozen=True)
class Settings(ModelSettings):
    delay_drift: bool | Literal["auto"] = "auto"
    claim_state: Literal["auto", StateBasis] = "auto"
    experience_years: float | None = None
    """Fit development on so many of the latest calendar years. None uses all."""
    estimate_speed: bool = True
    estimate_inflation: bool = True
    price_index: dict[str, float] | None = None
    """Past prices, by year, quarter, month or day."""
    future_inflation: float | tuple[float, ...] | None = None
    """A yearly rate, or one for each year from now. None projects the past."""
    inflation_volatility: float | None = None
    """Deviation of the future yearly rate about its mean. None estimates it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("claim_state", self.claim_state, ("auto", *get_args(StateBasis)))
        if self.experience_years is not None and not self.experience_years >= 1:
            raise InputError("bad_setting", "experience_years must be 1 or more.")
        if self.experience_years and self.covariates:
            raise InputError("bad_setting", "experience_years cannot be combined with covariates.")
        empty = self.future_inflation is not None and not self.future_rates
        if empty or not all(-0.5 < rate < 1 for rate in self.future_rates):
            message = "future_inflation must lie between -0.5 and 1. Write 3% as 0.03."
            raise InputError("bad_setting", message)
        if not 0 <= (self.inflation_volatility or 0) <= 0.25:
            message = "inflation_volatility must be from 0 to 0.25. Write 2% as 0.02."
            raise InputError("bad_setting", message)
        for label, level in (self.price_index or {}).items():
            index_period(label)
            if not 0 < level < np.inf:
                message = f"price_index at {label} must be a level above zero, such as 104.2."
                raise InputError("bad_setting", message)

    @property
    def future_rates(self) -> tuple[float, ...]:
        return (
            () if self.future_inflation is None else tuple(np.ravel(self.future_inflation).tolist())
        )


def fit(book: Book, settings: Settings) -> ClaimModel:
    occurrence = occurrence_of(book, settings)
    design = build_design(
        book, choose_covariates(book, settings.covariates or {}, all_by_default=False)
    )
    paths = claim_histories(book, with_estimates=settings.claim_state in ("auto", "case_estimates"))
    speed = fit_speed(paths) if settings.estimate_speed else (0.0, np.nan)
    paths = paths.in_operational_time(speed[0])
    prices = _prices(book, paths, settings)
    paths = prices.deflate(paths)
    intervals = AgeIntervals.of(paths, occurrence.counts.resolution.time_unit, settings)

    sample = paths.sample(CLAIMS_FOR_CHOICES)
    states, findings = (
        _without_states(settings)
        if design.affects_development
        else _states(sample, intervals, settings)
    )
    label = StateAssignment.single_state if states is None else states.assign
    sampled = label(sample)
    labels = sampled if sample is paths else label(paths)
    structure = _structure(sample, sampled, intervals, states is not None and states.by_estimates)
    model = fit_base_model(
        occurrence, paths, labels, intervals, structure, prices, settings.experience_years, speed[0]
    )
    model = replace(
        model, findings=model.findings + findings, refinements=Refinements(True, *speed)
    )
    if states is not None:
        # A case estimate is a forecast of what is left, so it is followed in proportion.
        power = 1.0 if states.by_estimates else model_selection.size_power(sample, sampled)
        fit, claims = model.development, model.open_claims
        model = _sized(
            model, SizeScaling(paths, states, labels, fit, intervals.counting_edges, claims, power)
        )
    if not design.affects_development:
        claims_used, clock = paths.sampled(CLAIMS_FOR_CHOICES)[0], occurrence.counts.resolution
        delay = clock.units_before_valuation(
            book.accident_date[claims_used]
        ) - clock.units_before_valuation(book.report_date[claims_used])
        factor, se = late_report_factor(sample, delay, occurrence)
        found = replace(model.refinements, late_report_factor=factor, late_report_se=se)
        model = replace(model, refinements=found, new_claim_factors=(factor, factor**2))
    return complete_model(
        book, settings, model, paths, labels, intervals.counting_edges, design, CovariateOptions()
    )


def _sized(model: ClaimModel, sizes: SizeScaling) -> ClaimModel:
    """One claim's high estimate is partly noise, and the states discount it. If all of them are
    high, claims have grown or the handlers have become more cautious. The data cannot yet say
    which, so half of what was discounted is put back."""
    scale, elasticity = sizes.scale_and_elasticity()
    claims, shift, se = replace(model.open_claims, scale=scale), 0.0, np.nan
    placing = sizes.classifier
    findings: tuple[Finding, ...] = ()
    if sizes.states.by_estimates:
        shift, se = sizes.shift()
        placing, findings = sizes.without_estimates()
    if placing.average is not None:
        claims = placing.classify(sizes.paths, np.flatnonzero(sizes.paths.is_open), claims.age)
    restored = (1 - elasticity) / 2 * (1 - (se / shift) ** 2 if abs(shift) > se else 0.0)
    return replace(
        model,
        open_claims=claims,
        classifier=placing,
        findings=model.findings + findings,
        prices=replace(model.prices, uplift=restored * shift),
        refinements=replace(
            model.refinements,
            elasticity=elasticity + restored,
            estimate_shift=shift,
            estimate_shift_se=se,
        ),
    )


def _prices(book: Book, paths: ClaimHistories, settings: Settings) -> PriceLevels:
    prices = PriceLevels.given(
        settings.price_index, settings.future_rates, book.valuation_date, -paths.report_time.min()
    )
    inflation = prices.inflation
    if settings.estimate_inflation:
        # The actuary's index already holds the usual rise in prices.
        usual = 0.0 if settings.price_index else USUAL_RATE
        sample = prices.deflate(paths.sample(CLAIMS_FOR_CHOICES))
        inflation = fit_inflation(sample, inflation.quarters, usual)
    return replace(prices, inflation=inflation.with_swings_of(settings.inflation_volatility))


def _without_states(settings: Settings) -> tuple[None, tuple[Finding, ...]]:
    if settings.claim_state not in ("auto", "none"):
        message = (
            "claim_state cannot be combined with covariates of the hazards or of severity. "
            "Remove one."
        )
        raise InputError("bad_setting", message)
    message = (
        "Claims are told apart by their covariates, and so not by their payments or estimates."
    )
    return None, (Finding("note", "covariates_for_states", message),)


def _states(
    paths: ClaimHistories, intervals: AgeIntervals, settings: Settings
) -> tuple[StateDefinition | None, tuple[Finding, ...]]:
    wanted, findings = settings.claim_state, []
    bases: list[StateBasis] = ["payments"]
    no_history = (
        "The case estimates have too little history on settled claims to show how they turn out"
    )
    if paths.case_balance is not None and model_selection.estimates_have_a_history(paths):
        bases.insert(0, "case_estimates")
    elif wanted == "case_estimates":
        cause = "There are no case estimates" if paths.case_balance is None else no_history
        raise CannotAnswer(
            "no_case_estimates", f'{cause}. Supply them, or set claim_state = "auto".'
        )
    elif paths.case_balance is not None:
        message = f"{no_history}, so the reserve does not use them. Supply every claim's history."
        findings.append(Finding("warning", "case_estimates_unused", message))
    if wanted != "auto":
        return None if wanted == "none" else StateDefinition.fit(paths, wanted), ()
    for basis in bases:
        states = StateDefinition.fit(paths, basis)
        if model_selection.states_matter(paths, states.assign(paths), intervals.counting_edges):
            return states, tuple(findings)
        if basis == "case_estimates":
            message = "The case estimates do not predict what is later paid, so they are not used."
            findings.append(Finding("note", "case_estimates_unused", message))
    return None, tuple(findings)


def _structure(
    paths: ClaimHistories, labels: StateAssignment, intervals: AgeIntervals, by_estimates: bool
) -> DevelopmentStructure:
    states, edges = len(labels.names), intervals.edges
    by_age, by_event = (
        (True, True) if states > 1 else model_selection.severity_differs(paths, edges)
    )
    group = np.arange(states * (states + 1)).reshape(states, -1) * by_event
    doubt = TAIL_DOUBT * (states > 1 and not by_estimates)
    structure = DevelopmentStructure(edges, group, by_age, SMOOTHING, tail_relative_error=doubt)
    # Severity may go on growing beyond the ages that have enough claims of their own. Case
    # estimates already show that, and the actuary's own edges are kept as they are.
    if not by_age or by_estimates or intervals.given or len(edges) == 1:
        return structure
    if not (power := model_selection.tail_power(paths, labels)):
        return structure
    return replace(
        structure,
        tail_edges=tuple((edges[-1] * model_selection.TAIL_MULTIPLES).tolist()),
        tail_factors=tuple((model_selection.TAIL_MULTIPLES**power).tolist()),
    )
