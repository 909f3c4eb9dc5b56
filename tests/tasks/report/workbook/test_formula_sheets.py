"""The workbook's formulas, recalculated by LibreOffice, give the run's figures."""

import re
import shutil
import subprocess
import zipfile

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from reserving_core.diagnostics.workings import METHODS_WITH_WORKINGS
from tests.support.project import Project
from tests.support.runs import Run, tables

EXCLUSION = "exclude = [{origin = 2022, development = '18-30'}]"
SELECTIONS = {
    "plain": [],
    "tailed": [EXCLUSION, "tail = 1.07"],
    "picked": [EXCLUSION, "factors = {'6-18' = 9.5, '54-ult' = 1.1}", "average = 'simple'"],
    "recent": ["last_n = 2", "tail = 'exponential'", "factors = {'18-42' = 2.1}"],
    "indexed": ["price_index = {2020 = 100, 2024 = 120}", "future_inflation = 0.05"],
}
"""By segment, for the paid methods. The valuation is at mid-year, so the newest year is a part."""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    data = tables(list(SELECTIONS), claims_per_year=120)
    claims = data["claims"]
    estimates = {"claim_id": claims["claim_id"], "estimate_date": claims["report_date"]}
    premium = [(name, year, 1e6 + year) for name in SELECTIONS for year in range(2021, 2026)]
    settings = [
        f"methods.run = {list(METHODS_WITH_WORKINGS)}",
        "methods.share_pattern = true",
        "methods.bornhuetter_ferguson.loss_ratio = {2025 = 0.9, other = 0.8}",
        "methods.incurred_bornhuetter_ferguson.loss_ratio = 0.75",
        "capital.scenarios = 0",
        "report.units = 'thousands'",
    ]
    for segment, lines in SELECTIONS.items():
        settings += [f"segments.{segment}.methods.chain_ladder.{line}" for line in lines]
    project = Project(tmp_path_factory.mktemp("formulas")).setup(
        *settings,
        valuation_date="2025-06-30",
        case_estimates=pd.DataFrame(estimates).assign(outstanding=5000),
        exposure=pd.DataFrame(premium, columns=["segment", "origin", "premium"]),
        **data,
    )
    return Run(project)


def reserves_in(workbook, method):
    """The column "Reserve" of a method's sheet, by segment and origin."""
    sheet = CalamineWorkbook.from_path(workbook).get_sheet_by_name(METHODS_WITH_WORKINGS[method])
    reserves, column = {}, None
    for label, *cells in sheet.to_python():
        if str(label).startswith("Segment: "):
            segment = label.removeprefix("Segment: ")
        elif "Reserve" in cells or label == "Total":
            column = cells.index("Reserve") if "Reserve" in cells else None
        elif column is not None:
            reserves[segment, int(label)] = cells[column]
    return reserves


def reserves_of(run, method):
    rows = run["reserves_by_origin"].query("method == @method")
    assert set(rows["segment"]) == set(SELECTIONS)
    return {(row.segment, row.origin.year): row.reserve for row in rows.itertuples()}


def recalculated(run, folder):
    """The workbook after LibreOffice has calculated it, with no stored value to go by.

    On the way, the tail of the segment "tailed" is changed from 1.07 to 1.2 in a second copy.
    """
    for name, tail in (("same", b"<v>1.07</v>"), ("changed", b"<v>1.2</v>")):
        with (
            zipfile.ZipFile(run.folder / "report.xlsx") as source,
            zipfile.ZipFile(folder / f"{name}.xlsx", "w") as blank,
        ):
            for part in source.namelist():
                xml = re.sub(rb"</f><v>[^<]*</v>", b"</f>", source.read(part))
                blank.writestr(part, xml.replace(b"<v>1.07</v>", tail))
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "calculated"]
    subprocess.run([*command, "same.xlsx", "changed.xlsx"], cwd=folder, check=True, timeout=600)
    return folder / "calculated" / "same.xlsx", folder / "calculated" / "changed.xlsx"


@pytest.mark.parametrize("method", METHODS_WITH_WORKINGS)
def test_the_stored_values_of_the_formulas_are_the_runs(run, method):
    stored = reserves_in(run.folder / "report.xlsx", method)
    assert stored == pytest.approx(reserves_of(run, method), rel=1e-9, abs=1e-6)


def test_only_inflation_is_taken_from_the_run(run):
    book = CalamineWorkbook.from_path(run.folder / "report.xlsx")
    assert str(book.get_sheet_by_name("Paid chain ladder").to_python()).count("From the run") == 1


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_recalculates_the_runs_reserves_and_follows_a_changed_tail(run, tmp_path):
    same, changed = recalculated(run, tmp_path)
    for method in METHODS_WITH_WORKINGS:
        expected = reserves_of(run, method)
        assert reserves_in(same, method) == pytest.approx(expected, rel=1e-9, abs=1e-6)

    rows = run["reserves_by_origin"].query("method == 'chain_ladder' and segment == 'tailed'")
    heavier = reserves_in(changed, "chain_ladder")
    expected = rows["ultimate"] * 1.2 / 1.07 - rows["paid"]
    assert [heavier["tailed", year] for year in range(2021, 2026)] == pytest.approx(list(expected))
