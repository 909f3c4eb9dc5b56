import numpy as np
import pytest

from reserving_core.errors import InputError
from schemas.sections.selections import Picks
from tests.support.project import Project
from tests.support.review import (
    NEXT_QUARTER,
    PAID,
    edited,
    factor,
    loss_ratio,
    ratio,
    set_up,
    weight,
    workbench,
)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return set_up(Project(tmp_path_factory.mktemp("plain")))


@pytest.fixture(scope="module")
def bench(plain):
    return workbench(plain)


def test_picks_are_named_by_their_ages_and_can_be_taken_back(bench):
    picks = edited(bench, ratio(2022, 0), factor(1, "1,25"), factor(3, 1.04))
    assert picks.methods[PAID].as_settings() == {
        "exclude": [{"origin": "2022", "development": "12-24"}],
        "factors": {"24-36": 1.25, "48-ult": 1.04},
        "tail": None,
    }
    assert edited(bench, ratio(2022, 0), factor(1, ""), factor(3, " "), picks=picks).methods == {}


def test_a_tail_is_a_curve_or_a_number_but_never_both(bench):
    curve = edited(bench, factor(3, 1.04), factor(3, "exponential"))
    assert curve.methods[PAID].as_settings() == {"tail": "exponential"}
    assert bench.exhibit(edited(bench, factor(3, 1.02), picks=curve), PAID).tail_factor == 1.02


def test_an_average_for_all_links_clears_their_picks_but_not_the_tail(bench):
    latest = {"action": "average", "method": PAID, "value": "2"}
    picks = edited(bench, factor(0, 3), factor(3, 1.04), latest).methods[PAID]
    assert (picks.last_n, picks.factors) == (2, {"48-ult": 1.04})


def test_a_pick_at_new_ages_leaves_the_other_carried_factors_where_they_were(plain, bench):
    carried = edited(bench, factor(0, 2.5), factor(1, 1.4), factor(3, 1.05))
    later = workbench(plain, NEXT_QUARTER)
    before = later.exhibit(carried, PAID)
    after = later.exhibit(edited(later, factor(1, 2), picks=carried), PAID)
    assert after.links[1].key == "15-27"
    expected = before.projection.factors.copy()
    expected[1] = 2
    np.testing.assert_allclose(after.projection.factors, expected, atol=1e-6)
    assert after.tail_factor == pytest.approx(before.tail_factor, abs=1e-6)


def test_including_one_ratio_of_an_excluded_diagonal_leaves_the_others_out(project):
    own = workbench(set_up(project, 'methods.chain_ladder.exclude_diagonals = ["2023"]'))
    picks = edited(own, ratio(2022, 0))
    exhibit = own.exhibit(picks, PAID)
    assert np.argwhere(exhibit.observed & ~exhibit.included).tolist() == [[0, 1]]
    assert edited(own, {"action": "restore_all"}, picks=picks) == Picks()


def test_the_selected_method_has_the_weight_that_is_left(bench):
    picks = edited(bench, weight(2024, "odp", "30%"), weight(2023, "odp", 100))
    assert picks.weights == {"2023": {"odp": 1}, "2024": {PAID: 0.7, "odp": 0.3}}
    picks = edited(bench, weight(2023, "cape_cod", 25), weight(2024, "odp", ""), picks=picks)
    assert picks.weights == {"2023": {"cape_cod": 0.25, "odp": 0.75}}
    pasted = [weight(2023, "vnj", 50), weight(2023, "cape_cod", 50), weight(2023, "odp", 0)]
    assert edited(bench, pasted, picks=picks).weights == {"2023": {"cape_cod": 0.5, "vnj": 0.5}}


def test_a_pattern_is_shared_unless_another_method_has_its_own(project, bench):
    assert edited(bench, factor(0, 2)).share_pattern is True
    own = workbench(set_up(project, "methods.cape_cod.last_n = 2"))
    assert edited(own, factor(0, 2)).share_pattern is None
    assert "cape_cod" in own.patterns(Picks())


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (factor(0, "abc"), "not a factor"),
        (factor(0, "nan"), "not a factor"),
        (factor(0, -1), "above zero"),
        (loss_ratio(2024, 0), "above zero"),
        (weight(2024, "odp", 120), "more than 100%"),
        (weight(2024, "output", 50), "no method"),
        (ratio(2024, 0), "no such link ratio"),
        (ratio(1999, 0), "no origin"),
    ],
)
def test_what_makes_no_sense_is_refused(bench, edit, cause):
    with pytest.raises(InputError, match=cause):
        edited(bench, edit)
