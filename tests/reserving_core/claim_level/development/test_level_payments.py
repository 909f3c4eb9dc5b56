"""Annuities of a fixed amount of money, whose terms follow a known Weibull distribution."""

from dataclasses import replace

import numpy as np
import pytest

import reserving_core as rc
from benchmarks.kinds.claims import Entries, Line, draw_claims, draw_payments
from benchmarks.kinds.records import History, valued
from reserving_core.claim_level.fitting.refined_model import fit_refined_model
from reserving_core.claim_level.histories.claim_histories import claim_histories
from reserving_core.claim_level.histories.level_runs import with_level_payments
from reserving_core.claim_level.projection.other_claims import describe_open_claims
from reserving_core.claim_level.settings import RefinementSettings

LINE = Line(claims_per_year=1000, duration=0.4, spread=0.7, inflation=0.04, inflation_swing=0)
TERM, YEARLY = 7.0, 8000.0


def survival(age):
    return np.exp(-((age / TERM) ** 2))


@pytest.fixture(scope="module")
def book():
    """One claim in ten pays `YEARLY` in quarterly parts, whatever prices do."""
    rng = np.random.default_rng(1)
    claims = draw_claims(rng, LINE)
    is_annuity = np.arange(len(claims.life)) % 10 == 0
    life = np.where(is_annuity, TERM * rng.weibull(2, len(is_annuity)), claims.life)
    claims = replace(claims, life=life, is_nil=claims.is_nil | is_annuity)
    history = History(claims, draw_payments(rng, LINE, claims), None).inflated(rng, LINE)
    claim, quarter = np.nonzero(np.arange(1, 160) / 4 < (life * is_annuity)[:, None])
    level = Entries(
        claim, claims.report[claim] + (quarter + 1) / 4, np.full(len(claim), YEARLY / 4)
    )
    return valued(replace(history, payments=history.payments.joined(level)).records()).book


@pytest.fixture(scope="module")
def result(book):
    return rc.reserve(book)


def test_annuities_are_valued_at_their_amount_times_their_expected_term(result):
    annuities = result.open_claims.query("state == 'level payments'")
    age = annuities["age"].to_numpy()[:, None]
    years = (survival(age + np.arange(0.005, 40, 0.01)) / survival(age)).sum() * 0.01
    assert annuities["reserve"].sum() == pytest.approx(YEARLY * years, rel=0.08)
    assert "level_payments" in {finding.code for finding in result.findings}
    assert not any("far too low" in finding.message for finding in result.findings)


def test_the_rising_hazard_and_the_fall_in_real_terms_are_found(book):
    model = fit_refined_model(book, RefinementSettings())
    level = model.refinements.level_payments
    assert level.power == pytest.approx(1, abs=0.25)
    assert level.real_growth == pytest.approx(-LINE.inflation, abs=0.01)
    described = describe_open_claims(model, book, np.flatnonzero(book.is_open))
    np.testing.assert_array_equal(described.state, model.open_claims.state)
    np.testing.assert_allclose(described.scale, model.open_claims.scale)


def test_payments_that_are_alike_by_chance_make_no_annuities():
    rng = np.random.default_rng(1)
    book = valued(History.draw(rng, LINE, draw_claims(rng, LINE)).records()).book
    assert with_level_payments(claim_histories(book)).is_level is None
