import pandas as pd
import pytest

from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import InputError


def curve(maturities, rates):
    return pd.DataFrame({"maturity": maturities, "rate": rates})


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        (2.5, "The flat discount rate is 2.5"),
        (curve([1, 5], [0.02, 3]), "the rate 3.0 at maturity 5"),
        (curve([1, 5, 5], [0.02, 0.03, 0.04]), "more than one rate at maturity 5"),
        (curve([0], [0.02]), "no row with a positive maturity"),
    ],
)
def test_a_bad_curve_is_refused_with_the_row_at_fault(rates, message):
    with pytest.raises(InputError, match=message):
        YieldCurve.of(rates)
