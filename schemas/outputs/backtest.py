"""The output tables of a backtest."""

from schemas.outputs.columns import (
    BY_METHOD,
    COUNT,
    DATE,
    FIGURE,
    NON_NEGATIVE,
    OPTIONAL_COUNT,
    OPTIONAL_FIGURE,
    OPTIONAL_TEXT,
    TEXT,
    output_table,
)

_SCORES = (
    {
        "horizon": TEXT,
        "method": TEXT,
        "rank": OPTIONAL_COUNT,
        "cases": COUNT,
        "unanswered": COUNT,
    }
    | {"bias": OPTIONAL_FIGURE}
    | dict.fromkeys(
        ["mean_absolute_error", "median_absolute_error", "weighted_absolute_error"], NON_NEGATIVE
    )
    | dict.fromkeys(["mean_relative_se", "coverage", "mean_percentile"], NON_NEGATIVE)
)


BACKTEST_TABLES = {
    "backtest": output_table(
        BY_METHOD
        | {"valuation_date": DATE, "horizon": TEXT, "window_end": DATE}
        | {"predicted": OPTIONAL_FIGURE, "actual": FIGURE, "prediction_se": NON_NEGATIVE}
        | {"percentile": NON_NEGATIVE, "basis": OPTIONAL_TEXT, "status": TEXT},
        key=4,
    ),
    "backtest_by_segment": output_table({"segment": TEXT} | _SCORES, key=3),
    "backtest_ranking": output_table(_SCORES, key=2),
}
