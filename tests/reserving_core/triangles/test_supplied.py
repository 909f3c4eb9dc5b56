import numpy as np
import pytest

import reserving_core as rc

NAN = np.nan
PAID = [[100, 200], [150, NAN]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"first_origin": "last year"}, "first_origin is 'last year'"),
        ({"paid": [100, 200]}, "paid has shape (2,)"),
        ({"premium": [1, 2, 3]}, "premium has shape (3,)"),
        ({"premiums": [1, 2]}, "is named premiums"),
        ({"incurred": [[1, 2], [3, 4]]}, "after its latest diagonal for accident year 2025"),
        ({"paid": [[1, np.inf], [3, NAN]]}, "on its latest diagonal for accident year 2024"),
    ],
)
def test_a_faulty_array_is_refused_and_named(arguments, message):
    with pytest.raises(rc.InputError) as refusal:
        rc.triangles_from_arrays(**{"paid": PAID, "first_origin": 2024} | arguments)
    assert refusal.value.code == "bad_triangle"
    assert message in refusal.value.message
