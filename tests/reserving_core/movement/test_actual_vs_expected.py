from datetime import date

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from reserving_core.movement.actual_vs_expected import actual_against_expected
from reserving_core.movement.largest_claims import largest_movements
from reserving_core.movement.part_periods import with_claim_detail
from reserving_core.results.roll_forward import LaterPosition
from tests.support.books import END, PLAIN, portfolio
from tests.support.movement import valuation_of

PRIOR = "2025-09-30"


def prior_and_current(simulated, method, payments=None, **settings):
    paid = simulated.payments if payments is None else payments
    books = (
        rc.book_as_at(simulated.claims, simulated.payments, PRIOR),
        rc.book_as_at(simulated.claims, paid, END),
    )
    return [valuation_of(book, method, **settings) for book in books]


def compared(prior, current):
    return actual_against_expected(
        with_claim_detail(prior, current.valuation_date), prior.method_input, current.method_input
    )


def test_the_actuals_are_the_quarters_events_on_earlier_accidents():
    simulated = portfolio(1)
    table, _ = compared(*prior_and_current(simulated, "chain_ladder"))
    prior_accidents = simulated.claims.query("accident_date <= @PRIOR")
    paid = simulated.payments.merge(prior_accidents).query("@PRIOR < payment_date <= @END")
    actual = table.set_index(["measure", table["origin"].dt.year])["actual"]
    assert actual["payments"].to_dict() == pytest.approx(
        paid.groupby(paid["accident_date"].dt.year)["amount"].sum().to_dict()
    )
    assert actual["reports"].sum() == len(prior_accidents.query("@PRIOR < report_date <= @END"))
    assert actual["settlements"].sum() == len(
        prior_accidents.query("@PRIOR < settlement_date <= @END")
    )


@pytest.mark.parametrize(("method", "settings"), [("micro", PLAIN), ("chain_ladder", {})])
def test_the_ranges_hold_what_they_promise_on_simulated_books(method, settings):
    results = [
        compared(*prior_and_current(portfolio(seed), method, **settings)) for seed in range(20)
    ]
    table = pd.concat(rows for rows, _ in results)
    # With no tail, chain ladder expects too little of the oldest origins, and is rightly flagged.
    table = table if method == "micro" else table.query("origin.dt.year >= 2022")
    by_measure = table.groupby("measure")
    np.testing.assert_allclose(
        by_measure["actual"].sum() / by_measure["expected"].sum(), 1, atol=0.05
    )
    assert (by_measure["outside"].mean() < 0.1).all()
    assert table["outside"].mean() > 0.01
    assert method != "micro" or sum(len(findings) for _, findings in results) <= 3


def test_a_huge_payment_is_flagged_in_its_origin_and_heads_the_list_of_claims():
    simulated = portfolio(2)
    claim = simulated.claims.query(
        "accident_date.dt.year == 2023 and report_date < @PRIOR and settlement_date > @END"
    ).iloc[0]
    extra = pd.DataFrame(
        {"claim_id": [claim["claim_id"]], "payment_date": pd.Timestamp(END), "amount": 2e6}
    )
    prior, current = prior_and_current(simulated, "wahl", pd.concat([simulated.payments, extra]))
    table, [finding] = compared(prior, current)
    assert table.query("measure == 'payments' and origin.dt.year == 2023")["outside"].all()
    assert finding.message.startswith("Payments on accidents up to 2025-09-30")
    assert "The largest excess is in accident year 2023." in finding.message
    top = largest_movements(prior, prior, current).iloc[0]
    assert (top["claim_id"], top["status"], top["basis"]) == (
        str(claim["claim_id"]),
        "open",
        "model",
    )
    assert top["change"] == pytest.approx(
        top["paid"] + top["closing_reserve"] - top["opening_reserve"]
    )
    assert top["paid"] >= 2e6


def test_claims_that_are_named_by_their_row_are_not_matched_across_extracts():
    simulated = portfolio(2)
    claims = simulated.claims.sort_values("accident_date")

    def extract(taken, day):
        known = claims.query("report_date <= @taken")["claim_id"]
        names = pd.Series([f"row {number}" for number in range(len(known))], known.to_numpy())
        tables = (
            table.assign(claim_id=table["claim_id"].map(names)).dropna(subset="claim_id")
            for table in (claims, simulated.payments)
        )
        return valuation_of(rc.book_as_at(*tables, day))

    table = largest_movements(extract(PRIOR, PRIOR), extract(END, PRIOR), extract(END, END))
    assert (table["paid"] > 0).all()
    assert "settled" not in set(table["status_before"])


def test_a_claim_that_has_left_the_extract_is_listed_as_removed():
    simulated = portfolio(2)
    removed_id = (
        simulated.payments.query("payment_date < @PRIOR")
        .groupby("claim_id")["amount"]
        .sum()
        .idxmax()
    )
    claims, payments = (
        table[table["claim_id"] != removed_id] for table in (simulated.claims, simulated.payments)
    )
    prior, current = (
        valuation_of(rc.book_as_at(simulated.claims, simulated.payments, PRIOR)),
        valuation_of(rc.book_as_at(claims, payments, END)),
    )
    row = largest_movements(prior, None, current).set_index("claim_id").loc[str(removed_id)]
    assert (row["status"], row["basis"], np.isnan(row["closing_reserve"])) == (
        "removed",
        "payments",
        True,
    )
    assert row["change"] < 0


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("micro", {"claim_state": "payments"}),
        ("micro", {"claim_state": "case_estimates"}),
        ("micro", {"covariates": {"severity": ["kind"], "settlement_with_payment": ["kind"]}}),
        ("wahl", {}),
        ("micro_forecast", {"draws": 2}),
    ],
)
def test_rolled_forward_by_no_time_a_model_gives_its_own_reserve(method, settings):
    simulated = portfolio(4, claims_per_year=300)
    claims = simulated.claims.assign(kind=np.where(simulated.claims["claim_id"] % 3, "a", "b"))
    total = (
        simulated.payments.groupby("claim_id")["amount"]
        .sum()
        .reindex(claims["claim_id"], fill_value=500)
    )
    estimates = pd.DataFrame(
        {
            "claim_id": claims["claim_id"],
            "estimate_date": claims["report_date"],
            "outstanding": total.to_numpy(),
        }
    )
    known = estimates[estimates["estimate_date"] < "2025-10-01"]
    book = rc.book_as_at(
        claims, simulated.payments, date(2025, 12, 31), case_estimates=known, covariates=["kind"]
    )
    result = valuation_of(book, method, **settings).model
    rolled_forward = result._roll_forward.reserve_at(LaterPosition(0.0, book, {}, None))
    np.testing.assert_allclose(rolled_forward, result.by_origin["reserve"], rtol=2e-3)
