"""The forms add up across and down, and tie to the run's tables and to the claims themselves."""

import io
import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest

from reserving_core.simulation import ledger
from tasks.forms import stage
from tasks.forms.booked_history import BookedHistory
from tasks.forms.s19_01 import BLOCKS
from tasks.project.configuration import load_project
from tests.support.books import portfolio
from tests.support.project import Project, command
from tests.support.runs import Run

SEGMENTS = {"motor": 4, "fleet": 4, "employers": 3}
"""Each segment's line of business."""
SETTINGS = f"""
methods.run = ["chain_ladder"]
discounting.rate = 0.03
capital.solvency_segment = 1
segments.fleet.triangles.grain = "half"
segments.fleet.ulae.ratio = 0.04
segments.employers.capital.solvency_segment = "workers_compensation"
segments.employers.triangles.origin_basis = "underwriting"
segments.employers.ulae.method = "kittel"
data.transactions.types.indemnity = ["{ledger.INDEMNITY}"]
data.transactions.types.expense = ["{ledger.EXPENSE}"]
data.transactions.types.recovery = ["{ledger.SALVAGE}"]
data.transactions.types.reserve_change = ["{ledger.RESERVE_CHANGE}"]
reinsurance = [{{name = "QS", kind = "quota_share", share = 0.25, segments = ["motor"], default_probability = 0.01}}]
judgement = [{{segment = "motor", origins = [2023], adjustment = 5000, reason = "A fire"}}]
"""  # noqa: E501
YEAR = 2025


@pytest.fixture(scope="module")
def extract():
    """Seventeen years of claims, so that S.19.01 has prior years."""
    claims, transactions = [], []
    for seed, name in enumerate(SEGMENTS):
        simulated = portfolio(seed, claims_per_year=40, years=17)
        tables = simulated.claims.assign(segment=name), ledger.ledger_of(simulated, seed)
        for table, collected in zip(tables, (claims, transactions), strict=True):
            collected.append(table.assign(claim_id=name + table["claim_id"].astype(str)))
    claims = pd.concat(claims)
    inception = claims["accident_date"] - pd.to_timedelta(np.arange(len(claims)) * 37 % 365, "D")
    claims["inception_date"] = inception.clip(lower=f"{YEAR - 16}-01-01")
    return claims, pd.concat(transactions)


@pytest.fixture(scope="module")
def closed(tmp_path_factory, extract, brief_reports):
    """A project with a booked run a year ago, and then this year's run."""
    claims, transactions = extract
    project = Project(tmp_path_factory.mktemp("forms")).setup(
        SETTINGS,
        valuation_date=f"{YEAR}-12-31",
        claims=claims,
        payments=None,
        transactions=transactions,
        ulae_paid="period,amount\n2022,30000\n2023,33000\n2024,36000\n2025,39000\n",
    )
    before = Run(project, f"--valuation-date={YEAR - 1}-12-31", "risk_adjustment.amount=9000")
    assert command("book", before.folder).code == 0
    return project, before, Run(project)


def payments_of(extract, segments):
    claims, transactions = extract
    payments = transactions[transactions["type"] != ledger.RESERVE_CHANGE].merge(claims)
    payments.loc[payments["type"] == ledger.SALVAGE, "amount"] *= -1
    return payments[payments["segment"].isin(segments) & (payments["date"].dt.year <= YEAR)]


def by_line(amounts):
    return amounts.groupby(amounts.index.get_level_values("segment").map(SEGMENTS)).sum()


def test_the_provisions_tie_to_the_reserves_the_expenses_and_the_capital(closed, extract):
    run = closed[2]
    provisions, capital = (
        run[one].set_index("segment") for one in ("technical_provisions", "capital")
    )
    assert provisions["line"].to_dict() == SEGMENTS
    assert provisions["reserve"].sum() == pytest.approx(run["company"]["reserve"].item())
    assert provisions["risk_margin"].sum() == pytest.approx(run["company"]["risk_margin"].item())
    net = provisions["net_claims_provision"] - provisions["discounted_ulae"]
    assert net.to_dict() == pytest.approx(capital["net_best_estimate"].to_dict())
    assert capital["net_scr"]["motor"] == pytest.approx(0.75 * capital["scr"]["motor"])
    assert provisions["default_adjustment"]["motor"] < 0
    assert closed[1]["technical_provisions"]["risk_adjustment"].sum() == pytest.approx(9000)

    flows = run["ulae_cash_flows"].query("segment == 'motor'")
    discounted = flows["amount"] / 1.03 ** (flows["period_end"].dt.year - YEAR - 0.5)
    assert provisions.loc["motor", ["ulae", "discounted_ulae"]].tolist() == pytest.approx(
        [flows["amount"].sum(), discounted.sum()]
    )
    paid = payments_of(extract, SEGMENTS).query("date >= '2023-01-01'")["amount"].sum()
    ratios = run["ulae"].groupby("segment")["ratio"].first()
    assert ratios[["motor", "fleet"]].tolist() == pytest.approx([108_000 / paid, 0.04])
    assert "Net technical provisions for claims" in run.page


def test_s17_01_adds_up_and_ties_to_the_provisions(closed):
    form = closed[2]["s17_01"].pivot(index="row", columns="column", values="amount")
    amounts = form.drop("R0360")
    assert list(form.columns) == ["C0040", "C0050", "C0180"]
    assert amounts["C0180"].tolist() == pytest.approx(
        amounts[["C0040", "C0050"]].sum(axis=1).tolist()
    )
    gross = form.loc["R0160"].tolist()
    for parts in (["R0170"], ["R0240", "R0250"], ["R0410", "R0420"]):
        assert form.loc[parts].sum().tolist() == pytest.approx(gross)
    provisions = by_line(closed[2]["technical_provisions"].set_index("segment"))
    for row, column in (("R0160", "claims_provision"), ("R0200", "recoverables")):
        assert form.loc[row].tolist()[:2] == pytest.approx(provisions[column].tolist())
    assert form.loc["R0360"].tolist()[:2] == [1, 2]


def block_of(run, line, name):
    cells = run["s19_01"].query("line == @line and block == @name")
    return cells.pivot(index="row", columns="column", values="amount").to_numpy()


@pytest.mark.parametrize("line", [3, 4])
def test_s19_01_adds_up_across_and_down_and_ties_to_s17_01(closed, line):
    run = closed[2]
    blocks = {name: block_of(run, line, name) for name in BLOCKS}
    for name, cells in blocks.items():
        np.testing.assert_allclose(cells[-1, 16:], cells[:-1, 16:].sum(axis=0), atol=1e-6)
        latest_diagonal = np.fliplr(cells[:16, :16]).diagonal()
        if not name.endswith("best_estimate"):
            np.testing.assert_allclose(cells[:-1, 16], latest_diagonal)
        if name.endswith("paid"):
            np.testing.assert_allclose(cells[:-1, 17], np.nansum(cells[:-1, :16], axis=1))
        if name.startswith("net"):
            gross, ceded = (blocks[name.replace("net", one)] for one in ("gross", "reinsurance"))
            np.testing.assert_allclose(cells, gross - ceded, atol=1e-6)
    s17 = run["s17_01"].query("line == @line").set_index("row")["amount"]
    totals = [blocks[f"{one}_best_estimate"][-1, 16] for one in ("gross", "reinsurance", "net")]
    assert totals == pytest.approx(s17[["R0160", "R0240", "R0250"]].tolist())
    case_reserves = run["reserves"].query("selected").set_index("segment")["case_reserve"]
    assert blocks["gross_rbns"][-1, 16] == pytest.approx(by_line(case_reserves)[line])


def test_s19_01_has_the_payments_of_the_ledger_under_the_regulators_codes(closed, extract):
    cells = closed[2]["s19_01"].set_index(["line", "origin_basis", "row", "column"])["amount"]

    def paid(segments, origin_date, origin_year, year):
        payments = payments_of(extract, segments)
        chosen = (payments[origin_date].dt.year == origin_year) & (payments["date"].dt.year == year)
        return pytest.approx(payments.loc[chosen, "amount"].sum())

    motor = ["motor", "fleet"]
    assert cells[4, "accident", "R0250", "C0010"] == paid(motor, "accident_date", YEAR, YEAR)
    assert cells[4, "accident", "R0110", "C0020"] == paid(motor, "accident_date", 2011, 2012)
    assert 4 * cells[4, "accident", "R0430", "C0610"] == paid(
        ["motor"], "accident_date", 2023, 2024
    )
    by_policy = paid(["employers"], "inception_date", 2024, YEAR)
    assert cells[3, "underwriting", "R0640", "C1210"] == by_policy
    assert cells.index.levels[3][[0, -1]].tolist() == ["C0010", "C1760"]


def test_past_best_estimates_are_the_booked_ones_and_other_years_are_empty(closed):
    _, before, run = closed
    cells = run["s19_01"].query("block == 'gross_best_estimate'").dropna(subset="development_year")
    year_end = (cells["origin_year"] + cells["development_year"]).fillna(YEAR)
    assert (cells["amount"].notna() == (year_end >= YEAR - 1)).all()
    then = before["s19_01"].dropna(subset="amount")
    same = cells[year_end == YEAR - 1].merge(then, on=["line", "column", "origin_year"])
    assert len(same) == 2 * 14
    assert same["amount_x"].tolist() == pytest.approx(same["amount_y"].tolist())
    today = run["technical_provisions"][["reserve", "ulae"]].sum(axis=None)
    assert cells.loc[year_end == YEAR, "amount"].sum() == pytest.approx(today)


def test_the_development_table_reconciles_to_the_liability(closed):
    _, before, run = closed
    table = run["ifrs17_development"]
    totals = table.groupby("item")["amount"].sum()
    assert totals["outstanding"] == pytest.approx(totals["current_estimate"] + totals["paid"])
    parts = ["outstanding", "earlier_years", "ulae", "discounting", "risk_adjustment"]
    assert totals[parts].sum() == pytest.approx(totals["liability"])
    company = run["company"].iloc[0]
    ulae = run["ulae"]["discounted_ulae"].sum()
    assert totals["liability"] == pytest.approx(
        company.best_estimate + ulae + company.risk_adjustment
    )
    estimates = table.query("segment == 'motor' and item == 'estimate' and origin_year == 2023")
    ultimates = [
        one["reserves_by_origin"].query("method == 'judgement' and origin.dt.year == 2023")
        for one in (before, run)
    ]
    expected = [np.nan, *(one["ultimate"].item() for one in ultimates)]
    assert estimates["amount"].tolist() == pytest.approx(expected, nan_ok=True)


def test_the_roll_forward_leads_from_the_last_liability_to_this_one(closed, extract):
    _, before, run = closed
    table = run["ifrs17_roll_forward"].set_index(["item", "segment"]).sort_index()
    steps = table.drop("closing").groupby("segment").sum()
    np.testing.assert_allclose(steps, table.loc["closing"])
    for item, one in (("opening", before), ("closing", run)):
        liability = one["technical_provisions"].set_index("segment")["ifrs17_liability"]
        assert table.loc[item]["total"].to_dict() == pytest.approx(liability.to_dict())
    claims = table["claims"].groupby("item").sum()
    payments = payments_of(extract, SEGMENTS).query("date >= '2025-01-01'")
    assert claims["paid"] == pytest.approx(-payments["amount"].sum())
    movement = run["movement"].groupby("step")["discounted_amount"].sum()
    paid_on_new = payments.query("accident_date >= '2025-01-01'")["amount"].sum()
    assert claims["incurred_claims"] == pytest.approx(movement["new_accidents"] + paid_on_new)
    assert claims["finance"] == pytest.approx(movement["unwinding"])


def test_the_workbook_shows_every_cell_of_s19_01_under_its_codes(closed):
    run = closed[2]
    content = io.BytesIO((run.folder / "forms.xlsx").read_bytes())
    sheets = pd.read_excel(content, None, header=None, engine="calamine")
    assert list(sheets) == [
        *("Notes", "S.17.01", "S.19.01 line 3 UWY", "S.19.01 line 4 AY"),
        *("IFRS 17 development", "IFRS 17 roll-forward"),
    ]
    for name, table in (
        ("S.17.01", run["s17_01"]),
        ("S.19.01 line 4 AY", run["s19_01"].query("line == 4")),
    ):
        shown, columns = {}, []
        for _, row, *values in sheets[name].itertuples(index=False):
            if str(values[0]).startswith("C0") or str(values[0]).startswith("C1"):
                columns = values
            elif str(row).startswith("R0"):
                shown |= {(row, code): one for code, one in zip(columns, values, strict=True)}
        expected = table.set_index(["row", "column"])["amount"].dropna().to_dict()
        assert pd.Series(shown, dtype=float).dropna().to_dict() == pytest.approx(expected, abs=1e-5)


def test_the_cache_key_sees_the_bookings_and_a_reproduction_does_not(closed, tmp_path):
    project, before, run = closed
    folder = shutil.copytree(project.folder, tmp_path / "copy")
    loaded = load_project(folder / project.config.name, None, [], date.today())
    earlier, stored = (folder / one.folder.relative_to(project.folder) for one in (before, run))

    def key():
        history = BookedHistory.of(loaded)
        return stage.job(loaded.settings, loaded.valuation_date, ([], []), [], history, None).key

    with_booking = key()
    (earlier / "reserves_by_origin.parquet").write_bytes(b"altered")
    assert [one.code for one in BookedHistory.of(loaded).findings] == ["booked_run_unusable"]
    (earlier.parent / "booked.json").unlink()
    assert BookedHistory.of(loaded) == BookedHistory()
    assert key() != with_booking
    assert set(run["booked_history"]["run_id"]) == {before.id}
    assert command("reproduce", stored, "--json").json["figures"] == []
