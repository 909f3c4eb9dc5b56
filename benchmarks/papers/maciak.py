"""Books from the model of Maciak, Okhrin and Pešta, with trends and seasons in all four parts."""

import numpy as np
import pandas as pd

import reserving_core as rc
from reserving_core.numerics.arrays import Floats

END, HISTORY = "2025-12-31", 2192 / 365.25
TRUTH = {
    "report_intensity": {"level": np.log(3000), "linear": 0.08, "cos_1y": 0.2, "sin_1y": -0.1},
    "delay": {
        "lognormal_log_median_level": np.log(0.1),
        "lognormal_log_median_linear": -0.05,
        "lognormal_log_sigma_level": np.log(1.1),
    },
    "payment_intensity": {"level": np.log(2.0), "cos_1y": 0.15, "exponential_in_age_1": -1.2},
    "amounts": {
        "gamma_log_mean_level": np.log(1500),
        "gamma_log_mean_linear": 0.04,
        "gamma_log_shape_level": np.log(0.8),
    },
}


def simulate(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Reports up to two years after the valuation, on accidents since the data began."""
    rng, (reports, delay, payments, amounts) = (
        np.random.default_rng(seed),
        (list(one.values()) for one in TRUTH.values()),
    )
    most = 2 * np.exp(reports[0])
    time = rng.uniform(-HISTORY, 2, rng.poisson(most * (HISTORY + 2)))
    cos, sin = np.cos(2 * np.pi * time), np.sin(2 * np.pi * time)
    kept = (
        rng.random(len(time))
        < np.exp(reports[0] + reports[1] * time + reports[2] * cos + reports[3] * sin) / most
    )
    accident = time - rng.lognormal(delay[0] + delay[1] * time, np.exp(delay[2]))
    time, accident, cos = (one[kept & (accident > -HISTORY)] for one in (time, accident, cos))
    claim = np.arange(len(time)).repeat(
        rng.poisson(np.exp(payments[0] + payments[1] * cos) / -payments[2])
    )
    paid_at, shape = time[claim] + rng.exponential(-1 / payments[2], len(claim)), np.exp(amounts[2])
    amount = rng.gamma(shape, np.exp(amounts[0] + amounts[1] * time[claim]) / shape) + 1e-6

    def dates(years: Floats) -> np.ndarray:
        return (np.datetime64(END) + 1 + np.floor(years * 365.25).astype("m8[D]")).astype("M8[s]")

    claims = {
        "claim_id": np.arange(len(time)),
        "accident_date": dates(accident),
        "report_date": dates(time),
    }
    return (
        pd.DataFrame(claims | {"settlement_date": None}),
        pd.DataFrame({"claim_id": claim, "payment_date": dates(paid_at), "amount": amount}),
    )


def replicate(seed: int) -> tuple[pd.Series, pd.Series, pd.Series]:
    """The true terms' estimates and errors, NaN if BIC left one out; and whether each part of next
    year's payments fell in its 90% interval."""
    claims, payments = simulate(seed)
    result = rc.reserve(rc.book_as_at(claims, payments, END), "micro_forecast", draws=2000)
    assert result.forecast is not None
    names = [(component, name) for component, own in TRUTH.items() for name in own]
    table = (
        result.parameters.drop_duplicates(["component", "parameter"])
        .set_index(["component", "parameter"])
        .reindex(names)
    )
    year = payments[payments["payment_date"].between("2026-01-01", "2026-12-31")].merge(claims)
    parts = np.select(
        [year["report_date"] <= END, year["accident_date"] <= END],
        ["rbns", "ibnr"],
        "future_accidents",
    )
    actual = year.groupby(parts)["amount"].sum()
    actual["reserve"], actual["total"] = actual["rbns"] + actual["ibnr"], actual.sum()
    forecast = result.forecast.set_index("part")
    return (
        table["estimate"],
        table["se"],
        actual[forecast.index].between(forecast["p05"], forecast["p95"]),
    )
