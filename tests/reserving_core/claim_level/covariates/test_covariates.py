"""Covariates of frequency, delay, hazard rates and severity, through the public API."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import reserving_core as rc
from benchmarks.papers import wang_liu
from reserving_core.claim_level.covariates import regression, unreported_fit
from tests.support.books import END, HAZARDS, PLAIN, book_of, portfolio

DELAY_AND_HAZARDS = ("delay", "payment", "settlement_with_payment", "settlement_without_payment")


@pytest.fixture(scope="module")
def study():
    return wang_liu.simulate(wang_liu.CASES["II"], 4000, seed=1)


@pytest.fixture(scope="module")
def fitted(study):
    return rc.reserve(study.book(), "wang_liu")


@pytest.fixture(scope="module")
def two_kinds():
    """Injuries are reported later, settle half as fast, and pay three times as much."""
    slow = {
        "settlement_with_payment_hazard": tuple(HAZARDS[1] / 2),
        "settlement_without_payment_hazard": tuple(HAZARDS[2] / 2),
    }
    damage = portfolio(1, claims_per_year=3000, payment_cv=0.5)
    injury = portfolio(2, claims_per_year=1500, payment_cv=0.5, delay_mean=0.8, **slow)
    claims, payments = (
        pd.concat([first, second.assign(claim_id=second["claim_id"] + 10**6)], ignore_index=True)
        for first, second in ((damage.claims, injury.claims), (damage.payments, injury.payments))
    )
    claims["kind"] = np.where(claims["claim_id"] < 10**6, "damage", "injury")
    claims["noise"] = np.random.default_rng(1).normal(size=len(claims))
    payments["amount"] *= np.where(payments["claim_id"] < 10**6, 1, 3)
    return rc.Portfolio(claims, payments, None)


def with_severity(simulated, **columns):
    """Fit `wahl` with these columns as covariates of severity. Return estimates and messages."""
    book = book_of(
        replace(simulated, claims=simulated.claims.assign(**columns)), covariates=list(columns)
    )
    result = rc.reserve(book, "wahl", covariates={"severity": list(columns)})
    terms = result.coefficients.query("term != 'intercept'").set_index("term")["estimate"]
    return terms, {finding.code: finding.message for finding in result.findings}


def test_hazards_and_severity_are_the_regressions_of_statsmodels(study, fitted):
    claims = study.claims[study.claims["report_date"] <= END].merge(study.policies)
    paid = study.payments[study.payments["payment_date"] <= END]
    paid = paid.groupby(["claim_id", "payment_date"], as_index=False).sum().merge(claims)
    interim = paid[paid["payment_date"] != paid["settlement_date"]].groupby("claim_id").size()
    days = (claims["settlement_date"].clip(upper=pd.Timestamp(END)) - claims["report_date"]).dt.days
    peers = {
        "payment": sm.GLM(
            interim.reindex(claims["claim_id"], fill_value=0).to_numpy(),
            sm.add_constant(claims[["x1", "x2"]]),
            sm.families.Poisson(),
            exposure=np.maximum(days, 0.5) / 365.25,
        ).fit(),
        "severity": sm.GLM(
            paid["amount"], sm.add_constant(paid[["x1", "x2"]]), sm.families.Poisson()
        ).fit(scale="X2"),
    }
    for component, peer in peers.items():
        rows = fitted.coefficients[fitted.coefficients["component"] == component]
        np.testing.assert_allclose(rows["estimate"], peer.params, atol=0.002)
        np.testing.assert_allclose(rows["se"], peer.bse, rtol=0.1)
        np.testing.assert_allclose(rows["high"] - rows["low"], 3.92 * rows["se"], rtol=1e-3)


def test_the_reserve_and_its_process_error_are_those_of_theorem_2(study, fitted):
    mean, variance = study.true_moments()
    assert abs(fitted.reserve - mean) < 3 * fitted.estimation_se
    assert fitted.process_se == pytest.approx(variance**0.5, rel=0.08)
    ends = fitted.parameters.query("component == 'expected_reserve_interval'")["estimate"]
    np.testing.assert_allclose(
        ends - fitted.reserve, np.array([-1.96, 1.96]) * fitted.estimation_se, rtol=1e-3
    )


def test_each_policy_gets_its_own_reserve(study, fitted):
    table = fitted.policy_reserves
    assert table[["rbns", "ibnr"]].sum().tolist() == pytest.approx([fitted.rbns, fitted.ibnr])
    assert np.linalg.norm(table["process_se"]) == pytest.approx(fitted.process_se)
    _, _, interim, final, nil, size = study.rates
    true_reserves = (study.still_open + study.unreported) * size * (interim + final) / (final + nil)
    reserves = table.set_index(table["policy_id"].astype(int))["reserve"].reindex(
        range(4000), fill_value=0
    )
    assert np.abs(reserves - true_reserves).sum() < 0.05 * true_reserves.sum()


def test_claims_outside_every_term_of_cover_are_named_or_refused(study):
    few, many = (replace(study, policies=study.policies[lost:]).book() for lost in (200, 2000))
    messages = {finding.code: finding.message for finding in rc.reserve(few, "wang_liu").findings}
    example = few.claim_id[few.policy_row < 0][0]
    assert f"such as claim {example})" in messages["claims_without_policies"]
    with pytest.raises(rc.CannotAnswer, match=r"no policy .* \(accidents from 20"):
        rc.reserve(many, "wang_liu")


def test_micro_finds_each_components_effect_and_the_reserve(two_kinds):
    chosen = dict.fromkeys([*DELAY_AND_HAZARDS, "severity"], ("kind", "noise"))
    result = rc.reserve(
        book_of(two_kinds, covariates=["kind", "noise"]), covariates=chosen, **PLAIN
    )
    table = result.coefficients.set_index(["term", "component"]).sort_index()
    injury = table.loc["kind: injury"].loc[list(chosen)]
    assert (np.abs(injury["estimate"] - np.log([2, 1, 0.5, 0.5, 3])) < 3.5 * injury["se"]).all()
    assert (table.loc["noise", "estimate"].abs() < 3.5 * table.loc["noise", "se"]).all()
    assert abs(result.reserve - two_kinds.outstanding(END)) < 2.5 * result.prediction_se
    assert result.open_claims["reserve"].sum() == pytest.approx(result.rbns)
    assert result.cash_flows["amount"].sum() == pytest.approx(result.reserve)
    risk = rc.one_year_risk(result, scenarios=1000)
    assert 0.3 * result.prediction_se < risk.cdr_sd < 1.05 * result.prediction_se


def test_missing_numbers_and_levels_get_a_term_of_their_own(two_kinds):
    injury = two_kinds.claims["kind"] == "injury"
    for column, term in (
        (two_kinds.claims["noise"], "feature missing"),
        (two_kinds.claims["kind"], "feature: (missing)"),
    ):
        terms, _ = with_severity(two_kinds, feature=column.mask(injury))
        assert terms[term] > np.log(3)


def test_rare_levels_are_pooled_and_collinear_terms_are_left_out_by_name(two_kinds):
    claims = two_kinds.claims
    town = claims["claim_id"].astype(str).where(claims.index % 50 == 0, "capital")
    terms, findings = with_severity(
        two_kinds, town=town, kind=claims["kind"], twin=(claims["kind"] == "injury") * 7.0, flat=1.0
    )
    assert terms.index.tolist() == ["town: (rare levels)", "kind: injury"]
    assert "pooled" in findings["covariate_levels"] or "base level" in findings["covariate_levels"]
    assert "twin, flat" in findings["covariates_collinear"]


def test_an_outlier_is_named_by_its_claim(two_kinds):
    claims = two_kinds.claims
    claim_id = claims.loc[claims["report_date"] <= END, "claim_id"].iloc[7]
    _, findings = with_severity(
        two_kinds, noise=claims["noise"].mask(claims["claim_id"] == claim_id, 50.0)
    )
    assert f"noise is 50 on claim {claim_id}," in findings["covariate_outlier"]


def test_rare_levels_are_named(two_kinds):
    kind = two_kinds.claims["kind"].mask(two_kinds.claims.index < 5, "theft")
    _, findings = with_severity(two_kinds, kind=kind)
    assert findings["covariate_levels"].endswith("treated as the base level: theft.")


def test_many_levels_are_each_estimated(two_kinds):
    group = two_kinds.claims["claim_id"] % 40
    factor = 1 + two_kinds.payments["claim_id"] % 40 % 2
    payments = two_kinds.payments.assign(amount=100.0 * factor)
    terms, _ = with_severity(replace(two_kinds, payments=payments), group=group.astype(str))
    odd = terms.index.str.removeprefix("group: ").astype(int) % 2 == 1
    assert len(terms) == 39
    assert terms[odd].mean() - terms[~odd].mean() == pytest.approx(np.log(2), abs=0.01)


@pytest.mark.parametrize(
    ("chosen", "words"),
    [
        ({"severity": ["knid"]}, "not among the declared"),
        ({"frequency": ["kind"]}, "not a covariate of the policies"),
        ({"size": ["kind"]}, "key of covariates"),
        ({"severity": "kind"}, "list"),
    ],
)
def test_a_wrong_choice_is_explained(two_kinds, chosen, words):
    with pytest.raises(rc.InputError, match=words):
        rc.reserve(book_of(two_kinds, covariates=["kind"]), "wahl", covariates=chosen)


def test_a_fit_that_does_not_converge_gives_no_figure(two_kinds, monkeypatch):
    monkeypatch.setattr(regression, "MAX_ITERATIONS", 1)
    with pytest.raises(rc.CannotAnswer, match="did not converge"):
        with_severity(two_kinds, kind=two_kinds.claims["kind"])


def test_wahl_prices_open_claims_by_category_and_mixes_ibnr_over_them():
    simulated = portfolio(
        claims_per_year=3000,
        payment_mean=(1000,) * 4,
        final_payment_mean=(1000,) * 4,
        payment_cv=0.3,
    )
    claims, sizes = simulated.claims, np.array([1, 2, 5, 20])
    payments = simulated.payments.assign(amount=lambda t: t["amount"] * sizes[t["claim_id"] % 4])
    estimates = claims[["claim_id"]].assign(
        estimate_date=claims["report_date"],
        outstanding=1000 * sizes[claims["claim_id"] % 4] + claims.index / 1e3,
    )
    without_categories = rc.reserve(book_of(simulated), "wahl")
    result = rc.reserve(
        book_of(replace(simulated, payments=payments), case_estimates=estimates), "wahl"
    )
    by_category = result.open_claims.groupby("initial_reserve_category")["reserve"].mean()
    np.testing.assert_allclose(
        by_category / without_categories.open_claims["reserve"].mean(), sizes, rtol=0.1
    )
    assert result.ibnr == pytest.approx(sizes.mean() * without_categories.ibnr, rel=0.03)
    assert result.process_se == pytest.approx(
        np.sqrt(np.mean(sizes**2)) * without_categories.process_se, rel=0.05
    )


def test_a_column_that_is_filled_in_late_is_refused_or_warned_of(two_kinds):
    claims = two_kinds.claims
    backlog, still_open = claims["report_date"] > "2025-12-20", claims["settlement_date"] > END
    for blank in (backlog, still_open & (claims.index % 2 == 0)):
        with pytest.raises(rc.CannotAnswer, match=r"kind is missing on .* filled in late"):
            with_severity(two_kinds, kind=claims["kind"].mask(blank))
    _, findings = with_severity(two_kinds, kind=claims["kind"].mask(backlog, "tbc"))
    assert "kind is tbc" in findings["covariate_level_young"]
    assert "reported from 2025-12-21 to 2025-12-31" in findings["covariate_level_young"]
    with pytest.raises(rc.CannotAnswer, match="missing on every claim"):
        with_severity(two_kinds, kind=np.nan)


def test_ibnr_by_policy_leans_toward_the_kinds_of_claim_that_are_reported_slowly(two_kinds):
    claims = two_kinds.claims.assign(policy_id=two_kinds.claims.index % 500)
    policies = pd.DataFrame({"policy_id": range(500), "start_date": "2020-01-01", "end_date": END})
    with_policies, without = (
        rc.reserve(
            book_of(replace(two_kinds, claims=claims), covariates=["kind"], **tables), "wang_liu"
        )
        for tables in ({"policies": policies}, {})
    )
    assert with_policies.ibnr == pytest.approx(without.ibnr, rel=0.08)


def test_cover_that_is_lacking_only_in_the_first_year_does_not_raise_ibnr(study, fitted):
    later = study.policies[study.policies["start_date"] >= "2021-09-01"]
    result = rc.reserve(replace(study, policies=later).book(), "wang_liu")
    assert result.ibnr == pytest.approx(fitted.ibnr, rel=0.08)


def test_a_delay_family_chosen_on_a_sample_is_fitted_on_all_policies(study, fitted, monkeypatch):
    monkeypatch.setattr(unreported_fit, "MAX_CLAIMS_FOR_SELECTION", 4000)
    pd.testing.assert_frame_equal(
        rc.reserve(study.book(), "wang_liu").coefficients, fitted.coefficients
    )
