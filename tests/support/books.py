"""Books of claims for the tests, simulated or written out, and processes with known moments."""

from dataclasses import replace

import numpy as np
import pandas as pd

import reserving_core as rc
from reserving_core.claim_level.development.open_claim_reserve import DevelopmentProcess

END = "2025-12-31"
"""The usual valuation date."""
EDGES = np.array([0, 0.5, 1, 2])
HAZARDS = np.array([[3, 2, 1, 0.5], [0.4, 0.6, 0.5, 0.3], [0.8, 0.5, 0.3, 0.2]])
"""Of an interim payment, of settlement with a payment and of settlement without, by interval."""
MEANS = np.array([[500, 1000, 2000, 4000], [1500, 4000, 9000, 20000]], float)
"""The mean interim payment and the mean final payment, by interval."""


def one_state(hazards, means, second_moments):
    """Build a process with one state from arrays that are laid out like `HAZARDS` and `MEANS`."""
    interim, with_payment, without_payment = hazards
    cells = np.stack([interim, with_payment, 0 * interim, without_payment], axis=1)
    moments = means.T[:, None], second_moments.T[:, None]
    return DevelopmentProcess(EDGES, cells.reshape(-1, 1, 2, 2), *moments, np.ones(1))


CASE_A = one_state(HAZARDS, np.full((2, 4), 1000.0), np.full((2, 4), 1000**2 + 1500.0**2))
"""Every payment has a mean of 1,000 and a standard deviation of 1,500."""
CASE_B = one_state(HAZARDS, MEANS, MEANS**2 * np.array([[1 + 1.5**2], [2]]))
"""Payments grow with age. Their coefficient of variation is 1.5 if interim, and 1 if final."""
_RANDOM = np.random.default_rng(1)
_SIZES = _RANDOM.lognormal(7, 1, (4, 3, 4))
THREE_STATES = DevelopmentProcess(
    EDGES, _RANDOM.uniform(0, 0.8, (4, 3, 2, 4)), _SIZES, 1.5 * _SIZES**2, np.array([0.5, 0.3, 0.2])
)
PLAIN = {
    "claim_state": "none",
    "estimate_speed": False,
    "estimate_inflation": False,
    "inflation_volatility": 0,
}
"""Settings that switch off the refinements of `micro` that the simulated books have no need of."""

LINE = rc.Line(
    claims_per_year=600,
    delay_mean=0.4,
    delay_shape=0.8,
    age_edges=tuple(EDGES),
    payment_hazard=tuple(HAZARDS[0]),
    settlement_with_payment_hazard=tuple(HAZARDS[1]),
    settlement_without_payment_hazard=tuple(HAZARDS[2]),
    payment_mean=tuple(MEANS[0]),
    final_payment_mean=tuple(MEANS[1]),
)


def portfolio(seed=1, years=6, **changes):
    """Simulate `LINE`, with any changes to its fields, for so many accident years up to `END`."""
    start = f"{2026 - years}-01-01"
    return rc.simulate(replace(LINE, **changes), start=start, years=years, seed=seed)


def book_of(simulated, valuation_date=END, **tables):
    """Cut a simulated portfolio to a valuation date."""
    return rc.book_as_at(simulated.claims, simulated.payments, valuation_date, **tables)


def known_at(simulated, day=END):
    """Return the claims and payments that an extract taken on that day would hold."""
    claims = simulated.claims[simulated.claims["report_date"] <= day].copy()
    claims["settlement_date"] = claims["settlement_date"].where(claims["settlement_date"] <= day)
    return claims, simulated.payments[simulated.payments["payment_date"] <= day]


def small_book(claims, payments, valuation_date, estimates=None):
    """Build a book from rows that are written out as tuples."""
    if estimates is not None:
        estimates = pd.DataFrame(estimates, columns=["claim_id", "estimate_date", "outstanding"])
    return rc.book_as_at(
        pd.DataFrame(
            claims, columns=["claim_id", "accident_date", "report_date", "settlement_date"]
        ),
        pd.DataFrame(payments, columns=["claim_id", "payment_date", "amount"]),
        valuation_date,
        case_estimates=estimates,
    )


def to_months(simulated):
    """Return the same portfolio with every date moved to the first of its month."""

    def to_month_starts(table):
        dates = table.select_dtypes("datetime")
        return table.assign(**{name: dates[name].dt.to_period("M").dt.start_time for name in dates})

    return replace(
        simulated,
        claims=to_month_starts(simulated.claims),
        payments=to_month_starts(simulated.payments),
    )


def single_payments(accident, delay, days_open, amount):
    """Build a portfolio of claims that each make one payment, as they settle.

    `accident` is in days before `END`, and `delay` is the days from accident to report.
    """
    days = np.floor([1 - accident, 1 - accident + delay, 1 - accident + delay + days_open])
    occurred, reported, settled = np.datetime64(END) + days.astype(int)
    claims = pd.DataFrame(
        {"accident_date": occurred, "report_date": reported, "settlement_date": settled}
    )
    payments = pd.DataFrame({"payment_date": settled, "amount": amount})
    return rc.Portfolio(
        *(table.rename_axis("claim_id").reset_index() for table in (claims, payments)), None
    )


def warnings(simulated, method="micro", **settings):
    """Return the codes of the warnings that a method gives on a simulated portfolio."""
    result = rc.reserve(book_of(simulated), method, **settings)
    return {finding.code for finding in result.findings if finding.level == "warning"}
