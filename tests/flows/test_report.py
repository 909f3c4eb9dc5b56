"""The report, the workbook and the artifacts of a run whose segments have awkward names."""

import csv
import json
import re
import zipfile
from datetime import date
from html.parser import HTMLParser

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from tasks.report import markdown
from tasks.report.charts.axes import short_amount
from tasks.report.exhibits.formats import AMOUNT, CHANGE, Units
from tasks.report.summary import RunSummary
from tasks.runs import booking, stored
from tests.support.books import END
from tests.support.project import Project, command
from tests.support.runs import Run, tables

LONG = "Commercial combined, property damage and business interruption, " * 3
NAMES = ["=1+1", "<b>", "../x", f"{LONG}north", f"{LONG}south", "<r>a|b</r>", "[x](y)"]
REASON = "=HYPERLINK(1) <script>"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("pack") / "project")
    settings = (
        "methods.run = ['chain_ladder']",
        "report = {company = '<r>Acme & Co', units = 'thousands', prepared_by = 'A. Preparer'}",
        f"judgement = [{{segment='<b>', adjustment=5e4, reason='{REASON}'}}]",
    )
    project.setup(*settings, valuation_date=END, **tables(NAMES, claims_per_year=40))
    with pytest.MonkeyPatch.context() as patch:
        # As with hundreds of segments, only the largest get charts.
        patch.setattr("tasks.report.html.page.MOST_SEGMENTS", 2)
        patch.setattr("tasks.report.html.page.CHARTED_AMONG_MANY", 2)
        Run(project, "--valuation-date=2024-12-31")
        return Run(project, f"--reason={REASON}")


@pytest.fixture(scope="module")
def sheets(run):
    book = CalamineWorkbook.from_path(run.folder / "report.xlsx")
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_no_name_reaches_a_file_name(run):
    root = run.folder.parents[3]
    assert [path.name for path in root.iterdir()] == ["project"]
    assert all(re.fullmatch(r"[\w.=-]+", path.name) for path in root.rglob("*"))
    assert sorted(run["movement"]["segment"].unique()) == sorted(NAMES)


def test_the_page_shows_every_name_whole_and_as_text(run):
    class Page(HTMLParser):
        texts, tags = [], set()

        def handle_data(self, data):
            self.texts.append(data)

        def handle_starttag(self, tag, attributes):
            self.tags.add(tag)

    Page().feed(run.page)
    assert {*NAMES, REASON, "<r>Acme & Co"} <= set(Page.texts)
    assert not Page.tags & {"script", "r"}
    assert run.page.count("<b>") == run.page.count("</b>")
    assert run.page.count("Against selected") == len(NAMES)


def test_the_first_screen_has_reserve_range_scr_movement_and_warnings(run):
    top = run.page.partition("<nav>")[0]
    company = run["company"].iloc[0]
    units = Units.choose("thousands", run["reserves"].query("selected")["reserve"])
    opening = run["movement"].query("step == 'opening'")["amount"].sum()
    amounts = company[["reserve", "reserve_low", "reserve_high", "scr"]]
    assert all(AMOUNT.text(amount, units) in top for amount in amounts)
    assert CHANGE.text(company["reserve"] - opening, units) in top
    assert "Needs attention" in top


def test_the_first_screen_claims_no_diversification_or_discounting_that_it_lacks(run):
    top = run.page.partition("<nav>")[0]
    assert run["company"]["scr"].iloc[0] == pytest.approx(run["capital"]["scr"].sum())
    assert ("added in full" in top, "allow for correlations" in top) == (True, False)
    assert "Solvency II needs them discounted" in top


def test_the_workbook_has_the_tables_with_real_numbers_dates_and_text(run, sheets):
    for name in (
        "reserves",
        "reserves_by_origin",
        "cash_flows",
        "judgement",
        "actual_vs_expected",
        "capital",
    ):
        header, *rows = sheets[name.replace("_", " ").capitalize()]
        table = run[name]
        read = pd.DataFrame(rows, columns=header).replace("", None)
        if "origin" in read:
            assert {type(cell) for cell in read["origin"]} == {date}
        pd.testing.assert_frame_equal(read.astype(table.dtypes), table, rtol=1e-14)
    assert set(NAMES) <= {row[0] for row in sheets["Summary"]}
    assert sheets["Movement"][0][:2] + sorted(sheets["Movement"][0][2:]) == [
        "Step",
        "Total",
        *sorted(NAMES),
    ]
    assert sheets["Movement"][-1][1] == pytest.approx(run["company"]["reserve"][0])


def test_the_workbooks_triangles_are_triangles(run, sheets):
    rows = [row for row in sheets["Paid triangle"] if row[0] == "=1+1"]
    assert sheets["Paid triangle"][1] == ["Segment", "Origin", 12, 24, 36, 48, 60]
    assert [sum(cell != "" for cell in row[2:]) for row in rows] == [5, 4, 3, 2, 1]
    paid = run["reserves_by_origin"].query("segment == '=1+1'")["paid"]
    assert [row[6 - origin] for origin, row in enumerate(rows)] == pytest.approx(paid.tolist())


def test_links_are_named_by_their_ages_in_months(run, sheets):
    links = ["12–24 months", "24–36 months", "36–48 months", "48–60 months"]
    header, *rows = sheets["Parameters"]
    factors = pd.DataFrame(rows, columns=header).query(
        "segment == '=1+1' and component == 'link' and parameter == 'factor'"
    )
    assert factors["applies_to"].tolist() == links
    assert all(f">{link}</td>" in run.page for link in links)


def test_the_exhibits_come_first_and_no_name_becomes_a_formula_or_a_link(run, sheets):
    names = list(sheets)
    exhibits = names[: names.index("Paid chain ladder")]
    assert [name.split()[0] for name in exhibits] == [str(n + 1) for n in range(len(exhibits))]
    assert {"Summary", "Standard exhibit", "Assumptions"} <= set(names[len(exhibits) :])
    with zipfile.ZipFile(run.folder / "report.xlsx") as archive:
        parts = {
            name: archive.read(f"xl/worksheets/sheet{number}.xml").decode()
            for number, name in enumerate(names, start=1)
        }
    active = [name for name, part in parts.items() if re.search("<f[ >]|<hyperlink", part)]
    assert active == ["Paid chain ladder"]
    assert not re.search(r"<f>(1\+1|HYPERLINK)", parts["Paid chain ladder"])
    tables = names[names.index("Summary") : -1]
    assert all('state="frozen"' in parts[name] for name in tables)


def test_the_report_and_the_workbook_have_the_same_exhibits_and_years_as_years(run, sheets):
    rows = [row for name in sheets if name[0].isdigit() for row in sheets[name]]
    labels = {str(row[0]).partition(", in ")[0] for row in rows}
    for title in ("Standard exhibit", "Change in the SCR", "Sensitivities of the reserve"):
        assert title in labels
        assert f"<h3>{title}" in run.page
    assert {"2021.0", "2025.0"} <= labels
    # A cell holds the whole amount, whatever the units in which it is shown.
    total = next(row for row in sheets["1 Summary"] if row[0] == "Total")
    assert total[2] == pytest.approx(run["company"]["reserve"][0])


def test_the_scr_has_one_value_and_its_change_is_explained(run):
    scr = run["company"]["scr"][0]
    company_chart = run.page.partition("one-year result</figcaption>")[2].partition("</svg>")[0]
    assert f"SCR: {short_amount(scr, 3)}" in company_chart
    steps = run["scr_movement"].query("segment.isna()").set_index("step")["amount"]
    assert [steps["closing"], steps.drop("closing").sum()] == pytest.approx([scr, scr])
    assert re.search("The SCR (rose|fell) by", run.page.partition("<nav>")[0])
    assert run["ultimate_history"]["valuation_date"].nunique() == 2


def test_a_change_in_one_segment_redraws_that_segment_alone(run, monkeypatch):
    monkeypatch.setattr("tasks.report.html.page.MOST_SEGMENTS", 2)
    monkeypatch.setattr("tasks.report.html.page.CHARTED_AMONG_MANY", 2)
    project = Project(run.folder.parents[2])
    largest = run["reserves"].query("selected").nlargest(1, "reserve")["segment"].item()
    before = set((project.folder / "runs/.cache/sections").iterdir())
    change = f"\nsegments.'{largest}'.methods.chain_ladder.tail = 1.01"
    project.write("reserving.toml", project.config.read_text(encoding="utf-8") + change)
    again = Run(project)
    [redrawn] = set((project.folder / "runs/.cache/sections").iterdir()) - before
    assert json.loads((redrawn / "section.json").read_text())["name"] == largest
    assert again.page.count('class="segment" id="segment-') == 2


def test_the_sign_off_block_of_a_booked_report_names_the_reviewer(run):
    booking.book(stored.Run.open(run.folder), "Agreed", reviewer="R. <Ek>")
    page = (run.folder.parent / "booked-report.html").read_text(encoding="utf-8")
    assert re.search(r"Reviewed by</td><td[^>]*>R. &lt;Ek&gt;</td><td[^>]*>20\d\d-", page)
    book = CalamineWorkbook.from_path(run.folder.parent / "booked-report.xlsx")
    rows = [row[:2] for row in book.get_sheet_by_index(0).to_python()]
    assert ["Reviewed by", "R. <Ek>"] in rows
    assert ["Prepared by", "A. Preparer"] in rows


def test_markdown_keeps_names_as_text(run):
    from markdown_it import MarkdownIt

    summary = RunSummary(run.folder)
    for page in (summary.markdown(), markdown.findings_page(summary.findings)):
        tokens = [
            token
            for block in MarkdownIt().enable("table").parse(page)
            for token in block.children or []
        ]
        assert not {token.type for token in tokens} & {"html_inline", "link_open", "image"}
        assert all(any(name in token.content for token in tokens) for name in NAMES)


def test_the_lists_for_excel_hold_no_formula(project):
    data = tables(["=1+1"], claims_per_year=10)
    data["payments"].loc[0, "claim_id"] = "@SUM(1)"
    assert command("check", project.setup(valuation_date="2030-12-31", **data).config).code == 2
    for name, value in (("invalid_rows.csv", "'@SUM(1)"), ("findings.csv", "'=1+1")):
        with (project.folder / "runs" / name).open(encoding="utf-8-sig") as file:
            assert value in {cell for row in csv.reader(file) for cell in row}
