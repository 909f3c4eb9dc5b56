from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from reserving_core.claim_level.special_claims.catastrophe_events import (
    MAX_CODED_EVENTS,
    find_events,
)
from tests.support.books import END, PLAIN, book_of, to_months
from tests.support.special_claims import ordinary, with_storms

STORMS = ["2021-02-10", "2023-07-01", "2025-12-19"]
SETTINGS = PLAIN | {"delay_family": "exponential", "seasonality": False}


@pytest.fixture(scope="module")
def stormy():
    return with_storms(ordinary(), STORMS, claims=1500, size=2.0, slowness=1.5)


@pytest.fixture(scope="module")
def result(stormy):
    return rc.reserve(book_of(stormy), **SETTINGS)


def test_clusters_of_accidents_are_found_and_named(result):
    assert result.catastrophes["event"].tolist() == [f"Cluster of {day}" for day in STORMS]
    assert result.catastrophes["last_accident"].iloc[0] == pd.Timestamp("2021-02-12")
    assert "recent_catastrophe" in {finding.code for finding in result.findings}
    assert set(result.open_claims["event"].dropna()) <= set(result.catastrophes["event"])


def test_a_fresh_storm_gets_its_unreported_claims_and_the_size_and_speed_of_the_earlier_ones(
    stormy, result
):
    fresh = result.catastrophes.iloc[-1]
    claims = stormy.claims[stormy.claims["accident_date"].between(STORMS[-1], "2025-12-21")]
    payments = stormy.payments[stormy.payments["claim_id"].isin(claims["claim_id"])]
    assert fresh["unreported"] == pytest.approx((claims["report_date"] > END).sum(), rel=0.15)
    assert fresh["relative_size"] == pytest.approx(2.0, rel=0.15)
    assert result.catastrophes["relative_speed"][:2].tolist() == pytest.approx(
        [1 / 1.5] * 2, rel=0.05
    )
    assert abs(fresh["relative_speed"] - 1 / 1.5) < abs(fresh["relative_speed"] - 1)
    later = payments["amount"][payments["payment_date"] > END].sum()
    assert fresh["reserve"] == pytest.approx(later, rel=0.15)


def test_storms_leave_the_ordinary_reserve_as_it_was(result):
    calm = rc.reserve(book_of(ordinary()), **SETTINGS)
    split = result.reserve_split.groupby("claim_class")["reserve"].sum()
    assert split["attritional"] + split["large"] == pytest.approx(calm.reserve, rel=0.03)


def test_coded_events_give_nearly_the_same_reserve_as_clusters(stormy, result):
    coded = rc.reserve(book_of(stormy, event="code"), catastrophes="coded", **SETTINGS)
    assert coded.catastrophes["event"].tolist() == [f"Storm {day}" for day in STORMS]
    assert coded.reserve == pytest.approx(result.reserve, rel=0.03)


def test_with_month_only_dates_a_storm_is_its_month(stormy):
    assert find_events(book_of(to_months(stormy))).names[0] == "Cluster of 2021-02"


def accidents_on(days):
    claims = pd.DataFrame({"accident_date": days, "report_date": days, "settlement_date": None})
    payments = pd.DataFrame({"claim_id": [0], "payment_date": days[:1], "amount": 1.0})
    return rc.book_as_at(claims.rename_axis("claim_id").reset_index(), payments, END)


@pytest.mark.parametrize("daily", [0.05, 1, 100])
@pytest.mark.parametrize("pattern", ["steady", "weekdays", "step", "first of the month"])
def test_no_catastrophe_is_found_in_an_ordinary_pattern_of_accidents(pattern, daily):
    days = pd.date_range("2016-01-01", END)
    rate = {
        "steady": np.ones(len(days)),
        "weekdays": np.where(days.day_of_week < 5, 1.3, 0.25),
        "step": np.where(days.year < 2022, 0.3, 2.0),
        "first of the month": np.where(days.day == 1, 10, 0.7),
    }[pattern]
    counts = np.random.default_rng(1).poisson(daily * rate)
    assert find_events(accidents_on(days.repeat(counts))).names == ()


def test_a_code_that_spans_years_is_not_an_event():
    simulated = ordinary()
    flagged = replace(simulated, claims=simulated.claims.assign(code="N/A"))
    result = rc.reserve(book_of(flagged, event="code"), **SETTINGS)
    assert result.catastrophes is None
    assert "event_code_too_long" in {finding.code for finding in result.findings}


def test_with_covariates_the_storms_stay_among_the_ordinary_claims_with_a_warning(stormy):
    claims = stormy.claims.assign(odd=np.arange(len(stormy.claims)) % 2)
    book = book_of(replace(stormy, claims=claims), covariates=["odd"])
    result = rc.reserve(book, covariates={"severity": ("odd",)}, **SETTINGS)
    assert "catastrophes_not_separated" in {finding.code for finding in result.findings}


def test_in_a_segment_of_only_storms_the_fresh_one_is_valued_by_the_earlier_ones(stormy):
    claims = stormy.claims.dropna(subset="code")
    payments = stormy.payments[stormy.payments["claim_id"].isin(claims["claim_id"])]
    book = rc.book_as_at(claims, payments, END, event="code")
    result = rc.reserve(book, **SETTINGS)
    assert result.catastrophes["event"].tolist() == [f"Storm {STORMS[-1]}"]
    later = payments["amount"][payments["payment_date"] > END].sum()
    assert result.reserve == pytest.approx(later, rel=0.15)


def test_if_every_accident_has_a_code_only_the_largest_are_catastrophes(stormy):
    claims = stormy.claims.assign(code=stormy.claims["code"].fillna(stormy.claims["claim_id"]))
    events = find_events(book_of(replace(stormy, claims=claims), event="code"))
    assert len(events) == MAX_CODED_EVENTS < events.minor_codes
    assert {f"Storm {day}" for day in STORMS} < set(events.names)


def test_the_busier_quarters_of_a_book_with_quarterly_dates_are_not_catastrophes():
    quarters = pd.date_range("2016-01-01", END, freq="QS")
    counts = np.random.default_rng(1).poisson(18, len(quarters))
    assert find_events(accidents_on(quarters.repeat(counts))).names == ()


def test_an_events_unreported_claims_go_to_the_origins_that_they_will_have():
    simulated = with_storms(ordinary(), ["2025-11-20"], claims=300, size=1.0, slowness=1.0)

    def unreported(book, **calendar):
        split = rc.reserve(book, grain="month", **calendar, **SETTINGS).reserve_split
        rows = split.query("claim_class == 'catastrophe' and line == 'unreported_claims'")
        return rows.set_index(rows["origin"].dt.month)["reserve"] / rows["reserve"].sum()

    by_report = unreported(book_of(simulated, event="code"), origin_basis="report")
    assert by_report.to_dict() == {12: 1.0}
    # Of an event that has lasted for months, only the latest accidents are still unreported.
    lasting = ordinary(claims_per_year=4000)
    is_coded = (lasting.claims["accident_date"] > "2025-06") & (lasting.claims.index % 4 == 0)
    claims = lasting.claims.assign(code=np.where(is_coded, "Drought", None))
    assert unreported(book_of(replace(lasting, claims=claims), event="code"))[12] > 0.7


def test_an_old_storm_is_not_made_smaller_by_claims_having_since_become_dearer():
    simulated = with_storms(ordinary(), ["2021-02-10"], claims=1500, size=1.0, slowness=1.0)
    accident = simulated.claims.set_index("claim_id")["accident_date"]
    factor = np.where(simulated.payments["claim_id"].map(accident) > "2023", 1.6, 1.0)
    payments = simulated.payments.assign(amount=simulated.payments["amount"] * factor)
    result = rc.reserve(book_of(replace(simulated, payments=payments)), delay_family="exponential")
    assert result.catastrophes["relative_size"].item() == pytest.approx(1.0, rel=0.12)
