"""The method `micro`: the claim-level model with every refinement that the book has evidence for.

It is fitted in two layers, each of which lists its own steps:

- `special_claims.fitting` sets aside the catastrophes, and whatever follows a claim's closure. It
  values those afterwards, and holds every claim to its limit.
- `fitting.refined_model` fits the reporting and the development of the ordinary claims.
"""

from dataclasses import dataclass

from reserving_core.claim_level.special_claims.fitting import (
    SpecialClaimSettings,
    fit_extended_model,
)
from reserving_core.claim_level.special_claims.model import ExtendedModel
from reserving_core.data.book import Book


@dataclass(frozen=True)
class Settings(SpecialClaimSettings):
    """The settings of `micro`, which are those of both layers."""


def fit(book: Book, settings: Settings) -> ExtendedModel:
    """Fit the claim-level model to a book, with the refinements that its data support."""
    return fit_extended_model(book, settings)
