"""Against chainladder-python, on its own sample triangles."""

import chainladder as cl
import numpy as np
import pytest

import reserving_core as rc
from tests.support.books import book_of, portfolio
from tests.support.triangles import annual_triangles, parameter_estimates

pytestmark = pytest.mark.filterwarnings("ignore:::chainladder", "ignore:::sparse", "ignore:::numpy")
SAMPLES = ["raa", "genins", "ukmotor", "abc", "mw2014"]


def cells(triangle):
    return triangle.set_backend("numpy").values[0, 0]


def assert_agree(result, model):
    np.testing.assert_allclose(
        result.by_origin["ultimate"], cells(model.ultimate_)[:, 0], rtol=1e-6
    )
    assert result.prediction_se == pytest.approx(model.total_mack_std_err_.values[0, 0], rel=1e-6)


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"last_sigma": "log_linear"}, {}),
        ({}, {"sigma_interpolation": "mack"}),
        ({"last_sigma": "log_linear", "average": "simple"}, {"average": "simple"}),
        ({"last_sigma": "log_linear", "last_n": 4}, {"n_periods": 4}),
    ],
)
def test_factors_and_macks_error_agree(name, ours, theirs):
    sample = cl.load_sample(name)
    model = cl.MackChainladder().fit(cl.Development(**theirs).fit_transform(sample))
    assert_agree(rc.reserve(annual_triangles(cells(sample)), "chain_ladder", **ours), model)


def test_a_pattern_selected_by_age_agrees():
    sample = cl.load_sample("ukmotor")
    pattern = {12: 2.0, 24: 1.3, 36: 1.15, 48: 1.1, 60: 1.05, 72: 1.02}
    developed = cl.DevelopmentConstant(patterns=pattern, style="ldf").fit_transform(sample)
    model = cl.Chainladder().fit(cl.TailConstant(1.03).fit_transform(developed))
    factors = {f"{age}-{age + 12}": factor for age, factor in pattern.items()} | {"84-ult": 1.03}
    result = rc.reserve(annual_triangles(cells(sample)), "chain_ladder", factors=factors)
    np.testing.assert_allclose(result.by_origin["ultimate"], cells(model.ultimate_)[:, 0])


def test_exclusions_agree():
    sample = cl.load_sample("raa")
    developed = cl.Development(drop=[("1982", 12)], drop_valuation="1985").fit_transform(sample)
    triangles = rc.triangles_from_arrays(cells(sample), first_origin=1981)
    # It names a diagonal by where its link ratios start, and we by where they end.
    selections = {"exclude": [{"origin": 1982, "development": 0}], "exclude_diagonals": [1986]}
    result = rc.reserve(triangles, "chain_ladder", last_sigma="log_linear", **selections)
    assert_agree(result, cl.MackChainladder().fit(developed))


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("tail", [1.05, "exponential", "inverse_power"])
def test_tails_and_their_errors_agree(name, tail):
    sample = cl.load_sample(name)
    curve = cl.TailCurve(curve=tail) if isinstance(tail, str) else cl.TailConstant(tail)
    model = cl.MackChainladder().fit(curve.fit_transform(cl.Development().fit_transform(sample)))
    assert_agree(
        rc.reserve(
            annual_triangles(cells(sample)), "chain_ladder", last_sigma="log_linear", tail=tail
        ),
        model,
    )


@pytest.mark.parametrize("tail", [None, 1.05])
def test_bornhuetter_ferguson_cape_cod_and_incurred_agree(tail):
    sample = cl.load_sample("clrd").groupby("LOB").sum().loc["wkcomp"]
    premium, paid = sample["EarnedPremDIR"].latest_diagonal, sample["CumPaidLoss"]
    triangles = annual_triangles(
        cells(paid), incurred=cells(sample["IncurLoss"]), premium=cells(premium)[:, 0]
    )

    def developed(triangle):
        return cl.TailConstant(tail or 1.0).fit_transform(cl.Development().fit_transform(triangle))

    models = {
        "bornhuetter_ferguson": cl.BornhuetterFerguson(0.7).fit(
            developed(paid), sample_weight=premium
        ),
        "cape_cod": cl.CapeCod().fit(developed(paid), sample_weight=premium),
        "incurred_chain_ladder": cl.Chainladder().fit(developed(sample["IncurLoss"])),
    }
    for method, model in models.items():
        settings = {"loss_ratio": 0.7} if method == "bornhuetter_ferguson" else {}
        ultimate = rc.reserve(triangles, method, tail=tail, **settings).by_origin["ultimate"]
        np.testing.assert_allclose(ultimate, cells(model.ultimate_)[:, 0], rtol=1e-6)


@pytest.mark.parametrize("grains", [{}, {"grain": "quarter"}, {"development_grain": "quarter"}])
def test_our_triangles_load_there_and_give_the_same_factors(grains):
    book = book_of(portfolio())
    frame = rc.build_triangles(book, **grains).to_frame().assign(segment="all")
    theirs = cl.Triangle(frame, "origin", "valuation", ["paid"], "segment", cumulative=True)
    factors = parameter_estimates(rc.reserve(book, "chain_ladder", **grains), "factor")
    np.testing.assert_allclose(factors, cells(cl.Development().fit(theirs).ldf_)[0])
