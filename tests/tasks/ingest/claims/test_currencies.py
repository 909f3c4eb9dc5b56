"""Currencies, and the guards against adding up what must not be."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.support.ledgers import (
    CLAIMS,
    LEDGER,
    only_book,
    position,
    totals,
    with_ledger,
)

POUNDS = 'data.currency = "GBP"'
RATES = "currency,rate\nEUR,0.8\n"
EURO_CLAIM = pd.read_csv(io.StringIO(CLAIMS)).assign(currency=["GBP", "eur"])
PAYMENTS = "claim_id,payment_date,amount\nA,2019-03-02,700\nB,2020-08-01,250\n"


def test_the_currency_may_be_on_the_claim(project):
    assert totals(with_ledger(project, POUNDS, claims=EURO_CLAIM, exchange_rates=RATES)) == (
        800,
        3200,
    )


def test_the_currency_of_a_transaction_overrules_that_of_its_claim(project):
    ledger = pd.read_csv(io.StringIO(LEDGER)).assign(currency=[""] * 8 + ["GBP", "GBP"])
    with_ledger(project, POUNDS, claims=EURO_CLAIM, transactions=ledger, exchange_rates=RATES)
    assert totals(project) == (850, 3000)


def test_the_whole_history_is_converted_at_the_rate_of_the_valuation_date(project):
    rates = "currency,rate,date\nEUR,0.5,2020-06-30\nEUR,0.8,2020-12-31\nEUR,0.9,2021-03-31\n"
    with_ledger(project, POUNDS, claims=EURO_CLAIM, exchange_rates=rates)
    assert position(only_book(project))["B"] == (200, 3200, True)
    with_ledger(
        project, POUNDS, claims=EURO_CLAIM, exchange_rates=rates, valuation_date="2020-09-30"
    )
    assert position(only_book(project))["B"] == (125, 2500, True)
    assert "2020-06-30 for EUR" in project.findings("warning")["stale_exchange_rates"]


@pytest.mark.parametrize(
    ("settings", "rates", "cause"),
    [
        ((), None, "there are no exchange rates"),
        ((POUNDS,), None, "there are no exchange rates"),
        ((POUNDS,), "currency,rate\nUSD,0.8\n", "no rate for EUR"),
        ((POUNDS,), "currency,rate\nEUR,1\nGBP,1.2\n", "seem to be into another currency"),
        ((POUNDS,), RATES + "EUR,0.9\n", "is repeated"),
        ((), RATES, "needs a reporting currency"),
    ],
)
def test_mixed_currencies_without_a_clear_rate_are_refused(project, settings, rates, cause):
    assert (
        cause in with_ledger(project, *settings, claims=EURO_CLAIM, exchange_rates=rates).refusal()
    )


@pytest.mark.parametrize("header", ["currency", "Ccy", "X7"])
def test_an_unread_column_of_currencies_warns_a_released_configuration_and_stops_a_new_one(
    project, header
):
    claims = EURO_CLAIM.rename(columns={"currency": header})
    assert totals(project.setup(claims=claims, payments=PAYMENTS))[0] == 950
    assert "EUR, GBP" in project.findings("warning")["mixed_currencies"]
    assert "EUR, GBP" in with_ledger(project, claims=claims).refusal()
    assert totals(with_ledger(project, f'data.ignore_columns = ["{header}"]', claims=claims)) == (
        850,
        4000,
    )
    assert "mixed_currencies" not in project.findings()


def test_one_foreign_row_among_thousands_is_found(project):
    payments = pd.DataFrame(
        {"claim_id": "B", "payment_date": "2020-08-01", "amount": np.arange(5000), "Unit": "GBP"}
    )
    payments.loc[3333, "Unit"] = "JPY"
    assert (
        "GBP, JPY"
        in project.setup(claims=CLAIMS, payments=payments).findings("warning")["mixed_currencies"]
    )


@pytest.mark.parametrize("header", ["MovementType", "Category", "F3"])
def test_a_ledger_that_is_given_as_payments_is_refused_whatever_its_header(project, header):
    payments = LEDGER.replace("date,type", f"payment_date,{header}")
    message = project.setup(claims=CLAIMS, payments=payments).refusal()
    assert "'Reserve' (5 rows, 4,000.00), 'Salvage' (1 row, 100.00)" in message
    assert "[data.transactions]" in message


def test_a_column_that_only_tells_indemnity_from_fees_is_no_obstacle(project):
    payments = pd.read_csv(io.StringIO(PAYMENTS)).assign(CostType=["Indemnity", "Legal fees"])
    assert totals(project.setup(claims=CLAIMS, payments=payments))[0] == 950
    assert "unread_column" not in project.findings()


def test_a_ledger_in_codes_is_noticed_by_its_amounts(project):
    claims = CLAIMS.splitlines()[0] + "".join(
        f"\n{n},2020-01-02,2020-01-03,2020-03-04" for n in range(30)
    )
    rows = "".join(
        f"{n},2020-01-03,{90 + n},17\n{n},2020-03-04,80,42\n{n},2020-03-04,{-90 - n},17\n"
        for n in range(30)
    )
    project.setup(claims=claims, payments="claim_id,payment_date,amount,K\n" + rows)
    assert "'17'" in project.findings("warning")["unread_column"]


def test_an_unread_currency_on_the_transactions_is_not_excused_by_that_of_the_claims(project):
    ledger = pd.read_csv(io.StringIO(LEDGER)).assign(Ccy="GBP")
    with_ledger(project, POUNDS, claims=EURO_CLAIM, transactions=ledger, exchange_rates=RATES)
    assert "'Ccy' of transactions.csv is not read" in project.refusal()


def test_a_blank_beside_one_named_currency_is_a_warning(project):
    with_ledger(project, claims=EURO_CLAIM.assign(currency=["", "USD"]))
    assert "taken to be in USD" in project.findings("warning")["blank_currency"]


def test_a_column_that_only_a_later_file_has_is_noticed(project):
    project.write("paid-1.csv", PAYMENTS)
    project.write(
        "paid-2.csv", "claim_id,payment_date,amount,U\nB,2020-09-01,5,USD\nB,2020-09-02,6,CHF\n"
    )
    project.setup('data.payments.path = "paid-*.csv"', claims=CLAIMS, payments=None)
    assert "CHF, USD" in project.findings("warning")["mixed_currencies"]


@pytest.mark.parametrize(("header", "mark"), [("State", "Voided"), ("Void", "Y")])
def test_cancelled_rows_are_noticed_and_can_be_ignored_by_type(project, header, mark):
    ledger = pd.read_csv(io.StringIO(LEDGER)).assign(**{header: [""] * 8 + [mark, ""]})
    assert (
        f"'{mark}' (1 row, 250.00)"
        in with_ledger(project, transactions=ledger).findings("warning")["unread_column"]
    )
    settings = (
        f'data.transactions.columns.type = ["type", "{header}"]',
        f'data.transactions.types.ignore = ["Fee / {mark}"]',
    )
    assert totals(with_ledger(project, *settings, transactions=ledger)) == (600, 4000)


def test_amounts_whose_sign_is_in_another_column_are_a_warning(project):
    ledger = pd.read_csv(io.StringIO(LEDGER))
    ledger = ledger.assign(
        Side=np.where(ledger["amount"] > 0, "DR", "CR"), amount=ledger["amount"].abs()
    )
    assert (
        "the sign of each amount"
        in with_ledger(project, transactions=ledger).findings("warning")["unread_column"]
    )


def test_headers_that_show_a_double_or_an_inverted_conversion_are_noticed(project):
    ledger, amount = (
        LEDGER.replace("amount", "Value GBP"),
        'data.transactions.columns.amount = "Value GBP"',
    )
    with_ledger(
        project, POUNDS, amount, claims=EURO_CLAIM, transactions=ledger, exchange_rates=RATES
    )
    assert "converted_twice" in project.findings("warning")
    rates, rate = (
        RATES.replace("rate", "Units per GBP"),
        'data.exchange_rates.columns.rate = "Units per GBP"',
    )
    assert (
        "other way round"
        in with_ledger(project, POUNDS, rate, claims=EURO_CLAIM, exchange_rates=rates).refusal()
    )


def test_positive_recoveries_among_payments_are_a_warning(project):
    payments = pd.read_csv(io.StringIO(PAYMENTS)).assign(Head=["Indemnity", "Vehicle recovery"])
    assert totals(project.setup(claims=CLAIMS, payments=payments))[0] == 950
    assert "'Vehicle recovery' (1 row, 250.00)" in project.findings("warning")["unread_column"]


@pytest.mark.parametrize("suffix", ["parquet", "xlsx"])
def test_currencies_are_found_among_typed_columns(project, suffix):
    claims = EURO_CLAIM.rename(columns={"currency": "Unit"}).assign(
        Share=0.5, Seen=pd.Timestamp("2020-01-01")
    )
    write = claims.to_parquet if suffix == "parquet" else claims.to_excel
    write(project.folder / f"claims.{suffix}", index=False)
    project.setup(f'data.claims.path = "claims.{suffix}"', claims=None, payments=PAYMENTS)
    assert "EUR, GBP" in project.findings("warning")["mixed_currencies"]
