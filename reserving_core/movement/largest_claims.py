"""The claims whose expected total cost, paid plus reserve, changed most between two valuations."""

import numpy as np
import pandas as pd

from reserving_core.data.case_estimates import latest_case_estimates
from reserving_core.data.history import ids_are_row_numbers
from reserving_core.movement.valuation import Valuation

CLAIMS_TO_LIST = 25
_HALF_A_CENT = 0.005


def largest_movements(
    prior: Valuation, restated: Valuation | None, current: Valuation
) -> pd.DataFrame:
    """List the claims with the largest changes, in either direction, largest first.

    If the claim ids of the two extracts do not correspond, the opening position is taken from
    `restated`, which is today's extract cut to the prior date. The table is empty if that is needed
    but missing, or if either valuation has only triangles.
    """
    if prior.method_input.book is None or current.method_input.book is None:
        return pd.DataFrame()
    basis = _reserve_basis(prior, current)
    opening = _claim_positions(prior, basis)
    closing = _claim_positions(current, basis)
    if not _ids_correspond(opening, closing):
        if restated is None:
            return pd.DataFrame()
        opening = _claim_positions(restated, basis)
    opening, closing = opening.align(closing, "outer", axis=0)
    table = pd.DataFrame(
        {
            "accident_date": closing["accident_date"].fillna(opening["accident_date"]),
            "status_before": opening["status"].fillna("unreported"),
            "status": closing["status"].fillna("removed"),
            "paid": closing["paid"].fillna(0) - opening["paid"].fillna(0),
            "opening_reserve": opening["reserve"].fillna(0),
            "closing_reserve": closing["reserve"].fillna(0),
        }
    )
    table["change"] = table["paid"] + table["closing_reserve"] - table["opening_reserve"]
    sizes = table["change"].abs()
    largest = sizes[sizes >= _HALF_A_CENT].nlargest(CLAIMS_TO_LIST).index
    table = table.loc[largest].assign(basis=basis)
    if basis == "payments":
        table[["opening_reserve", "closing_reserve"]] = np.nan
    return table.reset_index(names="claim_id")


def _reserve_basis(*valuations: Valuation) -> str:
    """Choose the best reserve by claim that all the valuations have.

    That is the "model" reserve, or else the "case_estimates". With neither, "payments" alone count.
    """
    if all(valuation.open_claims is not None for valuation in valuations):
        return "model"
    if all(valuation.method_input.claims().case_estimates is not None for valuation in valuations):
        return "case_estimates"
    return "payments"


def _ids_correspond(opening: pd.DataFrame, closing: pd.DataFrame) -> bool:
    """Whether an id means the same claim in both extracts.

    It does not if claims are named by their rows. Nor does it if they were numbered afresh, which
    shows in most of the shared ids having different accident dates.
    """
    if ids_are_row_numbers(opening.index) or ids_are_row_numbers(closing.index):
        return False
    shared_ids = opening.index.intersection(closing.index)
    date_differs = opening["accident_date"][shared_ids] != closing["accident_date"][shared_ids]
    return bool(date_differs.sum() <= len(shared_ids) / 2)


def _claim_positions(valuation: Valuation, basis: str) -> pd.DataFrame:
    """Tabulate each claim's accident date, paid to date, reserve and status, by claim id."""
    book = valuation.method_input.claims()
    reserve = np.zeros(len(book.claim_id))
    if basis == "model" and valuation.open_claims is not None:
        reserve[book.is_open] = valuation.open_claims["reserve"]
    elif basis == "case_estimates" and book.case_estimates is not None:
        reserve = np.nan_to_num(latest_case_estimates(book, book.case_estimates))
    columns = {
        "accident_date": book.accident_date.astype("M8[us]"),
        "paid": book.paid,
        "reserve": reserve,
        "status": pd.array(["settled", "open"], "str").take(book.is_open.astype(np.int64)),
    }
    return pd.DataFrame(columns, book.claim_id)
