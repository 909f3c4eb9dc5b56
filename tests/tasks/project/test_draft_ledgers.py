"""`reserving init` on one book, as several claims systems would export its transactions."""

import numpy as np
import pandas as pd
import pytest

from tests.support.claims_system import Draft, export, simulate_book

BOOK = simulate_book()
TOTALS = pytest.approx(BOOK.totals())
CLAIMS = {
    "claim": "Claim Ref",
    "accident": "Date of Loss",
    "report": "Notified",
    "closed": "Closed On",
}
LEDGER = {"claim": "Claim Ref", "date": "Posted", "type": "Movement", "amount": "Value"}
NAMES = {
    "indemnity": "Loss payment",
    "expense": "Legal fees",
    "recovery": "Salvage",
    "reserve": "Reserve",
}


def typed(names=NAMES, ledger=BOOK.ledger):
    return ledger.assign(type=ledger["kind"].map(names))


def with_balances(ledger):
    return ledger.assign(amount=ledger["balance"].fillna(ledger["amount"]))


@pytest.fixture
def system(project):
    export(project, "claims.csv", BOOK.claims, CLAIMS)
    return project


@pytest.mark.parametrize("recovery_sign", [1, -1])
def test_a_plain_ledger_needs_no_look_and_lists_each_type_with_its_total(system, recovery_sign):
    ledger = typed()
    ledger.loc[ledger["kind"] == "recovery", "amount"] *= recovery_sign
    export(system, "moves.csv", ledger, LEDGER)
    draft = Draft(system)
    assert draft.marks == []
    fees = BOOK.of_kinds("expense")["amount"]
    assert f'"Legal fees",  # {len(fees)} rows, {fees.sum():,.2f} in all' in draft.text
    assert draft.totals() == TOTALS


@pytest.mark.parametrize("name", ["Reserve change", "Outstanding balance"])
@pytest.mark.parametrize("form", ["reserve_change", "reserve_balance"])
def test_the_values_and_not_the_name_tell_changes_from_balances(system, name, form):
    ledger = typed(NAMES | {"reserve": name})
    ledger = with_balances(ledger) if form == "reserve_balance" else ledger
    export(system, "moves.csv", ledger, LEDGER | {"feature": "Claimant"})
    draft = Draft(system)
    assert draft.data["transactions"]["types"][form] == [name]
    assert draft.totals() == TOTALS


def test_balances_of_several_claimants_are_found_under_any_header(system):
    export(system, "moves.csv", with_balances(typed()), LEDGER | {"feature": "Pos"})
    draft = Draft(system)
    assert draft.marked == ["feature"]
    assert draft.totals() == TOTALS


def test_types_in_two_columns_with_a_row_for_each_claimant(project):
    export(project, "exposures.csv", BOOK.features, CLAIMS | {"feature": "Seq", "line": "LOBCd"})
    ledger = typed(
        {"indemnity": "Payment", "expense": "Payment", "recovery": "Payment", "reserve": "Reserve"}
    )
    ledger["cost"] = (
        ledger["kind"].map({"expense": "ALAE", "recovery": "Subrogation"}).fillna("Indemnity")
    )
    ledger["method"] = np.resize(["Cheque", "Wire", "Card"], len(ledger))
    export(
        project,
        "moves.csv",
        ledger,
        {"method": "Pay Type", "cost": "Bucket", "feature": "Seq"} | LEDGER,
    )
    draft = Draft(project)
    assert draft.data["transactions"]["columns"]["type"] == ["Movement", "Bucket"]
    assert draft.data["transactions"]["types"]["recovery"] == ["Payment / Subrogation"]
    assert draft.data["claims"]["columns"]["segment"] == "LOBCd"
    assert draft.marked == ["feature"]
    assert draft.totals() == TOTALS


@pytest.mark.parametrize(
    ("claims", "ledger", "types"),
    [
        (
            "Schadennummer Schadentag Meldedatum Erledigt",
            "Buchungsdatum Buchungsart Betrag",
            "Entschädigung Gutachterkosten Regress Reserveänderung",
        ),
        (
            "NumSinistre DateSurvenance DateDéclaration DateClôture",
            "DateMouvement Nature Montant",
            "Règlement Honoraires Recours Provision",
        ),
        (
            "NumSiniestro FechaOcurrencia FechaAviso FechaCierre",
            "Fecha Tipo Importe",
            "Pago Gastos Recobro Reserva",
        ),
    ],
)
def test_continental_ledgers_need_no_look(project, claims, ledger, types):
    style = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"}
    headers = claims.split()
    export(project, "a.csv", BOOK.claims, dict(zip(CLAIMS, headers, strict=True)), **style)
    rows = typed(dict(zip(NAMES, types.split(), strict=True)))
    export(
        project,
        "b.csv",
        rows,
        dict(zip(LEDGER, [headers[0], *ledger.split()], strict=True)),
        **style,
    )
    draft = Draft(project)
    assert draft.marks == []
    assert draft.totals() == TOTALS


def test_unknown_headers_and_codes_are_found_by_value_and_payments_are_left_to_her(project):
    claims = BOOK.claims.assign(
        born=pd.Timestamp("1970-03-14") + pd.to_timedelta(BOOK.claims.index * 99, "D")
    )
    export(
        project,
        "a.csv",
        claims,
        {"closed": "F1", "born": "F2", "report": "F3", "claim": "F4", "accident": "F5"},
    )
    ledger = typed({"indemnity": 10, "expense": 20, "recovery": 30, "reserve": 90})
    ledger["serial"] = np.arange(len(ledger))
    export(
        project,
        "b.csv",
        ledger,
        {"serial": "G1", "amount": "G2", "type": "G3", "date": "G4", "claim": "G5"},
    )
    draft = Draft(project)
    assert draft.data["claims"]["columns"] == {
        "accident_date": "F5",
        "report_date": "F3",
        "claim_id": "F4",
        "settlement_date": "F1",
    }
    assert draft.data["transactions"]["types"]["reserve_change"] == ["90"]
    assert "'30'" in project.refusal()
    for kind, code in (("indemnity", 10), ("expense", 20), ("recovery", 30)):
        draft.edit(f"{kind} = []", f"{kind} = [{code}]")
    assert draft.totals() == TOTALS


def test_payments_that_lower_the_reserve_without_a_transaction_are_noticed(system):
    ledger = typed()
    costs = BOOK.of_kinds("indemnity", "expense")
    ledger.loc[costs.index + 1, "amount"] += costs["amount"].to_numpy()
    export(system, "moves.csv", ledger.round({"amount": 2}), LEDGER)
    draft = Draft(system)
    assert draft.marked == ["payments_reduce_reserve"]
    assert draft.totals() == TOTALS


@pytest.mark.parametrize(
    ("name", "amount", "listed_under"),
    [
        ("Voided payment", 50, None),
        ("Reserve release", 50, None),
        ("Claim payment", -50, None),
        ("ZZ", 50, None),
        ("Reinsurance recovery", 50, "ignore"),
        ("Salvage reserve", 50, "ignore"),
        ("Excess payment", 50, "recovery"),
        ("Subrogation fees", 50, "expense"),
        ("Sub-contractor payment", 50, None),
    ],
)
def test_a_type_that_could_give_a_wrong_figure_is_marked(system, name, amount, listed_under):
    ledger = typed()
    export(
        system,
        "moves.csv",
        pd.concat([ledger, ledger.head(2).assign(type=name, amount=amount)]),
        LEDGER,
    )
    draft = Draft(system)
    types = draft.data["transactions"]["types"]
    assert name in draft.marked
    assert next((kind for kind in types if name in types[kind]), None) == listed_under


def test_steps_of_one_balance_under_two_names_are_not_added_up(system):
    ledger = with_balances(typed(NAMES | {"reserve": "Revised reserve"}))
    ledger.loc[~ledger.duplicated(["claim", "feature"]), "type"] = "Opening reserve"
    export(system, "moves.csv", ledger, LEDGER | {"feature": "Claimant"})
    assert {"Opening reserve", "Revised reserve"} <= set(Draft(system).marked)
    assert "Opening reserve" in system.refusal()


def test_a_column_of_debits_and_credits_is_marked(system):
    ledger = typed().assign(side=np.where(BOOK.ledger["amount"] < 0, "CR", "DR"))
    export(
        system, "moves.csv", ledger.assign(amount=ledger["amount"].abs()), LEDGER | {"side": "Side"}
    )
    assert any("whatever its 'Side'" in line for line in Draft(system).marks)


@pytest.mark.parametrize("column", ["amount", "balance"])
def test_a_file_of_reserves_with_the_headers_of_the_payments_is_not_paid(system, column):
    headers = {"claim": "Claim Ref", "feature": "Claimant", "date": "Date"}
    export(system, "one.csv", BOOK.of_kinds("indemnity"), headers | {"amount": "Amount"})
    export(system, "reserves.csv", BOOK.of_kinds("reserve"), headers | {column: "Amount"})
    draft = Draft(system)
    assert draft.data["case_estimates"].get("changes", False) == (column == "amount")
    paid = BOOK.of_kinds("indemnity")["amount"].sum()
    assert draft.totals() == pytest.approx((paid, BOOK.totals()[1]))


def test_typed_payments_may_have_case_estimates_beside_them(system):
    export(
        system, "cash.csv", typed(ledger=BOOK.of_kinds("indemnity", "expense", "recovery")), LEDGER
    )
    export(
        system,
        "os.csv",
        BOOK.of_kinds("reserve"),
        {"claim": "Claim", "date": "Day", "amount": "Estimate"},
    )
    draft = Draft(system)
    assert draft.marked == ["changes"]
    assert draft.totals() == TOTALS


def test_a_ledger_with_a_column_for_payments_and_one_for_reserves(system):
    rows = BOOK.of_kinds("indemnity", "reserve")
    is_reserve = rows["kind"] == "reserve"
    rows = rows.assign(paid=rows["amount"] * ~is_reserve, change=rows["amount"] * is_reserve)
    export(
        system,
        "moves.csv",
        rows,
        {"claim": "Claim", "date": "Day", "paid": "Paid", "change": "Reserve Movement"},
    )
    assert Draft(system).totals() == pytest.approx((rows["paid"].sum(), BOOK.totals()[1]))


def test_a_ledger_that_repeats_the_claims_dates_gives_both_tables(project):
    export(project, "all.csv", typed().merge(BOOK.claims), CLAIMS | LEDGER)
    draft = Draft(project)
    assert draft.data["claims"]["path"] == draft.data["transactions"]["path"] == "all.csv"
    assert draft.data["transactions"]["columns"]["date"] == "Posted"
    assert draft.totals() == TOTALS


def test_running_totals_are_not_taken_for_payments_unmarked(system):
    rows = BOOK.of_kinds("indemnity")
    rows = rows.assign(amount=rows.sort_values("date").groupby("claim")["amount"].cumsum().round(2))
    export(system, "cash.csv", rows, {"claim": "Claim", "date": "Day", "amount": "Paid"})
    assert "paid to date" in Draft(system).marks[0]


@pytest.mark.parametrize("on_claim", [True, False])
@pytest.mark.parametrize("rate", ["Rate to CHF", "Kurs"])
def test_currencies_are_converted_by_a_table_of_rates(project, on_claim, rate):
    def in_currency(frame):
        return frame.assign(unit=np.where(frame["claim"].str.endswith("3"), "USD", "CHF"))

    ledger = in_currency(typed())
    export(
        project,
        "claims.csv",
        in_currency(BOOK.claims),
        CLAIMS | ({"unit": "Unit"} if on_claim else {}),
    )
    export(project, "moves.csv", ledger, LEDGER | ({} if on_claim else {"unit": "Unit"}))
    project.write("x.csv", f"Day,ISO,{rate}\n2022-12-31,USD,0.92\n2023-12-31,USD,0.84\n")
    draft = Draft(project)
    assert draft.data["currency"] == "CHF"
    assert ("rate" in draft.marked) == (rate == "Kurs")
    assert ("currency" in draft.marked) == on_claim
    ledger.loc[ledger["unit"] == "USD", "amount"] *= 0.84
    assert draft.totals() == pytest.approx(BOOK.totals(ledger))


@pytest.mark.parametrize("rates", [None, "Currency,Units per EUR\nUSD,1.1\n"])
def test_missing_or_inverted_rates_stop_the_check(system, rates):
    ledger = typed().assign(unit=np.resize(["EUR", "EUR", "USD"], len(BOOK.ledger)))
    export(system, "moves.csv", ledger, LEDGER | {"unit": "Ccy"})
    if rates:
        system.write("fx.csv", rates)
    assert ("rate" if rates else "exchange_rates.path") in Draft(system).marked
    assert "rate" in system.refusal()


@pytest.mark.parametrize("has_rates", [True, False])
def test_amounts_are_converted_once_if_the_ledger_has_both(system, has_rates):
    ledger = typed().assign(unit=np.where(BOOK.ledger["claim"].str.endswith("3"), "USD", "EUR"))
    ledger["original"] = ledger["amount"] * np.where(ledger["unit"] == "USD", 2, 1)
    export(
        system,
        "moves.csv",
        ledger,
        LEDGER | {"amount": "Amount EUR", "original": "Orig Amount", "unit": "Ccy"},
    )
    if has_rates:
        system.write("fx.csv", "Currency,Rate\nEUR,1\nUSD,0.5\n")
    draft = Draft(system)
    assert "amount" in draft.marked
    assert draft.totals() == TOTALS


def test_a_claims_details_and_premium_by_year_are_found(project):
    claims = BOOK.claims.sort_values("accident", ignore_index=True)
    claims.loc[10:13, ["accident", "flood"]] = claims.loc[10, "accident"], "W7"
    claims = claims.assign(
        start=claims["accident"] - pd.Timedelta(days=100),
        again=claims["closed"].where(claims.index == 3) - pd.Timedelta(days=5),
        cap=250_000,
        place=np.resize(["CA", "OH", "TX"], len(claims)),
    )
    details = {
        "start": "Inception",
        "again": "Reopened",
        "cap": "Limit of Indemnity",
        "flood": "Tag",
        "place": "State",
        "line": "Book",
    }
    export(project, "claims.csv", claims, details | CLAIMS)
    export(project, "moves.csv", typed(), LEDGER)
    rows = [
        f"{line},{year},91000,88000,70000"
        for line in ("Fleet", "Shops")
        for year in range(2020, 2024)
    ]
    project.write("volumes.csv", "\n".join(["Unit,AY,GWP,GEP,Net Earned Premium", *rows]))
    draft = Draft(project)
    found = {
        ours: theirs
        for ours, theirs in draft.data["claims"]["columns"].items()
        if theirs in details.values()
    }
    assert found == {
        "segment": "Book",
        "event": "Tag",
        "limit": "Limit of Indemnity",
        "inception_date": "Inception",
        "reopen_date": "Reopened",
    }
    assert draft.data["exposure"]["columns"] == {
        "origin": "AY",
        "segment": "Unit",
        "premium": "GEP",
    }
    assert draft.marked == ["event"]
    assert draft.totals() == TOTALS


def test_a_catastrophe_code_that_is_never_blank_is_not_read(project):
    claims = BOOK.claims.assign(code=["ST1"] * 3 + ["NONE"] * (len(BOOK.claims) - 3))
    export(project, "claims.csv", claims, CLAIMS | {"code": "Cat Class"})
    export(project, "moves.csv", typed(), LEDGER)
    draft = Draft(project)
    assert draft.marked == ["event"]
    assert not any(draft.data["claims"]["columns"].get(name) for name in ("event", "segment"))


@pytest.mark.parametrize(
    ("premium", "marked"),
    [
        ("Year,Written Premium\n2020,5000\n", ["premium"]),
        ("UW Year,Earned Premium\n2020,5000\n", ["origin"]),
        ("Year,Earned Premium (000s)\n2020,5\n", ["premium"]),
        ("Quarter,Earned Premium\n2020Q1,5000\n2020Q2,5100\n", []),
    ],
)
def test_premium_on_another_basis_is_marked(system, premium, marked):
    export(system, "moves.csv", typed(), LEDGER)
    system.write("premium.csv", premium)
    draft = Draft(system)
    assert "premium" in draft.data["exposure"]["columns"]
    assert draft.marked == marked


def test_eiopas_workbook_is_the_yield_curve(system, shared):
    export(system, "moves.csv", typed().assign(unit="EUR"), LEDGER | {"unit": "Ccy"})
    draft = Draft(system, *system.folder.glob("*.csv"), *shared.glob("real/EIOPA*.xlsx"))
    assert "EIOPA" in draft.data["yield_curve"]["path"]
    assert (draft.data["currency"], draft.marks) == ("EUR", [])


def test_a_total_row_and_a_blank_cost_type_raise_no_doubt(system):
    ledger = typed(NAMES | {"expense": "Loss payment"})
    ledger["cost"] = ledger["kind"].map({"expense": "Expense", "indemnity": "Indemnity"})
    total = pd.DataFrame({"claim": ["Total"], "amount": [round(ledger["amount"].sum(), 2)]})
    export(system, "moves.csv", pd.concat([ledger, total]), LEDGER | {"cost": "Head"})
    draft = Draft(system)
    assert draft.marks == []
    assert draft.totals() == TOTALS


def test_codes_that_may_hide_recoveries_among_the_payments_are_marked(system):
    ledger = typed(dict.fromkeys(NAMES, "Payment") | {"reserve": "Reserve"})
    ledger["cost"] = ledger["kind"].map({"expense": "B", "recovery": "C"}).fillna("A")
    export(system, "moves.csv", ledger, LEDGER | {"cost": "Cost Type"})
    assert "'Cost Type'" in Draft(system).marks[0]
