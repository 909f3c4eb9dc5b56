"""The one claim-level model. Its methods differ only in which payments share a severity."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, get_args
from weakref import WeakKeyDictionary

import numpy as np

from reserving_core.arrays import Floats, Ints
from reserving_core.book import Book
from reserving_core.claim_level.delay import FamilyName
from reserving_core.claim_level.development import DevelopmentFit
from reserving_core.claim_level.intervals import choose_edges, usable_edges
from reserving_core.claim_level.occurrence import Occurrence, fit_occurrence
from reserving_core.claim_level.statistics import (
    Experience,
    Reporting,
    count_experience,
    count_reporting,
)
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
class ClaimModel:
    occurrence: Occurrence
    development: DevelopmentFit
    open_ages: Floats
    """Years since report of each open claim, in rising order."""
    findings: tuple[Finding, ...]


# The methods of one run share the passes over the claims, and the delay fit.
_STATISTICS: WeakKeyDictionary[Book, tuple[Reporting, Experience]] = WeakKeyDictionary()
_fit_occurrence = lru_cache(maxsize=8)(fit_occurrence)


def fit_model(
    book: Book, settings: ModelSettings, group_severity: Callable[[Experience], Ints]
) -> ClaimModel:
    if book.is_open.all():
        raise CannotAnswer(
            "no_settlements",
            "No claim has settled, so the time to settlement is unknown. If the extract has "
            "closing dates, map settlement_date to them.",
        )
    if not len(book.payments.amount):
        raise CannotAnswer("no_payments", "Nothing has been paid, so severity is unknown.")
    if book not in _STATISTICS:
        _STATISTICS[book] = count_reporting(book), count_experience(book)
    reporting, by_tick = _STATISTICS[book]
    clock = reporting.clock

    findings: tuple[Finding, ...] = ()
    if settings.age_edges is None:
        edges = choose_edges(by_tick, clock.tick, settings.min_events)
    else:
        edges, findings = usable_edges(by_tick, np.array(settings.age_edges))
    experience = by_tick.regroup(edges)
    return ClaimModel(
        _fit_occurrence(reporting, settings.delay_family),
        DevelopmentFit(experience, group_severity(experience)),
        np.sort(clock.age(clock.ago(book.report_date[book.is_open]))),
        findings,
    )
