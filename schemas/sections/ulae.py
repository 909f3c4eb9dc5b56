"""`[ulae]`: the reserve for the expenses of handling claims."""

from pydantic import Field, field_validator

from reserving_core.capital.regulatory.ulae import UlaeMethod
from schemas.sources import Section


class Ulae(Section):
    """`[ulae]`. With neither a ratio nor `[data.ulae_paid]`, no expenses are reserved."""

    ratio: float | None = None
    """The expenses per unit of claims. If it is given, none is measured."""
    method: UlaeMethod | None = None
    """How the ratio is measured on `[data.ulae_paid]`. The default is "paid_to_paid"."""
    years: int = Field(default=3, ge=1)
    """The number of latest years on which it is measured."""
    opening_share: float = Field(default=0.5, ge=0, le=1)
    """The share of a claim's handling cost that is spent on opening it."""

    @field_validator("ratio")
    @classmethod
    def _is_a_fraction(cls, ratio: float | None) -> float | None:
        if ratio is not None and not 0 <= ratio < 1:
            raise ValueError("give a ratio from 0 to below 1; write 4% as 0.04")
        return ratio
