"""`wahl`: the model of Wahl (2019), in which payments are the same size at every age."""

import numpy as np

from reserving_core.arrays import Ints
from reserving_core.book import Book
from reserving_core.claim_level.model import ClaimModel, ModelSettings, fit_model
from reserving_core.claim_level.statistics import Experience

Settings = ModelSettings


def fit(book: Book, settings: Settings) -> ClaimModel:
    return fit_model(book, settings, one_severity)


def one_severity(experience: Experience) -> Ints:
    return np.zeros((2, len(experience.edges)), np.int64)
