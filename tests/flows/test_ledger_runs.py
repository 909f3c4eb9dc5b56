"""Whole runs on a ledger and on snapshots: kept inputs, the movement and the backtest."""

import pandas as pd
import pytest

from reserving_core.simulation.ledger import ledger_of
from tests.support.books import END, known_at, portfolio
from tests.support.project import command
from tests.support.runs import Run

QUICK = ("capital.scenarios = 0", 'methods.run = ["chain_ladder"]')
TYPES = (
    'data.transactions.types = { indemnity = ["Indemnity"], expense = ["Expense"], '
    'recovery = ["Salvage"], reserve_change = ["Reserve change"] }'
)


@pytest.fixture
def in_dollars(project, brief_reports):
    """A book that is all in dollars, which gain a quarter against the pound in three months."""
    book = portfolio(claims_per_year=80, years=5)
    rates = "currency,rate,date\nUSD,0.8,2025-09-30\nUSD,1.0,2025-12-31\n"
    claims = known_at(book)[0].assign(currency="USD")
    premium = pd.DataFrame({"origin": range(2021, 2026), "premium": 1e6})
    return project.setup(
        *QUICK,
        TYPES,
        'data.currency = "GBP"',
        valuation_date=END,
        claims=claims,
        payments=None,
        transactions=ledger_of(book).query("date <= @END"),
        exchange_rates=rates,
        exposure=premium,
    )


def test_exchange_rates_are_a_step_of_their_own_and_the_run_reproduces(in_dollars):
    Run(in_dollars, "--valuation-date=2025-09-30")
    run = Run(in_dollars)
    steps = run["movement"].set_index("step")["amount"]
    assert steps["exchange_rates"] == pytest.approx(steps["opening"] / 4)
    assert steps["restated_data"] == 0
    assert steps.drop("closing").sum() == pytest.approx(steps["closing"])
    for name in ("claims", "transactions", "exchange_rates", "exposure"):
        (in_dollars.folder / f"{name}.csv").unlink()
    reply = command("reproduce", run.folder, "--json")
    assert (reply.code, reply.json["figures"]) == (0, [])


def test_a_backtest_holds_the_exchange_rates_fixed(in_dollars):
    reply = command("backtest", in_dollars.config, "--dates", "2023-12-31", "--json")
    assert reply.code == 0, reply.err
    windows = pd.read_parquet(f"{reply.json['run_dir']}/backtest.parquet").set_index("horizon")
    book = portfolio(claims_per_year=80, years=5)
    paid = book.payments.merge(book.claims).query(
        "accident_date < '2024' and '2024' <= payment_date < '2025'"
    )
    assert windows.loc["next_year", "actual"] == pytest.approx(paid["amount"].sum())


def test_real_loss_runs_agree_with_their_control_totals_and_are_reserved(
    project, shared, brief_reports
):
    columns = (
        'claim_id = "occurrence_number", as_at = "eval_date", paid = "total_paid", '
        'incurred = "total_incurred", accident_date = "loss_date", '
        'report_date = "rept_date", segment = "coverage"'
    )
    project.setup(
        *QUICK,
        f"data.snapshots.path = '{shared / 'real/lossrx_loss_runs.csv.gz'}'",
        f"data.snapshots.columns = {{ {columns} }}",
        'data.snapshots.open_statuses = ["R"]',
        'data.snapshots.closed_statuses = ["I"]',
        valuation_date="2019-12-31",
        claims=None,
        payments=None,
    )
    totals = project.check().json
    assert [totals[name] for name in ("claims", "open_claims", "paid_total", "case_total")] == [
        6092,
        327,
        52_897_073.03,
        10_857_058.16,
    ]
    Run(project, "--valuation-date=2018-12-31")
    run = Run(project)
    assert "volume_gap" not in set(run["findings"]["code"])
    assert "unexplained" not in set(run["movement"]["step"])
    assert command("reproduce", run.folder, "--json").json["figures"] == []
    reply = command("backtest", project.config, "--dates", "2017-12-31", "--json")
    windows = pd.read_parquet(f"{reply.json['run_dir']}/backtest.parquet")
    # No loss run was taken at the end of March.
    assert set(windows.dropna(subset="actual")["horizon"]) == {"next_year", "to_date"}
