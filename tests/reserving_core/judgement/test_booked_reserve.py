import numpy as np
import pytest

import reserving_core as rc
from reserving_core.judgement.booked_reserve import Judgement, apply_judgements
from tests.support.books import END, portfolio

OWN = portfolio(1, claims_per_year=200)
BOOK = rc.book_as_at(OWN.claims, OWN.payments, END)
PERIODS = rc.build_triangles(BOOK).periods
RESULTS = {name: rc.reserve(BOOK, name) for name in ("wahl", "chain_ladder", "double_chain_ladder")}
MODEL, LADDER = (RESULTS[name].by_origin["reserve"].to_numpy() for name in ("wahl", "chain_ladder"))


def judged(*judgements):
    return apply_judgements(RESULTS, "wahl", tuple(Judgement(*one) for one in judgements), PERIODS)


def flows(result, year):
    return result.cash_flows.query("origin.dt.year == @year").set_index("period_end")["amount"]


def test_each_origin_takes_its_own_method_blend_and_adjustment():
    blend = ("wahl", 0.25), ("chain_ladder", 0.75)
    own = judged((("2024",), (("chain_ladder", 1.0),), 0, ""), (("2025",), blend, 1000, "Storm"))
    expected = np.append(MODEL[:-2], [LADDER[-2], 0.25 * MODEL[-1] + 0.75 * LADDER[-1] + 1000])
    np.testing.assert_allclose(own.result.by_origin["reserve"], expected)
    assert own.table["basis"].tolist() == ["chain_ladder", "25% wahl, 75% chain_ladder"]
    assert own.table["model_reserve"].tolist() == MODEL[-2:].tolist()
    assert (own.result.rbns, own.result.ibnr) == (None, None)
    np.testing.assert_allclose(flows(own.result, 2024), flows(RESULTS["chain_ladder"], 2024))
    np.testing.assert_allclose(own.result.cash_flows.groupby("origin")["amount"].sum(), expected)


def test_an_adjustment_is_paid_like_its_origin_and_spread_like_the_reserve():
    own = judged(((), (), 0.1 * MODEL.sum(), "Prudence")).result
    np.testing.assert_allclose(own.by_origin["reserve"], 1.1 * MODEL)
    np.testing.assert_allclose(flows(own, 2022), 1.1 * flows(RESULTS["wahl"], 2022))
    assert own.discounted(0.04) == pytest.approx(1.1 * RESULTS["wahl"].discounted(0.04))


def test_a_whole_other_method_keeps_its_present_value_and_its_split():
    own, other = (
        judged(((), (("double_chain_ladder", 1.0),), 0, "")).result,
        RESULTS["double_chain_ladder"],
    )
    assert (own.discounted(0.04), own.ibnr) == pytest.approx((other.discounted(0.04), other.ibnr))
    assert own.prediction_se == pytest.approx(other.prediction_se)


@pytest.mark.parametrize(("share", "factor"), [(0.5, 1.5), (-0.5, 1.0)])
def test_an_adjustment_adds_risk_in_proportion_and_a_release_removes_none(share, factor):
    own = judged(((), (), share * MODEL.sum(), "Why"))
    assert own.risk_factor == pytest.approx(factor)
    assert own.result.prediction_se == pytest.approx(factor * RESULTS["wahl"].prediction_se)
    assert own.result.findings[0].level == "warning"


def test_an_origin_takes_the_error_of_its_own_method():
    own = judged((("2025",), (("chain_ladder", 1.0),), 0, "")).result.by_origin["prediction_se"]
    model, ladder = (RESULTS[name].by_origin["prediction_se"] for name in ("wahl", "chain_ladder"))
    np.testing.assert_allclose(own, [*model[:-1], ladder.iloc[-1]])


def test_an_adjustment_on_a_book_that_has_run_off_has_an_error_of_half_its_size():
    book = rc.book_as_at(OWN.claims, OWN.payments, "2065-12-31")
    for name in ("wahl", "chain_ladder"):
        extra = (Judgement(("2025",), (), 200_000, "Latent claims"),)
        own = apply_judgements(
            {name: rc.reserve(book, name)}, name, extra, rc.build_triangles(book).periods
        )
        assert own.result.prediction_se == pytest.approx(100_000, rel=1e-3)
        assert 300_000 < rc.one_year_risk(own.result).scr < 500_000


def test_releasing_more_than_an_origin_holds_is_a_warning():
    own = judged((("2020",), (), -MODEL[0] - 100, "Why")).result
    assert (own.findings[1].level, "leaves it at -100" in own.findings[1].message) == (
        "warning",
        True,
    )


def test_an_origin_with_no_reserve_can_be_given_one():
    own = apply_judgements(
        RESULTS, "chain_ladder", (Judgement(("2020",), (), 500, "Reopened"),), PERIODS
    )
    assert LADDER[0] == 0
    assert flows(own.result, 2020).sum() == pytest.approx(500)


@pytest.mark.parametrize(
    ("judgements", "message"),
    [
        ([(("2026",), (), 1, "x")], "no origin '2026'"),
        ([(("2025Q4",), (), 1, "x")], "no origin '2025Q4'"),
        (
            [((), (("wahl", 1.0),), 0, ""), (("2025",), (("chain_ladder", 1.0),), 0, "")],
            "Two entries",
        ),
    ],
)
def test_a_judgement_that_does_not_fit_is_refused(judgements, message):
    with pytest.raises(rc.InputError, match=message):
        judged(*judgements)
