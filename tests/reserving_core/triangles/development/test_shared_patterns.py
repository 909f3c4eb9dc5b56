import pytest
from pydantic import ValidationError

from schemas.settings import Methods

SELECTIONS = {
    "chain_ladder": {"tail": 1.1, "future_inflation": 0.02},
    "incurred_chain_ladder": {"tail": 1.01},
}


def test_a_method_shares_the_selections_of_the_chain_ladder_on_its_own_triangle():
    methods = Methods(share_pattern=True, **SELECTIONS)
    on_paid, on_incurred = methods.benktander, methods.incurred_cape_cod
    assert (on_paid.tail, on_paid.future_inflation) == (1.1, 0.02)
    assert (on_incurred.tail, on_incurred.future_inflation) == (1.01, None)
    with pytest.raises(ValidationError, match="Move it to incurred_chain_ladder"):
        Methods(share_pattern=True, incurred_benktander={"tail": 1.2}, **SELECTIONS)


def test_a_method_on_incurred_is_compared_only_with_incurred_chain_ladder():
    run = ["chain_ladder", "incurred_cape_cod"]
    assert not Methods(run=run, chain_ladder={"tail": 1.1}).unshared_pattern_warnings()
    [warning] = Methods(run=run, **SELECTIONS).unshared_pattern_warnings()
    assert "selections of incurred_chain_ladder" in warning.message
