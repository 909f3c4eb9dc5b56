import numpy as np
import pytest

import reserving_core as rc
from reserving_core.judgement.booked_reserve import Judgement, apply_judgements
from tests.support.books import END, portfolio

PORTFOLIO = portfolio(1, claims_per_year=200)
BOOK = rc.book_as_at(PORTFOLIO.claims, PORTFOLIO.payments, END)
PERIODS = rc.build_triangles(BOOK).periods
RESULTS = {name: rc.reserve(BOOK, name) for name in ("wahl", "chain_ladder", "double_chain_ladder")}
MODEL, CHAIN_LADDER = (
    RESULTS[name].by_origin["reserve"].to_numpy() for name in ("wahl", "chain_ladder")
)


def judged(*judgements):
    """Apply judgements, each given as (origins, weights, adjustment, reason), to `wahl`."""
    return apply_judgements(
        RESULTS, "wahl", tuple(Judgement(*fields) for fields in judgements), PERIODS
    )


def cash_flows_of(result, year):
    return result.cash_flows.query("origin.dt.year == @year").set_index("period_end")["amount"]


def test_each_origin_takes_its_own_method_blend_and_adjustment():
    blend = ("wahl", 0.25), ("chain_ladder", 0.75)
    booked = judged((("2024",), (("chain_ladder", 1.0),), 0, ""), (("2025",), blend, 1000, "Storm"))
    expected = np.append(
        MODEL[:-2], [CHAIN_LADDER[-2], 0.25 * MODEL[-1] + 0.75 * CHAIN_LADDER[-1] + 1000]
    )
    np.testing.assert_allclose(booked.result.by_origin["reserve"], expected)
    assert booked.table["basis"].tolist() == ["chain_ladder", "25% wahl, 75% chain_ladder"]
    assert booked.table["model_reserve"].tolist() == MODEL[-2:].tolist()
    assert (booked.result.rbns, booked.result.ibnr) == (None, None)
    np.testing.assert_allclose(
        cash_flows_of(booked.result, 2024), cash_flows_of(RESULTS["chain_ladder"], 2024)
    )
    np.testing.assert_allclose(booked.result.cash_flows.groupby("origin")["amount"].sum(), expected)


def test_an_adjustment_is_paid_like_its_origin_and_spread_like_the_reserve():
    booked = judged(((), (), 0.1 * MODEL.sum(), "Prudence")).result
    np.testing.assert_allclose(booked.by_origin["reserve"], 1.1 * MODEL)
    np.testing.assert_allclose(
        cash_flows_of(booked, 2022), 1.1 * cash_flows_of(RESULTS["wahl"], 2022)
    )
    assert booked.discounted(0.04) == pytest.approx(1.1 * RESULTS["wahl"].discounted(0.04))


def test_a_whole_other_method_keeps_its_present_value_and_its_split():
    booked = judged(((), (("double_chain_ladder", 1.0),), 0, "")).result
    method_result = RESULTS["double_chain_ladder"]
    assert (booked.discounted(0.04), booked.ibnr) == pytest.approx(
        (method_result.discounted(0.04), method_result.ibnr)
    )
    assert booked.prediction_se == pytest.approx(method_result.prediction_se)


@pytest.mark.parametrize(("share", "factor"), [(0.5, 1.5), (-0.5, 1.0)])
def test_an_adjustment_adds_risk_in_proportion_and_a_release_removes_none(share, factor):
    booked = judged(((), (), share * MODEL.sum(), "Why"))
    assert booked.risk_factor == pytest.approx(factor)
    assert booked.result.prediction_se == pytest.approx(factor * RESULTS["wahl"].prediction_se)
    assert booked.result.findings[0].level == "warning"
    assert "judgements on accident years 2020 to 2025" in booked.result.findings[0].message


def test_an_origin_takes_the_error_of_its_own_method():
    booked_se = judged((("2025",), (("chain_ladder", 1.0),), 0, "")).result.by_origin[
        "prediction_se"
    ]
    model, chain_ladder = (
        RESULTS[name].by_origin["prediction_se"] for name in ("wahl", "chain_ladder")
    )
    np.testing.assert_allclose(booked_se, [*model[:-1], chain_ladder.iloc[-1]])


def test_an_adjustment_on_a_book_that_has_run_off_has_an_error_of_half_its_size():
    book = rc.book_as_at(PORTFOLIO.claims, PORTFOLIO.payments, "2065-12-31")
    for name in ("wahl", "chain_ladder"):
        extra = (Judgement(("2025",), (), 200_000, "Latent claims"),)
        booked = apply_judgements(
            {name: rc.reserve(book, name)}, name, extra, rc.build_triangles(book).periods
        )
        assert booked.result.prediction_se == pytest.approx(100_000, rel=1e-3)
        assert 300_000 < rc.one_year_risk(booked.result).scr < 500_000


def test_releasing_more_than_an_origin_holds_is_a_warning():
    booked = judged((("2020",), (), -MODEL[0] - 100, "Why")).result
    assert booked.findings[1].level == "warning"
    assert "for accident year 2020, and leaves it at -100" in booked.findings[1].message


def test_an_origin_with_no_reserve_can_be_given_one():
    booked = apply_judgements(
        RESULTS, "chain_ladder", (Judgement(("2020",), (), 500, "Reopened"),), PERIODS
    )
    assert CHAIN_LADDER[0] == 0
    assert cash_flows_of(booked.result, 2020).sum() == pytest.approx(500)


@pytest.mark.parametrize(
    ("judgements", "message"),
    [
        ([(("2026",), (), 1, "x")], "no origin '2026'.* accident years 2020 to 2025"),
        ([(("2025Q4",), (), 1, "x")], "no origin '2025Q4'"),
        (
            [((), (("wahl", 1.0),), 0, ""), (("2025",), (("chain_ladder", 1.0),), 0, "")],
            "Two entries .* for accident year 2025",
        ),
    ],
)
def test_a_judgement_that_does_not_fit_is_refused(judgements, message):
    with pytest.raises(rc.InputError, match=message):
        judged(*judgements)
