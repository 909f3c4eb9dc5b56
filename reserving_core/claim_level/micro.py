"""`micro`: the claim-level model with every refinement that the book has evidence for."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from reserving_core.book import Book
from reserving_core.claim_level import choices
from reserving_core.claim_level.assembly import Form, complete
from reserving_core.claim_level.choices import CLAIMS_FOR_CHOICES
from reserving_core.claim_level.design import build_design, choose
from reserving_core.claim_level.development import Structure
from reserving_core.claim_level.inflation import USUAL_RATE, fit_inflation
from reserving_core.claim_level.late_reports import late_report_factor
from reserving_core.claim_level.model import (
    ClaimModel,
    Intervals,
    ModelSettings,
    Refinements,
    fit_model,
    occurrence_of,
)
from reserving_core.claim_level.paths import Paths, trace
from reserving_core.claim_level.prices import Prices, index_period
from reserving_core.claim_level.sizes import Sizes
from reserving_core.claim_level.speed import fit_speed
from reserving_core.claim_level.states import Basis, Labels, States
from reserving_core.errors import CannotAnswer, Finding, InputError, require_choice

SMOOTHING = 2.0
TAIL_DOUBT = 0.3
"""Where claims differ, the oldest are not like the rest, and payments alone do not show how."""


@dataclass(frozen=True)
class Settings(ModelSettings):
    delay_drift: bool | Literal["auto"] = "auto"
    claim_state: Literal["auto", Basis] = "auto"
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
        require_choice("claim_state", self.claim_state, ("auto", *get_args(Basis)))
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
    design = build_design(book, choose(book, settings.covariates or {}, all_by_default=False))
    paths = trace(book, with_estimates=settings.claim_state in ("auto", "case_estimates"))
    speed = fit_speed(paths) if settings.estimate_speed else (0.0, np.nan)
    paths = paths.at_todays_pace(speed[0])
    prices = _prices(book, paths, settings)
    paths = prices.deflate(paths)
    intervals = Intervals.of(paths, occurrence.data.clock.tick, settings)

    sample = paths.sample(CLAIMS_FOR_CHOICES)
    states, findings = (
        _without_states(settings) if design.develops else _states(sample, intervals, settings)
    )
    label = Labels.alike if states is None else states.label
    sampled = label(sample)
    labels = sampled if sample is paths else label(paths)
    structure = _structure(sample, sampled, intervals, states is not None and states.by_estimates)
    model = fit_model(
        occurrence, paths, labels, intervals, structure, prices, settings.experience_years, speed[0]
    )
    model = replace(
        model, findings=model.findings + findings, refinements=Refinements(True, *speed)
    )
    if states is not None:
        # A case estimate is a forecast of what is left, so it is followed in proportion.
        power = 1.0 if states.by_estimates else choices.size_power(sample, sampled)
        fit, claims = model.development, model.open_claims
        model = _sized(model, Sizes(paths, states, labels, fit, intervals.counting, claims, power))
    if not design.develops:
        claims_used, clock = paths.sampled(CLAIMS_FOR_CHOICES)[0], occurrence.data.clock
        delay = clock.ago(book.accident_date[claims_used]) - clock.ago(
            book.report_date[claims_used]
        )
        factor, se = late_report_factor(sample, delay, occurrence)
        found = replace(model.refinements, late_report_factor=factor, late_report_se=se)
        model = replace(model, refinements=found, new_claim=(factor, factor**2))
    return complete(book, settings, model, paths, labels, intervals.counting, design, Form())


def _sized(model: ClaimModel, sizes: Sizes) -> ClaimModel:
    """One claim's high estimate is partly noise, and the states discount it. If all of them are
    high, claims have grown or the handlers have become more cautious. The data cannot yet say
    which, so half of what was discounted is put back."""
    scale, elasticity = sizes.scale_and_elasticity()
    claims, shift, se = replace(model.open_claims, scale=scale), 0.0, np.nan
    placing = sizes.placing
    findings: tuple[Finding, ...] = ()
    if sizes.states.by_estimates:
        shift, se = sizes.shift()
        placing, findings = sizes.without_estimates()
    if placing.average is not None:
        claims = placing.place(sizes.paths, np.flatnonzero(sizes.paths.is_open), claims.age)
    restored = (1 - elasticity) / 2 * (1 - (se / shift) ** 2 if abs(shift) > se else 0.0)
    return replace(
        model,
        open_claims=claims,
        placing=placing,
        findings=model.findings + findings,
        prices=replace(model.prices, uplift=restored * shift),
        refinements=replace(
            model.refinements,
            elasticity=elasticity + restored,
            estimate_shift=shift,
            estimate_shift_se=se,
        ),
    )


def _prices(book: Book, paths: Paths, settings: Settings) -> Prices:
    prices = Prices.given(
        settings.price_index, settings.future_rates, book.valuation_date, -paths.reported.min()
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
    paths: Paths, intervals: Intervals, settings: Settings
) -> tuple[States | None, tuple[Finding, ...]]:
    wanted, findings = settings.claim_state, []
    bases: list[Basis] = ["payments"]
    no_history = (
        "The case estimates have too little history on settled claims to show how they turn out"
    )
    if paths.balance is not None and choices.estimates_have_a_history(paths):
        bases.insert(0, "case_estimates")
    elif wanted == "case_estimates":
        cause = "There are no case estimates" if paths.balance is None else no_history
        raise CannotAnswer(
            "no_case_estimates", f'{cause}. Supply them, or set claim_state = "auto".'
        )
    elif paths.balance is not None:
        message = f"{no_history}, so the reserve does not use them. Supply every claim's history."
        findings.append(Finding("warning", "case_estimates_unused", message))
    if wanted != "auto":
        return None if wanted == "none" else States.fit(paths, wanted), ()
    for basis in bases:
        states = States.fit(paths, basis)
        if choices.states_matter(paths, states.label(paths), intervals.counting):
            return states, tuple(findings)
        if basis == "case_estimates":
            message = "The case estimates do not predict what is later paid, so they are not used."
            findings.append(Finding("note", "case_estimates_unused", message))
    return None, tuple(findings)


def _structure(paths: Paths, labels: Labels, intervals: Intervals, by_estimates: bool) -> Structure:
    states, edges = len(labels.names), intervals.edges
    by_age, by_event = (True, True) if states > 1 else choices.severity_differs(paths, edges)
    group = np.arange(states * (states + 1)).reshape(states, -1) * by_event
    doubt = TAIL_DOUBT * (states > 1 and not by_estimates)
    structure = Structure(edges, group, by_age, SMOOTHING, tail_doubt=doubt)
    # Severity may go on growing beyond the ages that have enough claims of their own. Case
    # estimates already show that, and the actuary's own edges are kept as they are.
    if not by_age or by_estimates or intervals.given or len(edges) == 1:
        return structure
    if not (power := choices.tail_power(paths, labels)):
        return structure
    return replace(
        structure,
        tail_edges=tuple((edges[-1] * choices.TAIL_MULTIPLES).tolist()),
        tail_factors=tuple((choices.TAIL_MULTIPLES**power).tolist()),
    )
