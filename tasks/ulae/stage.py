"""The job that reserves the handling expenses of all segments. It changes no other reserve.

Each origin's expenses are paid in step with its claims, and discounted on the same curve.
"""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from reserving_core.capital.regulatory.ulae import ulae_reserve, unreported_part
from reserving_core.data.yield_curve import YieldCurve
from reserving_core.errors import Finding, InputError
from schemas.sections.ulae import Ulae
from schemas.settings import Settings
from tasks.ingest import stage as ingest
from tasks.store.cache import Artifact, CacheEntry, Job, read_json, write_json
from tasks.store.output_tables import findings_table, parts_by_table, with_keys, write_part
from tasks.store.packing import read_table
from tasks.text.wording import errors_prefixed_with, listed
from tasks.ulae.ratios import HIGHEST_USUAL_RATIO, ExpenseHistory

_PRESENT_VALUES_FILE = "present-values.json"
_TABLES_READ = ("reserves", "reserves_by_origin", "cash_flows")


@dataclass(frozen=True)
class SegmentInputs:
    """What the stage needs of one segment."""

    tables: dict[str, Artifact]
    """Its parts of `_TABLES_READ`. A table with no rows is left out."""
    curve: YieldCurve
    settings: Ulae


def job(
    settings: Settings,
    valuation_date: date,
    ingested: CacheEntry,
    reserved: dict[str, CacheEntry],
    curves: dict[str, YieldCurve],
) -> Job | None:
    """The job, from the reserve stage's results by segment. None if no ULAE is configured."""
    own_settings = {name: settings.for_segment(name).ulae for name in reserved}
    expenses_paid = ingested.get(ingest.ULAE_PAID_FILE)
    if expenses_paid is None and all(one == Ulae() for one in own_settings.values()):
        return None
    segments = {}
    for name, entry in reserved.items():
        parts = parts_by_table([entry])
        tables = {table: parts[table][0] for table in _TABLES_READ if table in parts}
        segments[name] = SegmentInputs(tables, curves[name], own_settings[name])
    arguments = {
        "segments": segments,
        "expenses_paid": expenses_paid,
        "books": ingest.books(ingested, []) if expenses_paid else {},
        "all_segments": ingest.segments(ingested)[1],
        "valuation_date": valuation_date,
        "year_end_month": settings.triangles.year_end_month,
    }
    return Job("ulae", None, build, arguments)


def present_values(entry: CacheEntry) -> dict[str, float]:
    """The discounted handling expenses of each segment that has any, from the finished job."""
    return dict(read_json(entry[_PRESENT_VALUES_FILE].path))


def build(
    folder: Path,
    segments: dict[str, SegmentInputs],
    expenses_paid: Artifact | None,
    books: dict[str, Artifact],
    all_segments: list[str],
    valuation_date: date,
    year_end_month: int,
) -> None:
    """Write the tables `ulae`, `ulae_cash_flows` and `ulae_ratios`."""
    history = None
    if expenses_paid is not None:
        paid = read_table(expenses_paid.path).to_pandas()
        history = ExpenseHistory(paid, books, all_segments, valuation_date, year_end_month)
    reserves, cash_flows, ratios, findings, values, left_out = [], [], [], [], {}, []
    for name, inputs in segments.items():
        settings, by_origin = inputs.settings, _booked_rows(inputs, "reserves_by_origin")
        if by_origin.empty:
            continue
        if settings.ratio is not None:
            ratio, method = settings.ratio, "given"
        elif history is not None:
            with errors_prefixed_with(name):
                ratio, by_period = history.ratio(name, settings)
            method = settings.method or "paid_to_paid"
            ratios.append(with_keys(by_period, segment=name))
        elif settings.method is not None:
            message = f"ulae.method {settings.method} needs [data.ulae_paid]. Or set ulae.ratio."
            raise InputError("bad_setting", message)
        else:
            left_out.append(name)
            continue
        ulae = _reserve(by_origin, ratio, settings.opening_share)
        flows = _cash_flows(ulae, _booked_rows(inputs, "cash_flows"))
        discounted = flows["amount"] * _discount_factors(flows, inputs.curve, valuation_date)
        by_origin_value = discounted.groupby(flows["origin"]).sum()
        ulae["discounted_ulae"] = by_origin_value.reindex(ulae["origin"], fill_value=0.0).to_numpy()
        values[name] = float(ulae["discounted_ulae"].sum())
        reserves.append(with_keys(ulae, segment=name, ulae_method=method))
        cash_flows.append(with_keys(flows, segment=name))
        findings.append(findings_table(_findings(by_origin, ratio, method), name))

    overall = [] if history is None else history.findings
    if left_out:
        message = (
            f"No handling expenses are reserved for {listed(left_out)}, so the technical "
            "provisions are too low. Set ulae.ratio there, to 0 if there are none."
        )
        overall.append(Finding("warning", "ulae_left_out", message))
    write_part(folder, "ulae", reserves)
    write_part(folder, "ulae_cash_flows", cash_flows)
    write_part(folder, "ulae_ratios", ratios)
    write_part(folder, "findings", [findings_table(overall), *findings])
    write_json(folder / _PRESENT_VALUES_FILE, values)


def _booked_rows(inputs: SegmentInputs, table: str) -> pd.DataFrame:
    """The rows of one of a segment's tables that belong to its booked method."""
    if table not in inputs.tables:
        return pd.DataFrame()
    reserves, rows = (
        read_table(inputs.tables[one].path).to_pandas() for one in ("reserves", table)
    )
    return rows[rows["method"].isin(reserves.loc[reserves["selected"], "method"])]


def _reserve(by_origin: pd.DataFrame, ratio: float, opening_share: float) -> pd.DataFrame:
    reserve, ibnr, case_reserve = by_origin[["reserve", "ibnr", "case_reserve"]].to_numpy(float).T
    unreported = unreported_part(reserve, ibnr, case_reserve)
    return pd.DataFrame(
        {
            "origin": by_origin["origin"].to_numpy(),
            "ratio": ratio,
            "unreported": unreported,
            "reported": np.maximum(reserve - unreported, 0),
            "ulae": ulae_reserve(ratio, reserve, unreported, opening_share),
        }
    )


def _cash_flows(ulae: pd.DataFrame, claims: pd.DataFrame) -> pd.DataFrame:
    """Spread each origin's expenses in proportion to its payments, leaving out net recoveries."""
    if claims.empty:
        no_dates = np.array([], "M8[us]")
        return pd.DataFrame({"origin": no_dates, "period_end": no_dates, "amount": np.array([])})
    payments = claims[claims["amount"] > 0]
    shares = payments["amount"] / payments.groupby("origin")["amount"].transform("sum")
    amounts = shares * ulae.set_index("origin")["ulae"].reindex(payments["origin"]).to_numpy()
    return payments[["origin", "period_end"]].assign(amount=amounts)[amounts > 0]


def _discount_factors(flows: pd.DataFrame, curve: YieldCurve, valuation_date: date) -> np.ndarray:
    """The factor from the middle of each row's development period."""
    end_month = flows["period_end"].to_numpy().astype("M8[M]")
    months_ahead = (end_month - np.datetime64(valuation_date, "M")).astype(np.int64)
    period_months = np.gcd.reduce(months_ahead, initial=12)
    return curve.discount_factors((months_ahead - period_months / 2) / 12)


def _findings(by_origin: pd.DataFrame, ratio: float, method: str) -> list[Finding]:
    """Say which ratio was applied to what, and warn if it is hard to believe."""
    unsplit = by_origin["ibnr"].isna() & (by_origin["reserve"] > 0)
    message = f"Handling expenses are reserved at {ratio:.2%} of claims ({method})."
    if unsplit.any():
        has_case_reserves = by_origin.loc[unsplit, "case_reserve"].notna().all()
        message += (
            " The booked method does not tell unreported claims apart, so the whole ratio applies "
            f"to all of the reserve{' beyond case reserves' if has_case_reserves else ''}. That "
            "errs on the high side."
        )
    findings = [Finding("note", "ulae_ratio", message)]
    if ratio > HIGHEST_USUAL_RATIO and method != "given":
        message = (
            f"A ratio of {ratio:.0%} for handling expenses is unusual, and their reserve may be "
            "too high. Check that data.ulae_paid covers the same business as the claims. In a new "
            'or growing book, use ulae.method = "kittel".'
        )
        findings.append(Finding("warning", "ulae_ratio_high", message))
    return findings
