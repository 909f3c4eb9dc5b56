"""Triangles that the user supplies: their layouts, their axes and their missing cells."""

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from tests.support.books import book_of, portfolio

NAN = np.nan
CELLS = [(0, 0, 100), (0, 1, 200), (0, 2, 220), (1, 0, 100), (1, 1, 300), (2, 0, 200)]
EXPECTED = [[100, 200, 220], [100, 300, NAN], [200, NAN, NAN]]
YEARS = ["2018", "2019", "2020"]


def long(origins=YEARS, developments=(0, 1, 2), cells=CELLS):
    return "origin,development,paid\n" + "".join(
        f"{origins[i]},{developments[j]},{v}\n" for i, j, v in cells
    )


def setup(project, content, *settings, cumulative="true", **options):
    lines = [f"data.triangles.cumulative = {cumulative}", *settings]
    return project.setup(*lines, claims=None, payments=None, triangles=content, **options)


def read(project):
    assert project.check().code == 0, project.check().err
    [(_, triangles)] = project.selection().books()
    return triangles


@pytest.mark.parametrize(
    ("content", "first", "months"),
    [
        (long(), "2018-01-01", 12),
        (long(developments=(1, 2, 3)), "2018-01-01", 12),
        (long(developments=(12, 24, 36)), "2018-01-01", 12),
        (long(["2020Q2", "2020-Q3", "Q4 2020"], (3, 6, 9)), "2020-04-01", 3),
        (long(["2019H2", "2020H1", "2020H2"]), "2019-07-01", 6),
        (long(["2020-10", "2020-11", "202012"]), "2020-10-01", 1),
        (long(["2020-04", "2020-07", "2020-10"]), "2020-04-01", 3),
        (long(["2020-06", "2020-09", "2020-12"]), "2020-04-01", 3),
        (long(["31/12/2018", "31/12/2019", "31/12/2020"]), "2018-01-01", 12),
        (
            "origin,valuation,paid\n"
            + "".join(f"{2018 + i},{2018 + i + j},{v}\n" for i, j, v in CELLS),
            "2018-01-01",
            12,
        ),
        (
            "origin,valuation,paid\n"
            + "".join(f"{2018 + i},{2018 + i + j}-12-31,{v}\n" for i, j, v in CELLS),
            "2018-01-01",
            12,
        ),
        (",1,2,3\n2018,100,200,220\n2019,100,300,\n2020,200,,\n", "2018-01-01", 12),
        (
            "Paid\n\nAY;12;24;36\n2018;100;200;220,0\n2019;100;300\n2020;200\nTotal;400;500;220",
            "2018-01-01",
            12,
        ),
        (
            "Year,2018,2019,2020\n2018,100,200,220\n2019,,100,300\n2020,NA,NA,200\n",
            "2018-01-01",
            12,
        ),
    ],
)
def test_every_way_of_writing_the_axes_gives_the_same_triangle(project, content, first, months):
    triangles = read(setup(project, content))
    np.testing.assert_array_equal(triangles.paid, EXPECTED)
    assert (str(triangles.periods.origins[0]), triangles.periods.origin_months) == (first, months)
    assert project.check().json["paid_total"] == 720


def test_a_wide_sheet_in_a_workbook_may_carry_premium(project):
    frame = pd.DataFrame(EXPECTED, [2018, 2019, 2020], [12, 24, 36]).assign(
        Premium=[500, 600.5, 700]
    )
    frame.to_excel(project.folder / "book.xlsx", startrow=2, engine="xlsxwriter")
    triangles = read(setup(project, None, "data.triangles.path = 'book.xlsx'"))
    np.testing.assert_array_equal(triangles.paid, EXPECTED)
    assert triangles.premium.tolist() == [500, 600.5, 700]


def test_plain_numbers_need_a_first_period(project):
    assert "first_origin" in setup(project, long([1, 2, 3])).refusal()
    triangles = read(setup(project, long([1, 2, 3]), "data.triangles.first_origin = '2020Q2'"))
    assert str(triangles.periods.origins[-1]) == "2020-10-01"


def test_a_missing_increment_is_zero_and_a_missing_cumulative_cell_is_unknown(project):
    content = long(cells=[cell for cell in CELLS if cell[:2] != (0, 1)])
    np.testing.assert_array_equal(
        read(setup(project, content, cumulative="false")).paid[0], [100, 100, 320]
    )
    np.testing.assert_array_equal(read(setup(project, content)).paid[0], [100, NAN, 220])
    assert "unknown, not zero" in project.findings()["absent_cells"]


@pytest.mark.parametrize("absent", [1, 2])
def test_axes_come_from_the_calendar_when_an_origin_has_no_rows(project, absent):
    triangles = read(setup(project, long(cells=[cell for cell in CELLS if cell[0] != absent])))
    assert triangles.latest(triangles.paid).tolist() == [
        220,
        300 * (absent != 1),
        200 * (absent != 2),
    ]
    assert f"accident year {YEARS[absent]}." in project.findings("warning")["absent_origins"]


def test_later_diagonals_are_out_of_scope(project):
    setup(project, long(), valuation_date="2019-12-31")
    np.testing.assert_array_equal(read(project).paid, [[100, 200], [100, NAN]])
    assert project.selection().reconciliation().iloc[:, 2:].to_numpy().tolist() == [
        [6, 3, 0, 3],
        [720, 300, 0, 420],
    ]


@pytest.mark.parametrize("content", [long(developments=(6, 18, 30)), long()])
def test_a_part_year_is_not_projected_to_a_whole_year(project, content):
    setup(project, content, "data.triangles.first_age = 6", valuation_date="2020-06-30")
    reserves = rc.reserve(read(project), "chain_ladder").by_origin["reserve"]
    assert reserves.tolist() == pytest.approx([0, 30, 200 * 2.75 * 182 / 366 - 200])


def test_annual_origins_with_quarterly_development_match_a_hand_calculation(project):
    rows = [(0, j, v) for j, v in enumerate([10, 20, 30, 40, 60, 66, 66, 72])]
    rows += [(1, j, v) for j, v in enumerate([5, 20, 35, 50])]
    triangles = read(setup(project, long(YEARS[1:], range(8), rows)))
    flows = rc.reserve(triangles, "chain_ladder").cash_flows
    assert flows["amount"].tolist() == pytest.approx([25, 7.5, 7.5])
    assert flows["period_end"].dt.strftime("%Y-%m").tolist() == ["2021-03", "2021-06", "2021-12"]


@pytest.mark.parametrize("development_grain", [None, "quarter"])
def test_ages_survive_a_change_of_grain_in_a_year_that_ends_in_november(project, development_grain):
    book, day = book_of(portfolio(years=4), "2025-11-30"), "2025-11-30"
    monthly = rc.build_triangles(book, grain="month").to_frame()
    monthly.to_parquet(project.folder / "triangles.parquet")
    setup(project, None, "data.triangles.path = 'triangles.parquet'", valuation_date=day)
    options = {"grain": "year", "year_end_month": 11, "development_grain": development_grain}
    regrouped, direct = (rc.reserve(data, "vnj", **options) for data in (read(project), book))
    pd.testing.assert_frame_equal(regrouped.by_origin, direct.by_origin)
    pd.testing.assert_frame_equal(regrouped.parameters, direct.parameters)
    assert direct.by_origin["origin"].dt.month.unique().tolist() == [12]


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        (long(developments=(0, 2, 4)), [], "neither lags nor ages in months"),
        (long(developments=(2018, 2019, 2020)), [], "Map calendar years or dates to valuation"),
        (long(developments=(6, 18, 30)), [], "no diagonal that ends on 2020-12-31"),
        (long(["2018", "2019Q1", "2020"]), [], "kinds of period, such as '2018' and '2019Q1'"),
        (long(["2018-05-01", "2019-05-01", "2020-05-01"]), [], "Set triangles.year_end_month"),
        (long(["2018", "2019", "0200"]), [], "row 7, column 'origin': '0200'"),
        (long() + "2020,0,5\n", [], "is on several rows for one development (2 rows)"),
        (long().replace("300", "lots"), [], "row 6, column 'paid': 'lots'"),
        (
            long(),
            ["data.claims.path = 'triangles.csv'"],
            "either [data.claims] or [data.triangles]",
        ),
        (",First,2,3\n2018,1,2,3\n2019,1,2,\n", [], "starts at development 2, after 'First'"),
        (long().replace("paid", "incurred,Paid loss"), [], "has no column 'paid'"),
        (long(), ["data.triangles.columns.segment = 'Line'"], "has no column 'Line'"),
        ("a,b\n1,2\n", [], "has no column 'origin'"),
        (long(developments=(12, 24, 36)), ["data.triangles.first_age = 6"], "the first is 12, but"),
        (long(["1930", "2019", "2040"]), [], "runs from 1930-01-01 to 2040-12-31"),
        (
            "origin,valuation,paid\n2018,2018-12-31,1\n2018,2019-12-31,2\n2018,2020-09-30,3\n",
            [],
            "it has 2020-09-30, 2019-12-31, 2018-12-31",
        ),
        ("origin,development,paid\n", [], "has no valid cell"),
    ],
)
def test_what_cannot_be_placed_is_refused_with_its_remedy(project, content, settings, message):
    assert message in setup(project, content, *settings).refusal()


def test_cumulative_must_be_stated_and_is_checked_against_the_cells(project):
    frame = rc.build_triangles(book_of(portfolio(years=8))).to_frame()
    project.setup(claims=None, payments=None, triangles=frame)
    assert "data.triangles.cumulative: this is required" in project.refusal()
    assert setup(project, frame, valuation_date="2025-12-31").findings("warning") == {}
    assert (
        "check_cumulative"
        in setup(project, frame, cumulative="false", valuation_date="2025-12-31").findings()
    )


def test_zeros_in_future_cells_do_not_hide_quarterly_development(project):
    content = "AY,1,2,3,4,5,6,7,8\n2019,10,20,30,40,60,66,66,72\n2020,5,20,35,50,0,0,0,0\n"
    assert rc.reserve(read(setup(project, content)), "chain_ladder").reserve == pytest.approx(40)
    assert project.check().json["paid_total"] == 122
    assert "Set development_grain" in setup(project, content.replace(",0", ",50")).refusal()


@pytest.mark.parametrize(
    ("content", "cumulative"),
    [
        ("AY,0,1,2\n2018,100,,20\n2019,100,200,\n2020,200,,\n", "false"),
        ("AY,2019,2020\n2018,100,20\n2019,100,200\n2020,,200\n", "false"),
        ("AY,Premium,0,1,2\n2018,9,100,200,220\n2019,9,100,300,\n2020,9,,,\n", "true"),
    ],
)
def test_a_blank_in_a_wide_table_is_not_a_zero(project, content, cumulative):
    with pytest.raises(rc.CannotAnswer, match="missing cells"):
        rc.reserve(read(setup(project, content, cumulative=cumulative)), "chain_ladder")


def test_a_header_that_is_not_read_and_a_missing_diagonal_are_warnings(project):
    setup(project, "AY,12,24,Plan\n2019,100,300,350\n2020,200,,640\n")
    assert "'Plan'" in project.findings("warning")["unread_column"]
    setup(project, long(cells=CELLS[1:]), cumulative="false")
    message = project.findings("warning")["absent_cells"]
    assert "1 past cell, in accident year 2018. The whole first diagonal is missing." in message


def test_regrouping_invents_no_columns_and_says_what_it_distorts():
    calendar = np.add.outer(np.arange(21), np.arange(8))
    paid = np.where(calendar < 21, np.arange(1.0, 9), NAN)
    result = rc.reserve(
        rc.triangles_from_arrays(paid, first_origin="2015Q4"), "chain_ladder", grain="year"
    )
    assert result.parameters.query("parameter == 'factor'")["age_to"].tolist() == [2, 3]
    assert result.by_origin["paid"].sum() == np.nanmax(paid, axis=1).sum()
    assert {"uneven_origin", "regrouped_past_last_column"} <= {
        finding.code for finding in result.findings
    }


def test_a_list_of_increments_that_ends_early_says_at_what_age(project):
    setup(project, long(cells=[cell for cell in CELLS if cell[1] < 2]), cumulative="false")
    assert "beyond the age of 24 months" in project.findings("note")["last_development"]


def test_a_whole_years_premium_in_a_part_year_is_noticed(project):
    content = "AY,Premium,6,18,30\n2018,500,1,2,3\n2019,600,1,2,\n2020,700,1,,\n"
    message = setup(project, content, valuation_date="2020-06-30").findings()["unearned_volume"]
    assert "Only 50% of accident year 2020 has passed, but its premium of 700" in message


def test_wide_files_with_different_columns_are_both_named(project):
    project.write("paid-1.csv", "AY,0,1,2\n2018,100,200,220\n")
    project.write("paid-2.csv", "AY,Premium,0,1\n2019,9,100,300\n")
    message = setup(project, None, "data.triangles.path = 'paid-*.csv'").refusal()
    assert "paid-1.csv and paid-2.csv do not have the same" in message
    assert "differ in premium" in message
