"""The one claim-level model. Its methods differ only in the refinements that they allow."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, get_args
from weakref import WeakKeyDictionary

import numpy as np

from reserving_core.arrays import Floats, Ints, ratio, sum_by
from reserving_core.book import Book
from reserving_core.claim_level.delay import FamilyName
from reserving_core.claim_level.development import DevelopmentFit, Structure
from reserving_core.claim_level.experience import count_experience
from reserving_core.claim_level.intervals import Ticks, choose_edges, usable_edges
from reserving_core.claim_level.moments import interval_of
from reserving_core.claim_level.occurrence import Occurrence, fit_occurrence
from reserving_core.claim_level.paths import Paths
from reserving_core.claim_level.price_evidence import quarter_of
from reserving_core.claim_level.prices import Prices
from reserving_core.claim_level.states import Labels, preceding
from reserving_core.claim_level.statistics import Reporting, count_reporting
from reserving_core.errors import CannotAnswer, Finding, InputError, require_choice


@dataclass(frozen=True)
class ModelSettings:
    delay_family: Literal["auto", FamilyName] = "auto"
    age_edges: tuple[float, ...] | None = None
    """Start of each interval in years since report, from 0. None chooses them from the data."""
    min_events: int = 30

    def __post_init__(self) -> None:
        require_choice("delay_family", self.delay_family, ("auto", *get_args(FamilyName)))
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
class OpenClaims:
    """In the book's order."""

    age: Floats
    """Years since report, at today's pace of handling."""
    state: Ints
    scale: Floats
    """All that a claim has still to pay is so many times what its state would give."""
    size: Floats
    """What its band rests on; zero if it has none."""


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
            "closing dates, map settlement_date to them.",
        )
    if not len(book.payments.amount):
        raise CannotAnswer("no_payments", "Nothing has been paid, so severity is unknown.")
    if book not in _REPORTING:
        _REPORTING[book] = count_reporting(book)
    return _fit_occurrence(_REPORTING[book], settings.delay_family)


def fit_model(
    occurrence: Occurrence,
    paths: Paths,
    labels: Labels,
    intervals: Intervals,
    structure: Structure,
    prices: Prices,
) -> ClaimModel:
    """`paths` are in today's money."""
    counting, amount = intervals.counting, paths.amount
    if structure.tail_edges:
        amount = amount / structure.growth[interval_of(structure.all_edges, paths.age)]
    fit = DevelopmentFit(count_experience(paths, labels, counting, amount), structure)

    last = preceding(paths)[1][paths.is_open]
    age, state = paths.end_age[paths.is_open], labels.state[last].astype(np.int64)

    quarters = prices.inflation.quarters
    paid_when: Floats = np.zeros((len(counting), quarters))
    if prices.inflation.covariance.any():
        cell = interval_of(counting, paths.age) * quarters + quarter_of(paths.time)
        paid_when = sum_by(cell, np.abs(amount), paid_when.size).reshape(paid_when.shape)
    return ClaimModel(
        occurrence,
        fit,
        prices,
        OpenClaims(age, state, np.ones(len(last)), labels.size[last]),
        labels.names,
        ratio(paid_when, paid_when.sum(axis=1, keepdims=True)),
        intervals.findings,
    )
