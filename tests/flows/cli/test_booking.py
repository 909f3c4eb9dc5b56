"""From a draft to a booked report, on triangles whose figures can be checked by hand."""

import re
import shutil
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

from tests.support.project import ROOT, Project, command
from tests.support.runs import Run, contents

pytestmark = pytest.mark.usefixtures("brief_reports")
TRIANGLE = """\
origin,development,paid,incurred,premium
2023,12,1000,1400,3300
2023,24,1500,1600,3300
2023,36,1650,1650,3300
2024,12,1100,1500,3630
2024,24,1650,1800,3630
2025,12,1200,1700,4000
"""
"""The factors are 1.5 and 1.1, so the reserves are 0, 165 and 780. A judgement adds 20 to 2025."""
SETTINGS = (
    "data.currency = 'CHF'",
    "data.triangles.cumulative = true",
    "capital.scenarios = 0",
    "methods.run = ['chain_ladder']",
    "judgement = [{segment='all', origins=[2025], adjustment=20, reason='Hail'}]",
)
DAY = "2025-12-31"


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The quarter's run, and a later trial with a tail of 10%, whose reserve is 1,509.50."""
    project = Project(tmp_path_factory.mktemp("booking")).setup(
        *SETTINGS, valuation_date=DAY, claims=None, payments=None, triangles=TRIANGLE
    )
    return Run(project), Run(project, "methods.chain_ladder.tail=1.1", "--reason=Only a trial")


@pytest.fixture
def date_folder(runs, tmp_path, monkeypatch):
    project = runs[0].folder.parents[2]
    monkeypatch.chdir(shutil.copytree(project, tmp_path / "copy"))
    return tmp_path / "copy" / runs[0].folder.parent.relative_to(project)


def sheets_of(path):
    book = CalamineWorkbook.from_path(path)
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_the_standard_exhibit_is_the_same_in_parquet_the_page_and_the_workbook(runs):
    run = runs[0]
    totals = run["reserves"].set_index("method")
    assert totals["case_reserve"].tolist() == [650, 650]
    assert totals["total_ibnr"].to_dict() == pytest.approx({"chain_ladder": 295, "judgement": 315})
    judged = run["reserves_by_origin"].query("method == 'judgement'")
    assert judged["loss_ratio"].tolist() == pytest.approx([0.5, 0.5, 0.5])

    total = [10_930, 4500, 650, 5150, 315, 965, 5465]
    cells = "".join(f"<td>{amount:,.2f}</td>" for amount in total)
    assert f"Total</td>{cells}<td>50.0%</td>" in run.page
    rows = sheets_of(run.folder / "report.xlsx")["Standard exhibit"]
    assert next(row[2:] for row in rows if row[1] == "Total") == pytest.approx([*total, 0.5])
    assert "case reserves of 650.00 plus IBNR of 315.00" in run.reply.err


def test_a_single_judged_year_is_named_as_a_year(runs):
    assert re.search(r">2025</td>.*>Hail</td>", runs[0].page)


def test_a_run_is_a_draft_in_a_named_currency_until_it_is_booked(runs):
    run = runs[0]
    workbook = str(sheets_of(run.folder / "report.xlsx")["Summary"])
    for text in (run.page, workbook, run.reply.err):
        assert ("Draft" in text, "Booked" in text, "are in CHF" in text) == (True, False, True)


def test_booking_a_date_shows_the_amount_the_reason_and_the_other_runs(runs, date_folder):
    quarter, trial = runs
    reply = command("book", DAY, "--json")
    assert (reply.json["reserve"], reply.json["currency"]) == (pytest.approx(1509.5), "CHF")
    assert [row["run_id"] for row in reply.json["other_runs"]] == [quarter.id]
    assert re.search(rf"{quarter.id} .* CHF +965", reply.err)
    for phrase in (f"{trial.id} is now booked", "1,510", "Only a trial", "a date means the latest"):
        assert phrase in reply.err


def test_the_booked_copies_say_who_and_why_and_follow_the_booking(runs, date_folder, monkeypatch):
    quarter, trial = runs
    monkeypatch.setattr("getpass.getuser", lambda: "ana")
    command("book", trial.id)
    assert command("book", quarter.id, "--reason=Agreed by <R&D>").code == 0

    page = (date_folder / "booked-report.html").read_text(encoding="utf-8")
    assert re.search(rf"Booked: run {quarter.id}, by ana on 20.*Agreed by &lt;R&amp;D&gt;", page)
    assert ("Draft" in page, "Booked reserve" in page) == (False, True)
    assert page.partition("<nav>")[2] == quarter.page.partition("<nav>")[2]
    booked, draft = map(
        sheets_of, (date_folder / "booked-report.xlsx", quarter.folder / "report.xlsx")
    )
    for name in ("Summary", "Standard exhibit"):
        assert booked[name].pop(1)[0].endswith("Agreed by <R&D>")
        del draft[name][1]
    assert ["Recorded by", "ana"] in [row[:2] for row in booked.pop("1 Summary")]
    del draft["1 Summary"]
    assert booked == draft
    assert command("verify").code == 0

    (date_folder / "booked-report.html").unlink()
    assert "was already booked" in command("book", quarter.id).out
    assert (date_folder / "booked-report.html").read_text(encoding="utf-8") == page


def test_a_workbook_that_excel_holds_open_leaves_the_booking_as_it_was(
    runs, date_folder, monkeypatch
):
    def refuse(*_):
        raise PermissionError

    command("book", runs[0].id)
    before = contents(date_folder)
    monkeypatch.setattr(Path, "replace", refuse)
    reply = command("book", runs[1].id, "--reason=Changed")
    assert (reply.code, "close it and book the run again" in reply.err) == (1, True)
    assert contents(date_folder) == before


def test_a_run_of_the_first_release_is_shown_with_its_warnings_and_gets_a_booked_page(tmp_path):
    project = Project(shutil.copytree(ROOT / "tests/released/format-1", tmp_path / "copy"))
    [folder] = project.folder.glob(f"*/valuation_date={DAY}/run=*")
    (folder.parent / "booked.json").unlink()
    reply = command("book", folder, "--json")
    assert reply.json["reserve"] == pytest.approx(173_215.51, abs=0.01)
    assert "No reporting currency is stated" in reply.err
    shown = " ".join(reply.err.split())
    assert reply.json["warnings"]
    assert all(warning["message"] in shown for warning in reply.json["warnings"])
    assert "Booked: run" in (folder.parent / "booked-report.html").read_text(encoding="utf-8")
    assert command("verify", folder).code == 0
