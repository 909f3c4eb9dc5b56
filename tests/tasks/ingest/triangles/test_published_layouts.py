"""Triangles as they are printed in returns and reports, and as they are typed in Excel."""

import tomllib

import numpy as np
import pyarrow.parquet as pq
import pytest

import reserving_core as rc
from tests.support.project import command
from tests.support.triangle_layouts import (
    INCURRED,
    INCURRED_RESERVE,
    PAID,
    PAID_TOTAL,
    RESERVE,
    YEARS,
    Form,
    as_csv,
    as_workbook,
    chain_ladder_ultimate,
)

PLAIN, PLAIN_INCURRED = Form().table(PAID), Form().table(INCURRED)

CASE_RESERVES = [np.subtract(*pair).tolist() for pair in zip(INCURRED, PAID, strict=True)]
DECIMAL_POINT = "data.triangles.decimal = '.'"


def setup(project, rows, *settings, cumulative=True, day="2020-12-31"):
    """`rows` are those of a CSV file, or a dictionary of a workbook's sheets."""
    is_book = isinstance(rows, dict)
    name = "book.xlsx" if is_book else "motor.csv"
    project.write(name, as_workbook(**rows) if is_book else as_csv(rows))
    lines = [f"path = '{name}'", f"cumulative = {str(cumulative).lower()}"]
    lines = [f"data.triangles.{line}" for line in lines] + list(settings)
    return project.setup(*lines, claims=None, payments=None, valuation_date=day)


def reserves(project, method="chain_ladder"):
    selection = project.selection()
    assert selection.tables["triangles"].valid.all()
    return {name: rc.reserve(book, method).reserve for name, book in selection.books()}


def reserve(project, method="chain_ladder"):
    return reserves(project, method)["all"]


def long_rows(triangle, *before):
    return [
        [*before, year, lag, amount]
        for year, row in zip(YEARS, triangle, strict=True)
        for lag, amount in enumerate(row)
    ]


def schedule_p(part, title, triangle, headings):
    rows = [
        [f"{index + 2}.", f"{year}.....", *["XXX"] * index, *(f"{cell:,}" for cell in row), 31, 12]
        for index, (year, row) in enumerate(zip(YEARS, triangle, strict=True))
    ]
    return [
        [f"SCHEDULE P - PART {part} - SUMMARY"],
        [title],
        ["", "Years in Which", 1, 2, 3, 4, 5, 6, 7],
        ["", "Losses Were"],
        ["", "Incurred", *YEARS, *headings],
        ["1.", "Prior", "000", 240, 310, 335, 342, "XXX", "XXX"],
        *rows,
    ]


def test_schedule_p_gives_paid_from_part_3_and_incurred_from_part_2(project):
    part_2 = schedule_p(
        2, "INCURRED NET LOSSES REPORTED AT YEAR END", INCURRED, ["One Year", "Two Year"]
    )
    closed = ["Number of Claims Closed With Loss Payment", "Number of Claims Closed Without"]
    part_3 = schedule_p(3, "CUMULATIVE PAID NET LOSSES ($000 OMITTED)", PAID, closed)
    setup(project, [*part_2, [], *part_3], "data.on_invalid = 'quarantine'", DECIMAL_POINT)
    assert reserve(project) == pytest.approx(RESERVE)
    assert reserve(project, "incurred_chain_ladder") == pytest.approx(INCURRED_RESERVE)
    warnings = project.findings("warning")
    assert set(warnings) == {"prior_origins", "incurred_includes_ibnr"}
    assert "row 6 ('Prior')" in warnings["prior_origins"]
    assert "$000 OMITTED" in project.findings("note")["triangle_unit"]


def test_the_solvency_ii_template_needs_only_its_first_year(project):
    rows = [
        ["S.19.01.21 Gross Claims Paid (non-cumulative)"],
        ["", "", "Development year"],
        ["Year", "", 0, 1, 2, 3, 4, "5 & +", "", "In Current year", "Sum of years (cumulative)"],
        ["", "", "C0010", "C0020", "C0030", "C0040", "C0050", "C0060", "", "C0170", "C0180"],
        ["Prior", "R0100", "", "", "", "", "", 14, "R0100", 14, 14],
    ]
    for index, row in enumerate(PAID):
        steps, code = np.diff(row, prepend=0).tolist(), f"R02{index}0"
        label = f"N-{4 - index}".removesuffix("-0")
        rows.append([label, code, *steps, *[""] * (index + 1), code, steps[-1], row[-1]])
    rows.append([*[""] * 7, "Total", "R0260", 1399, 5274])
    assert "Give the year of N-4" in setup(project, rows, cumulative=False).refusal()
    setup(project, rows, "data.triangles.first_origin = 2016", cumulative=False)
    assert reserve(project) == pytest.approx(RESERVE)
    assert set(project.findings("warning")) == {"prior_origins"}
    setup(project, rows, "data.triangles.first_origin = 2016")
    assert "(non-cumulative)', but it is read as" in project.findings()["check_cumulative"]


def annual_report(triangle, caption):
    header, *rows = Form(header="words", across=True).table(triangle)
    return [[*header, "Total"], [caption], *rows]


def test_an_annual_reports_estimates_are_never_taken_for_payments(project):
    summaries = [
        ["Current estimate", *(row[-1] for row in INCURRED), 6655],
        ["Cumulative payments to date", *(f"({row[-1]:,})" for row in PAID), "(5,260)"],
        ["Liability recognised", 5, 40, 90, 385, 875, 1395],
    ]
    for caption in ("Estimate of ultimate claims costs:", "Motor"):
        setup(project, annual_report(INCURRED, caption) + summaries, DECIMAL_POINT)
        assert reserve(project, "incurred_chain_ladder") == pytest.approx(INCURRED_RESERVE)
        assert "paid_diagonal_only" in project.findings("warning")
        with pytest.raises(rc.CannotAnswer):
            reserve(project)


def test_an_annual_report_may_have_two_sections_under_one_row_of_years(project):
    payments = annual_report(PAID, "Cumulative payments")[1:]
    setup(project, annual_report(INCURRED, "Estimate of cumulative claims") + payments)
    assert reserve(project) == pytest.approx(RESERVE)
    assert project.check().json["case_total"] == 6655 - PAID_TOTAL


def test_a_blank_increment_is_zero_in_a_pivot_table_or_by_a_setting(project):
    paid = [PAID[0], [455, 960, 960, 1330], *PAID[2:]]
    rows = Form(cumulative=False, totals=True).table(paid)
    rows[2][3] = ""
    expected = pytest.approx(chain_ladder_ultimate(paid) - PAID_TOTAL)
    message = setup(project, rows, cumulative=False).findings()["absent_cells"]
    assert 'blank_increments = "zero"' in message
    setting = "data.triangles.blank_increments = 'zero'"
    assert reserve(setup(project, rows, setting, cumulative=False)) == expected
    rows[0][0] = "Row Labels"
    setup(project, [["Sum of Paid", "Column Labels"], *rows], cumulative=False)
    assert reserve(project) == expected

    pq.write_table(project.selection().valid_rows()["triangles"], project.folder / "copy.parquet")
    project.config.write_text(project.config.read_text().replace("motor.csv", "copy.parquet"))
    assert reserve(project) == expected


def test_a_pivot_table_writes_each_segment_once(project):
    rows = [["segment", *PLAIN[0]]]
    for name in ("fire", "motor"):
        rows += [["" if index else name, *row] for index, row in enumerate(PLAIN[1:])]
        rows.append([f"{name} Total", "", 2280, 3855, 3465, 2545, 1240])
    assert reserves(setup(project, rows)) == pytest.approx({"fire": RESERVE, "motor": RESERVE})


def pivot_with_measures_across():
    rows = [
        ["", 0, "", 1, "", 2, "", 3, "", 4, ""],
        ["Row Labels", *["Sum of Incurred", "Sum of Paid"] * 5],
    ]
    for year, incurred, paid in zip(YEARS, INCURRED, PAID, strict=True):
        rows.append([year, *np.column_stack([incurred, paid]).ravel().tolist()])
    return rows


def pivot_with_measures_down():
    rows = [["Row Labels", *range(5)]]
    for year, incurred, paid in zip(YEARS, INCURRED, PAID, strict=True):
        rows += [[year], ["Sum of Paid", *paid], ["Sum of Incurred", *incurred]]
    return [*rows, ["Total Sum of Paid", 2280, 3855, 3465, 2545, 1240]]


@pytest.mark.parametrize(
    ("rows", "settings"),
    [
        (
            [
                ["Measure", "origin", "development", "Value"],
                *long_rows(INCURRED, "Incurred"),
                *long_rows(PAID, "Paid"),
            ],
            settings,
        )
        for settings in ([], ["data.triangles.columns.paid = 'Value'"])
    ]
    + [
        ({"Paid": PLAIN, "Outstanding": Form().table(CASE_RESERVES)}, []),
        (pivot_with_measures_across(), []),
        (pivot_with_measures_down(), []),
        (
            {
                name: [["origin", "development", "Sum"], *long_rows(triangle)]
                for name, triangle in (("Incurred", INCURRED), ("Paid", PAID))
            },
            ["data.triangles.columns.paid = 'Sum'"],
        ),
        (
            {
                "A": [["origin", "development", "incurred"], *long_rows(INCURRED)],
                "Paid": [["origin", "development", "amount"], *long_rows(PAID)],
            },
            [],
        ),
        (
            {"Notes": [["Prepared by finance"]], "T1": PLAIN_INCURRED, "T2": PLAIN},
            ["data.triangles.columns = {paid = 'T2', incurred = 'T1'}"],
        ),
    ],
)
def test_measures_are_named_in_a_column_by_a_sheet_or_by_the_settings(project, rows, settings):
    setup(project, rows, *settings)
    assert reserve(project) == pytest.approx(RESERVE)
    assert reserve(project, "incurred_chain_ladder") == pytest.approx(INCURRED_RESERVE)


def test_two_paid_triangles_are_neither_added_nor_chosen_between_unasked(project):
    sheets = {"Motor paid": PLAIN, "Fire paid": PLAIN_INCURRED}
    assert 'segment_from = "sheet"' in setup(project, sheets).refusal()
    setup(project, sheets, "data.triangles.segment_from = 'sheet'")
    assert reserves(project)["Motor"] == pytest.approx(RESERVE)
    setup(project, sheets, "data.triangles.columns.paid = 'Motor'")
    assert reserve(project) == pytest.approx(RESERVE)
    assert "'Fire paid'" in project.findings()["unread_triangle"]
    stacked = [["Motor"], *PLAIN, ["Fire"], *PLAIN_INCURRED[1:]]
    setup(project, stacked, "data.triangles.segment_from = 'title'")
    assert reserves(project)["Motor"] == pytest.approx(RESERVE)


def test_a_subtotal_may_head_each_segment_and_an_unlabelled_total_may_close_a_triangle(project):
    sums = [2280, 3855, 3465, 2545, 1240]
    rows = [PLAIN[0], ["Fire", *sums], *PLAIN[1:], ["Motor", *sums], *PLAIN[1:]]
    setup(project, rows, "data.triangles.segment_from = 'title'")
    assert reserves(project) == pytest.approx({"Fire": RESERVE, "Motor": RESERVE})
    assert reserve(setup(project, [*PLAIN, ["", *sums]])) == pytest.approx(RESERVE)


def test_the_origins_may_stand_last_as_in_a_frame_saved_with_its_index(project):
    rows = [[*range(5), "origin"], *([*row[1:], row[0]] for row in PLAIN[1:])]
    assert reserve(setup(project, rows)) == pytest.approx(RESERVE)


def test_link_ratios_under_a_triangle_are_reported_and_not_read(project):
    ratios = [["AY", "12-24", "24-36", "36-48"], [2016, 2.2, 1.25, 1.08], [2017, 2.1, 1.3, 1.06]]
    assert reserve(setup(project, [*PLAIN, [], *ratios])) == pytest.approx(RESERVE)
    assert "row 9, row 10" in project.findings("warning")["unread_amounts"]


@pytest.mark.parametrize(
    "rows",
    [
        [["origin", "development", "incurred"], *long_rows(INCURRED)],
        [["Incurred claims"], *PLAIN_INCURRED],
    ],
)
def test_incurred_alone_is_projected_only_on_request_and_is_then_called_ibnr(project, rows):
    assert "Incurred alone gives only IBNR" in setup(project, rows).refusal()
    setup(project, rows, "data.triangles.columns.paid = 'incurred'")
    assert reserve(project) == pytest.approx(chain_ladder_ultimate(INCURRED) - 6655)
    assert "IBNR alone" in project.findings("warning")["not_paid"]


@pytest.mark.parametrize(
    ("first", "spelling"), [(2015, "{}/{}"), (2006, "{}-{}"), (2015, "FY{}/20{}")]
)
def test_financial_years_may_be_written_with_both_years(project, first, spelling):
    rows = [PLAIN[0]] + [
        [spelling.format(year, str(year + 1)[2:]), *row] for year, row in enumerate(PAID, first)
    ]
    day = f"{first + 5}-03-31"
    assert "Set triangles.year_end_month" in setup(project, rows, day=day).refusal()
    setup(project, rows, "triangles.year_end_month = 3", day=day)
    assert reserve(project) == pytest.approx(RESERVE)


@pytest.mark.parametrize(
    ("header", "settings"),
    [([18, 30, 42, 54, 66], []), (range(5), ["data.triangles.first_age = 18"])],
)
def test_the_first_age_may_be_over_a_year(project, header, settings):
    setup(project, [["AY", *header], *PLAIN[1:]], *settings, day="2021-06-30")
    assert reserve(project) == pytest.approx(RESERVE)
    assert "no accidents after 2020-12-31" in project.findings("warning")["accidents_not_covered"]
    setup(project, [["AY", *header], *PLAIN[1:]], *settings, day="2020-06-30")
    earlier = [row[:-1] for row in PAID[:-1]]
    expected = chain_ladder_ultimate(earlier) - sum(row[-1] for row in earlier)
    assert reserve(project) == pytest.approx(expected)


@pytest.mark.parametrize("cumulative", [True, False])
def test_a_segment_that_is_padded_with_zeros_ends_where_its_data_do(project, cumulative):
    form = Form(filler=0, cumulative=cumulative)
    stale = [[*row[:-1], 0 if cumulative else ([0, *row])[-2]] for row in PAID]
    rows = [["segment", *PLAIN[0]]] + [["motor", *row] for row in form.table(PAID)[1:]]
    rows += [["fire", *row] for row in form.table(stale)[1:]]
    message = setup(project, rows, cumulative=cumulative).refusal()
    assert "Segment 'fire'" in message
    assert "Its data end on 2019-12-31" in message
    setup(project, rows, "data.exclude_segments = ['fire']", cumulative=cumulative)
    assert reserves(project) == pytest.approx({"motor": RESERVE})
    assert project.check().json["paid_total"] == PAID_TOTAL + 1215 + 1260 + 880 + 520


@pytest.mark.parametrize("premiums", [[1700, 250, 40, 8, 2], [1700, 1950, 1990, 1998, 2000]])
def test_premium_on_each_row_is_added_up_only_if_it_is_incremental(project, premiums):
    rows = [[*row, premiums[row[1]]] for row in long_rows(PAID)]
    setup(project, [["origin", "development", "paid", "premium"], *rows], cumulative=False)
    [(_, triangles)] = project.selection().books()
    assert triangles.premium.tolist() == [2000, 1998, 1990, 1950, 1700]
    assert "2,000 for accident year 2016" in project.findings()["varying_volume"]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([PLAIN[0], *Form(header="years").table()[1:]], "as they do under calendar periods"),
        ([["AY", *YEARS], *PLAIN[1:]], "amounts from before their origin starts"),
        ([["AY", 0, 1, 2, 2, 4], *PLAIN[1:]], "'2' is followed by '2' in cell E1"),
        ([["AY", 0, 1, 2, 3], *PLAIN[1:]], "column F holds amounts of the triangle, but has no"),
        ([["AY", *"abcde"], *PLAIN[1:]], "'a', 'b', 'c', 'd' and 1 more are not understood"),
    ],
)
def test_quarantine_does_not_cure_a_header(project, rows, cause):
    assert cause in setup(project, rows, "data.on_invalid = 'quarantine'").refusal()


def test_check_prints_the_triangle_as_it_was_understood(project):
    setup(project, {"Paid": Form("dates", cumulative=False, across=True).table()}, cumulative=False)
    lines = [line.split() for line in command("check", project.config).out.splitlines()]
    assert ["Origin", "12", "24", "36", "48", "60", "Latest"] in lines
    assert ["2018", "390", "880", "1,075", "1,075"] in lines


@pytest.mark.parametrize("in_one_workbook", [True, False])
def test_init_drafts_what_check_then_reads(project, in_one_workbook):
    sheets = {"Incurred": PLAIN_INCURRED, "Paid": [["Motor"], *(["", *row] for row in PLAIN)]}
    files = {f"{name}.csv": as_csv(rows) for name, rows in sheets.items()}
    for name, content in ({"b.xlsx": as_workbook(**sheets)} if in_one_workbook else files).items():
        project.write(name, content)
    assert command("init", *project.folder.iterdir(), "--output", project.config).code == 0
    text = project.config.read_text(encoding="utf-8").replace("# cumulative", "cumulative")
    assert "sheet" not in tomllib.loads(text)["data"]["triangles"]
    project.config.write_text(f"valuation_date = 2020-12-31\n{text}", encoding="utf-8")
    assert reserve(project) == pytest.approx(RESERVE)
    assert reserve(project, "incurred_chain_ladder") == pytest.approx(INCURRED_RESERVE)
