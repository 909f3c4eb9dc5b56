"""Amounts are read in every common notation, and a doubtful column is refused."""

from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tasks.ingest.values.amounts import parse_amounts
from tasks.ingest.values.parsing import AmbiguousColumn


def parse(values, decimal=None, percent=False, kind=None):
    parsed = parse_amounts(pa.chunked_array([pa.array(values, kind)]), decimal, percent)
    results = [None if np.isnan(value) else value for value in parsed.values.tolist()]
    for rows, _, _ in parsed.faults:
        for row in np.flatnonzero(rows):
            results[row] = "invalid"
    return results


@pytest.mark.parametrize(
    ("meant", "spellings"),
    [
        (
            1234.5,
            ["1.234,50", "1,234.50", "1 234,5", "1\u202f234,50", "1'234.50", "1234,5", "+1234.5"],
        ),
        (
            1234.5,
            [
                "1.2345E+03",
                "1,2345E+03",
                "$1,234.50",
                "1.234,50 €",
                "CHF 1’234.50",
                Decimal("1234.500"),
            ],
        ),
        (1234, ["1 234", "1234", "1234.", " 1234 ", '="1234"', 1234]),
        (1234567, ["1,234,567", "1.234.567", "12,34,567.00"]),
        (
            -250,
            [
                "(250.00)",
                "250.00-",
                "-250",
                "−250",
                "-€250",
                "€-250",
                "(£250)",
                "$ (250.00)",
                "-250,-",
            ],
        ),
        (250, ["€250", "250,-", "250 EUR", "kr 250"]),
        (0.125, ["0.125", "0,125", ".125"]),
        (0, ["-", "€ -", "0"]),
        (None, ["", "NULL", "n/a", "NaN", float("nan")]),
        (
            "invalid",
            ["abc", "inf", "1e999", "12.34.56", "1,23,4", "1 2", "--5", "(5", "5 CR", "10²"],
        ),
        ("invalid", ["1k", "5%", "1€5", "0x10", "1_000", "2019-12-31", float("inf"), True]),
    ],
)
def test_each_spelling_gives_the_amount_meant(meant, spellings):
    assert [parse([spelling])[0] for spelling in spellings] == [meant] * len(spellings)


def test_the_mark_is_inferred_from_all_of_a_columns_values():
    assert parse(["1.234", "5,5"]) == [1234, 5.5]
    assert parse(["1.234", "5.5"]) == [1.234, 5.5]
    assert parse(["1,234", "17"], decimal=".") == [1234, 17]
    assert parse(["1.234"] * 30_000 + ["2.345,5"] * 2000)[0] == 1234


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (["1.234", "17"], "decimal or a thousands mark"),
        (["1,234"], "decimal or a thousands mark"),
        (["1.234"] * 100 + ["12.5"], "decimal or a thousands mark"),
        (["1.234,50", "1,234.50"], "mixes decimal points"),
        (["€5", "$5"], "mixes currencies"),
    ],
)
def test_a_column_with_two_readings_is_refused(values, cause):
    with pytest.raises(AmbiguousColumn, match=cause):
        parse(values)


def test_a_stray_value_with_the_other_mark_is_invalid():
    assert parse(["12.5"] + ["1,5"] * 200)[:2] == ["invalid", 1.5]


def test_a_rate_may_be_a_percentage():
    assert parse(["2,5 %", "0,03"], percent=True) == [0.025, 0.03]


PIECES = st.sampled_from([*"0123456789-+().,' eE€$%²٣\n\x00", "000", "EUR", "inf", "nan"])


@settings(max_examples=1500)
@given(
    st.lists(st.text(max_size=8) | st.lists(PIECES, max_size=10).map("".join), max_size=4),
    st.sampled_from([None, ".", ","]),
)
def test_fuzzing_gives_a_finite_amount_or_one_of_our_own_errors(values, decimal):
    try:
        results = parse(values, decimal, kind=pa.string())
    except AmbiguousColumn:
        return
    assert all(amount in (None, "invalid") or abs(amount) < 1e15 for amount in results)
