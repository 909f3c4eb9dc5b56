"""Give open claims that were not in the fit an age, a state and a scale under a fitted model.

They may be the same book's claims at a later date, for the movement analysis, or claims that were
kept out of the fit, such as those of a catastrophe. For the claims of the fit itself, at the
valuation date, the result is the model's own `open_claims`.
"""

from dataclasses import replace

import numpy as np

from reserving_core.claim_level.development.open_claim_scale import OpenClaims
from reserving_core.claim_level.histories.claim_histories import claim_histories, operational_age
from reserving_core.claim_level.histories.date_resolution import DateResolution
from reserving_core.claim_level.histories.level_runs import is_level_payment
from reserving_core.claim_level.inflation.accident_levels import accident_times
from reserving_core.claim_level.model import ClaimModel
from reserving_core.data.book import Book
from reserving_core.numerics.arrays import Floats, Ints


def operational_ages(model: ClaimModel, book: Book, rows: Ints, years_later: float) -> Floats:
    """Return the ages of the open claims at `rows`, in years at the model's speed of settlement.

    The book's valuation date is `years_later` than the model's.
    """
    resolution = DateResolution(book.valuation_date, model.history_months)
    age = resolution.age(resolution.units_before_valuation(book.report_date[rows]))
    # Only the time before the model's valuation date passed at another speed.
    earlier_age = np.maximum(age - years_later, 0)
    speed_trend = model.refinements.speed_trend
    return age + operational_age(-earlier_age, earlier_age, speed_trend) - earlier_age


def describe_open_claims(
    model: ClaimModel, book: Book, rows: Ints, years_later: float = 0.0, speed: Floats | float = 1.0
) -> OpenClaims:
    """Describe the open claims at `rows` in the operational time, states and money of a model.

    The model must have no covariates of development. `speed` is how many times faster than the
    fitted claims these ones develop: one number, or an array of shape (rows,).
    """
    age = speed * operational_ages(model, book, rows, years_later)
    levels = model.refinements.accident_levels
    reporting = model.occurrence.counts.resolution
    accident_time = accident_times(reporting, model.history_months, book.accident_date)
    factor = levels.factor(accident_time[rows])
    if model.classifier is None:
        return OpenClaims(age, 0 * rows, factor, np.zeros(len(rows)))
    histories = claim_histories(book, model.classifier.states.by_estimates, model.history_months)
    if model.classifier.states.has_level_state:
        histories = replace(histories, is_level=is_level_payment(histories))
    histories = levels.restate(model.prices.deflate(histories, years_later), accident_time)
    claims = model.classifier.classify(histories, rows, age)
    return replace(claims, scale=claims.scale * factor)
