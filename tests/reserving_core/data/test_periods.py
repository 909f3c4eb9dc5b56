from datetime import date

import numpy as np
import pytest

from reserving_core.data.periods import MONTHS_BY_GRAIN, Periods
from reserving_core.errors import InputError


@pytest.mark.parametrize("year_end_month", [12, 3, 6])
@pytest.mark.parametrize("grain", MONTHS_BY_GRAIN)
def test_an_origins_label_is_the_one_by_which_settings_find_it(grain, year_end_month):
    periods = Periods.spanning(date(2021, 2, 3), date(2025, 9, 30), grain, year_end_month)
    positions = [
        periods.find_origin(periods.origin_label(origin)) for origin in range(len(periods))
    ]
    assert positions == list(range(len(periods)))


def test_messages_name_origins_by_year_and_links_by_age_in_months():
    periods = Periods.spanning(date(2018, 1, 1), date(2025, 12, 31))
    assert periods.name_origins(np.array([7])) == "accident year 2025"
    assert periods.name_origins(np.array([1, 5, 6, 7])) == "accident years 2019, 2023 to 2025"
    assert periods.link_label(0) == "12–24 months"
    assert Periods.spanning(date(2018, 1, 1), date(2025, 3, 31)).link_label(1) == "15–27 months"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"grain": "week"}, "grain cannot be 'week'. Use one of: year, half"),
        ({"grain": "quarter", "development_grain": "year"}, "to 'quarter' or finer"),
        ({"year_end_month": 13}, "year_end_month cannot be 13"),
    ],
)
def test_a_calendar_setting_that_is_wrong_is_named_with_its_value(settings, message):
    with pytest.raises(InputError, match=message):
        Periods.spanning(date(2018, 1, 1), date(2025, 12, 31), **settings)
