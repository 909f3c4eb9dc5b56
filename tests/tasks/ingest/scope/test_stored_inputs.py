"""A run's stored inputs must give the same books that the extracts gave."""

import io
from datetime import date

import pandas as pd
import pytest

from tasks.ingest import stage as ingest
from tasks.ingest.tables import input_files
from tasks.project.configuration import load_project
from tasks.runs.stored import INPUTS, Run
from tasks.store.cache import Store
from tests.support.project import CLAIMS

ONE_FILE = """\
Loss;Told;Paid on;Sum;State;Line;Land
15.01.2019;20.01.2019;17.02.2019;1.234,50;closed;motor;NL
30.06.2019;14.07.2019;;;open;motor;NA
29.02.2020;13.03.2020;13.03.2021;7,25;closed;home;NL
bad;13.03.2020;;;open;home;NL
"""
COLUMNS = (
    "data.claims.columns = {accident_date='Loss', report_date='Told', payment_date='Paid on', "
    "amount='Sum', status='State', segment=['Line', 'Land']}"
)
FEATURES = pd.read_csv(io.StringIO(CLAIMS)).assign(
    policy_id=["007", "8", None], age=[31.5, None, 40], kind=["a", None, "NA"]
)
WIDE = "Year,1,2,3\n2018,100,,10\n2019,110,60,\n2020,120,,\n"
TRIANGLES = {"claims": None, "payments": None}
CASES = {
    "plain": ([], {}),
    "one file": (
        [COLUMNS, "data.on_invalid = 'quarantine'", "data.accidents_from = 2019-02-01"],
        {"claims": ONE_FILE, "payments": None},
    ),
    "every table": (
        [
            "data.claims.covariates = {age='number', kind='category'}",
            "data.policies.covariates = {area='category'}",
        ],
        {
            "claims": FEATURES,
            "policies": "policy_id,start_date,end_date,area\n"
            "007,2018-01-01,,n\n8,2019-01-01,2019-12-31,\n",
            "case_estimates": "claim_id,estimate_date,outstanding\n"
            "A2,2019-07-14,900\nA2,2021-01-01,5\n",
            "exposure": "period_start,period_end,exposure,premium,segment\n"
            "2019-01-01,2021-06-30,7,,motor\n",
            "yield_curve": "maturity,rate\n1,2.5%\n5,3%\n",
        },
    ),
    "wide increments": (["data.triangles.cumulative = false"], TRIANGLES | {"triangles": WIDE}),
    "numbered origins": (
        ["data.triangles.cumulative = false", "data.triangles.first_origin = 2018"],
        TRIANGLES
        | {
            "triangles": "origin,development,paid,premium\n"
            "1,0,5,9\n1,2,1,9\n2,0,6,8\n2,1,3,8\n3,0,7,7\n"
        },
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_stored_inputs_give_the_same_books_and_settings(project, case):
    settings, tables = CASES[case]
    methods = "methods.chain_ladder = {factors={0=2.5}, exclude=[{origin='2019', development=0}]}"
    first = load_project(project.setup(*settings, methods, **tables).config, None, [], date.today())
    store = Store(project.folder)

    def read(loaded, job):
        inputs = input_files.locate_input_files(loaded.settings.data, loaded.folder, loaded.folder)
        return store.compute(job(loaded.settings.data, inputs))

    stored = read(first, lambda *arguments: ingest.stored_inputs_job(*arguments, 12))
    stored.folder.rename(project.folder / INPUTS)
    outputs = {f"{INPUTS}/{name}": sha256 for name, sha256 in stored.hashes.items()}
    manifest = {
        "settings": first.settings.recorded(),
        "outputs": outputs,
        "valuation_date": "2020-12-31",
    }
    second = Run(project.folder, manifest).project()
    entries = [
        read(loaded, lambda *arguments: ingest.job(*arguments, first.valuation_date, 12))
        for loaded in (first, second)
    ]
    books = [
        {name: book.sha256 for name, book in ingest.books(entry, []).items()} for entry in entries
    ]
    assert books[0] == books[1] != {}
    assert ingest.yield_curve(entries[0]) == ingest.yield_curve(entries[1])
    assert second.settings.methods.own_settings() == first.settings.methods.own_settings()
