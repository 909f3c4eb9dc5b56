"""Against chainladder-python, on its own sample triangles."""

import chainladder as cl
import numpy as np
import pytest

import reserving_core as rc
from reserving_core.triangles.development import link_ratios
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


@pytest.fixture(scope="module")
def workers():
    sample = cl.load_sample("clrd").groupby("LOB").sum().loc["wkcomp"]
    return sample, annual_triangles(
        cells(sample["CumPaidLoss"]),
        incurred=cells(sample["IncurLoss"]),
        premium=cells(sample["EarnedPremDIR"].latest_diagonal)[:, 0],
    )


@pytest.mark.parametrize("tail", [None, 1.05])
def test_incurred_chain_ladder_agrees(workers, tail):
    sample, triangles = workers
    developed = cl.Development().fit_transform(sample["IncurLoss"])
    model = cl.Chainladder().fit(cl.TailConstant(tail or 1.0).fit_transform(developed))
    ultimate = rc.reserve(triangles, "incurred_chain_ladder", tail=tail).by_origin["ultimate"]
    np.testing.assert_allclose(ultimate, cells(model.ultimate_)[:, 0], rtol=1e-6)


@pytest.mark.parametrize("grains", [{}, {"grain": "quarter"}, {"development_grain": "quarter"}])
def test_our_triangles_load_there_and_give_the_same_factors(grains):
    book = book_of(portfolio())
    frame = rc.build_triangles(book, **grains).to_frame().assign(segment="all")
    theirs = cl.Triangle(frame, "origin", "valuation", ["paid"], "segment", cumulative=True)
    factors = parameter_estimates(rc.reserve(book, "chain_ladder", **grains), "factor")
    np.testing.assert_allclose(factors, cells(cl.Development().fit(theirs).ldf_)[0])


@pytest.mark.parametrize("tail", [None, 1.05])
@pytest.mark.parametrize(("prefix", "column"), [("", "CumPaidLoss"), ("incurred_", "IncurLoss")])
def test_the_expected_loss_methods_agree_on_paid_and_incurred(workers, prefix, column, tail):
    sample, triangles = workers
    premium = sample["EarnedPremDIR"].latest_diagonal
    developed = cl.TailConstant(tail or 1.0).fit_transform(
        cl.Development().fit_transform(sample[column])
    )
    cape_cod = cl.CapeCod().fit(developed, sample_weight=premium)
    given = {"loss_ratio": 0.7}
    for method, settings, model in [
        (f"{prefix}bornhuetter_ferguson", given, cl.BornhuetterFerguson(0.7)),
        (f"{prefix}cape_cod", {}, cl.CapeCod()),
        (f"{prefix}benktander", given, cl.Benktander(0.7, n_iters=2)),
        (f"{prefix}benktander", {}, cl.Benktander(cells(cape_cod.apriori_)[0, 0], n_iters=2)),
        ("expected_loss_ratio", given, cl.Benktander(0.7, n_iters=0)),
    ]:
        theirs = cells(model.fit(developed, sample_weight=premium).ultimate_)[:, 0]
        ours = rc.reserve(triangles, method, tail=tail, **settings).by_origin["ultimate"]
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, err_msg=method)


@pytest.mark.parametrize("name", ["mcl", "usaa"])
def test_munich_chain_ladder_agrees(name):
    sample = cl.load_sample(name)
    adjusted = cl.MunichAdjustment(paid_to_incurred=("paid", "incurred")).fit_transform(sample)
    theirs = cl.Chainladder().fit(adjusted).ultimate_
    triangles = annual_triangles(cells(sample["paid"]), incurred=cells(sample["incurred"]))
    result = rc.reserve(triangles, "munich_chain_ladder", last_sigma="log_linear")
    np.testing.assert_allclose(result.by_origin["ultimate"], cells(theirs["incurred"])[:, 0], 1e-6)
    paid = parameter_estimates(result, "projected_paid")
    np.testing.assert_allclose(paid, cells(theirs["paid"])[:, 0], 1e-6)


def test_munich_chain_ladder_gives_quarg_and_macks_example(monkeypatch):
    """The figures are those in the manual of R's ChainLadder, with the paper's last σ of 0.1."""
    monkeypatch.setattr(
        link_ratios, "extrapolate_variances", lambda sigma2, _: np.nan_to_num(sigma2, nan=0.01)
    )
    sample = cl.load_sample("mcl")
    triangles = annual_triangles(cells(sample["paid"]), incurred=cells(sample["incurred"]))
    result = rc.reserve(triangles, "munich_chain_ladder")
    incurred = [2174, 2444, 4629, 6176, 4950, 4665, 7650]
    paid = [2131, 2383, 4597, 6119, 4937, 4656, 7549]
    np.testing.assert_allclose(result.by_origin["ultimate"], incurred, atol=0.5)
    np.testing.assert_allclose(parameter_estimates(result, "projected_paid"), paid, atol=0.5)
