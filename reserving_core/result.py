"""The result that every method returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from reserving_core.arrays import Dates, Floats
from reserving_core.errors import Finding

PARAMETER_COLUMNS = {
    "component": "str",
    "parameter": "str",
    "period_start": "datetime64[us]",
    "age_from": "float64",
    "age_to": "float64",
    "estimate": "float64",
    "se": "float64",
}
Column: TypeAlias = str | float | np.ndarray | list


@dataclass(frozen=True)
class OneYearMoments:
    """All that capital knows of a method with no model to simulate."""

    reserve: float
    cdr_sd: float | None


@dataclass(frozen=True, eq=False)
class ReserveResult:
    """An undiscounted reserve for accidents up to the valuation date.

    A figure that the method cannot give is None, or NaN in a table.
    """

    reserve: float
    rbns: float | None
    ibnr: float | None
    process_se: float | None
    estimation_se: float | None
    by_origin: pd.DataFrame = field(repr=False)
    cash_flows: pd.DataFrame = field(repr=False)
    parameters: pd.DataFrame = field(repr=False)
    _capital_basis: object = field(repr=False)
    """What `one_year_risk` works from: a model to simulate, or `OneYearMoments`."""
    open_claims: pd.DataFrame | None = field(default=None, repr=False)
    diagnostics: pd.DataFrame | None = field(default=None, repr=False)
    findings: tuple[Finding, ...] = ()

    @property
    def prediction_se(self) -> float | None:
        if self.process_se is None or self.estimation_se is None:
            return None
        return float(np.hypot(self.process_se, self.estimation_se))


def origin_table(
    origins: Dates,
    paid: Floats,
    reserve: Floats,
    process_variance: Floats,
    estimation_variance: Floats,
    rbns: Floats | float = np.nan,
    ibnr: Floats | float = np.nan,
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "origin": origins.astype("datetime64[us]"),
            "paid": paid,
            "reserve": reserve,
            "rbns": rbns,
            "ibnr": ibnr,
            "ultimate": paid + reserve,
            "process_se": np.sqrt(process_variance),
            "estimation_se": np.sqrt(estimation_variance),
            "prediction_se": np.sqrt(process_variance + estimation_variance),
        }
    )


def cash_flow_table(origins: Dates, period_ends: Dates, amounts: Floats) -> pd.DataFrame:
    """One row for each origin and period in which something is expected to be paid."""
    origin, period = np.nonzero(amounts)
    return pd.DataFrame(
        {
            "origin": origins[origin].astype("datetime64[us]"),
            "period_end": period_ends[period].astype("datetime64[us]"),
            "amount": amounts[origin, period],
        }
    )


def parameter_table(blocks: Iterable[dict[str, Column]]) -> pd.DataFrame:
    """Stack blocks of rows, each of which gives only the columns that apply to it."""
    columns: dict[str, list[object]] = {name: [] for name in PARAMETER_COLUMNS}
    for block in blocks:
        for name, values in columns.items():
            values.extend(
                np.broadcast_to(np.array(block.get(name)), np.shape(block["estimate"])).tolist()
            )
    return pd.DataFrame(columns).astype(PARAMETER_COLUMNS)
