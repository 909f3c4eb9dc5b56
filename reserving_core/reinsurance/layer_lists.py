"""The lists behind a layer's figures: its erosion, and the claims and events in it or near it."""

import numpy as np
import pandas as pd

from reserving_core.data.case_estimates import latest_case_estimates
from reserving_core.numerics.arrays import Floats, sum_by
from reserving_core.reinsurance.cover import NO_EVENT
from reserving_core.reinsurance.future.claim_costs import UNREPORTED, booking_factors
from reserving_core.reinsurance.future.expected_recoveries import FutureRecoveries, SegmentFuture
from reserving_core.reinsurance.gross_segment import PooledSegment, PooledSegments
from reserving_core.reinsurance.past import PastRecoveries
from reserving_core.reinsurance.recoveries import sum_steps_by

NEAR_SHARE_OF_RETENTION = 0.5
NEAR_PROBABILITY = 0.1
"""An open claim is near a layer if its incurred cost is that share of the way to it, or if it has
this probability of reaching it."""


def erosion(
    group: PooledSegments, past: PastRecoveries, future: FutureRecoveries
) -> list[pd.DataFrame]:
    """Return the rows of `layer_erosion`: one for each treaty year that covers any accident."""
    cover, tables = group.cover, []
    unknown = _unknown_case_reserves(group)
    for number, treaty in enumerate(cover.treaties):
        if not treaty.is_layer and not treaty.has_aggregate_terms:
            continue
        applies, starts = cover.applies[number], cover.year_starts[number]
        year = cover.year[number][applies]
        to_layer = past.to_layer[number]
        by_pool = {
            "paid": to_layer[0],
            "incurred": to_layer[1] + unknown,
            "ultimate": to_layer[0] + future.to_layer[number],
            "ceded_paid": past.paid[number, -1],
            "ceded_reserve": future.reserve[number],
        }
        sums = {name: sum_by(year, one[applies], len(starts)) for name, one in by_pool.items()}
        bottom, top = treaty.aggregate_layer
        has_limit = treaty.aggregate_limit is not None
        used = np.fmax(sums["paid"], sums["incurred"]).clip(bottom, top)
        table = pd.DataFrame(
            {
                "treaty": treaty.name,
                "year_start": starts.astype("datetime64[us]"),
                "losses_in_layer": _losses_in_layer(group, past, number),
                **sums,
                "aggregate_deductible": float(bottom),
                "aggregate_limit": float(top - bottom) if has_limit else np.nan,
                "limit_remaining": top - used if has_limit else np.nan,
                "probability_exhausted": future.exhaustion.get(number, np.nan),
            }
        )
        tables.append(table.iloc[np.unique(year)])
    return tables


def _unknown_case_reserves(group: PooledSegments) -> Floats:
    """Return NaN for each pool whose case reserves are not known, and else zero."""
    return np.concatenate([0 * one.gross.case_reserve[one.pools.origin] for one in group.segments])


def _losses_in_layer(
    group: PooledSegments, past: PastRecoveries, number: int
) -> pd.api.extensions.ExtensionArray:
    """Count by treaty year the claims, or the events, whose incurred cost is in a layer."""
    cover = group.cover
    year, years = cover.year[number], len(cover.year_starts[number])
    kind = cover.treaties[number].kind
    counts = np.full(years, np.nan)
    if kind == "excess_of_loss":
        counts = sum_by(year, past.claims_in_layer[number], years)
    elif kind == "catastrophe":
        pools = np.flatnonzero(past.to_layer[number, 1] > 0)
        _, first = np.unique(cover.pools.event[pools], return_index=True)
        counts = 1.0 * np.bincount(year[pools[first]], minlength=years)
    return pd.array(counts, "Int64")


def events(
    group: PooledSegments, past: PastRecoveries, future: FutureRecoveries
) -> list[pd.DataFrame]:
    """Return the rows of `layer_events`: one for each catastrophe treaty and covered event."""
    cover, tables = group.cover, []
    gross = {
        "claims": np.concatenate(
            [np.bincount(one.pool_of_claim, minlength=len(one.pools)) for one in group.segments]
        ),
        "paid": past.gross[0],
        "case_reserve": past.gross[1] + _unknown_case_reserves(group),
        "reserve": np.concatenate([one.costs.reserve for one in future.segments]),
    }
    for number, treaty in enumerate(cover.treaties):
        if treaty.kind != "catastrophe":
            continue
        pools = cover.applies[number] & (cover.pools.event != NO_EVENT)
        covered, event = np.unique(cover.pools.event[pools], return_inverse=True)
        figures = gross | {
            "ceded_paid": past.paid[number, -1],
            "ceded_reserve": future.reserve[number],
        }
        sums = sum_steps_by(event, np.array(list(figures.values()))[:, pools], len(covered))
        table = pd.DataFrame(
            {
                "treaty": treaty.name,
                "event": group.events[covered],
                "first_accident": group.event_starts[covered].astype("datetime64[us]"),
                **dict(zip(figures, sums, strict=True)),
            }
        )
        tables.append(
            table.astype({"claims": "int64"}).sort_values("first_accident", kind="stable")
        )
    return tables


def claims(
    segment: PooledSegment, attachment: Floats, ceded_so_far: Floats, future: SegmentFuture
) -> pd.DataFrame | None:
    """Return the rows of `layer_claims`, the largest first, or None if no layer applies.

    `attachment` has shape (pools,). `ceded_so_far` is the segment's `PastRecoveries.by_claim`.
    """
    gross, book, costs = segment.gross, segment.gross.book, future.costs
    if book is None or np.isinf(attachment).all():
        return None
    paid, is_open = gross.claim_paid, book.is_open
    origin = segment.pools.origin[segment.pool_of_claim]
    threshold = attachment[segment.pool_of_claim]
    case_estimate = np.full(len(paid), np.nan)
    if book.case_estimates is not None:
        case_estimate = latest_case_estimates(book, book.case_estimates)
    reserve = np.zeros(len(paid))
    reserve[is_open] = gross.estimates.open_mean * booking_factors(gross)[origin[is_open]]

    probability = 1.0 * (paid > threshold)
    reported = np.flatnonzero(costs.claim != UNREPORTED)
    to_layer = (threshold - paid)[costs.claim[reported]]
    probability[costs.claim[reported]] = costs.distribution.take(reported).probability_above(
        to_layer
    )
    incurred = paid + np.nan_to_num(case_estimate)
    is_near = is_open & (incurred >= NEAR_SHARE_OF_RETENTION * threshold)
    listed = np.flatnonzero(is_near | (probability >= NEAR_PROBABILITY) | (paid > threshold))
    listed = listed[np.argsort(-(paid + reserve)[listed], kind="stable")]
    figures = {
        "paid": paid,
        "case_estimate": case_estimate,
        "reserve": reserve,
        "attachment": threshold,
        "probability": probability,
        "ceded_paid": ceded_so_far[0],
        "ceded_case_reserve": ceded_so_far[1] + 0 * case_estimate,
        "ceded_reserve": future.ceded_by_claim,
    }
    return pd.DataFrame(
        {
            "claim_id": book.claim_id[listed],
            "origin": gross.periods.origins[origin[listed]].astype("datetime64[us]"),
            "accident_date": book.accident_date[listed].astype("datetime64[us]"),
            "is_open": is_open[listed],
            **{name: values[listed] for name, values in figures.items()},
        }
    )
