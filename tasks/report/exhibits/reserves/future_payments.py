"""Exhibits of a segment's future payments: their timing, their uncertainty and the open claims."""

import numpy as np
import pandas as pd

from reserving_core.results.reserve_result import PROBABILITIES
from tasks.report.charts.axes import Axis, short_amount
from tasks.report.charts.colours import method_colour
from tasks.report.charts.marks import Bars, Line, Mark
from tasks.report.charts.shapes import distribution
from tasks.report.charts.svg import draw
from tasks.report.exhibits.exhibit import Exhibit, Table, columns_of
from tasks.report.exhibits.formats import COUNT, DECIMAL
from tasks.report.exhibits.scope import Scope

CASH_FLOW_SHARE_SHOWN = 0.99
"""Periods are shown singly until every method has paid this share. The rest are one bar."""
MAX_METHODS_CHARTED = 4
MAX_CLAIMS_SHOWN = 10
_MAX_PERIODS_AS_BARS = 30
_CLAIM_HEADINGS = {
    "state": "State",
    "age": "Years since report",
    "paid": "Paid",
    "case_estimate": "Case estimate",
    "reserve": "Reserve",
    "process_se": "Process error",
}
_FORECAST_HEADINGS = {
    "window": "Payment period",
    "part": "Claims",
    "mean": "Mean",
    "prediction_se": "Prediction error",
    "p05": "5%",
    "p50": "Median",
    "p95": "95%",
    "p995": "99.5%",
}
_FORECAST_PARTS = {
    "rbns": "RBNS",
    "ibnr": "Unreported claims",
    "reserve": "RBNS and unreported claims",
    "total": "All",
}


def future_payments(scope: Scope) -> Exhibit | None:
    """The charts of the cash flows, the one-year result and the run-off."""
    charts = {}
    if len(scope["cash_flows"]):
        charts["Expected cash flows"] = _cash_flows(scope["cash_flows"], scope.booked)
    cdr = scope["cdr_distribution"]["cdr"]
    if len(cdr) and cdr.std() > 0:
        scr = scope["capital"]["scr"].iloc[0]
        charts[f"One-year result ({scope.booked})"] = one_year_result(cdr, scr)
    for method, rows in scope["reserve_distribution"].groupby("method", sort=False):
        high = float(np.interp(0.995, PROBABILITIES, rows["amount"]))
        charts[f"All future payments, simulated ({method})"] = distribution(
            rows["amount"], "Total still to pay", high, f"99.5%: {short_amount(high, 3)}"
        )
    if not charts:
        return None
    return Exhibit("Future payments and their uncertainty", _scr_in_words(scope), charts=charts)


def one_year_result(quantiles: pd.Series, scr: float) -> str:
    """The distribution of the claims development result, with the SCR marked."""
    x_label = "Claims development result (a loss is negative)"
    return distribution(quantiles, x_label, -scr, f"SCR: {short_amount(scr, 3)}")


def _scr_in_words(scope: Scope) -> str:
    capital = scope["capital"].iloc[0]
    if capital["status"] == "skipped":
        return "No SCR was computed, because capital.scenarios is 0."
    if capital["status"] != "ok":
        return f"There is no SCR. {capital['status']}"
    scr, se, mean, sd = (
        scope.money(capital[key]) for key in ("scr", "scr_se", "cdr_mean", "cdr_sd")
    )
    if not capital["scenarios"]:
        return f"The SCR is {scr}, from a one-year standard error of {sd}."
    return (
        f"The SCR is {scr}, with a Monte Carlo standard error of {se} from "
        f"{capital['scenarios']:,} scenarios. The one-year result has mean {mean} and standard "
        f"deviation {sd}."
    )


def _cash_flows(flows: pd.DataFrame, booked_method: str) -> str:
    """Expected payments by future period, for the booked method and the first few others."""
    methods = sorted(flows["method"].unique(), key=lambda method: method != booked_method)
    methods = methods[:MAX_METHODS_CHARTED]
    ends, period = np.unique(flows["period_end"], return_inverse=True)
    amounts = flows["amount"].to_numpy()
    payments = np.array(
        [np.bincount(period, amounts * (flows["method"] == method)) for method in methods]
    )
    paid = np.abs(payments).cumsum(axis=1)
    shown = int((paid < CASH_FLOW_SHARE_SHOWN * paid[:, -1:]).any(axis=0).sum()) + 1
    labels = list(pd.DatetimeIndex(ends[:shown]).strftime("%b %Y"))
    if len(ends) > shown and shown <= _MAX_PERIODS_AS_BARS:
        labels.append("Later")
        payments[:, shown] = payments[:, shown:].sum(axis=1)

    position = np.arange(len(labels))
    width = 0.8 / len(methods)
    marks: list[Mark] = []
    for number, (method, heights) in enumerate(zip(methods, payments[:, position], strict=True)):
        left = position - 0.4 + number * width
        if shown > _MAX_PERIODS_AS_BARS:
            marks.append(Line(position, heights, method_colour(method), method))
        else:
            marks.append(Bars(left + width, heights, method_colour(method), method, x_from=left))
    return draw(Axis.of_categories("Period ending", labels, 6), Axis("Expected payments"), marks)


def forecast_payments(scope: Scope) -> Exhibit | None:
    """The distribution of the payments in each forecast window, by kind of claim."""
    rows = scope["forecast"]
    if rows.empty:
        return None
    rows = rows.assign(
        window=[
            f"{row.window_start:%Y-%m-%d} to {row.window_end:%Y-%m-%d}" for row in rows.itertuples()
        ],
        part=[_FORECAST_PARTS.get(part, "Future accidents") for part in rows["part"]],
    )
    table = Table(columns_of(rows, _FORECAST_HEADINGS))
    return Exhibit("Forecast payments", "Future accidents are not part of the reserve.", [table])


def largest_open_claims(scope: Scope) -> Exhibit | None:
    """By the model's reserve, or by that of the first method that reserves each claim."""
    methods = list(scope["open_claims"]["method"].unique())
    if not methods:
        return None
    method = scope.model if scope.model in methods else methods[0]
    claims = scope.rows_of("open_claims", method).nlargest(MAX_CLAIMS_SHOWN, ["reserve", "paid"])
    headings = {"claim_id": "Claim", "origin": scope.origin_heading} | _CLAIM_HEADINGS
    frame = columns_of(claims.assign(origin=claims["origin"].map(scope.origin_labels)), headings)
    formats = dict.fromkeys(frame, COUNT) | {_CLAIM_HEADINGS["age"]: DECIMAL}
    return Exhibit(
        f"Open claims with the largest reserves ({method})",
        "These amounts are not scaled.",
        [Table(frame, formats)],
        is_detail=True,
    )
