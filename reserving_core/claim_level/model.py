"""The one claim-level model. Its methods differ only in the refinements that they allow."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, get_args
from weakref import WeakKeyDictionary

import numpy as np

from reserving_core.arrays import Floats, ratio, sum_by
from reserving_core.book import Book
from reserving_core.claim_level.delay import FamilyName
from reserving_core.claim_level.design import COMPONENTS
from reserving_core.claim_level.development import DevelopmentFit, Structure
from reserving_core.claim_level.effects import Effects, PolicyShares
from reserving_core.claim_level.experience import count_experience
from reserving_core.claim_level.intervals import Ticks, choose_edges, usable_edges
from reserving_core.claim_level.moments import interval_of
from reserving_core.claim_level.occurrence import Occurrence, fit_occurrence
from reserving_core.claim_level.paths import Paths
from reserving_core.claim_level.placing import OpenClaims, Placing
from reserving_core.claim_level.price_evidence import quarter_of
from reserving_core.claim_level.prices import Prices
from reserving_core.claim_level.regression import Coefficients
from reserving_core.claim_level.states import Labels
from reserving_core.claim_level.statistics import Reporting, count_reporting
from reserving_core.errors import CannotAnswer, Finding, InputError, require_choice
from reserving_core.severity import LawName


@dataclass(frozen=True)
class ModelSettings:
    delay_family: Literal["auto", FamilyName] = "auto"
    age_edges: tuple[float, ...] | None = None
    """Start of each interval in years since report, from 0. None chooses them from the data."""
    min_events: int = 30
    delay_drift: bool | Literal["auto"] = False
    seasonality: bool | Literal["auto"] = "auto"
    covariates: dict[str, tuple[str, ...]] | None = None
    """The covariates of each component."""
    severity: LawName = "lognormal"
    """The law of simulated payments. It does not affect the reserve or its error."""

    def __post_init__(self) -> None:
        require_choice("delay_family", self.delay_family, ("auto", *get_args(FamilyName)))
        require_choice("severity", self.severity, get_args(LawName))
        for name in ("delay_drift", "seasonality"):
            if getattr(self, name) not in (True, False, "auto"):
                raise InputError("bad_setting", f'{name} must be true, false or "auto".')
        for component, names in (self.covariates or {}).items():
            require_choice("A key of covariates", component, COMPONENTS)
            if isinstance(names, str):
                raise InputError("bad_setting", f"covariates.{component} must be a list of names.")
        if self.min_events < 1:
            raise InputError("bad_setting", "min_events must be 1 or more.")
        if self.age_edges is not None:
            edges = np.array(self.age_edges, float)
            if not (len(edges) and edges[0] == 0 and (edges[1:] > edges[:-1]).all()):
                raise InputError(
                    "bad_setting", "age_edges must start at 0 and rise, such as [0, 0.5, 1, 2]."
                )
            # A closing infinity only spells out that the last interval has no end.
            object.__setattr__(self, "age_edges", tuple(edges[np.isfinite(edges)].tolist()))


@dataclass(frozen=True, eq=False)
class Checks:
    by_age: Floats
    """Observed and fitted, by measure, by interval. The measures are the events and the amount."""
    by_year: Floats
    """The same by year before the valuation date, the latest first."""
    lately: Floats
    """For the last month and the last quarter: observed and fitted events."""
    correlation: float
    """Between the logarithms of a claim's successive payments, each over its fitted size."""
    pairs: int
    sizes: Floats
    """Payments over their fitted sizes."""


@dataclass(frozen=True, eq=False)
class Refinements:
    """What `micro` found in the book, beyond the hazards and severities."""

    sought: bool = False
    speed_trend: float = 0.0
    speed_trend_se: float = np.nan
    dependence: float = 0.0
    """The share by which dependence within a claim raises the variance."""
    elasticity: float = 0.0
    """The share by which RBNS grows when the open claims' sizes all grow by a small share."""
    estimate_shift: float = 0.0
    estimate_shift_se: float = np.nan
    """How much higher today's case estimates are than past ones, in logarithms."""
    late_report_factor: float = 1.0
    late_report_se: float = 0.0


@dataclass(frozen=True, eq=False)
class ClaimModel:
    occurrence: Occurrence
    development: DevelopmentFit
    prices: Prices
    open_claims: OpenClaims
    state_names: tuple[str, ...]
    paid_when: Floats
    """For each age interval, the share of its past payments made in each quarter."""
    findings: tuple[Finding, ...]
    refinements: Refinements = Refinements()
    new_claim: tuple[float, float] = (1.0, 1.0)
    """Factors on an unreported claim's mean and second moment."""
    effects: Effects | None = None
    coefficients: tuple[Coefficients, ...] = ()
    policies: PolicyShares | None = None
    without_covariates: tuple[float, float] | None = None
    """The reserve of that fit, and its estimation variance."""
    severity: LawName = "lognormal"
    checks: Checks | None = None
    placing: Placing | None = None
    """Where claims have states."""


@dataclass(frozen=True, eq=False)
class Intervals:
    edges: Floats
    counting: Floats
    """The same, moved to the nearest boundary between ticks."""
    findings: tuple[Finding, ...] = ()
    given: bool = False

    @classmethod
    def of(cls, paths: Paths, tick: float, settings: ModelSettings) -> "Intervals":
        ticks = Ticks.of(paths, tick)
        if settings.age_edges is not None:
            return cls(*usable_edges(ticks, np.array(settings.age_edges)), given=True)
        edges = choose_edges(ticks, settings.min_events)
        return cls(edges, edges)


# The methods of one run share the pass over the accidents, and the delay fit.
_REPORTING: WeakKeyDictionary[Book, Reporting] = WeakKeyDictionary()
_fit_occurrence = lru_cache(maxsize=8)(fit_occurrence)


def occurrence_of(book: Book, settings: ModelSettings) -> Occurrence:
    """Also refuses a book that cannot show how claims develop."""
    if book.is_open.all():
        raise CannotAnswer(
            "no_settlements",
            "No claim has settled, so the time to settlement is unknown. If the extract has "
            "closing dates, map settlement_date to them. If it has none, use micro_forecast.",
        )
    if not len(book.payments.amount):
        raise CannotAnswer("no_payments", "Nothing has been paid, so severity is unknown.")
    if book not in _REPORTING:
        _REPORTING[book] = count_reporting(book)
    return _fit_occurrence(_REPORTING[book], settings.delay_family, settings.seasonality)


def fit_model(
    occurrence: Occurrence,
    paths: Paths,
    labels: Labels,
    intervals: Intervals,
    structure: Structure,
    prices: Prices,
    recent_years: float | None = None,
    speed_trend: float = 0.0,
) -> ClaimModel:
    """`paths` are in today's money."""
    counting, amount = intervals.counting, paths.amount
    if structure.tail_edges:
        amount = amount / structure.growth[interval_of(structure.all_edges, paths.age)]
    experience = count_experience(paths, labels, counting, amount)
    if recent_years:
        early, rows = paths.as_at(-recent_years, speed_trend)
        kept = np.append(np.ones(len(paths.is_open), bool), rows)
        before = replace(labels, state=labels.state[kept], size=labels.size[kept])
        experience = experience.less(count_experience(early, before, counting, amount[rows]))
    fit = DevelopmentFit(experience, structure)

    last = paths.preceding[1][paths.is_open]
    age, state = paths.end_age[paths.is_open], labels.state[last].astype(np.int64)

    quarters = prices.inflation.quarters
    paid_when: Floats = np.zeros((len(counting), quarters))
    if prices.inflation.covariance.any():
        cell = interval_of(counting, paths.age) * quarters + quarter_of(paths.time)
        paid_when = sum_by(
            cell, np.abs(amount) * (paths.time > -(recent_years or np.inf)), paid_when.size
        ).reshape(paid_when.shape)
    return ClaimModel(
        occurrence,
        fit,
        prices,
        OpenClaims(age, state, np.ones(len(last)), labels.size[last]),
        labels.names,
        ratio(paid_when, paid_when.sum(axis=1, keepdims=True)),
        intervals.findings,
    )
