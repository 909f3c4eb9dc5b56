"""The choice of a curve from EIOPA's workbook, and the check of its date."""

import zipfile
from datetime import date

import pyarrow.parquet as pq
import pytest
import xlsxwriter

from reserving_core.data.history import ValuationScope

CURVES = [("Euro", "EUR"), ("Italy", "IT"), ("Liechtenstein", "LI"), ("Switzerland", "CH")]
CURVES += [("Czech Republic", "CZ"), ("United Kingdom", "UK")]


def write_workbook(path, day="31_12_2020"):
    """The nth curve has n% + maturity / 10,000. The adjustment adds 0.1%."""
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Main_Menu").write("A1", "Risk-free curves")
        for name, adjustment in [("RFR_spot_no_VA", 0), ("RFR_spot_with_VA", 0.001)]:
            sheet = book.add_worksheet(name)
            sheet.write_column("B2", ["Main menu", "", "LLP", "VA", 1, 2, 3])
            for number, (country, code) in enumerate(CURVES, start=1):
                rates = [number / 100 + years / 10_000 + adjustment for years in (1, 2, 3)]
                identifier = f"{code}_{day}_SWP_LLP_20_EXT_40_UFR_3.75"
                sheet.write_column(1, number + 1, [country, identifier, 20, "", *rates])


def with_curve(project, *settings, path="rfr.xlsx", day="31_12_2020"):
    write_workbook(project.folder / "rfr.xlsx", day)
    lines = [line if line.startswith("data.") else f"data.yield_curve.{line}" for line in settings]
    return project.setup(f"data.yield_curve.path = '{path}'", *lines)


def rates(project):
    table = project.selection().tables["yield_curve"]
    assert table.valid.all()
    return dict(zip(table["maturity"], table["rate"], strict=True))


@pytest.mark.parametrize(
    ("settings", "level"),
    [
        (["data.currency = 'EUR'"], 0.01),
        (["data.currency = 'GBP'"], 0.06),
        (["currency = 'chf'"], 0.04),
        (["country = 'italy'", "data.currency = 'EUR'"], 0.02),
        (["country = 'Czechia'"], 0.05),
        (["country = 'GB'", "currency = 'GBP'"], 0.06),
        (["currency = 'EUR'", "volatility_adjustment = true"], 0.011),
        (["sheet = 'RFR_spot_with_VA'", "columns.rate = 'Italy'"], 0.021),
    ],
)
def test_the_curve_is_chosen_by_currency_or_country(project, settings, level):
    expected = {years: level + years / 10_000 for years in (1, 2, 3)}
    assert rates(with_curve(project, *settings)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ([], 'Choose one in [data.yield_curve], as in currency = "EUR"'),
        (["data.currency = 'USD'"], "It has curves in CHF, CZK, EUR, GBP."),
        (["country = 'Itali'"], "Did you mean 'Italy'?"),
        (["country = 'Italy'", "currency = 'GBP'"], "is in another currency"),
        (["sheet = 'Spot_NO_VA_shock_UP'"], "holds shocked rates"),
        (["sheet = 'RFR_spot_no_VA'", "volatility_adjustment = true"], "has no volatility"),
    ],
)
def test_a_choice_that_is_missing_or_contradictory_is_refused(project, settings, message):
    assert message in with_curve(project, *settings).refusal()


def test_a_plain_table_takes_no_choice_of_curve(project):
    project.setup("data.yield_curve.country = 'Italy'", yield_curve="maturity,rate\n1,0.02\n")
    assert "data.yield_curve.country chooses a curve in EIOPA's workbook" in project.refusal()


def test_the_workbook_is_found_in_the_archive_that_it_is_published_in(project):
    with_curve(project, "currency = 'EUR'", path="download.zip")
    with zipfile.ZipFile(project.folder / "download.zip", "w") as archive:
        archive.writestr("EIOPA_RFR_20201231_PD_Cod.xlsx", "another workbook")
        archive.write(project.folder / "rfr.xlsx", "EIOPA_RFR_20201231_Term_Structures.xlsx")
    assert rates(project)[1] == pytest.approx(0.0101)


def test_the_curves_date_is_compared_with_each_valuation_date(project):
    with_curve(project, "currency = 'EUR'", day="30_09_2020")
    warning = project.findings("warning")["curve_date"]
    assert "that of 2020-09-30, but the valuation date is 2020-12-31" in warning
    earlier = project.selection().with_scope(ValuationScope(date(2020, 9, 30), None))
    assert "curve_date" not in earlier.findings()["code"].to_pylist()


def test_another_currency_gets_a_warning_and_the_adjustment_keeps_the_basic_rates(project):
    with_curve(project, "country = 'Italy'", "data.currency = 'EUR'")
    assert not [code for code in project.findings() if code.startswith("curve")]
    with_curve(project, "currency = 'EUR'", "data.currency = 'GBP'", "volatility_adjustment = true")
    assert "curve_currency" in project.findings("warning")
    assert "curve_adjusted" in project.findings("note")
    table = project.selection().valid_rows()["yield_curve"].to_pandas()
    assert (table["rate"] - table["basic_rate"]).tolist() == pytest.approx([0.001] * 3)


def test_a_runs_copy_gives_the_same_curve_with_no_settings(project):
    chosen = rates(with_curve(project, "country = 'Italy'", "volatility_adjustment = true"))
    pq.write_table(project.selection().valid_rows()["yield_curve"], project.folder / "copy.parquet")
    assert rates(with_curve(project, path="copy.parquet")) == chosen


def test_the_published_workbook_gives_the_published_euro_rates(project, shared):
    path = shared / "real" / "EIOPA_RFR_20251231_Term_Structures.xlsx"
    euro = rates(with_curve(project, "data.currency = 'EUR'", path=path.as_posix()))
    assert (len(euro), euro[1], euro[150]) == (150, 0.02076, 0.03305)
