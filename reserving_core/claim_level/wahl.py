"""`wahl`: the model of Wahl (2019), in which payments are the same size at every age."""

import numpy as np

from reserving_core.book import Book
from reserving_core.claim_level.development import Structure
from reserving_core.claim_level.model import (
    ClaimModel,
    Intervals,
    ModelSettings,
    fit_model,
    occurrence_of,
)
from reserving_core.claim_level.paths import trace
from reserving_core.claim_level.prices import Prices
from reserving_core.claim_level.states import Labels

Settings = ModelSettings


def fit(book: Book, settings: Settings) -> ClaimModel:
    occurrence, paths = occurrence_of(book, settings), trace(book)
    intervals = Intervals.of(paths, occurrence.data.clock.tick, settings)
    structure = Structure(intervals.edges, np.zeros((1, 2), np.int64))
    prices = Prices.given(None, (), book.valuation_date, -paths.reported.min())
    return fit_model(occurrence, paths, Labels.alike(paths), intervals, structure, prices)
