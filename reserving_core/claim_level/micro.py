"""`micro`: severity by age interval and event type, because late and final payments are larger."""

import numpy as np

from reserving_core.arrays import Ints
from reserving_core.book import Book
from reserving_core.claim_level.intervals import pool_backward
from reserving_core.claim_level.model import ClaimModel, ModelSettings, fit_model
from reserving_core.claim_level.statistics import NIL_SETTLEMENT, Experience
from reserving_core.claim_level.wahl import one_severity

Settings = ModelSettings
PAYMENTS_PER_SEVERITY = 10


def fit(book: Book, settings: Settings) -> ClaimModel:
    return fit_model(book, settings, severity_by_age_and_event)


def severity_by_age_and_event(experience: Experience) -> Ints:
    """A cell with few payments shares the severity of its neighbours of the same event type."""
    group = one_severity(experience)
    taken = 0
    for event, counts in enumerate(experience.events[:NIL_SETTLEMENT]):
        # An event that never happens needs no severity, and stays in the first group.
        if counts.any():
            starts = pool_backward(counts, PAYMENTS_PER_SEVERITY)
            group[event] = taken + np.searchsorted(starts, np.arange(len(counts)), "right") - 1
            taken += len(starts)
    return group
