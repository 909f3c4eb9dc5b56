"""What payments show of each past quarter's prices, as a score and an information matrix."""

import numpy as np
import scipy

from reserving_core.claim_level.histories.age_intervals import CANDIDATE_EDGES, pool_backward
from reserving_core.claim_level.histories.claim_histories import ClaimHistories
from reserving_core.numerics.arrays import Floats, Ints, ratio

PAYMENTS_NEEDED = 30
CAPPED_SHARE = 0.01
LEAST_NOISE = 0.05
"""Payments of one standard size would otherwise be believed without limit."""


def quarter_of(time: Floats) -> Ints:
    return (-4 * time).astype(np.int64)


def _place(paths: ClaimHistories) -> Ints:
    """A payment's place in its claim's life, as a number below 16."""
    return np.minimum(paths.payments_made, 3) * 4 + paths.settles_claim * 2 + paths.is_award


def _age_band(age: Floats) -> Ints:
    """Narrower as the payments grow in number, so that the bias keeps below the noise."""
    ages, count = np.sort(age), int(np.sqrt(len(age)) / 10) + 1
    even_in_weight = ages[np.searchsorted(ages.cumsum(), np.arange(count) / count * ages.sum())]
    edges = np.union1d(CANDIDATE_EDGES, even_in_weight)
    held = np.diff(np.searchsorted(ages, edges), append=len(ages))
    edges = edges[pool_backward(held * 1.0, 5 * PAYMENTS_NEEDED)]
    return np.searchsorted(edges, age, "right") - 1


class _Kinds:
    """Observations in kinds, each with a level and a slope in `covariate` of its own."""

    def __init__(self, kind: Ints, covariate: Floats) -> None:
        self.kind = np.cumsum(np.bincount(kind) > 0)[kind] - 1
        self.count = np.bincount(self.kind)
        self.centred = covariate - self.mean(covariate)
        self.squares = np.bincount(self.kind, self.centred**2) + 1e-9

    def mean(self, values: Floats) -> Floats:
        return (np.bincount(self.kind, values) / self.count)[self.kind]

    def residual(self, values: Floats) -> Floats:
        slopes = np.bincount(self.kind, self.centred * values) / self.squares
        return values - self.mean(values) - self.centred * slopes[self.kind]

    def information(self, design: "scipy.sparse.csr_array", weight: Floats) -> Floats:
        """The weight must be the same within a kind."""
        rows, root = np.arange(len(weight)), np.sqrt(weight)
        information = (design.T @ design.multiply(weight[:, None])).toarray()
        for column in (
            self.count[self.kind] ** -0.5,
            self.centred * self.squares[self.kind] ** -0.5,
        ):
            table = (scipy.sparse.csr_array((root * column, (self.kind, rows))) @ design).toarray()
            information -= table.T @ table
        return information


def _indicator(quarter: Ints, quarters: int) -> "scipy.sparse.csr_array":
    rows = len(quarter)
    return scipy.sparse.csr_array(
        (np.ones(rows), quarter, np.arange(rows + 1)), shape=(rows, quarters)
    )


class PaymentLevels:
    """Payments are compared only with those of the same age and place in their claim's life.

    Old ages occur only in recent quarters, so without a slope in age their larger payments would
    pass for inflation. And small early payments often inflate at another rate than the large late
    ones that make up a reserve. So each kind counts by its mean size times its age, which is its
    share of the reserve in a steady book.
    """

    def __init__(self, paths: ClaimHistories, quarters: int) -> None:
        paid = paths.amount > 0
        age, self.amount, self.claim = paths.age[paid], paths.amount[paid], paths.claim[paid]
        self.quarter = quarter_of(paths.time[paid])
        self.design = _indicator(self.quarter, quarters)
        self.kinds = _Kinds(_age_band(age) * 16 + _place(paths)[paid], age)
        self.age = self.kinds.mean(age) + 0.1 * age.mean()
        self.lever = self.kinds.residual(self.quarter * 1.0)

    def likelihood(self, effects: Floats) -> tuple[Floats, Floats]:
        """From a scoring step of a gamma model at `effects`."""
        kinds, lever = self.kinds, self.lever
        real = self.amount / np.exp(effects)[self.quarter]
        mean = kinds.mean(real)
        real = np.minimum(real, np.quantile(real / mean, 1 - CAPPED_SHARE) * mean)
        mean = kinds.mean(real)
        residual, weight = kinds.residual(real / mean), mean * self.age
        information = kinds.information(self.design, weight)
        score = (weight * residual) @ self.design + information @ effects
        # The noise is measured on the trend, claim by claim, since a claim's payments go together.
        size = (weight * lever) @ lever
        noise = (np.bincount(self.claim, weight * lever * residual) ** 2).sum()
        noise = max(noise, LEAST_NOISE**2 * ((weight * lever) ** 2).sum())
        scale = size / noise if size > 1e-6 * weight.sum() else 0.0
        return score * scale, information * scale


def steps_within_claims(paths: ClaimHistories, quarters: int) -> tuple[Floats, Floats]:
    """The step from each payment to the claim's next. It is free of the claim's size, so it shows
    a change in the rate far sooner than levels do, though nothing of the steady rate.

    It counts as far as successive payments are correlated. Otherwise it only repeats the levels.
    """
    rows = np.flatnonzero(paths.amount > 0)
    follows = paths.claim[rows[1:]] == paths.claim[rows[:-1]]
    earlier, later = rows[:-1][follows], rows[1:][follows]
    if len(later) < PAYMENTS_NEEDED:
        return np.zeros(quarters), np.zeros((quarters, quarters))
    place, gap = _place(paths), paths.time[later] - paths.time[earlier]
    kind = _age_band(paths.age[later]) * 32 + place[later] * 2 + paths.is_award[earlier]
    kinds = _Kinds(kind, gap)
    # Sizes are first taken relative to others of their own age and place.
    size, age = np.zeros(len(place)), paths.age[rows]
    size[rows] = _Kinds(_age_band(age) * 16 + place[rows], age).residual(np.log(paths.amount[rows]))
    before, after = (kinds.residual(size[one]) for one in (earlier, later))
    step = after - before
    variance = kinds.mean(step**2)
    correlation = 1 - ratio(variance, kinds.mean(before**2 + after**2))
    enough = kinds.count[kinds.kind] >= PAYMENTS_NEEDED
    weight = enough * np.clip(correlation, 0, 1) / np.maximum(variance, LEAST_NOISE**2)
    newer, older = (_indicator(quarter_of(paths.time[one]), quarters) for one in (later, earlier))
    return (weight * step) @ (newer - older), kinds.information(newer - older, weight)
