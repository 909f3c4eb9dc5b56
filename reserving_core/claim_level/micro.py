"""The method `micro`: the claim-level model with every refinement that has evidence."""

from dataclasses import dataclass

from reserving_core.claim_level.fitting.refined_model import fit_refined_model
from reserving_core.claim_level.model import ClaimModel
from reserving_core.claim_level.settings import RefinementSettings
from reserving_core.data.book import Book


@dataclass(frozen=True)
class Settings(RefinementSettings):
    """The settings of `micro`."""


def fit(book: Book, settings: Settings) -> ClaimModel:
    """Fit the claim-level model to a book, with the refinements that its data support."""
    return fit_refined_model(book, settings)
