"""Dates are read in every common spelling, and a doubtful column is refused."""

from datetime import date, datetime

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tasks.ingest.values.dates import parse_dates
from tasks.ingest.values.parsing import AmbiguousColumn

SPELLINGS = """\
2019-12-31|2019/12/31|2019.12.31|20191231|20191231.0|31/12/2019|12/31/2019|31.12.2019
31. 12. 2019|31-12-19|12/31/19|31DEC2019|31-Dec-19|31 December 2019|31st Dec. 2019
Dec 31, 2019|Tuesday, December 31, 2019|31. Dez. 2019|31 déc. 2019|2019年12月31日
43830|43830.99|43830,5|2019-12-31T23:59:59.999-08:00|2019-12-31 00:00:00 UTC
12/31/2019 11:59 PM|31DEC2019:23:59:00|20191231235959| 2019-12-31\u00a0"""


def parse(values, required=True, dayfirst=None, date_format=None, kind=None):
    parsed = parse_dates(
        pa.chunked_array([pa.array(values, kind)]), required, dayfirst, date_format
    )
    causes = {int(row): cause for rows, cause, _ in parsed.faults for row in np.flatnonzero(rows)}
    return [causes.get(row, text) for row, text in enumerate(parsed.values.astype(str))]


@pytest.mark.parametrize(
    "value",
    [
        *SPELLINGS.replace("\n", "|").split("|"),
        *['="2019-12-31"', "'31/12/2019", 20191231, 43830, 43830.75],
        *[date(2019, 12, 31), datetime(2019, 12, 31, 23, 59)],
    ],
)
def test_every_spelling_gives_the_same_date(value):
    assert parse([value]) == ["2019-12-31"]


def test_a_timestamp_keeps_the_date_of_its_own_zone():
    zone = pa.timestamp("s", "Australia/Sydney")
    assert parse([datetime(2019, 12, 31, 20)], kind=zone) == ["2020-01-01"]


def test_order_is_inferred_from_all_of_a_columns_values():
    assert parse(["9/4/2022", "29/04/2022"])[0] == "2022-04-09"
    assert parse(["9/4/2022", "04/29/2022"])[0] == "2022-09-04"
    assert parse(["4/4/2022"]) == ["2022-04-04"]
    assert parse(["9/4/2022"], dayfirst=False) == ["2022-09-04"]


@pytest.mark.parametrize(
    ("values", "remedy"),
    [
        (["9/4/2022", "2022-04-29"], "Set dayfirst"),
        (["29/04/2022", "04/29/2022"], "mixes day-first"),
        (["01/08/1993"] * 100 + ["01/13/1993"], "Set dayfirst"),
        (["19/12/31", "19/11/02", "20/01/15"], "date_format"),
    ],
)
def test_a_column_with_two_readings_is_refused(values, remedy):
    with pytest.raises(AmbiguousColumn, match=remedy):
        parse(values)


def test_a_stray_value_in_the_other_order_is_invalid_and_does_not_turn_the_column():
    dates = parse(["9/4/2022", "04/29/2022"] + ["29/04/2022"] * 200)
    assert dates[:2] == ["2022-04-09", "is not a date with the day first"]
    assert parse(["04/29/2022"], dayfirst=True) == ["is not a date with the day first"]


def test_a_given_format_is_used_and_still_allows_placeholders():
    values = ["191231", "9999-12-31", "", "43830", "31/12/2019"]
    expected = ["2019-12-31", "NaT", "NaT", "is not a date", "is not a date"]
    assert parse(values, False, date_format="%y%m%d") == expected


@pytest.mark.parametrize(
    "value",
    [
        "9999-12-31",
        "31/12/9999",
        "1900-01-01",
        "00/01/1900",
        "0000-00-00",
        "99991231",
        "0",
        date.max,
    ],
)
def test_a_placeholder_is_empty_where_allowed_and_else_invalid(value):
    assert parse([value], required=False) == ["NaT"]
    assert parse([value]) == ["is a placeholder, not a date"]


@pytest.mark.parametrize(
    "value",
    [
        "0200-01-01",
        "03-NOV-0206 00:00",
        "2019-02-30",
        "31122019",
        "201912",
        "2019",
        "21914",
        "Dec-19",
        "soon",
    ],
)
def test_what_is_no_plausible_date_is_invalid(value):
    assert parse([value], required=False)[0].startswith("is not")


def test_many_different_times_of_day_are_read():
    times = np.datetime64("2019-12-31T00:00:00") + np.arange(60_000)
    assert set(parse(times.astype(str).tolist())) == {"2019-12-31"}


PIECES = st.sampled_from(
    [*"0123456789-/.: ,T+'=\"²٣", "Dec", "2019", "31", "9999", "mai", "e0", "年"]
)


@settings(max_examples=1500)
@given(
    st.lists(st.text(max_size=12) | st.lists(PIECES, max_size=10).map("".join), max_size=4),
    st.sampled_from([None, True, False]),
    st.sampled_from([None, None, "%Y%m", "%d%d", "%"]),
)
def test_fuzzing_gives_a_plausible_date_or_one_of_our_own_errors(values, dayfirst, date_format):
    try:
        results = parse(values, False, dayfirst, date_format, pa.string())
    except AmbiguousColumn:
        return
    assert all(
        text == "NaT" or text.startswith("is ") or "1930" <= text < "2200" for text in results
    )
