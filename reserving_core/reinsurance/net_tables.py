"""Set gross, ceded and net figures side by side. A segment with no treaty has these tables too."""

from typing import NamedTuple

import pandas as pd

from reserving_core.data.yield_curve import YieldCurve
from reserving_core.numerics.arrays import Floats
from reserving_core.results.reserve_result import ReserveResult


class CededByOrigin(NamedTuple):
    """The figures of all treaties together. Each has shape (origins,). The default is no treaty."""

    reserve: Floats | float = 0.0
    paid: Floats | float = 0.0
    case_reserve: Floats | float = 0.0
    best_estimate: Floats | float = 0.0
    default_adjustment: Floats | float = 0.0


def net_reserves(
    booked: ReserveResult, case_reserve: Floats, curve: YieldCurve, ceded: CededByOrigin
) -> pd.DataFrame:
    """Return a segment's rows of `net_reserves`. `case_reserve` is gross, or NaN if unknown."""
    by_origin = booked.by_origin
    best_estimate = booked._schedule.unpaid_after(0.0, curve).discounted
    figures = {
        "": (by_origin["reserve"].to_numpy(float), ceded.reserve),
        "_paid": (by_origin["paid"].to_numpy(float), ceded.paid),
        "_case_reserve": (case_reserve, ceded.case_reserve + 0 * case_reserve),
        "_best_estimate": (best_estimate, ceded.best_estimate),
    }
    columns = {"origin": by_origin["origin"], "default_adjustment": ceded.default_adjustment}
    for figure, (gross, own) in figures.items():
        columns |= {f"gross{figure}": gross, f"ceded{figure}": own, f"net{figure}": gross - own}
    columns["net_best_estimate"] = columns["net_best_estimate"] - ceded.default_adjustment
    return pd.DataFrame(columns)


def tables_without_treaties(
    booked: ReserveResult, case_reserve: Floats, curve: YieldCurve
) -> dict[str, pd.DataFrame]:
    """Return the rows of `net_reserves` and `net_cash_flows` in which net equals gross."""
    flows = booked.cash_flows
    return {
        "net_reserves": net_reserves(booked, case_reserve, curve, CededByOrigin()),
        "net_cash_flows": flows[["origin", "period_end"]].assign(
            gross=flows["amount"], ceded=0.0, net=flows["amount"]
        ),
    }
