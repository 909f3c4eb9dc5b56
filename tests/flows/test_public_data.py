"""Files that we did not make, each with nothing but a configuration."""

from pathlib import Path

import pandas as pd
import pytest

from tests.support.project import command

TRAVEL = """
valuation_date = 2018-12-31
[data.claims]
path = '{data}/real/ANUTravelClaims2022.csv'
[data.claims.columns]
accident_date = "Loss Date"
report_date = "Reported Date"
settlement_date = "Last Trans Date"
payment_date = "Last Trans Date"
amount = "Paid Loss"
"""
INJURY = """
valuation_date = 1996-12-31
[data.claims]
path = '{data}/real/ausautoBI8999.csv.gz'
[data.claims.columns]
accident_date = "AccDate"
report_date = "ReportDate"
settlement_date = "FinDate"
payment_date = "FinDate"
amount = "AggClaim"
"""
SPLICE = """
valuation_date = 2019-12-31
data.claims.path = '{data}/splice/claims.parquet'
data.payments.path = '{data}/splice/payments.parquet'
data.case_estimates.path = '{data}/splice/case_estimates.parquet'
"""
AGENCY = """
valuation_date = 2009-12-31
[data.claims]
path = '{data}/real/tsa-claims-2007-2009.csv.gz'
closed_statuses = ["Approved"]
[data.claims.columns]
claim_id = "Claim Number"
accident_date = "Incident Date"
report_date = "Date Received"
payment_date = "Date Received"
amount = "Close Amount"
"""


@pytest.fixture
def configured(project, shared, brief_reports):
    def write(text):
        project.write("reserving.toml", text.format(data=shared))
        return project

    return write


def run(project, *overrides):
    settings = [
        f"--set={one}" for one in ("capital.scenarios=200", "run_off.draws=100", *overrides)
    ]
    reply = command("run", project.config, "--json", *settings)
    assert reply.code == 0, reply.err
    folder = Path(reply.json["run_dir"])
    assert (folder / "report.html").is_file()
    return {path.stem: pd.read_parquet(path) for path in folder.glob("*.parquet")}


def test_the_travel_claims_reconcile_and_their_reserve_is_near_what_was_paid(configured):
    project = configured(TRAVEL)
    assert project.check().json == {
        "claims": 2107,
        "open_claims": 23,
        "paid_total": 3_150_575.13,
        "case_total": None,
        "first_accident_date": "2006-11-01",
        "last_accident_date": "2022-07-20",
        "rejected_rows": 0,
    }
    booked = run(project)["reserves"].iloc[0]
    assert abs(booked["reserve"] - 124_691) < booked["estimation_se"]


def test_the_injury_claims_reconcile_and_run_with_warnings(configured):
    project = configured(INJURY)
    totals = project.check("--set", "data.accidents_from=1993-07-01").json
    later = totals["from_accidents_from"]
    assert (totals["claims"], totals["paid_total"]) == (22_036, 845_459_954.88)
    assert (later["claims"], later["paid_total"]) == (15_461, 409_381_661.23)
    codes = set(run(project)["findings"]["code"])
    assert {"closed_claims_only", "month_only_dates", "data_start_late"} <= codes


def test_the_twenty_simulated_books_run_without_a_data_warning(configured):
    project = configured(SPLICE)
    assert project.findings("warning") == {}
    tables = run(project)
    assert tables["reserves"]["status"].tolist() == ["ok"] * 40
    assert (tables["triangles"]["incurred"] >= tables["triangles"]["paid"] - 1e-3).all()
    assert set(tables["open_claims"]["initial_reserve_category"]) == {1, 2, 3, 4}


def test_the_dirty_agency_file_stops_readably_or_runs_with_every_row_accounted_for(configured):
    project = configured(AGENCY)
    reply = project.check()
    assert reply.code == 2
    assert "accident_date is empty (97 rows)" in reply.err
    assert len(reply.err.splitlines()) < 60

    tables = run(project, "data.on_invalid=quarantine")
    rows = tables["reconciliation"].iloc[0]
    assert rows["read"] == rows["used"] + rows["quarantined"] + rows["out_of_scope"] == 47_912
    assert (
        rows["quarantined"] == tables["quarantine"]["row"].nunique() == reply.json["rejected_rows"]
    )
    assert tables["triangles"].groupby("origin")["reported_count"].max().sum() == rows["used"]
