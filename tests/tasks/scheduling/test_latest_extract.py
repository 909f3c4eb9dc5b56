from datetime import date

import pytest

from tasks.project.configuration import load_settings
from tasks.scheduling.latest_extract import default_valuation_date
from tests.support.project import CLAIMS, PAYMENTS

TODAY = date(2026, 8, 20)


def default_date(project, *lines):
    project.write("reserving.toml", "\n".join(lines))
    return str(default_valuation_date(load_settings(project.config), project.folder, TODAY))


@pytest.mark.parametrize(
    ("pattern", "names", "expected"),
    [
        ("{valuation_date}", ["2025-09-30", "2025-11-30"], "2025-11-30"),
        ("{valuation_date:%YQ%q}", ["2025Q2", "2025Q3", "2026Q3"], "2025-09-30"),
        ("{valuation_date:%Y}", ["2024"], "2024-12-31"),
        ("{valuation_date}", [], "2001-12-31"),
    ],
)
def test_it_is_that_of_the_latest_whole_set_of_files(project, pattern, names, expected):
    for name in names:
        project.write(f"claims-{name}.csv", "")
        project.write(f"payments-{name}.csv", "")
    project.write("claims-2026-06-30.csv", "")
    paths = [f'data.{table}.path = "{table}-{pattern}.csv"' for table in ("claims", "payments")]
    assert default_date(project, "valuation_date = 2001-12-31", *paths) == expected


def test_files_without_a_date_give_the_last_quarter_end_that_their_events_reach(project):
    project.write("claims.csv", CLAIMS)
    project.write("payments.csv", PAYMENTS)
    paths = [f'data.{table}.path = "{table}.csv"' for table in ("claims", "payments")]
    assert default_date(project, *paths) == "2019-12-31"
