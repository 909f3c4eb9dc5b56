from datetime import date

import numpy as np
import pytest

from reserving_core.data.periods import MONTHS, Periods


@pytest.mark.parametrize("year_end_month", [12, 3, 6])
@pytest.mark.parametrize("grain", MONTHS)
def test_an_origins_label_is_the_one_by_which_settings_find_it(grain, year_end_month):
    periods = Periods.spanning(date(2021, 2, 3), date(2025, 9, 30), grain, year_end_month)
    found = [periods.find_origin(periods.origin_label(at)) for at in range(len(periods))]
    assert found == list(range(len(periods)))


def test_messages_name_origins_by_year_and_links_by_age_in_months():
    periods = Periods.spanning(date(2018, 1, 1), date(2025, 12, 31))
    assert periods.name_origins(np.array([7])) == "accident year 2025"
    assert periods.name_origins(np.array([1, 5, 6, 7])) == "accident years 2019, 2023 to 2025"
    assert periods.link_label(0) == "12–24 months"
    assert Periods.spanning(date(2018, 1, 1), date(2025, 3, 31)).link_label(1) == "15–27 months"
