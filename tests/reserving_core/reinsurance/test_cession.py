"""`reinsure` on the results of the reserving methods."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import reserving_core as rc
from benchmarks.kinds import simulate
from benchmarks.reinsurance.layers import later_recoveries
from reserving_core.reinsurance.future import scenarios
from tests.support.books import END, PLAIN, book_of, portfolio
from tests.support.reinsurance import layer, quota_share

SIMULATED = portfolio(claims_per_year=1500)
BOOK = book_of(SIMULATED)
XL = layer(20_000, 60_000)


@pytest.fixture(scope="module")
def result():
    return rc.reserve(BOOK, **PLAIN)


@pytest.fixture(scope="module")
def gross_risk(result):
    return rc.one_year_risk(result, scenarios=2000, rates=0.03)


@pytest.fixture(scope="module")
def net(result):
    return rc.reinsure(BOOK, result, [XL], rates=0.03)


def test_with_no_treaty_net_equals_gross_exactly(result, gross_risk):
    net = rc.reinsure(BOOK, result, [], rates=0.03)
    assert (net.ceded, net.net) == (0, result.reserve)
    assert net.by_origin["net"].equals(result.by_origin["reserve"])
    assert net.cash_flows["net"].equals(result.cash_flows["amount"])
    assert net.by_origin["net_best_estimate"].sum() == pytest.approx(result.discounted(0.03))
    assert net.one_year_risk(gross_risk).scr == gross_risk.scr


def test_a_quota_share_takes_exactly_its_share_of_everything(result, gross_risk):
    net = rc.reinsure(BOOK, result, [quota_share(0.3)], rates=0.03)
    for figure in ("", "_paid", "_best_estimate"):
        np.testing.assert_allclose(
            net.by_origin[f"ceded{figure}"], 0.3 * net.by_origin[f"gross{figure}"]
        )
    np.testing.assert_allclose(net.cash_flows["ceded"], 0.3 * result.cash_flows["amount"])
    assert net.one_year_risk(gross_risk).scr == pytest.approx(0.7 * gross_risk.scr)


def test_a_layer_is_near_what_it_later_pays_where_many_claims_close_without_payment(net):
    paid, _ = later_recoveries(SIMULATED.claims, SIMULATED.payments, END, 20_000, 60_000)
    assert net.ceded == pytest.approx(paid, rel=0.15)


def test_a_layer_pays_later_than_the_claims_and_takes_more_than_its_share_of_risk(net, gross_risk):
    flows = net.cash_flows
    year = flows["period_end"].dt.year
    assert np.average(year, weights=flows["ceded"]) > np.average(year, weights=flows["gross"])
    assert (flows["net"] >= -1e-6 * net.gross).all()
    assert flows["ceded"].sum() == pytest.approx(net.ceded)
    assert 0 < net.one_year_risk(gross_risk).scr < gross_risk.scr * net.net / net.gross


def test_a_layer_that_nothing_reaches_leaves_the_scr_gross(result, gross_risk):
    net = rc.reinsure(BOOK, result, [layer(1e9)], rates=0.03)
    assert net.one_year_risk(gross_risk).scr == pytest.approx(gross_risk.scr)


def test_adjoining_layers_and_periods_add_up_to_the_whole(result, net):
    parts = [
        layer(20_000, 10_000),
        layer(30_000, 50_000, "until", accidents_to=date(2025, 5, 17)),
        layer(30_000, 50_000, "since", accidents_from=date(2025, 5, 18)),
    ]
    assert rc.reinsure(BOOK, result, parts).ceded == pytest.approx(net.ceded, rel=0.005)


def test_a_layer_with_many_claims_needs_few_scenarios(result, net, monkeypatch):
    monkeypatch.setattr(scenarios, "_TARGET_ROWS", 0)
    monkeypatch.setattr(scenarios, "_MOST_ROWS", 0)
    assert rc.reinsure(BOOK, result, [XL]).ceded == pytest.approx(net.ceded, rel=0.03)


def test_a_layer_under_chain_ladder_is_tied_to_chain_ladders_reserve():
    booked = rc.reserve(BOOK, "chain_ladder")
    everything = rc.reinsure(BOOK, booked, [layer(0)])
    assert everything.by_origin["gross"].equals(booked.by_origin["reserve"])
    assert everything.ceded == pytest.approx(booked.reserve, rel=0.005)
    assert "claims_scaled_to_booking" in {finding.code for finding in everything.findings}


def test_a_catastrophe_layer_takes_the_unreported_claims_of_its_event():
    books = (simulate("storm", seed).book for seed in range(20))
    book = next(one for one in books if one.details and one.details.event is not None)
    result = rc.reserve(book)
    net = rc.reinsure(book, result, [layer(0, kind="catastrophe")])
    assert result.catastrophes["ibnr"].sum() > 0
    assert net.ceded == pytest.approx(result.catastrophes["reserve"].sum(), rel=0.001)


def test_triangles_take_a_dated_quota_share_and_refuse_a_layer():
    paid = [[100, 150, 165], [110, 176, np.nan], [120, np.nan, np.nan]]
    triangles = rc.triangles_from_arrays(paid, first_origin=2023)
    result = rc.reserve(triangles, "chain_ladder")
    net = rc.reinsure(triangles, result, [quota_share(0.5, accidents_from=date(2025, 1, 1))])
    assert net.by_origin["ceded_paid"].tolist() == [0, 0, 60]
    assert net.ceded == pytest.approx(result.by_origin["reserve"].iloc[-1] / 2)
    with pytest.raises(rc.InputError, match="Triangles can take only a quota share"):
        rc.reinsure(triangles, result, [XL])


@pytest.mark.parametrize(
    ("treaties", "options", "message"),
    [
        ([layer(1, kind="catastrophe")], {}, "do not say which event"),
        ([XL, XL], {}, "2 treaties are named"),
        ([replace(XL, segments=("motor",))], {}, "does not cover the segment 'all'"),
        ([XL], {"grain": "quarter"}, "does not have the periods"),
    ],
)
def test_treaties_that_do_not_fit_the_data_are_refused(result, treaties, options, message):
    with pytest.raises(rc.InputError, match=message):
        rc.reinsure(BOOK, result, treaties, **options)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"retention": None}, "has no retention"),
        ({"retention": -1}, "retention is -1"),
        ({"retention": float("nan")}, "retention is nan"),
        ({"limit": 0}, "could never pay"),
        ({"aggregate_limit": 0}, "could never pay"),
        ({"share": 0}, "share is 0"),
        ({"share": 25}, "share is 25"),
        ({"default_probability": 1}, "must be below 1"),
        ({"kind": "quota_share"}, "a quota share has no retention"),
        ({"kind": "surplus"}, "kind cannot be 'surplus'"),
        ({"segments": "motor"}, "must be a list"),
        ({"accidents_from": "2024-01-01"}, "must be dates"),
        ({"accidents_from": date(2025, 1, 1), "accidents_to": date(2024, 1, 1)}, "is after"),
    ],
)
def test_terms_that_make_no_sense_are_refused(terms, message):
    with pytest.raises(rc.InputError, match=message):
        replace(XL, **terms)


def test_a_layer_on_a_method_that_misfits_the_payments_gets_a_warning(net):
    poorly = rc.reinsure(BOOK, rc.reserve(BOOK, "wahl"), [layer(20_000, 60_000)])
    assert "layers_on_poor_fit" in {finding.code for finding in poorly.findings}
    assert "layers_on_poor_fit" not in {finding.code for finding in net.findings}
