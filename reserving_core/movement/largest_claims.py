"""The claims whose expected total cost moved most between two valuations."""

import numpy as np
import pandas as pd

from reserving_core.data.case_estimates import outstanding
from reserving_core.data.history import ids_are_row_numbers
from reserving_core.movement.valuation import Valuation

MOST_CLAIMS = 25


def largest_movements(
    prior: Valuation, restated: Valuation | None, current: Valuation
) -> pd.DataFrame:
    """By the model's reserves if both have them; else by case estimates; else by payments alone."""
    if prior.method_input.book is None or current.method_input.book is None:
        return pd.DataFrame()
    basis = "payments"
    if all(one.model.open_claims is not None for one in (prior, current)):
        basis = "model"
    elif all(one.method_input.claims().case_estimates is not None for one in (prior, current)):
        basis = "case_estimates"
    old, new = _claims(prior, basis), _claims(current, basis)
    both = old.index.intersection(new.index)
    # Claims that are named by their row, or numbered afresh, have other names in each extract.
    by_row = any(ids_are_row_numbers(one.index) for one in (old, new))
    if by_row or (old["accident_date"][both] != new["accident_date"][both]).sum() > len(both) / 2:
        if restated is None:
            return pd.DataFrame()
        old = _claims(restated, basis)
    old, new = old.align(new, "outer", axis=0)
    table = pd.DataFrame(
        {
            "accident_date": new["accident_date"].fillna(old["accident_date"]),
            "status_before": old["status"].fillna("unreported"),
            "status": new["status"].fillna("removed"),
            "paid": new["paid"].fillna(0) - old["paid"].fillna(0),
            "opening_reserve": old["reserve"].fillna(0),
            "closing_reserve": new["reserve"].fillna(0),
        }
    )
    table["change"] = table["paid"] + table["closing_reserve"] - table["opening_reserve"]
    sizes = table["change"].abs()
    table = table.loc[sizes[sizes >= 0.005].nlargest(MOST_CLAIMS).index].assign(basis=basis)
    if basis == "payments":
        table[["opening_reserve", "closing_reserve"]] = np.nan
    return table.reset_index(names="claim_id")


def _claims(valued: Valuation, basis: str) -> pd.DataFrame:
    book = valued.method_input.claims()
    reserve = np.zeros(len(book.claim_id))
    if basis == "model" and valued.model.open_claims is not None:
        reserve[book.is_open] = valued.model.open_claims["reserve"]
    elif basis == "case_estimates" and book.case_estimates is not None:
        reserve = np.nan_to_num(outstanding(book, book.case_estimates))
    columns = {"accident_date": book.accident_date.astype("M8[us]"), "paid": book.paid}
    status = pd.array(["settled", "open"], "str").take(book.is_open.astype(np.int64))
    return pd.DataFrame(columns | {"reserve": reserve, "status": status}, book.claim_id)
