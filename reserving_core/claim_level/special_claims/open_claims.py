"""Value every open claim of a book under an `ExtendedModel`, at its own date or a later one.

An open claim is ordinary, or belongs to a catastrophe, or has been reopened. All three develop by
the one model. The last two differ only in their size and speed, which set their scale and age.
"""

from dataclasses import fields, replace

import numpy as np

from reserving_core.claim_level.development.open_claim_scale import OpenClaims
from reserving_core.claim_level.projection.other_claims import describe_open_claims
from reserving_core.claim_level.projection.outstanding_claims import (
    OpenClaimMoments,
    OutstandingClaims,
)
from reserving_core.claim_level.projection.prediction import Prediction
from reserving_core.claim_level.special_claims.catastrophe_events import ORDINARY
from reserving_core.claim_level.special_claims.closures import Closures
from reserving_core.claim_level.special_claims.model import ExtendedModel
from reserving_core.data.book import Book
from reserving_core.numerics.arrays import Ints, ratio_or_zero


def event_of_claims(model: ExtendedModel, book: Book) -> Ints:
    """Return the number of each claim's catastrophe, or `ORDINARY`. Shape (claims,)."""
    if model.catastrophes is None:
        return np.full(len(book.claim_id), ORDINARY)
    return model.catastrophes.events.of_claims(book)


def all_open_claims(
    model: ExtendedModel, book: Book, years_later: float = 0.0, ordinary: OpenClaims | None = None
) -> OpenClaims:
    """Describe all the open claims of a book that is `years_later` than the model, in its order.

    `ordinary` holds the ordinary open claims, if they are known already from the fit.
    """
    closures = Closures(book)
    is_reopened = np.zeros(len(book.claim_id), bool)
    if model.reopened_claims is not None:
        is_reopened[closures.reopened_claim] = True
    event = event_of_claims(model, book)
    in_first_spell = book.is_open & ~is_reopened

    rows = [np.flatnonzero(in_first_spell & (event == ORDINARY))]
    parts = [ordinary or describe_open_claims(model, book, rows[0], years_later)]
    of_events = np.flatnonzero(in_first_spell & (event != ORDINARY))
    if model.catastrophes is not None and len(of_events):
        claims = book.take_claims(of_events)
        rows.append(of_events)
        parts.append(
            model.catastrophes.factors.describe(model, claims, event[of_events], years_later)
        )
    if model.reopened_claims is not None and (book.is_open & is_reopened).any():
        spells = closures.later_spells
        one_group = np.zeros(len(spells.claim_id), np.int64)
        rows.append(closures.reopened_claim[spells.is_open])
        parts.append(model.reopened_claims.describe(model, spells, one_group, years_later))
    open_claims = parts[0] if len(parts) == 1 else _merge(parts, np.concatenate(rows).argsort())
    if model.bounds is None:
        return open_claims
    moments = moments_of(model, open_claims, years_later)
    return within_bounds(open_claims, moments, model.bounds.bounded(book, moments))


def _merge(parts: list[OpenClaims], order: Ints) -> OpenClaims:
    """Join sets of open claims, and take them in the given order."""
    merged = {}
    for field in fields(OpenClaims):
        values = [getattr(part, field.name) for part in parts]
        if all(one is not None for one in values):
            merged[field.name] = np.concatenate(values)[order]
    return OpenClaims(**merged)


def moments_of(
    model: ExtendedModel, claims: OpenClaims, years_later: float = 0.0
) -> OpenClaimMoments:
    """Return the claims' reserves and process variances, with inflation."""
    outstanding = OutstandingClaims.as_one_origin(replace(model, open_claims=claims))
    later_prices = model.prices.future(years_later + outstanding.grid.times)
    return Prediction(outstanding, later_prices / outstanding.price_levels).open_claim_moments


def within_bounds(
    claims: OpenClaims, moments: OpenClaimMoments, bounded: OpenClaimMoments
) -> OpenClaims:
    """Scale claims with the given `moments`, so that they have the `bounded` ones instead."""
    return replace(
        claims,
        scale=claims.scale * np.where(moments.mean, ratio_or_zero(bounded.mean, moments.mean), 1),
        covariate_variance_factor=claims.variance_factor
        * ratio_or_zero(bounded.variance, moments.variance),
    )
