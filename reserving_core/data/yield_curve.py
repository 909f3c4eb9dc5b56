"""Discount factors from a curve of annual spot rates.

At a given maturity t, in years, with spot rate r, the discount factor is P(t) = (1 + r)⁻ᵗ. Between
maturities ln P is interpolated linearly, so that forward rates are constant there. Before the first
maturity the first spot rate holds, and after the last the last one does. The choice of this
interpolation and extrapolation is this project's own.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Floats

_MIN_RATE, _MAX_RATE = -0.1, 0.5
"""A rate must lie strictly between these, which catches most percentages typed as 2.5 for 0.025."""


@dataclass(frozen=True)
class YieldCurve:
    """Annual spot rates by maturity. A curve with no rates discounts nothing.

    Example:
        >>> YieldCurve.of(0.25).discount_factors(np.array([1, 2])).round(4).tolist()
        [0.8, 0.64]
    """

    maturities: tuple[float, ...]
    """In years, in ascending order."""
    rates: tuple[float, ...]
    basic_rates: tuple[float, ...] = ()
    """If `rates` include a volatility adjustment, the rates without it."""

    @classmethod
    def of(cls, given: "float | pd.DataFrame | None") -> "YieldCurve":
        """Build a curve from a flat rate, from a table of `maturity` and `rate`, or from None.

        None gives the curve that discounts nothing. A row with maturity zero is ignored.
        """
        if given is None:
            return cls((), ())
        is_flat = not isinstance(given, pd.DataFrame)
        table = pd.DataFrame({"maturity": [1.0], "rate": [given]} if is_flat else given)
        table = table.reindex(columns=["maturity", "rate"]).apply(pd.to_numeric, errors="coerce")
        table = table[table["maturity"] != 0].sort_values("maturity")
        if fault := _first_fault(table, is_flat):
            raise InputError(
                "bad_curve",
                f"{fault}, so nothing can be discounted. A yield curve needs distinct positive "
                f"values of maturity, in years, each with a rate between {_MIN_RATE} and "
                f"{_MAX_RATE}. Write 2.5% as 0.025.",
            )
        return cls(tuple(table["maturity"].astype(float)), tuple(table["rate"].astype(float)))

    @property
    def basic(self) -> "YieldCurve":
        """The curve without any volatility adjustment."""
        return YieldCurve(self.maturities, self.basic_rates or self.rates)

    @property
    def name(self) -> str:
        """How the outputs describe this basis of discounting."""
        if len(self.rates) == 1:
            return f"flat {100 * self.rates[0]:g}%"
        return "yield curve" if self.rates else "undiscounted"

    def discount_factors(self, years: Floats) -> Floats:
        """Return the discount factor for a payment at each time, in years from the curve's date."""
        if not self.rates:
            return np.ones(np.shape(years))
        maturity = np.array(self.maturities)
        force_of_interest = np.log1p(self.rates)
        interpolated = np.interp(
            years, np.append(0, maturity), np.append(0, force_of_interest * maturity)
        )
        return np.exp(-np.where(years > maturity[-1], force_of_interest[-1] * years, interpolated))


def _first_fault(table: pd.DataFrame, is_flat: bool) -> str | None:
    """Describe the first thing that is wrong with a table of `maturity` and `rate`, if any."""
    if table.empty:
        return "The yield curve has no row with a positive maturity"
    rate_is_plausible = table["rate"].between(_MIN_RATE, _MAX_RATE, inclusive="neither")
    invalid = table[~((table["maturity"] > 0) & rate_is_plausible)]
    if len(invalid):
        maturity, rate = invalid.iloc[0]
        if is_flat:
            return f"The flat discount rate is {rate}"
        return f"The yield curve has the rate {rate} at maturity {maturity}"
    repeated = table.loc[table["maturity"].duplicated(), "maturity"]
    if len(repeated):
        return f"The yield curve has more than one rate at maturity {repeated.iloc[0]:g}"
    return None
