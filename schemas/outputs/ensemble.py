"""The output table of the weights that `ensemble` gives its members."""

from schemas.outputs.columns import (
    BY_METHOD,
    DATE,
    NON_NEGATIVE,
    OPTIONAL_FIGURE,
    TEXT,
    output_table,
)

ENSEMBLE_TABLES = {
    "ensemble_weights": output_table(
        BY_METHOD
        | {"member": TEXT, "origin": DATE, "weight": NON_NEGATIVE, "prior_weight": NON_NEGATIVE}
        | {"reserve": OPTIONAL_FIGURE, "borrowed_tail": OPTIONAL_FIGURE}
        | {"prediction_se": NON_NEGATIVE, "past_miss": NON_NEGATIVE, "reason": TEXT},
        key=4,
    ),
}
