"""The time value of money."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Floats


@dataclass(frozen=True)
class YieldCurve:
    """Annual spot rates. Forward rates are constant between maturities, and the first and last
    spot rates hold beyond them."""

    maturities: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def of(cls, given: "float | pd.DataFrame | None") -> "YieldCurve":
        """From a flat rate, or a table of `maturity` and `rate`. None discounts nothing."""
        if given is None:
            return cls((), ())
        flat = not isinstance(given, pd.DataFrame)
        table = pd.DataFrame({"maturity": [1.0], "rate": [given]} if flat else given)
        table = table.reindex(columns=["maturity", "rate"]).apply(pd.to_numeric, errors="coerce")
        table = table[table["maturity"] != 0].sort_values("maturity")
        sound = (table["maturity"] > 0) & table["rate"].between(-0.1, 0.5, inclusive="neither")
        if table.empty or not sound.all() or table["maturity"].duplicated().any():
            raise InputError(
                "bad_curve",
                "A yield curve needs distinct positive values of maturity, in years, each with a "
                "rate between -0.1 and 0.5. Write 2.5% as 0.025.",
            )
        return cls(*(tuple(table[name].astype(float)) for name in ("maturity", "rate")))

    @property
    def name(self) -> str:
        if len(self.rates) == 1:
            return f"flat {100 * self.rates[0]:g}%"
        return "yield curve" if self.rates else "undiscounted"

    def factors(self, years: Floats) -> Floats:
        if not self.rates:
            return np.ones(np.shape(years))
        maturity, force = np.array(self.maturities), np.log1p(self.rates)
        within = np.interp(years, np.append(0, maturity), np.append(0, force * maturity))
        return np.exp(-np.where(years > maturity[-1], force[-1] * years, within))
