"""The plausibility review, on triangles whose faults are put in by hand."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import reserving_core as rc
from reserving_core.data.history import DatedAmounts
from reserving_core.judgement.booked_reserve import Judgement, apply_judgements
from reserving_core.judgement.method_use import use_of_method
from reserving_core.methods import METHODS
from reserving_core.plausibility.review import CHECKS, review_reserve
from reserving_core.results.method_input import MethodInput
from tests.support.project import command
from tests.support.triangles import annual_triangles, messages

nan = np.nan
PAID = np.array(
    [
        [400, 760, 930, 1000, 1010],
        [440, 790, 1010, 1060, nan],
        [420, 830, 990, nan, nan],
        [480, 880, nan, nan, nan],
        [500, nan, nan, nan, nan],
    ]
)
INCURRED = np.array(
    [
        [900, 980, 1000, 1010, 1010],
        [950, 1050, 1075, 1070, nan],
        [970, 1040, 1070, nan, nan],
        [1040, 1130, nan, nan, nan],
        [1080, nan, nan, nan, nan],
    ]
)
PREMIUM = np.array([1400, 1500, 1500, 1600, 1700.0])


def changed(triangle, cells):
    triangle = triangle.copy()
    for cell, amount in cells.items():
        triangle[cell] = amount
    return triangle


def warnings(findings):
    codes = {check.__name__ for check in CHECKS}
    return {f.code: f.message for f in findings if f.code in codes and f.level == "warning"}


def review(paid=PAID, method="chain_ladder", settings=None, **others):
    result = rc.reserve(annual_triangles(paid, **others), method, **settings or {})
    return warnings(result.findings)


def refusal(data, method="chain_ladder"):
    with pytest.raises(rc.CannotAnswer) as raised:
        rc.reserve(data, method)
    return raised.value


@pytest.mark.parametrize("method", ["chain_ladder", "incurred_chain_ladder", "cape_cod"])
def test_an_ordinary_triangle_gets_no_warning(method):
    assert review(method=method, incurred=INCURRED, premium=PREMIUM) == {}


@pytest.mark.parametrize("method", ["chain_ladder", "odp", "gaussian_cumulative", "cape_cod"])
def test_no_method_answers_when_a_closed_year_is_typed_as_zero(method):
    triangles = annual_triangles(changed(PAID[:, :4], {(0, 3): 0, (1, 3): 0}), premium=PREMIUM)
    assert "48 months" in refusal(triangles, method).message


def test_a_factor_of_zero_is_refused_with_its_cell_and_can_be_overridden():
    triangles = annual_triangles(changed(PAID, {(0, 4): 0}))
    error = refusal(triangles)
    assert error.code == "factor_not_positive"
    assert "2001 at 60 months (0, after 1,000)" in error.message
    assert "accident years 2002 to 2005" in error.message
    given = rc.reserve(triangles, "chain_ladder", factors={3: 1.01})
    assert given.reserve == pytest.approx(
        rc.reserve(annual_triangles(PAID), "chain_ladder").reserve
    )


def test_a_column_with_a_negative_sum_is_refused():
    error = refusal(annual_triangles(changed(PAID, {(1, 0): -1500})))
    assert error.code == "factor_not_positive"
    assert "12–24 months is -16.3" in error.message  # 3,260 over -200
    assert "2002 at 12 months (-1,500)" in error.message


def test_a_column_that_nearly_cancels_is_traced_to_its_cell():
    found = review(changed(PAID, {(1, 0): -1280}))
    assert found.keys() == {"far_above_paid", "unlike_neighbours", "paid_falls"}
    assert "2002 at 12 months (-1,280)" in found["paid_falls"]
    assert "accident year 2005" in found["far_above_paid"]


def test_a_dropped_digit_that_takes_back_most_payments_is_refused():
    error = refusal(annual_triangles(changed(PAID, {(0, 4): 101})))
    assert error.code == "negative_total"
    assert "2001 at 60 months (101, after 1,000)" in error.message


def test_one_fall_does_not_explain_a_negative_reserve_but_regular_salvage_does():
    message = review(changed(PAID, {(0, 4): 900}))["negative_reserve"]
    assert "2002 has -106" in message
    assert "2001 at 60 months (900, after 1,000)" in message
    salvage = PAID[:, :1] * [1, 0.8, 0.7, 0.68, 0.68] + 0 * PAID + np.eye(5) * 9
    result = rc.reserve(annual_triangles(salvage), "chain_ladder")
    assert result.reserve < -0.1 * result.by_origin["paid"].sum()
    assert "negative_reserve" not in messages(result)


def test_a_recovery_in_a_ledger_explains_what_a_lone_negative_payment_does_not():
    days = ["2023-03-01", "2024-03-01", "2025-03-01"]
    claims = pd.DataFrame({"claim_id": list("abc"), "accident_date": days, "report_date": days})
    payments = pd.DataFrame(
        {"claim_id": list("abca"), "payment_date": [*days, days[2]], "amount": [90, 80, 70, -36]}
    )
    book = rc.book_as_at(claims.assign(settlement_date=None), payments, "2025-12-31")
    assert refusal(book).code == "negative_total"
    paid = book.payments
    nothing = DatedAmounts(paid.claim[:0], paid.date[:0], paid.amount[:0])
    kinds = (paid.take(paid.amount > 0), nothing, paid.take(paid.amount < 0))
    result = rc.reserve(replace(book, payments_by_kind=kinds), "chain_ladder")
    assert result.reserve == pytest.approx(-0.4 * 150)
    assert "negative_reserve" not in messages(result)


def test_unrecorded_zeros_are_listed_with_their_effect_until_they_are_dealt_with():
    early = [(0, 0), (0, 1), (1, 0)]
    zeros, blanks = (changed(PAID, dict.fromkeys(early, amount)) for amount in (0, nan))
    high, right = (rc.reserve(annual_triangles(paid), "chain_ladder") for paid in (zeros, blanks))
    message = messages(high)["zeros_in_factors"]
    assert "2001 at 24 months (0); 2002 at 12 months (0)" in message
    assert f"add {high.reserve - right.reserve:,.0f} to" in message
    assert warnings(right.findings) == {}
    exclude = [{"origin": 2001, "development": 1}, {"origin": 2002, "development": 0}]
    assert review(zeros, settings={"exclude": exclude}) == {}


def test_a_large_open_claim_that_payments_do_not_show_is_found():
    result = rc.reserve(
        annual_triangles(PAID, incurred=changed(INCURRED, {(4, 0): 4000})), "chain_ladder"
    )
    message = warnings(result.findings)["below_case_reserves"]
    assert "accident year 2005:" in message
    assert "against 3,500 (incurred 4,000 less paid 500)" in message
    assert f"IBNR of {result.reserve - 3840:,.0f}" in message


def test_case_reserves_that_have_always_been_too_high_give_only_a_note():
    cautious = PAID + 2 * (INCURRED - PAID)
    result = rc.reserve(annual_triangles(PAID, incurred=cautious), "chain_ladder")
    assert [f.level for f in result.findings if f.code == "below_case_reserves"] == ["note"]


def test_a_reserve_many_times_the_case_reserves_is_questioned_unless_incurred_develops_so():
    found = review(incurred=INCURRED, settings={"tail": 2.0})
    assert "times the case reserves of 920" in found["far_above_case_reserves"]
    assert review(incurred=PAID + 0.2 * (INCURRED - PAID)) == {}


@pytest.mark.parametrize(("paid", "side"), [(1500, "above"), (150, "below")])
@pytest.mark.parametrize("premium_scale", [1, 40])
def test_loss_ratios_are_compared_only_with_their_neighbours(paid, side, premium_scale):
    premium = premium_scale * PREMIUM
    assert review(premium=premium) == {}
    message = review(changed(PAID, {(4, 0): paid}), premium=premium)["unlike_neighbours"]
    assert f"loss ratio of accident year 2005 is far {side}" in message


def test_a_bad_year_that_is_paid_and_a_book_that_grows_are_not_questioned():
    assert review(PAID * np.array([[5], [1], [1], [1], [1]]), premium=PREMIUM) == {}
    growth = 2.0 ** np.arange(5)
    assert review(PAID * growth[:, None], premium=PREMIUM * growth) == {}


def test_a_triangle_made_from_a_pattern_has_too_narrow_a_range():
    smooth = np.round(PAID[:, :1] * [1, 1.87, 2.31, 2.44, 2.47]) + 0 * PAID
    assert "2005" in review(smooth)["narrow_range"]


def test_a_judged_reserve_is_reviewed_like_any_other():
    triangles = annual_triangles(PAID, incurred=INCURRED)
    results = {"chain_ladder": rc.reserve(triangles, "chain_ladder")}
    release = Judgement(("2005",), (), -600, "")
    judged = apply_judgements(results, "chain_ladder", (release,), triangles.periods).result
    found = warnings(review_reserve(judged, triangles, None))
    assert "accident year 2005:" in found["below_case_reserves"]


def test_a_method_is_not_refused_for_a_year_that_a_judgement_gives_to_another():
    triangles = annual_triangles(changed(PAID, {(1, 0): -1500}))
    method = METHODS["chain_ladder"]

    def apply(judgement):
        use = use_of_method("chain_ladder", True, (judgement,), triangles.periods)
        return method.apply(MethodInput(None, triangles), method.settings(), use)

    other = (("incurred_chain_ladder", 1.0),)
    assert apply(Judgement(("2005",), other, 0, "")).by_origin["reserve"][1] == pytest.approx(10.6)
    for judgement in (Judgement(("2004",), other, 0, ""), Judgement((), (), 100, "")):
        with pytest.raises(rc.CannotAnswer, match="accident year 2005"):
            apply(judgement)


def test_two_settlements_cannot_overrule_the_claim_handlers():
    days = [f"{year}-02-01" for year in (2020, 2021, 2022, 2023, 2024, 2025)]
    ids, settled = list("abcdef"), ["2022-06-01", "2023-09-01"]
    claims = pd.DataFrame({"claim_id": ids, "accident_date": days, "report_date": days})
    claims["settlement_date"] = settled + 4 * [None]
    payments = pd.DataFrame({"claim_id": ids[:2], "payment_date": settled, "amount": [9e5, 7e5]})

    def book(estimate):
        estimates = pd.DataFrame({"claim_id": ids, "estimate_date": days, "outstanding": estimate})
        return rc.book_as_at(claims, payments, "2025-12-31", case_estimates=estimates)

    error = refusal(book(1e5), "wahl")
    assert error.code == "too_few_settlements"
    assert "case reserves of 400,000, and 3,200,000 of it is for the open claims" in error.message
    assert "only 2 settled claims" in error.message
    # `micro` starts from the case estimates, unless it is told to leave them out.
    assert rc.reserve(book(1e5), "micro").rbns < 1.5 * 4e5
    with pytest.raises(rc.CannotAnswer, match="only 2 settled claims"):
        rc.reserve(book(1e5), "micro", claim_state="payments")
    assert rc.reserve(book(6e5), "wahl").rbns == pytest.approx(3.2e6)


@pytest.mark.filterwarnings("error")
def test_any_triangle_gets_findings_that_name_a_period_and_no_missing_number():
    rng = np.random.default_rng(1)
    seen = set()
    for size in rng.integers(2, 6, 250):
        is_past = np.add.outer(range(size), range(size)) < size
        steps = rng.choice([0, 0, 1, 7, 100, 100, 100, -3, -100, 1e4], (2, size, size))
        paid, case_reserves = np.where(is_past, [steps[0].cumsum(axis=1), steps[1]], nan)
        case_reserves[rng.random((size, size)) < 0.1] = nan
        others = {"incurred": paid + case_reserves, "premium": rng.choice([0, 90, 100], size)}
        given = {name: values for name, values in others.items() if rng.random() < 0.6}
        with suppress(rc.CannotAnswer):
            for code, message in review(paid, **given).items():
                assert re.search(r"accident years? 200\d", message), message
                assert not re.search(r"\b(nan|inf)\b", message), message
                seen.add(code)
    assert seen == {check.__name__ for check in CHECKS}


def test_a_run_books_the_fallback_reviews_it_and_keeps_own_correlations_out_of_the_formula(
    project, brief_reports
):
    def rows(segment, paid, incurred):
        frame = annual_triangles(paid, incurred=incurred).to_frame()
        frame["origin"] = frame["origin"].dt.year
        return frame[["origin", "development", "paid", "incurred"]].assign(segment=segment)

    project.setup(
        "data.triangles.cumulative = true",
        "methods.fallback = 'incurred_chain_ladder'",
        "capital.scenarios = 0",
        "segments.fire.capital.solvency_segment = 4",
        "segments.motor.capital.solvency_segment = 1",
        "aggregation = { segments = ['fire', 'motor'], correlations = [[1, 0], [0, 1]] }",
        valuation_date="2005-12-31",
        claims=None,
        payments=None,
        triangles=pd.concat(
            [
                rows("fire", changed(PAID, {(1, 0): -1500}), INCURRED),
                rows("motor", PAID, changed(INCURRED, {(4, 0): 4000})),
            ]
        ),
    )
    reply = command("run", project.config, "--json")
    assert reply.code == 0, reply.err
    reserves, findings, company = (
        pd.read_parquet(f"{reply.json['run_dir']}/{name}.parquet")
        for name in ("reserves", "findings", "company")
    )
    booked = reserves.query("selected").sort_values("segment")
    assert booked["method"].tolist() == ["incurred_chain_ladder", "chain_ladder"]
    raised = set(zip(findings["segment"], findings["code"], strict=True))
    assert {("fire", "factor_not_positive"), ("motor", "below_case_reserves")} <= raised

    # Annex II gives 10% and 9%, and Annex IV a correlation of 0.25.
    fire, motor = 3 * booked["reserve"] * [0.10, 0.09]
    expected = np.sqrt(fire**2 + motor**2 + 2 * 0.25 * fire * motor)
    assert company["standard_formula_scr"][0] == pytest.approx(expected)
    assert company["prediction_se"][0] == pytest.approx(np.hypot(*booked["prediction_se"]))
