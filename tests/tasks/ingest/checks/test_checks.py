"""A sound extract raises no warning, and each kind of flaw in one raises its own."""

import pandas as pd
import pytest

from tests.support.books import END, known_at, portfolio


@pytest.fixture(scope="module")
def simulated():
    return portfolio(claims_per_year=800)


@pytest.fixture
def warnings(project, simulated):
    def review(*settings, change=lambda claims, payments: (claims, payments), day=END, **tables):
        claims, payments = change(*known_at(simulated, day))
        payments = payments[payments["claim_id"].isin(claims["claim_id"])]
        project.setup(*settings, valuation_date=END, claims=claims, payments=payments, **tables)
        return project.findings("warning")

    return review


@pytest.mark.parametrize("day", [END, "2099-01-01"])
def test_a_sound_extract_raises_no_warning_even_if_fully_run_off(warnings, simulated, day):
    assert warnings(day=day, exposure=simulated.exposure) == {}


def test_control_totals_are_compared(warnings, simulated):
    claims, payments = known_at(simulated)
    paid = payments["amount"].sum()
    assert warnings(f"data.control = {{ claims = {len(claims)}, paid_total = {paid:.2f} }}") == {}
    assert (
        "a difference of -0.01"
        in warnings(f"data.control.paid_total = {paid + 0.01:.2f}")["control_total"]
    )


def test_an_extract_of_closed_claims_is_noticed(warnings):
    messages = warnings(change=lambda claims, payments: (claims.dropna(), payments))
    assert "the reserve is too low" in messages["closed_claims_only"]


def test_data_that_end_early_are_noticed(warnings):
    assert (
        "payments stop on 2025-11-30, 31 days before"
        in warnings(day="2025-11-30")["data_end_early"]
    )


@pytest.mark.parametrize(
    ("first", "last", "code", "text"),
    [
        ("2024-03-01", "2024-03-31", "volume_gap", "no payments in 2024-03, unlike"),
        ("2023-01-01", "2023-12-31", "volume_gap", "2023-06 and 6 more"),
        ("2024-03-05", "2024-03-31", "volume_jump", "2024-03"),
        ("2020-01-01", "2023-12-31", "data_start_late", "payments begin only about 2024-01"),
    ],
)
def test_missing_payments_are_noticed(warnings, first, last, code, text):
    messages = warnings(
        change=lambda claims, paid: (claims, paid[~paid["payment_date"].between(first, last)])
    )
    assert text in messages[code]


def test_a_large_late_payment_is_named_and_its_claim_is_reopened(warnings, project):
    def change(claims, payments):
        extra = {"claim_id": claims.dropna()["claim_id"].iloc[0], "payment_date": pd.Timestamp(END)}
        return claims, pd.concat([pd.DataFrame([extra | {"amount": 5e6}]), payments])

    messages = warnings(change=change)
    assert "One unusually large payment, of 5,000,000.00, makes up" in messages["large_payments"]
    assert "Check payments.csv row 2." in messages["large_payments"]
    reopened = project.findings("note")["reopened_claims"]
    assert reopened.startswith("1 claim ")
    assert "after its settlement date: 5,000,000.00 in all" in reopened


def test_a_mistyped_year_and_a_misspelt_segment_are_noticed(warnings):
    def change(claims, payments):
        claims = claims.assign(segment="Motor")
        claims.loc[0, "accident_date"], claims.loc[1, "segment"] = (
            pd.Timestamp("1962-01-05"),
            "motor",
        )
        return claims, payments

    assert {"stray_accident_dates", "similar_segments"} <= set(warnings(change=change))


def test_gaps_in_exposure_and_claims_left_out_are_noticed(warnings, simulated):
    uncovered = warnings(exposure=simulated.exposure[:-1])["accidents_without_exposure"]
    assert "claims, between 2025-" in uncovered
    left_out = warnings("data.accidents_from = 2024-01-01")["claims_left_out"]
    assert left_out.startswith("Because of data.accidents_from, the run leaves out")
    assert "were open at the valuation date" in left_out


@pytest.mark.parametrize(
    ("code", "change"),
    [
        ("negative_paid", lambda claims, paid: (claims, paid.assign(amount=-paid["amount"]))),
        (
            "running_totals",
            lambda claims, paid: (
                claims,
                paid.assign(amount=paid.groupby("claim_id")["amount"].cumsum()),
            ),
        ),
        (
            "zero_payments",
            lambda claims, paid: (claims, paid.assign(amount=paid["amount"] * (paid.index % 2))),
        ),
        ("unread_column", lambda claims, paid: (claims, paid.assign(Type="K7"))),
        ("no_payments", lambda claims, paid: (claims, paid[:0])),
        (
            "no_settlements",
            lambda claims, paid: (claims.rename(columns={"settlement_date": "Date Closed"}), paid),
        ),
        (
            "data_start_late",
            lambda claims, paid: (claims[::4], paid[paid["payment_date"] >= "2025-01-01"]),
        ),
    ],
)
def test_an_extract_that_is_not_what_it_seems_is_noticed(warnings, code, change):
    assert code in warnings(change=change)
