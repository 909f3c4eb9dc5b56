"""IFRS 17's two tables on the liability for incurred claims, gross of reinsurance.

The development table (paragraph 130) sets each year end's estimate of an origin year's undiscounted
cost beside today's, and reconciles to the liability. The roll-forward (paragraphs 100(c), 103 and
105) regroups the steps of the movement, and adds the claims paid since the prior run.
"""

from datetime import date

import numpy as np
import pandas as pd

from reserving_core.data.book import Book
from reserving_core.data.triangles import Triangles
from reserving_core.numerics.arrays import Floats, sum_by
from tasks.forms.annual_figures import AnnualFigures, FinancialYears

DEVELOPMENT_YEARS = 10
BY_ORIGIN_YEAR = {
    "current_estimate": "Current estimate of the ultimate cost",
    "paid": "Cumulative claims paid",
    "outstanding": "Undiscounted claims outstanding",
}
RECONCILIATION = {
    "earlier_years": "Claims outstanding for earlier years",
    "ulae": "Claims handling expenses",
    "discounting": "Effect of discounting",
    "risk_adjustment": "Risk adjustment for non-financial risk",
    "liability": "Liability for incurred claims",
}
ROLL_FORWARD = {
    "opening": "Opening liability",
    "incurred_claims": "Claims and expenses incurred in the period",
    "past_service": "Changes that relate to past service",
    "finance": "Insurance finance expenses",
    "exchange_rates": "Effect of exchange rates",
    "changed_scope": "Segments added or removed",
    "unexplained": "Not analysed",
    "paid": "Claims paid",
    "closing": "Closing liability",
}
"""The items of each table, with their headings."""
_ITEM_OF_STEP = {
    "new_accidents": "incurred_claims",
    "unwinding": "finance",
    "discount_rates": "finance",
} | {
    step: step for step in ("opening", "exchange_rates", "changed_scope", "unexplained", "closing")
}
"""Every other step of the movement relates to past service."""


def development(
    figures: AnnualFigures, years: FinancialYears, provision: pd.Series
) -> pd.DataFrame:
    """One segment's rows of `ifrs17_development`, from its row of the technical provisions."""
    older = max(len(years) - DEVELOPMENT_YEARS, 0)
    estimates = figures.paid + figures.reserve
    rows: list[tuple[str, int | None, int | None, float]] = []
    for origin in range(older, len(years)):
        year = years.first + origin
        rows += [("estimate", year, *cell) for cell in enumerate(estimates[origin, origin:])]
        today = (estimates[origin, -1], -figures.paid[origin, -1], figures.reserve[origin, -1])
        rows += [(item, year, None, one) for item, one in zip(BY_ORIGIN_YEAR, today, strict=True)]
    others = provision[["ulae", "discounting", "risk_adjustment", "ifrs17_liability"]]
    amounts = [figures.reserve[:older, -1].sum(), *others]
    rows += [(item, None, None, one) for item, one in zip(RECONCILIATION, amounts, strict=True)]
    table = pd.DataFrame(rows, columns=["item", "origin_year", "development_year", "amount"])
    return table.astype({"origin_year": "Int64", "development_year": "Int64", "amount": float})


def paid_since(data: Book | Triangles, day: date) -> Floats:
    """The payments after a day: on the accidents up to it, and on later ones. Shape (2,).

    Supplied triangles cannot split an origin, so one that includes the day counts as later. They
    give NaN if no diagonal ends on the day.
    """
    last_day = np.datetime64(day)
    if isinstance(data, Book):
        payments = data.payments.take(data.payments.date > last_day)
        return sum_by(1 * (data.accident_date[payments.claim] > last_day), payments.amount, 2)
    periods = data.periods
    if last_day not in periods.diagonals:
        return np.full(2, np.nan)
    column = np.searchsorted(periods.diagonals, last_day) - periods.first_diagonal
    then = data.paid[np.arange(len(periods)), column.clip(0, data.last_column)]
    paid = data.latest(data.paid) - np.where(column < 0, 0.0, then)
    next_origins = periods.origins.astype("M8[M]") + periods.origin_months
    return sum_by(1 * (next_origins > last_day + 1), paid, 2)


def roll_forward(
    movement: pd.DataFrame, paid: Floats, opening: pd.Series, closing: pd.Series
) -> pd.DataFrame:
    """One segment's rows of `ifrs17_roll_forward`.

    Args:
        movement: Its rows of the movement table.
        paid: As `paid_since` gives it.
        opening: Its `discounted_ulae` and `risk_adjustment` in the prior run.
        closing: The same today.
    """
    is_discounted = movement["discounted_amount"].notna().any()
    steps = movement["discounted_amount" if is_discounted else "amount"]
    item_of_step = [_ITEM_OF_STEP.get(step, "past_service") for step in movement["step"]]
    claims = steps.groupby(item_of_step).sum().reindex(list(ROLL_FORWARD), fill_value=0.0)
    unanalysed = next(
        (one for one in ("changed_scope", "unexplained") if one in item_of_step), None
    )

    def share(part: str, balance: str) -> float:
        return claims[part] / claims[balance] if claims[balance] > 0 else 0.0

    def beside_claims(column: str, finance_share: float) -> pd.Series:
        """New accidents get their share of the closing amount, and past service the rest."""
        amounts = pd.Series(0.0, claims.index)
        amounts["incurred_claims"] = closing[column] * share("incurred_claims", "closing")
        amounts["finance"] = opening[column] * finance_share
        amounts[unanalysed or "past_service"] = closing[column] - opening[column] - amounts.sum()
        amounts[["opening", "closing"]] = opening[column], closing[column]
        return amounts

    table = pd.DataFrame(
        {
            "ulae": beside_claims("discounted_ulae", share("finance", "opening")),
            # Paragraph 81 lets all of its change go to the insurance service result.
            "risk_adjustment": beside_claims("risk_adjustment", 0.0),
        }
    )
    # What was paid has left the liability, and so must first have been incurred.
    on_earlier_accidents, on_new_accidents = paid
    claims[unanalysed or "past_service"] += on_earlier_accidents
    claims[unanalysed or "incurred_claims"] += on_new_accidents
    claims["paid"] = -paid.sum()
    table["claims"] = claims
    table["total"] = table.sum(axis=1, skipna=False)
    return table.rename_axis("item").reset_index()
