"""Fit `micro`'s model of reporting and development, with every refinement that has evidence.

It starts from the model of Wahl (2019), and may add a trend in the speed of settlement, inflation,
a jump in cost from some accident date, claim states, annuities, severity that varies by age, a
scale for each open claim, a different cost for late reports, and dependence within claims. Each is
tested, or shrunk by its credibility, so on a book that meets Wahl's assumptions `micro` is close to
`wahl`.

`fit_refined_model` lists the steps. The formula for the reserve is in
`development.open_claim_reserve`. The refinements are this project's own: see docs/methods/micro.md.
"""

from dataclasses import replace

import numpy as np

from reserving_core.claim_level.covariates.design_matrix import build_design, choose_covariates
from reserving_core.claim_level.development.estimation import DevelopmentFit, DevelopmentStructure
from reserving_core.claim_level.development.level_payments import LevelPayments
from reserving_core.claim_level.development.model_selection import (
    MAX_CLAIMS_FOR_SELECTION,
    SeverityDifferences,
    severity_differences,
    tail_growth_power,
)
from reserving_core.claim_level.development.settlement_speed import (
    NO_SPEED_TREND,
    SpeedTrend,
    fit_speed_trend,
)
from reserving_core.claim_level.fitting.base_model import (
    AgeIntervals,
    fit_accidents_and_delay,
    fit_base_model,
    require_settlements_and_payments,
)
from reserving_core.claim_level.fitting.complete_model import CovariateOptions, complete_model
from reserving_core.claim_level.fitting.cost_levels import (
    adjust_for_accident_dates,
    fit_cost_levels,
)
from reserving_core.claim_level.fitting.size_adjustment import adjust_for_claim_sizes
from reserving_core.claim_level.fitting.state_selection import ChosenStates, choose_states
from reserving_core.claim_level.histories.batch_closures import with_steady_closures
from reserving_core.claim_level.histories.claim_histories import ClaimHistories, claim_histories
from reserving_core.claim_level.histories.date_resolution import DateResolution
from reserving_core.claim_level.histories.level_runs import with_level_payments
from reserving_core.claim_level.inflation.accident_levels import accident_times
from reserving_core.claim_level.inflation.price_levels import PriceLevels
from reserving_core.claim_level.model import ClaimModel, NewClaimFactors, Refinements
from reserving_core.claim_level.occurrence.accident_rates import OccurrenceModel
from reserving_core.claim_level.occurrence.late_report_cost import late_report_factor
from reserving_core.claim_level.settings import RefinementSettings
from reserving_core.data.book import Book
from reserving_core.errors import Finding

SMOOTHING = 1.0
"""How far an age interval borrows from its neighbours: λ in `development.estimation`."""
SEVERITY_SMOOTHING, SEVERITY_SMOOTHING_RANGE = 1.5, (0.15, 4.0)
"""How far mean payments borrow, φ in `development.estimation`, is this multiple of the payments'
squared coefficient of variation, within this range."""
TAIL_AGE_MULTIPLES = np.array([1.25, 1.6, 2.0])
"""Extrapolated severity steps up at these multiples of the age where the last interval starts."""
TAIL_RELATIVE_ERROR = 0.3
"""The relative standard error of what is paid in the last age interval, if the states rest on
payments. Where claims differ, the oldest are unlike the rest, and payments do not show how."""


def fit_refined_model(book: Book, settings: RefinementSettings) -> ClaimModel:
    """Fit the claim-level model to a book, with the refinements that its data support."""
    require_settlements_and_payments(book)

    # 1. Fit the accident rates and the reporting delay, and prepare any covariates.
    occurrence = fit_accidents_and_delay(book, settings)
    covariates = choose_covariates(book, settings.covariates or {}, all_by_default=False)
    design = build_design(book, covariates)

    # 2. Restate the claim histories at today's speed of settlement, and then at today's costs.
    histories, findings = _histories(book, settings)
    speed = fit_speed_trend(histories) if settings.estimate_speed else NO_SPEED_TREND
    histories = histories.in_operational_time(speed.trend)
    accident_time = accident_times(
        occurrence.counts.resolution, histories.months, book.accident_date
    )
    by_accident = not design.affects_development
    costs = fit_cost_levels(book, histories, accident_time, settings, by_accident)
    histories = costs.restate(histories)

    # 3. Choose the age intervals and the claim states.
    intervals = AgeIntervals.choose(histories, occurrence, settings)
    edges = intervals.counting_edges
    states = choose_states(histories, edges, settings.claim_state, design.affects_development)

    # 4. Estimate the hazard rates and the severities.
    model = _fit_development(
        occurrence, histories, states, intervals, costs.prices, speed, settings
    )
    model = replace(model, findings=model.findings + findings)

    # 5. Adjust the open claims for their sizes, the unreported claims for their late report, and
    # both for their accident dates.
    model = adjust_for_claim_sizes(model, book, histories, states, edges)
    if not design.affects_development:
        model = _adjust_for_late_reports(model, book, histories, states.sample)
    model = adjust_for_accident_dates(model, book, costs)

    # 6. Add the covariates, a drift in the delay, the dependence loading and the checks.
    return complete_model(
        book, settings, model, histories, states.assignment, edges, design, CovariateOptions()
    )


def _histories(
    book: Book, settings: RefinementSettings
) -> tuple[ClaimHistories, tuple[Finding, ...]]:
    """Build the claim histories, with batches of closures dated again and level payments marked."""
    months = DateResolution.of_development(book).months
    book, findings = (book, ()) if months else with_steady_closures(book)
    may_use_estimates = settings.claim_state in ("auto", "case_estimates")
    return with_level_payments(claim_histories(book, may_use_estimates, months)), findings


def _fit_development(
    occurrence: OccurrenceModel,
    histories: ClaimHistories,
    states: ChosenStates,
    intervals: AgeIntervals,
    prices: PriceLevels,
    speed: SpeedTrend,
    settings: RefinementSettings,
) -> ClaimModel:
    """Choose how severity varies, fit the base model, and record the choices made so far."""
    structure = _choose_structure(states, intervals)
    structure = _with_tail_growth(structure, states, intervals)
    model = fit_base_model(
        occurrence,
        histories,
        states.assignment,
        intervals,
        structure,
        prices,
        settings.experience_years,
        speed.trend,
    )
    model = replace(model, development=_smoothed_by_noise(model.development))
    refinements = Refinements(were_tested=True, speed_trend=speed.trend, speed_trend_se=speed.se)
    if states.has_level_state:
        level = LevelPayments.fit(states.sample, states.sample_assignment)
        structure = level.applied_to(model.development, with_tail=not intervals.set_by_actuary)
        model = replace(model, development=replace(model.development, structure=structure))
        refinements = replace(refinements, level_payments=level)
    return replace(model, findings=model.findings + states.findings, refinements=refinements)


def _smoothed_by_noise(fit: DevelopmentFit) -> DevelopmentFit:
    """As in Bühlmann's credibility, the noisier the payments, the more an age interval borrows."""
    smoothing = np.clip(SEVERITY_SMOOTHING * fit.payment_cv2, *SEVERITY_SMOOTHING_RANGE)
    return replace(fit, structure=replace(fit.structure, severity_smoothing=float(smoothing)))


def _choose_structure(states: ChosenStates, intervals: AgeIntervals) -> DevelopmentStructure:
    """Decide which payments share a severity.

    With several states, severity varies by age, state and destination. With one, it varies by age,
    or between interim and final payments, only if a test finds a difference.
    """
    state_count = len(states.assignment.names)
    if state_count > 1:
        varies = SeverityDifferences(by_age=True, by_event=True)
    else:
        varies = severity_differences(states.sample, intervals.edges)
    cells = np.arange(state_count * (state_count + 1)).reshape(state_count, -1)
    has_payment_states = state_count > 1 and not states.by_estimates
    return DevelopmentStructure(
        edges=intervals.edges,
        severity_group=cells if varies.by_event else np.zeros_like(cells),
        severity_by_age=varies.by_age,
        smoothing=SMOOTHING,
        has_level_state=states.has_level_state,
        tail_relative_error=TAIL_RELATIVE_ERROR if has_payment_states else 0.0,
    )


def _with_tail_growth(
    structure: DevelopmentStructure, states: ChosenStates, intervals: AgeIntervals
) -> DevelopmentStructure:
    """Let severity go on growing beyond the ages that have enough claims, if the payments say so.

    This is not done with case estimates, which already show that growth, nor with level payments,
    which make up the tail, nor with the actuary's own `age_edges`, which are kept as they are.
    """
    varies_by_age = structure.severity_by_age and len(structure.edges) > 1
    if (
        not varies_by_age
        or states.by_estimates
        or states.has_level_state
        or intervals.set_by_actuary
    ):
        return structure
    power = tail_growth_power(states.sample, states.sample_assignment)
    if not power:
        return structure
    return replace(
        structure,
        tail_edges=tuple((structure.edges[-1] * TAIL_AGE_MULTIPLES).tolist()),
        tail_factors=tuple((TAIL_AGE_MULTIPLES**power).tolist()),
    )


def _adjust_for_late_reports(
    model: ClaimModel, book: Book, histories: ClaimHistories, sample: ClaimHistories
) -> ClaimModel:
    """Scale the unreported claims by how the cost of late reports compares with that of all."""
    sampled_claims, _ = histories.sample_positions(MAX_CLAIMS_FOR_SELECTION)
    resolution = model.occurrence.counts.resolution
    since_accident = resolution.units_before_valuation(book.accident_date[sampled_claims])
    since_report = resolution.units_before_valuation(book.report_date[sampled_claims])
    factor, se = late_report_factor(sample, since_accident - since_report, model.occurrence)
    refinements = replace(model.refinements, late_report_factor=factor, late_report_se=se)
    return replace(
        model, refinements=refinements, new_claim_factors=NewClaimFactors(factor, factor**2)
    )
