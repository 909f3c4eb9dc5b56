"""One book gives the same triangles, whichever shape its extract has."""

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from reserving_core.simulation.ledger import ledger_of
from tests.support.books import END, known_at, portfolio
from tests.support.project import Project

QUARTER_ENDS = pd.date_range("2022-03-31", END, freq="QE")
RATES = {"GBP": 1.0, "USD": 0.75}


def simulated(seed):
    """Claims, and their transactions in which recoveries are negative."""
    book = portfolio(seed, years=4, claims_per_year=150)
    rows = ledger_of(book, seed).query("date <= @END")
    rows["amount"] *= np.where(rows["type"] == "Salvage", -1, 1)
    return known_at(book)[0], rows


def as_payments(project, claims, rows, rng, day):
    is_reserve = rows["type"] == "Reserve change"
    payments = rows[~is_reserve].rename(columns={"date": "payment_date"}).drop(columns="type")
    estimates = rows[is_reserve].assign(
        outstanding=lambda table: table.groupby("claim_id")["amount"].cumsum()
    )
    estimates = estimates.rename(columns={"date": "estimate_date"}).drop(columns=["type", "amount"])
    return project.setup(
        valuation_date=day, claims=claims, payments=payments, case_estimates=estimates
    )


def as_ledger(project, claims, rows, rng, day):
    """With random forms of reserves and recoveries, order of rows, currencies and reversals."""
    rows = rows.copy()
    reserves = rng.choice(["reserve_change", "reserve_balance"])
    is_reserve = rows["type"] == "Reserve change"
    if reserves == "reserve_balance":
        rows.loc[is_reserve, "amount"] = rows[is_reserve].groupby("claim_id")["amount"].cumsum()
    rows.loc[rows["type"] == "Salvage", "amount"] *= rng.choice([-1, 1])
    mistakes = rows[~is_reserve].sample(frac=0.05, random_state=rng)
    rows = pd.concat([rows, mistakes, mistakes.assign(amount=-mistakes["amount"])])
    claims = claims.assign(currency=rng.choice(list(RATES), len(claims)))
    rows["amount"] /= rows["claim_id"].map(claims.set_index("claim_id")["currency"]).map(RATES)
    if rng.random() < 0.5:
        claims = pd.concat(
            [claims.assign(feature=1), claims.sample(frac=0.3, random_state=rng).assign(feature=2)]
        )
    types = (
        f'indemnity = ["Indemnity"], expense = ["Expense"], recovery = ["Salvage"], '
        f'{reserves} = ["Reserve change"]'
    )
    return project.setup(
        f"data.transactions.types = {{ {types} }}",
        'data.currency = "GBP"',
        valuation_date=day,
        claims=claims.sample(frac=1, random_state=rng),
        payments=None,
        transactions=rows.sample(frac=1, random_state=rng),
        exchange_rates=pd.DataFrame(RATES.items(), columns=["currency", "rate"]),
    )


def as_snapshots(project, claims, rows, rng, day):
    """In one file or several, with incurred or outstanding, with or without old closed claims."""
    drops_closed, gives_incurred, gives_closing_date, in_one_file = rng.random(4) < 0.5
    runs = []
    for as_at in QUARTER_ENDS:
        run = claims[claims["report_date"] <= as_at].set_index("claim_id")
        so_far = rows[rows["date"] <= as_at]
        is_reserve = so_far["type"] == "Reserve change"
        paid, case = (
            so_far[mask].groupby("claim_id")["amount"].sum().reindex(run.index, fill_value=0)
            for mask in (~is_reserve, is_reserve)
        )
        closed_on = run.pop("settlement_date").where(lambda dates, as_at=as_at: dates <= as_at)
        run = run.assign(
            as_at=as_at, paid=paid, status=np.where(closed_on.isna(), "open", "closed")
        )
        run = run.assign(**({"incurred": paid + case} if gives_incurred else {"outstanding": case}))
        if gives_closing_date:
            run["settlement_date"] = closed_on
        if drops_closed:
            run = run[~(closed_on < as_at - pd.Timedelta(days=120))]
        runs.append(run.reset_index())
    if in_one_file:
        project.write(
            "runs.csv", pd.concat(runs).sample(frac=1, random_state=rng).to_csv(index=False)
        )
    else:
        for as_at, run in zip(QUARTER_ENDS, runs, strict=True):
            project.write(f"runs_{as_at:%Y%m%d}.csv", run.drop(columns="as_at").to_csv(index=False))
    return project.setup(
        'data.snapshots.path = "runs*.csv"', valuation_date=day, claims=None, payments=None
    )


@pytest.mark.parametrize("seed", range(8))
def test_payments_a_ledger_and_snapshots_give_the_same_triangles(tmp_path, seed):
    rng = np.random.default_rng(seed)
    claims, rows = simulated(seed)
    day, grain = f"{QUARTER_ENDS[rng.integers(-6, 0)]:%Y-%m-%d}", rng.choice(["year", "quarter"])
    triangles = []
    for shape in (as_payments, as_ledger, as_snapshots):
        selection = shape(Project(tmp_path / shape.__name__), claims, rows, rng, day).selection()
        [(_, book)] = selection.books()
        triangles.append(rc.build_triangles(book, grain=grain))
        assert "volume_gap" not in selection.findings()["code"].to_pylist()
    for other in triangles[1:]:
        for measure in ("paid", "incurred", "reported_count", "settled_count"):
            np.testing.assert_allclose(
                getattr(other, measure), getattr(triangles[0], measure), rtol=1e-9, atol=1e-3
            )
